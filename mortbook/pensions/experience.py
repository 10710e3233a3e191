"""Actual deaths against those that a standard expects."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from mortbook.errors import DataError, check_choice, check_count, listing, warn
from mortbook.life.generational import GenerationalTable
from mortbook.models.core.future import tails
from mortbook.models.core.group import members_of
from mortbook.pensions.stated import stated_table
from mortbook.readers.reading.words import is_year_of_birth
from mortbook.tables.mortality import BOTH, MortalityData
from mortbook.tables.schedules import schedule_of
from mortbook.tables.surface import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEW_LIVE_PAST = 99  # a standard that reaches this age serves for an open age group


class Experience(pd.DataFrame):
    """A table of ``actual`` and ``expected`` deaths, their ``ratio``, and its ``lower`` and ``upper`` limits."""

    def plot(self) -> "Figure":
        """Each ratio with its interval."""
        from mortbook.plots import intervals

        return intervals(self["ratio"], self["lower"], self["upper"], "Actual over expected", level=1)


def actual_to_expected(
    data: MortalityData | Mapping[str, MortalityData],
    standard: Surface | pd.Series | pd.DataFrame | str | Path | GenerationalTable | Mapping[str, Any],
    by: str | Sequence[str] = (),
    *,
    bands: int | Sequence[int] = 10,
    level: float = 0.95,
    base_year: int | None = None,
    improvement: float | str | Path | pd.DataFrame | None = None,
) -> Experience:
    """Compare a population's deaths with those that a standard expects of the same exposure.

    The interval is the exact one for Poisson deaths. Cells for which the standard has no rate are left
    out, with a warning.

    Args:
        data: Deaths and exposures, or a mapping of them by sex. If they were read by amounts, so is the result.
        standard: A population, a fit or a forecast; or death probabilities q, as a Series by age or a
            table of ages by years; or any ``table`` that :func:`value` takes. A mapping gives one for each sex.
        by: ``"age"``, ``"year"`` or ``"sex"``, or several of them. By default there is one row.
        bands: The width of the age bands, or the first age of each.
        level: Of the interval.
        base_year: The year that a table of q is for.
        improvement: Its yearly fall, as in :func:`value`.

    Example:
        >>> import mortbook as mb
        >>> men, women = mb.load_denmark("male"), mb.load_denmark("female")
        >>> mb.actual_to_expected(men.select(ages=(60, 89)), women)["ratio"].round(1).tolist()
        [1.6]
    """
    keys = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    for key in keys:
        check_choice("by", key, ("age", "year", "sex"))
    members = members_of(data) if isinstance(data, Mapping) else {None: data}
    stated = {"base_year": base_year, "improvement": improvement}
    cells = pd.concat(
        [_cells(name, one, standard, stated) for name, one in members.items()], ignore_index=True
    )
    cells["age"] = _banded(cells, bands)
    groups = cells.assign(all="All").groupby(keys or "all", observed=True)
    totals = groups[["actual", "expected", "variance"]].sum().query("expected > 0")
    # By amounts, a few large pensions count for as little as a few deaths.
    unit = totals.pop("variance") / totals["expected"]
    deaths, mean, (low, high) = totals["actual"] / unit, totals["expected"] / unit, tails(level)
    totals = totals.assign(
        ratio=deaths / mean,
        lower=gammaincinv(deaths, low).fillna(0) / mean,
        upper=gammaincinv(deaths + 1, high) / mean,
    )
    return Experience(totals if keys else totals.rename_axis(None))


def _cells(name: str | None, data: MortalityData, standard: Any, stated: dict[str, Any]) -> pd.DataFrame:
    if not isinstance(data, MortalityData):
        raise DataError(
            f"Actual deaths come from MortalityData, not {type(data).__name__}. See read_policies."
        )
    population = data.population
    name = name or population.sex or population.name
    if isinstance(standard, Mapping):
        if name not in standard and population.sex not in standard:
            raise DataError(
                f"The standard has {listing(map(repr, standard))}, but not {name!r}. "
                "Give a standard for each sex, or a pandas Series of q by age."
            )
        standard = standard[name if name in standard else population.sex]
    if _is_stated(standard) or any(one is not None for one in stated.values()):
        standard = stated_table(standard, **stated).as_printed(
            name if name in BOTH else population.sex, data.years
        )
    deaths, exposure = data.counts("Actual over expected")
    rates, exposed = _rates_for(data, standard), np.isfinite(data.values)
    rows, columns = np.nonzero(exposed & np.isfinite(rates))
    if not len(rows):
        raise DataError(
            f"The standard has no rate for ages {population.age_range} in {data.years[0]}–{data.years[-1]}. "
            "For years after its data, pass its forecast."
        )
    if (lacking := exposed & ~np.isfinite(rates)).any():
        ages, years = data.ages[lacking.any(axis=1)], data.years[lacking.any(axis=0)]
        what = "deaths" if data.amount_scale is None else "effective deaths"
        warn(
            f"the standard has no rate for {lacking.sum():,} cells, within ages {ages[0]}–{ages[-1]} and "
            f"{years[0]}–{years[-1]}. They were left out, with {deaths[lacking].sum():,.0f} {what}.",
            "cells left out",
            about=population.label,
        )
    scale = 1.0 if data.amount_scale is None else data.amount_scale.loc[data.ages].to_numpy()[rows]
    expected = scale * (exposure * rates)[rows, columns]
    return pd.DataFrame(
        {
            "sex": name,
            "age": data.ages[rows],
            "last age": (data.ages + population.widths - 1)[rows],
            "year": data.years[columns],
            "actual": scale * deaths[rows, columns],
            "expected": expected,
            "variance": scale * expected,
        }
    )


def _is_stated(standard: Any) -> bool:
    """Whether it must be read first, not being rates or a plain table by age and calendar year."""
    if isinstance(standard, pd.DataFrame):
        by_birth = is_year_of_birth(str(standard.columns.name))
        return by_birth or (standard.shape[1] > 1 and not all(str(one).isdigit() for one in standard.columns))
    return isinstance(standard, str | Path | GenerationalTable)


def _rates_for(data: MortalityData, standard: Any) -> np.ndarray:
    """The standard's death rates for each cell of the data; NaN where it has none."""
    standard = standard if isinstance(standard, Surface) else _from_probabilities(standard, data)
    if standard.values.ndim == 3:
        raise DataError("The standard must be one table of rates, not many paths. Pass the forecast.")
    rates = pd.concat([part.rates for part in (standard.past, standard) if part is not None], axis=1)
    # Where a group of the data spans several of the standard's, they count by the standard's exposure.
    observed = getattr(standard.past or standard, "data", standard)
    if observed.has_counts:
        weights = observed.exposure.reindex(columns=rates.columns).ffill(axis=1).fillna(0) + 1e-9
    else:
        widths = schedule_of(standard).spans
        hazard = rates.fillna(0).mul(widths, axis=0)
        weights = np.exp(hazard / 2 - hazard.cumsum()).mul(widths, axis=0)  # its life table's person-years
    rates, weights = (table.reindex(columns=data.years).to_numpy() for table in (rates, weights))
    ours, theirs = data.population, standard.population
    starts, ends, their_ends = ours.ages, ours.ages + ours.widths, theirs.ages + theirs.widths
    overlaps = ((starts[:, None] < their_ends) & (theirs.ages < ends[:, None])).astype(float)
    overlaps[(starts < theirs.ages[0]) | (np.minimum(ends, FEW_LIVE_PAST) > their_ends[-1])] = 0
    weights = np.where(np.isfinite(rates), weights, 0)
    total = overlaps @ weights
    return overlaps @ (weights * np.nan_to_num(rates)) / np.where(total > 0, total, np.nan)


