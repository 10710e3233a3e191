"""Actual deaths against those that a standard expects."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice, check_count, listing, warn
from mortbook.life.generational import GenerationalTable
from mortbook.models.core.future import Forecast, Simulation, tails
from mortbook.models.core.group import members_of
from mortbook.models.core.next_year import group_of
from mortbook.pensions.assumptions.words import is_more_than_q
from mortbook.pensions.excess import poisson_limit, without_chance
from mortbook.pensions.stated import stated_table
from mortbook.readers.reading.words import is_year_of_birth
from mortbook.tables.mortality import BOTH, MortalityData
from mortbook.tables.schedules import schedule_of
from mortbook.tables.surface import Population, Surface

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
    table_options: Mapping[str, Any] | None = None,
    improvement_options: Mapping[str, Any] | None = None,
) -> Experience:
    """Compare a population's deaths with those that a standard expects of the same exposure.

    The interval is the exact one for Poisson deaths, with the standard taken as known. For excess deaths,
    give simulated paths: the expected deaths are then their mean, and the interval also holds their spread.
    Chance is counted once, whether or not the model's paths include it. Cells for which the standard has
    no rate are left out, with a warning.

    Args:
        data: Deaths and exposures, or a mapping of them by sex. If they were read by amounts, so is the result.
        standard: A population, a fit, a forecast or paths; or death probabilities q, as a Series by age or a
            table of ages by years; or any ``table`` that :func:`value` takes. A mapping gives one for each sex.
        by: ``"age"``, ``"year"`` or ``"sex"``, or several of them. By default there is one row.
        bands: The width of the age bands, or the first age of each.
        level: Of the interval.
        base_year: The year that a table of q is for.
        improvement: Its yearly fall, as in :func:`value`.
        table_options: Which sheet and columns of the standard to take, as in :func:`value`.
        improvement_options: The same for a file of improvements.

    Example:
        >>> import mortbook as mb
        >>> men, women = mb.load_denmark("male"), mb.load_denmark("female")
        >>> mb.actual_to_expected(men.select(ages=(60, 89)), women)["ratio"].round(1).tolist()
        [1.6]

        Were there more deaths in 2011 and 2012 than the years before had led us to expect?

        >>> paths = mb.model("ensemble").fit(men.select(years=(None, 2010))).simulate(2, n=2000, seed=1)
        >>> found = mb.actual_to_expected(men.select(years=(2011, 2012)), paths)
        >>> found.loc["All", ["lower", "ratio", "upper"]].round(2).tolist()
        [0.93, 0.97, 1.01]
    """
    stated = {
        "base_year": base_year,
        "improvement": improvement,
        "table_options": table_options,
        "improvement_options": improvement_options,
    }
    parts = _parts(data, standard, stated)
    result = _totals(parts, by, bands, level)
    if any(part.rests_on_forecast for part in parts):
        warn(
            "The interval allows only for the chance of who dies. It leaves out the error of the forecast, "
            "which in a large population is far greater.",
            "forecast taken as known",
            "To include that, pass fit.simulate(...) in place of the forecast.",
        )
    return result


def against_standard(
    data: MortalityData | Mapping[str, MortalityData],
    standard: Any,
    by: str | Sequence[str] = (),
    *,
    bands: int | Sequence[int] = 10,
) -> Experience:
    """``actual_to_expected`` for a standard that is meant to be taken as known, even if it is a forecast."""
    return _totals(_parts(data, standard, {}), by, bands, 0.95)


class _Part(NamedTuple):
    """One population's cells, and the deaths expected in them: cells by paths, or by one column."""

    cells: pd.DataFrame
    by_path: Array
    standard: Any

    @property
    def rests_on_forecast(self) -> bool:
        return isinstance(self.standard, Forecast) and self.cells["year"].max() >= self.standard.years[0]


def _parts(data: Any, standard: Any, stated: dict[str, Any]) -> list[_Part]:
    members = members_of(data) if isinstance(data, Mapping) else {None: data}
    return [_cells(name, one, standard, stated) for name, one in members.items()]


def _totals(
    parts: list[_Part], by: str | Sequence[str], bands: int | Sequence[int], level: float
) -> Experience:
    keys = [by] if isinstance(by, str) else list(dict.fromkeys(by or ()))
    for key in keys:
        check_choice("by", key, ("age", "year", "sex"))
    if len({part.by_path.shape[1] for part in parts}) > 1:
        raise DataError("Give every population the same number of paths, or give none of them paths.")
    fits = {group_of(part.standard.past) for part in parts if isinstance(part.standard, Simulation)}
    if len(fits) > 1 and "sex" not in keys:
        warn(
            "The populations were fitted apart, so their paths share no good or bad years, and the interval "
            "of their total is too narrow.",
            "independent paths",
            "Use by='sex', or a model that fits them together, such as 'ensemble'.",
        )
    cells = pd.concat([part.cells for part in parts], ignore_index=True)
    cells["age"] = _banded(cells, bands)
    groups = cells.assign(all="All").groupby(keys or "all", observed=True)
    totals = groups[["actual", "expected", "variance", "chance in paths"]].sum()
    by_path = pd.DataFrame(np.vstack([part.by_path for part in parts])).groupby(groups.ngroup()).sum()
    by_path, totals = by_path[totals["expected"].to_numpy() > 0], totals.query("expected > 0")
    # By amounts, a few large pensions count for as little as a few deaths.
    unit = (totals["variance"] / totals["expected"]).to_numpy()
    deaths, (low, high) = totals["actual"].to_numpy() / unit, tails(level)
    expected = without_chance(by_path.to_numpy(), totals["chance in paths"].to_numpy()) / unit[:, None]
    if by_path.shape[1] * low < 1 - 1e-9 and (by_path.nunique(axis=1) > 1).any():
        text = f"{by_path.shape[1]} paths are too few to reach the tails, so the interval is too narrow."
        warn(text, "few paths", "Simulate a thousand or more.")
    totals = totals[["actual", "expected"]].assign(
        ratio=totals["actual"] / totals["expected"],
        lower=poisson_limit(deaths, expected, low),
        upper=poisson_limit(deaths + 1, expected, high),
    )
    return Experience(totals if keys else totals.rename_axis(None))


