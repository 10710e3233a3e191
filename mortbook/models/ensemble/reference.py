"""How fast mortality changed in other populations, year by year. Their levels are not kept."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing
from mortbook.files import atomically
from mortbook.models.core.group import members_of
from mortbook.models.core.regrouping import middle_ages
from mortbook.models.ensemble.sexes import sex_of
from mortbook.tables.mortality import BOTH, MortalityData
from mortbook.tables.surface import Population

KNOTS = np.array([0, 1, 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100])  # closer where log rates bend
FEWEST_DEATHS = 5  # around a knot in a year; the log of fewer is mostly chance
# The ten countries of the book's chapters: all with low mortality, and with good data since 1950.
COUNTRIES = ("AUS", "BEL", "CAN", "ESP", "FRATNP", "GBR_NP", "ITA", "JPN", "SWE", "USA")
FIRST_YEAR = 1950
SHIPPED = Path(__file__).with_name("international.json")


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """The mean yearly change in the log death rates of several populations, for the ensemble to borrow from.

    Each year of each population is fitted on its own, so no year's figures depend on a later year.
    Make one with :meth:`fit` or :meth:`load`.
    """

    names: tuple[str, ...]
    _changes: dict[str, pd.DataFrame]  # by sex: years by knots

    @classmethod
    def fit(cls, populations: MortalityData | Iterable[MortalityData] | Mapping[Any, Any]) -> "Reference":
        """Summarise a list or a group of populations, of any sexes, ages and years.

        All count equally. A year is left out if more than half of those that had begun have no data for it.
        """
        if isinstance(populations, MortalityData):
            populations = [populations]
        if not isinstance(populations, Iterable) or isinstance(populations, str):
            raise DataError(
                f"A reference is fitted to a list or a group of populations, not to {populations!r}."
            )
        named = populations if isinstance(populations, Mapping) else dict(enumerate(populations))
        members = members_of(named)
        by_sex: dict[str, list[pd.DataFrame]] = {}
        for name, data in members.items():
            changes = _log_rates_at_knots(data).diff().dropna(how="all")
            if changes.empty:
                raise DataError(
                    f"{data.population.label} has no two years in a row with deaths, so it shows no change. "
                    "Leave it out of the reference."
                )
            by_sex.setdefault(sex_of(name, data) or "total", []).append(changes)
        names = tuple(dict.fromkeys(data.population.name for data in members.values()))
        return cls(names, {sex: _mean(tables) for sex, tables in by_sex.items()})

    @classmethod
    def load(cls, path: str | Path | None = None) -> "Reference":
        """Read what :meth:`save` or ``mortbook reference`` wrote; by default, the one that the package ships."""
        path = SHIPPED if path is None else path
        try:
            saved = json.loads(Path(path).read_text("utf-8"))
            changes = {sex: pd.DataFrame(**table, dtype=float) for sex, table in saved["changes"].items()}
            return cls(tuple(saved["populations"]), changes)
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise DataError(
                f"Cannot read a reference from {str(path)!r}. Give 'international', None, some populations, "
                "or a file that `mortbook reference` wrote."
            ) from None

    def save(self, path: str | Path) -> None:
        """Write it as JSON."""
        changes = {sex: json.loads(table.to_json(orient="split")) for sex, table in self._changes.items()}
        text = json.dumps({"populations": self.names, "changes": changes}).replace("], [", "],\n[")
        with atomically(Path(path)) as partial:
            partial.write_text(text + "\n", "utf-8")

    def changes(self, sex: str | None = None) -> pd.DataFrame:
        """The change in log rates since the year before, years by ages. A sex that it lacks gets the mean."""
        sex = sex if sex in self._changes else "total"
        if (table := self._changes.get(sex)) is None:
            table = _mean([self._changes[one] for one in BOTH if one in self._changes])
        return table.rename_axis(index="year", columns="age")

    def __repr__(self) -> str:
        years = self.changes().index
        return f"Reference of {listing(self.names, limit=12)}, {years[0] - 1}–{years[-1]}"


international = cache(Reference.load)


def central_ages(population: Population) -> Array:
    """The middle of each age group, as an age last birthday, like the knots."""
    return middle_ages(population) - 0.5


def _mean(tables: list[pd.DataFrame]) -> pd.DataFrame:
    by_year = pd.concat(tables).sort_index(axis=1).groupby(level=0)
    begun = np.searchsorted(sorted(table.index[0] for table in tables), by_year.size().index, side="right")
    return by_year.mean()[by_year.size() >= begun / 2].dropna(axis=1, how="all").round(5)


def _log_rates_at_knots(data: MortalityData) -> pd.DataFrame:
    """A broken line through each year's log rates, by Poisson likelihood. NaN where deaths are too few."""
    ages = central_ages(data.population)
    used = np.isfinite(data.values) & (ages <= KNOTS[-1])[:, None]
    rates = np.where(used, data.values, 0)
    # Without counts, every age weighs the same.
    exposure = (
        np.where(used, data.counts()[1], 0) if data.has_counts else 1000 * (rates > 0) / (rates + 1e-12)
    )
    deaths = rates * exposure
    basis = np.column_stack([np.interp(ages, KNOTS, unit) for unit in np.eye(len(KNOTS))])
    # A faint tie between neighbours settles the knots that wide age groups leave open.
    steps = np.diff(np.eye(len(KNOTS)), axis=0)
    tie = 0.01 * steps.T @ steps + 1e-9 * np.eye(len(KNOTS))
    fitted = np.log((deaths + 0.5) / np.maximum(exposure, 0.5))
    for _ in range(8):
        expected = exposure * np.exp(fitted)
        information = (basis.T * expected.T[:, None, :]) @ basis + tie
        score = (expected * fitted + deaths - expected).T @ basis
        at_knots = np.linalg.solve(information, score[:, :, None])[:, :, 0]
        fitted = basis @ at_knots.T
    return pd.DataFrame(np.where(deaths.T @ basis >= FEWEST_DEATHS, at_knots, np.nan), data.years, KNOTS)