def _from_probabilities(q: Any, data: MortalityData) -> MortalityData:
    if isinstance(q, pd.DataFrame) and not all(str(column).isdigit() for column in q.columns):
        q = q.iloc[:, 0]
    if isinstance(q, pd.Series):
        q = pd.DataFrame(dict.fromkeys(data.years, q))
    if not isinstance(q, pd.DataFrame) or q.select_dtypes("number").shape != q.shape:
        raise DataError(
            "The standard must be a population, a fit, a forecast, or a pandas table of q by age."
        )
    if ((q < 0) | (q > 1)).any(axis=None):
        raise DataError("A standard table holds probabilities from 0 to 1. If it is per 1,000, divide it.")
    forces = MortalityData.from_rates(-np.log1p(-q.where(q < 1)), name="The standard")
    widths = schedule_of(forces).spans
    if data.population.single_ages and (widths > 1).any():
        warn(
            "The standard skips ages, so each q is taken as the chance of dying before the next age listed.",
            "grouped standard",
            "If they are for one year, give every age.",
        )
    return forces._with_cells(forces.values / widths[:, None])


def _banded(cells: pd.DataFrame, bands: int | Sequence[int]) -> pd.Series:
    """Labels such as "60–69", in order of age."""
    if not isinstance(bands, Iterable):
        check_count("bands", bands)
        if bands == 1:
            return cells["age"]
        number = cells["age"] // bands
    else:
        number = pd.Series(np.searchsorted(sorted(bands), cells["age"], side="right"))
    ends = cells.groupby(number).agg({"age": "min", "last age": "max"})
    labels = {
        band: f"{first}+" if np.isinf(last) else f"{first}–{last:.0f}" if last > first else str(first)
        for band, first, last in ends.itertuples()
    }
    return number.map(labels).astype(pd.CategoricalDtype(list(labels.values()), ordered=True))
