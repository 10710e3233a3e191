"""The death rates of a valuation: a stated table, or a reference's forecast, times a stated or a measured ratio."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing, option, warn
from mortbook.jobs.prepare import PANDEMIC
from mortbook.jobs.read import read_reference
from mortbook.life.capital import one_year_paths, run_off_paths
from mortbook.life.cohorts import END_OF_LIFE
from mortbook.models.core.regrouping import at_ages
from mortbook.models.ensemble import Ensemble
from mortbook.models.relative import OLDEST, Relative
from mortbook.parallel import stream
from mortbook.pensions.dated import Rates, from_date
from mortbook.pensions.stated import StatedTable, stated_table
from mortbook.pensions.valuation.basis import Basis
from mortbook.pensions.valuation.experience import Study
from mortbook.tables.exposure import calendar_day
from mortbook.tables.kannisto import LAST_AGE
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

BySex = dict[str, Rates]
DISCLOSED_AGE, YEARS_ON = 65, 20  # accounts give life expectancy at this age, now and so much later
SHIFT = 0.005
RUN_OFF, ONE_YEAR = "run-off", "one year"  # the two views of risk


@dataclass(frozen=True, eq=False)
class Mortality(ABC):
    """Death rates from the valuation ``date`` on, for the ``sexes`` and ages of the members and their spouses."""

    whole_risk: ClassVar[str] = "trend"
    """The source, among those of :meth:`futures`, whose paths carry all the risk in the rates."""

    basis: Basis
    sexes: list[str]
    date: float
    youngest: int

    @property
    def n_years(self) -> int:
        return END_OF_LIFE - min(self.youngest, DISCLOSED_AGE - YEARS_ON) + 1

    @property
    @abstractmethod
    def central(self) -> BySex: ...

    @abstractmethod
    def standard(self, lives: Mapping[str, MortalityData]) -> tuple[Mapping[str, Any], Collection[int]]:
        """What an experience is compared with, and the years of pandemic that are to stay out of it."""

    @abstractmethod
    def other_trends(self) -> dict[str, BySex]: ...

    @abstractmethod
    def about(self) -> dict[str, str]: ...

    def futures(self, view: str) -> Iterator[tuple[str, BySex]]:
        """Each source of risk in a view, ``RUN_OFF`` or ``ONE_YEAR``, with its paths of the rates."""
        return iter(())

    def times(self, factor: float) -> BySex:
        """The central rates, with every q multiplied by a factor."""
        return {sex: rates.times_q(factor) for sex, rates in self.central.items()}

    def _dated(self, sex: str, source: Surface, closure: Any) -> Rates:
        n_years = self.n_years if source.values.ndim == 2 else END_OF_LIFE - self.youngest + 1
        rates = from_date(source, self.date, min(self.youngest, DISCLOSED_AGE), n_years, closure)
        return rates if self.basis.ratio is None else rates.times_q(self.basis.ratio_of(sex))

    def _named_shocks(self, by_default: Collection[int]) -> Collection[int]:
        return by_default if isinstance(self.basis.shocks, str) else list(self.basis.shocks or ())


@dataclass(frozen=True, eq=False)
class OnTable(Mortality):
    table: StatedTable

    @cached_property
    def central(self) -> BySex:
        return self._improving(0.0)

    def standard(self, lives: Mapping[str, MortalityData]) -> tuple[Mapping[str, Any], Collection[int]]:
        return {sex: self.table.q(sex, data.years) for sex, data in lives.items()}, self._named_shocks(
            PANDEMIC
        )

    def other_trends(self) -> dict[str, BySex]:
        shifts = () if self.table.is_projected else (SHIFT, -SHIFT)
        return {f"improvement {100 * shift:+g} points": self._improving(shift) for shift in shifts}

    def about(self) -> dict[str, str]:
        return self.table.about(self.sexes, int(self.date), self.basis.closure)

    def _improving(self, faster: float) -> BySex:
        found, years = {}, int(self.date) + np.arange(self.n_years + 1)
        for sex in self.sexes:
            q = self.table.q(sex, years, faster)
            if q.iloc[:, 0].isna().all():
                raise DataError(f"{self.table.label} starts after {years[0]}, the year of {option('date')}.")
            found[sex] = self._dated(sex, *self.table.rates(q, self.basis.closure))
        return found


@dataclass(frozen=True, eq=False)
class OnReference(Mortality):
    """A reference's forecast times a stated ratio. ``reference`` has only years that had ended by the date."""

    reference: Mapping[str | None, MortalityData]

    @property
    def trend(self) -> Ensemble:
        return Ensemble(shocks=self.basis.shocks, long_term=self.basis.long_term)

    @cached_property
    def fits(self) -> Mapping[Any, Any]:
        known = {sex: _sound_ages(data) for sex, data in self.reference.items()}
        if len(known) == 1:
            return dict.fromkeys(self.sexes, self.trend.fit(next(iter(known.values()))))
        return self.trend.fit(known)

    @cached_property
    def central(self) -> BySex:
        return self._each({sex: self.fits[sex].forecast(self._horizon + YEARS_ON) for sex in self.sexes})

    def standard(self, lives: Mapping[str, MortalityData]) -> tuple[Mapping[str, Any], Collection[int]]:
        fits: Any = Relative(self.reference, self.trend).fit(lives)
        references = [fit.reference for fit in fits.values()]
        pandemic = [
            year
            for year in PANDEMIC
            if any(year > one.years[-1] or year in one.shock_years for one in references)
        ]
        return {sex: fit.standard for sex, fit in fits.items()}, self._named_shocks(pandemic)

    def other_trends(self) -> dict[str, BySex]:
        stated = self.basis.long_term
        rates = (0.01, 0.02) if stated is None else np.clip([stated + SHIFT, stated - SHIFT], -0.05, 0.05)
        return {
            f"long-term rate {100 * rate:.3g}%": replace(
                self, basis=replace(self.basis, long_term=rate)
            ).central
            for rate in rates
        }

    def about(self) -> dict[str, str]:
        found = {
            "long-term rate": "none stated" if self.basis.long_term is None else f"{self.basis.long_term:.2%}"
        }
        for sex in self.sexes:
            fit = getattr(self.fits[sex], "reference", self.fits[sex])
            found[f"reference, {sex}"] = (
                f"{fit.model} for {fit.population.label}, {fit.years[0]}–{fit.years[-1]}, then its forecast"
            )
            found[f"shock years, {sex}"] = listing(fit.shock_years) or "none"
        return found

    def futures(self, view: str) -> Iterator[tuple[str, BySex]]:
        yield "trend", self._each(self._national_paths(view, self.fits, self._horizon))

    @property
    def _horizon(self) -> int:
        ahead = max(math.ceil(self.date) - min(fit.years[-1] for fit in self.fits.values()), 1)
        return int(ahead + LAST_AGE - min(self.youngest, DISCLOSED_AGE))

    def _paths(self, view: str, fits: Mapping[Any, Any], horizon: int) -> Mapping[Any, Surface]:
        """Each fit's simulated rates, in one view of the risk."""
        n, seed = self.basis.paths, self.basis.seed
        if view == RUN_OFF:
            return run_off_paths(fits, horizon, n, seed, {})
        return one_year_paths(fits, horizon, n, seed, {}, n_jobs=-1, progress=True)

    def _national_paths(self, view: str, fits: Mapping[str, Any], horizon: int) -> dict[str, Surface]:
        """As :meth:`_paths`, for fits of the reference. Where one serves both sexes, so do its paths."""
        if len(self.reference) > 1:
            return dict(self._paths(view, fits, horizon))
        sex = self.sexes[0]
        return dict.fromkeys(fits, self._paths(view, {sex: fits[sex]}, horizon)[sex])

    def _each(self, sources: Mapping[str, Surface]) -> BySex:
        return {
            sex: self._dated(sex, self._with_oldest_ages(one), self.basis.closure)
            for sex, one in sources.items()
        }

    def _with_oldest_ages(self, source: Surface) -> Surface:
        """Gives a curve's rates to the reference's ages that were too thin to fit. The closure ends the table."""
        last = max(int(data.ages[-1]) for data in self.reference.values())
        if source.ages[-1] >= last:
            return source
        ages = np.arange(max(min(self.youngest, DISCLOSED_AGE), source.ages[0]), last + 1)
        single = replace(source.population, ages=ages, widths=np.ones(len(ages)))
        return Rates(single, ages[0], source.years[0], at_ages(source.values, source.population, single))