def _cells(name: str | None, data: MortalityData, standard: Any, stated: dict[str, Any]) -> _Part:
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
    by_path, exposed = _rates_for(data, standard), np.isfinite(data.values)
    rates = by_path.mean(axis=2)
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
    cells = pd.DataFrame(
        {
            "sex": name,
            "age": data.ages[rows],
            "last age": (data.ages + population.widths - 1)[rows],
            "year": data.years[columns],
            "actual": scale * deaths[rows, columns],
            "expected": expected,
            "variance": scale * expected,
            "chance in paths": expected**2 * _chance_in_paths(data, standard, rates)[rows, columns],
        }
    )
    return _Part(cells, (scale * exposure[rows, columns])[:, None] * by_path[rows, columns], standard)


def _chance_in_paths(data: MortalityData, standard: Any, rates: Array) -> Array:
    """For each cell of the data, the variance that chance deaths give the paths' rate, over its square."""
    fit: Any = standard.past if isinstance(standard, Simulation) else None
    if fit is None or not (fit.model._paths_hold_chance and fit.data.has_counts):
        return np.zeros(rates.shape)
    # The paths are those of the population that was fitted, at its latest size.
    exposure = fit.data.exposure.ffill(axis=1).fillna(0).iloc[:, -1].to_numpy()
    deaths = (_overlaps(data.population, fit.population) @ exposure)[:, None] * rates
    return np.where(data.years >= standard.years[0], 1 / np.maximum(deaths, 1), 0)


def _is_stated(standard: Any) -> bool:
    """Whether it must be read first, not being rates or a plain table by age and calendar year."""
    if isinstance(standard, pd.Series | pd.DataFrame):
        standard = pd.DataFrame(standard)
        if any(is_more_than_q(str(name)) for name in standard.columns):
            return True
        by_birth = is_year_of_birth(str(standard.columns.name))
        return by_birth or (standard.shape[1] > 1 and not all(str(one).isdigit() for one in standard.columns))
    return isinstance(standard, str | Path | GenerationalTable)


def _rates_for(data: MortalityData, standard: Any) -> np.ndarray:
    """The standard's death rates for each cell of the data: ages by years by paths. NaN where it has none."""
    standard = standard if isinstance(standard, Surface) else _from_probabilities(standard, data)
    if standard.values.ndim == 3 and not isinstance(standard, Simulation):
        raise DataError("A bootstrap is no standard. Pass its fit, or the paths from its simulate().")
    parts = [part for part in (standard.past, standard) if part is not None]
    rates = pd.concat([part._table(np.atleast_3d(part.values).mean(axis=2)) for part in parts], axis=1)
    # Where a group of the data spans several of the standard's, they count by the standard's exposure.
    observed = getattr(standard.past or standard, "data", standard)
    if observed.has_counts:
        weights = observed.exposure.reindex(columns=rates.columns).ffill(axis=1).fillna(0) + 1e-9
    else:
        widths = schedule_of(standard).spans
        hazard = rates.fillna(0).mul(widths, axis=0)
        weights = np.exp(hazard / 2 - hazard.cumsum()).mul(widths, axis=0)  # its life table's person-years
    rates, weights = (table.reindex(columns=data.years).to_numpy() for table in (rates, weights))
    weights = np.where(np.isfinite(rates), weights, 0)
    by_path = np.repeat(rates[:, :, None], np.atleast_3d(standard.values).shape[2], axis=2)
    if isinstance(standard, Simulation):
        _, in_data, in_paths = np.intersect1d(data.years, standard.years, return_indices=True)
        by_path[:, in_data] = standard.values[:, in_paths]
    overlaps = _overlaps(data.population, standard.population)
    total = overlaps @ weights
    weighted = np.tensordot(overlaps, weights[:, :, None] * np.nan_to_num(by_path), axes=1)
    return weighted / np.where(total > 0, total, np.nan)[:, :, None]


def _overlaps(ours: Population, theirs: Population) -> Array:
    """Our age groups by theirs: 1 where they share an age. A group that theirs do not cover has none."""
    starts, ends, their_ends = ours.ages, ours.ages + ours.widths, theirs.ages + theirs.widths
    overlaps: Array = ((starts[:, None] < their_ends) & (theirs.ages < ends[:, None])).astype(float)
    overlaps[(starts < theirs.ages[0]) | (np.minimum(ends, FEW_LIVE_PAST) > their_ends[-1])] = 0
    return overlaps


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
