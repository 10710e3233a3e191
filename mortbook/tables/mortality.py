"""Deaths and exposures of one population, checked once and never changed."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask, frozen
from mortbook.errors import DataError, check_choice, listing
from mortbook.tables.grid import align, as_grid, reject
from mortbook.tables.surface import Population, Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEXES = ("female", "male", "total")
BOTH = ("female", "male")
"""The keys of what a reader gives for ``sex="both"``."""

_MANY_DEATHS = 20


class MortalityData(Surface):
    """Deaths and central exposures by age and calendar year.

    Cells that are missing or have no exposure have a NaN rate, and no weight in any fit or score.
    Years absent from the middle of the tables are kept as missing, so the calendar spacing stays.

    >>> import mortbook as mb
    >>> import pandas as pd
    >>> deaths = pd.DataFrame({2020: [10, 22], 2021: [9, 20]}, index=[65, 66])
    >>> exposure = pd.DataFrame(1000, deaths.index, deaths.columns)
    >>> mb.MortalityData(deaths, exposure, name="My scheme").rates[2021].to_dict()
    {65: 0.009, 66: 0.02}

    Args:
        deaths: Ages by years. An age is the first of its group; a label such as ``"110+"`` is open.
        exposure: Person-years lived, with the same ages.
        name: What to call the population.
        sex: ``"female"``, ``"male"`` or ``"total"``. Life tables use it for infant deaths.
        last_width: Years of age in the last group, ``math.inf`` if it is open. By default its
            label says, or else it is as wide as the group before it.
        source: Where the numbers come from, such as a data release.
        notes: What was done to the numbers on the way in. The summary shows them.
    """

    _deaths: Array | None
    _exposure: Array | None
    _amount_scale: Array | None = None

    def __init__(
        self,
        deaths: pd.DataFrame,
        exposure: pd.DataFrame,
        *,
        name: str = "Population",
        sex: str | None = None,
        last_width: float | None = None,
        source: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        death_grid, width = as_grid(deaths, f"{name}: deaths", last_width)
        exposure_grid, _ = as_grid(exposure, f"{name}: exposure", last_width)
        death_grid, exposure_grid, remarks = align(death_grid, exposure_grid, name)
        reject(
            (death_grid > 0) & (exposure_grid == 0),
            f"{name}: deaths with no exposure",
            "Give those cells their exposure, or leave them empty to mark them as missing.",
        )
        self._describe(death_grid, name, sex, width, source, (*notes, *remarks))
        self._set_counts(death_grid.to_numpy(), exposure_grid.to_numpy())

    @classmethod
    def from_rates(
        cls,
        rates: pd.DataFrame,
        *,
        name: str = "Population",
        sex: str | None = None,
        last_width: float | None = None,
        source: str = "",
        notes: Sequence[str] = (),
    ) -> "MortalityData":
        """Central death rates without counts: enough for log-rate models and for life tables."""
        grid, width = as_grid(rates, f"{name}: rates", last_width)
        data = cls.__new__(cls)
        data._describe(grid, name, sex, width, source, tuple(notes))
        data._set_rates(grid.to_numpy())
        return data

    @property
    def population(self) -> Population:
        return self._population

    @property
    def years(self) -> IntArray:
        return self._years

    @property
    def values(self) -> Array:
        return self._rates

    @property
    def has_counts(self) -> bool:
        """False if only rates are known."""
        return self._deaths is not None

    @property
    def deaths(self) -> pd.DataFrame:
        """Deaths, ages by years."""
        return self._table(self.counts()[0])

    @property
    def exposure(self) -> pd.DataFrame:
        """Central exposure in person-years, ages by years."""
        return self._table(self.counts()[1])

    @property
    def amount_scale(self) -> pd.Series | None:
        """For an experience by amounts, the money that one death or year of exposure stands for, by age."""
        if self._amount_scale is None:
            return None
        return pd.Series(self._amount_scale, pd.Index(self.ages, name="age"), name="amount_scale", copy=True)

    def counts(self, purpose: str = "This") -> tuple[Array, Array]:
        """Deaths and exposure as arrays. If there are none, the error says that ``purpose`` needs them."""
        if self._deaths is None or self._exposure is None:
            raise DataError(
                f"{purpose} needs deaths and exposures, but {self.population.name} holds rates only. "
                "Supply exposures, or use a model of log rates such as 'lc-svd' or 'lc-quantile'."
            )
        return self._deaths, self._exposure

    def select(
        self,
        ages: tuple[int | None, int | None] | None = None,
        years: tuple[int | None, int | None] | None = None,
    ) -> "MortalityData":
        """Keep a range of ages and of years. Both ends are included; ``None`` leaves an end open."""
        population = self.population
        oldest = population.ages[-1] + (0 if population.open_ended else int(population.widths[-1]) - 1)
        rows = self._span("ages", self.ages, ages, oldest)
        columns = self._span("years", self.years, years, self.years[-1])
        data = copy.copy(self)
        data._population = replace(population, ages=self.ages[rows], widths=population.widths[rows])
        data._years, data._rates = self.years[columns], self._rates[rows, columns]
        if self.has_counts:
            data._deaths, data._exposure = (table[rows, columns] for table in self.counts())
        if self._amount_scale is not None:
            data._amount_scale = self._amount_scale[rows]
        return data

    def pool(self, age: int) -> "MortalityData":
        """Merge ``age`` and everything above it into one last group.

        If the numbers break off while many are still alive, the group ends there. If that is so only in
        some years, the group is missing in those.
        """
        deaths, exposure = self.counts("Pooling ages")
        if age not in self.ages:
            raise DataError(f"Cannot pool from age {age}: no age group starts there ({self._covers()}).")
        row = int(np.searchsorted(self.ages, age))
        known = np.isfinite(deaths[row:] + exposure[row:])
        last = len(deaths) - 1 - np.argmax(known[::-1], axis=0)
        breaks_off = known.any(axis=0) & ~known[-1] & (self.ages[last] < 95)
        breaks_off &= deaths[last, np.arange(len(last))] >= _MANY_DEATHS
        if breaks_off.any() and not (known.any(axis=0) & ~breaks_off).any():
            return self.select(ages=(None, int(self.ages[last[breaks_off].max()]))).pool(age)
        known &= ~breaks_off

        def pooled(table: Array) -> Array:
            total = np.where(known.any(axis=0), table[row:].sum(axis=0, where=known), np.nan)
            return np.vstack([table[:row], total])

        data = self._noting(f"Ages from {age} are pooled.")
        # Hardly anyone outlives a table that runs past 100, so its pooled top is as good as open.
        width = np.inf if self.ages[-1] > 100 else self.population.widths[row:].sum()
        widths = np.append(self.population.widths[:row], width)
        data._population = replace(self.population, ages=self.ages[: row + 1], widths=frozen(widths))
        if (scale := self._amount_scale) is not None:
            money = np.nansum(exposure[row:], axis=1) * scale[row:]
            top = np.average(scale[row:], weights=money) if money.any() else 1.0
            data._amount_scale = frozen(np.append(scale[:row], top))
            in_pooled_units = np.append(np.ones(row), scale[row:] / top)[:, None]
            deaths, exposure = deaths * in_pooled_units, exposure * in_pooled_units
        data._set_counts(pooled(deaths), pooled(exposure))
        return data

    def exclude(self, years: int | Iterable[int]) -> "MortalityData":
        """Treat some years as missing, so that they shape neither a trend nor a jump-off."""
        chosen = sorted(set(years)) if isinstance(years, Iterable) else [years]
        if unknown := [year for year in chosen if year not in self.years]:
            raise DataError(f"Cannot leave out {listing(unknown)}: {self._covers()}.")
        if not chosen:
            return self
        left_out: Mask = np.isin(self.years, chosen)
        data = self._noting(f"Years left out: {listing(chosen, limit=12)}.")
        if self.has_counts:
            data._set_counts(*(np.where(left_out, np.nan, table) for table in self.counts()))
        else:
            data._set_rates(np.where(left_out, np.nan, self._rates))
        return data

    def summary(self) -> pd.Series:
        """The extent of the table, its gaps, and what was done to it."""
        facts = self._extent()
        facts["deaths"] = (
            f"{np.nansum(self.counts()[0]):,.0f}" if self.has_counts else "not known: rates only"
        )
        facts["cells with no deaths"] = int((self._rates == 0).sum())
        facts["cells missing or without exposure"] = int(np.isnan(self._rates).sum())
        facts |= {"source": self.source, "notes": " ".join(self.notes)}
        return pd.Series({key: value for key, value in facts.items() if value != ""})

    def plot(self) -> "Figure":
        """The rates by age in the first, a middle and the last year, and over time at a few ages.

        Examples:
            >>> import mortbook as mb
            >>> figure = mb.load_denmark("female").plot()
        """
        from mortbook.plots import Panel, draw

        rates = self.rates.where(self._rates > 0).dropna(how="all").dropna(how="all", axis=1)
        if rates.empty:
            raise DataError(f"{self.population.label} has no deaths, so there are no rates to plot.")
        years = rates.columns[[0, rates.shape[1] // 2, -1]].unique()
        ages = rates.index[[int(share * len(rates)) for share in (0.35, 0.61, 0.87)]].unique()
        rates, label, unit = rates.reindex_like(self.rates), self.population.label, "Deaths per person-year"
        by_age = Panel(f"{label}: by age", unit, rates[years], log=True)
        by_year = Panel("Over time", unit, rates.loc[ages].T.add_prefix("Age "), log=True)
        return draw([by_age, by_year] if len(years) > 1 else by_age, columns=1)

    def _cells(self) -> dict[str, Array]:
        counts = dict(zip(("deaths", "exposure"), self.counts(), strict=True)) if self.has_counts else {}
        return counts | super()._cells()

    def _with_cells(self, cells: Array) -> "MortalityData":
        """The same table with other deaths (other rates, if it has no counts), unchecked for speed."""
        return self._with_counts(cells, self.counts()[1]) if self.has_counts else self._with_rates(cells)

    def _with_rates(self, rates: Array) -> "MortalityData":
        """The same ages and years with these rates and no counts, unchecked for speed."""
        data = copy.copy(self)
        data._set_rates(rates)
        return data

    def _with_counts(self, deaths: Array, exposure: Array) -> "MortalityData":
        """The same ages and years with other deaths and exposures, unchecked for speed."""
        data = copy.copy(self)
        data._set_counts(deaths, exposure)
        return data

    def _describe(
        self,
        grid: pd.DataFrame,
        name: str,
        sex: str | None,
        width: float,
        source: str,
        notes: tuple[str, ...],
    ) -> None:
        check_choice("sex", sex, (*SEXES, None))
        ages = grid.index.to_numpy(dtype=np.int64, copy=True)
        widths = np.append(np.diff(ages), width).astype(float)
        self._population = Population(str(name), sex, frozen(ages), frozen(widths))
        self._years = frozen(grid.columns.to_numpy(dtype=np.int64, copy=True))
        self.source = source
        self.notes = notes

    def _set_counts(self, deaths: Array, exposure: Array) -> None:
        self._deaths, self._exposure = (frozen(np.array(table, order="C")) for table in (deaths, exposure))
        self._rates = frozen(self._deaths / np.where(self._exposure > 0, self._exposure, np.nan))

    def _set_rates(self, rates: Array) -> None:
        self._deaths = self._exposure = None
        self._rates = frozen(np.array(rates, order="C"))

    def _noting(self, note: str) -> "MortalityData":
        data = copy.copy(self)
        data.notes = (*self.notes, note)
        return data

    def _covers(self) -> str:
        population = self.population
        return f"{population.name} has ages {population.age_range} and years {self.years[0]}–{self.years[-1]}"

    def _span(
        self, axis: str, labels: IntArray, ends: tuple[int | None, int | None] | None, highest: int
    ) -> slice:
        if ends is None:
            return slice(None)
        is_pair = isinstance(ends, tuple | list) and len(ends) == 2
        if not is_pair or not all(end is None or isinstance(end, Real) for end in ends):
            raise DataError(f"{axis} must be a pair of numbers (first, last), not {ends!r}.")
        first = labels[0] if ends[0] is None else ends[0]
        last = highest if ends[1] is None else ends[1]
        span = slice(int(np.searchsorted(labels, first)), int(np.searchsorted(labels, last, side="right")))
        if first < labels[0] or last > highest or span.start >= span.stop:
            raise DataError(f"Cannot select {axis} {first} to {last}: {self._covers()}.")
        return span