@dataclass(frozen=True, eq=False)
class OnExperience(OnReference):
    """A reference's forecast times a smooth ratio by age, which is fitted to the scheme's deaths."""

    whole_risk: ClassVar[str] = "trend and ratio"

    study: Study = field(kw_only=True)

    @cached_property
    def fits(self) -> Mapping[Any, Any]:
        first = max(
            min(self.youngest, DISCLOSED_AGE), *(int(data.ages[0]) for data in self.reference.values())
        )
        data = {sex: _sound_ages(one).exclude(self.study.left_out) for sex, one in self.study.data.items()}
        return Relative(self.reference, self.trend, (first, LAST_AGE)).fit(data)

    def futures(self, view: str) -> Iterator[tuple[str, BySex]]:
        if view == RUN_OFF:
            yield from self._trend_and_ratio_apart()
        yield self.whole_risk, self._each(self._paths(view, self.fits, self._horizon))

    def _trend_and_ratio_apart(self) -> Iterator[tuple[str, BySex]]:
        """Paths in run-off on which only the reference's trend varies, and then only the ratio."""
        references = {sex: fit.reference for sex, fit in self.fits.items()}
        gap = max(fit.years[-1] - fit.reference.years[-1] for fit in self.fits.values())
        national = self._national_paths(RUN_OFF, references, self._horizon + gap)
        trend, ratio = {}, {}
        for number, (sex, fit) in enumerate(self.fits.items()):
            rates = at_ages(national.pop(sex).values[:, gap:], fit.reference.population, fit.population)
            trend[sex] = self._like(fit, rates * fit.ratios["ratio"].to_numpy()[:, None, None])
            errors = fit._ratio_errors(self.basis.paths, stream(self.basis.seed, 3, number))
            ratio[sex] = self._like(
                fit, fit.forecast(self._horizon).values[:, :, None] * np.exp(errors)[:, None]
            )
        yield "trend", self._each(trend)
        yield "ratio", self._each(ratio)

    @staticmethod
    def _like(fit: Any, values: Array) -> Rates:
        return Rates(fit.population, fit.ages[0], fit.years[-1] + 1, values)


def _sound_ages(data: MortalityData) -> MortalityData:
    """The data up to age 100. Older ages are mostly chance, and one missed death there would move the whole fit."""
    return data.select(ages=(None, int(np.clip(OLDEST, data.ages[0], data.ages[-1]))))


def _known_by(date: float, data: MortalityData) -> MortalityData:
    """Only the years that had ended by the valuation date: the rest of a year's deaths were still to come."""
    day = calendar_day(date)
    last = day.year if (day.month, day.day) == (12, 31) else day.year - 1
    if last < data.years[0]:
        raise DataError(
            f"The reference starts in {data.years[0]}, and a valuation on {day} can use only the years that had "
            f"ended by then. Give a later {option('date')}, or a reference that starts earlier."
        )
    return data.select(years=(None, min(last, data.years[-1])))


def stated_mortality(basis: Basis, members: pd.DataFrame, sexes: list[str], date: float) -> Mortality:
    """The table or the reference, before any experience is seen."""
    youngest = int(members[["age", "spouse_age"]].min(axis=None))
    wanted = ["female", "male"] if sexes != ["total"] and members["widowed"].any() else sexes
    if basis.table is not None:
        table = stated_table(
            basis.table, basis.base_year, basis.improvement, basis.table_options, basis.improvement_options
        )
        _check_years(table, date, members["age"].min())
        known = [sex for sex in wanted if sex in sexes or table.tables.keys() & {sex, ""}]
        table.check_use(known, int(date))
        found: Mortality = OnTable(basis, known, date, youngest, table)
        label, first = table.label, max(one.index[0] for one in table.tables.values())
    else:
        whole = _reference(basis, sexes if basis.ratio is None else wanted)
        reference = {sex: _known_by(date, data) for sex, data in whole.items()}
        known = sexes if basis.ratio is None or (len(reference) == 1 and None not in reference) else wanted
        found = OnReference(basis, known, date, youngest, reference)
        label, first = "The reference", max(data.ages[0] for data in reference.values())
    if (too_young := members["age"] < first).any():
        raise DataError(
            f"{label} starts at age {first}, and {too_young.sum():,} of the members are younger. Extend it."
        )
    if youngest < first - 5:
        warn(
            f"{label} starts at age {first}, whose rate stands in for those of younger spouses.",
            "young spouses",
        )
    if len(known) == 1 and members["widowed"].any():
        warn("With one sex in the valuation, spouses are given the same death rates as members.", "spouses")
    return found


def _reference(basis: Basis, sexes: list[str]) -> Mapping[str | None, MortalityData]:
    if isinstance(basis.reference, MortalityData):
        own = basis.reference.population.sex
        if len(sexes) > 1 and own in sexes:
            raise DataError(
                f"The reference is of {own}s only. Give one for each sex, as in load_denmark('both')."
            )
        return {None: basis.reference}
    if isinstance(basis.reference, Mapping):
        if absent := [sex for sex in sexes if sex not in basis.reference]:
            raise DataError(f"The reference has {listing(basis.reference)}, but not {listing(absent)}.")
        return {sex: basis.reference[sex] for sex in sexes}
    if not isinstance(basis.reference, str | Path):
        raise DataError("The reference must be 'denmark', an HMD code, a file, or data from mortbook.read.")
    hmd = None if basis.hmd is None else Path(basis.hmd)
    return read_reference(str(basis.reference), [None if one == "total" else one for one in sexes], hmd)


def _check_years(table: StatedTable, date: float, youngest: float) -> None:
    last = min(int(one.columns[-1]) for one in table.tables.values())
    if table.is_projected and last < int(date):
        raise DataError(
            f"{table.label} ends in {last}, before the valuation date. If its columns are years of birth, say so above "
            f"them. Otherwise {table.one_year}, and give {option('improvement')}."
        )
    year = np.array([int(date + max(90 - youngest, 0))])
    if any(table.as_printed(sex, year).loc[:90].iloc[-1].isna().all() for sex in table.tables):
        warn(
            f"it has no rate for {year[0]} at age 90, when the youngest member is that old. "
            "At each age, mortality stops improving after the table's last year or generation.",
            "short table",
            about=table.label,
        )
