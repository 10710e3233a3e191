"""A stated table: q by age and sex, improved from a base year or already projected."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import IntArray
from mortbook.errors import DataError, check_choice, check_count, gathered, listing, option, warn
from mortbook.life.closure import Closure
from mortbook.life.cohorts import END_OF_LIFE, INSTANT
from mortbook.life.generational import GenerationalTable, generational_table
from mortbook.life.indicators import life_expectancy
from mortbook.pensions.assumptions import checks, read_by_age
from mortbook.pensions.assumptions.choice import Reading
from mortbook.pensions.assumptions.options import choosing
from mortbook.pensions.dated import Rates
from mortbook.readers.reading.words import sex_in
from mortbook.tables.mortality import BOTH, SEXES
from mortbook.tables.surface import Population, Surface

ByAge = dict[str, pd.DataFrame]
SHOWN_AGE = 65
BASE_YEARS = (-60, 15)  # from the valuation date: a base year outside these is likely mistyped


@dataclass(frozen=True, eq=False)
class StatedTable:
    """``tables`` and ``improvements`` are ages by years, for each sex, or under "" for any."""

    label: str
    tables: ByAge
    base_year: int | None
    improvements: ByAge
    words: str
    readings: dict[str, str] = field(default_factory=dict)
    """What was used and ignored in each file."""
    one_year: str = ""
    """How to take one year of a projected table."""

    @property
    def is_projected(self) -> bool:
        return any(table.shape[1] > 1 for table in self.tables.values())

    def as_printed(self, sex: str | None, years: IntArray) -> pd.DataFrame:
        """As :meth:`q`, but NaN where a projected table has no rate."""
        if self.is_projected:
            return _of_sex(self.tables, sex, self.label).reindex(columns=years)
        return self.q(sex, years)

    def q(self, sex: str | None, years: IntArray, faster: float = 0.0) -> pd.DataFrame:
        """Ages by years. The last year of a table, or of its improvements, holds thereafter."""
        table = _of_sex(self.tables, sex, self.label)
        if self.is_projected:
            every = range(table.columns[0], max(table.columns[-1], years[-1]) + 1)
            return table.reindex(columns=every).ffill(axis=1).reindex(columns=years)
        base, base_year = table.to_numpy(), self.base_year or years[0]
        span = np.arange(min(years[0], base_year), max(years[-1], base_year) + 1)
        falls = _of_sex(self.improvements, sex, "The table of improvements")
        falls = falls.reindex(table.index, method="nearest").ffill(axis=1).bfill(axis=1)
        steps = np.log1p(-falls.reindex(columns=span, method="nearest").fillna(0).to_numpy() - faster).cumsum(
            axis=1
        )
        factors = np.exp(steps[:, years - span[0]] - steps[:, [base_year - span[0]]])
        return pd.DataFrame(np.where(base < 1, np.minimum(base * factors, 1), 1), table.index, years)

    def rates(self, q: pd.DataFrame, closure: Closure) -> tuple[Rates, Closure]:
        """The forces of mortality of some q, and how to close them: not at all, if they run to the end of life."""
        with np.errstate(divide="ignore"):
            forces = np.minimum(-np.log1p(-q.bfill(axis=1).to_numpy()), 1 / INSTANT)
        rates = Rates(Population(self.label, None, q.index, np.ones(1)), q.index[0], q.columns[0], forces)
        is_whole = q.index[-1] >= END_OF_LIFE - 1 or q.iloc[-1, 0] == 1
        return rates, 0 if is_whole and closure is None else closure

    def about(self, sexes: Sequence[str], year: int, closure: Closure) -> dict[str, str]:
        """What was understood, in figures that can be held against the publication. ``year`` is the valuation's."""
        found = {
            "table": f"{self.label}, {self.words}" + ("; for any sex" if list(self.tables) == [""] else "")
        }
        shown = year if self.is_projected else self.base_year or year
        figures = []
        for sex in sexes:
            q = self.q(sex, np.array([shown])).dropna()
            age = int(np.clip(SHOWN_AGE, q.index[0], q.index[-1]))
            figures.append(f"{sex}, ages {q.index[0]}–{q.index[-1]}: q({age}) = {q.loc[age].item():.6f}")
            # The valuation itself says how a short table is ended, or why it cannot be.
            with gathered(), suppress(DataError):
                rates, ending = self.rates(q, closure)
                figures[-1] += f", e({age}) = {_expectancy(rates, age, ending):.1f}"
        when = f"in {shown}, " if self.is_projected or self.base_year else ""
        found["table, in figures"] = f"{when}before any ratio; {'; '.join(figures)}"
        if any(scale.size > 1 for scale in self.improvements.values()):
            found["improvement, in figures"] = "; ".join(self._improvement_of(sex, year) for sex in sexes)
        return found | self.readings

    def _improvement_of(self, sex: str, year: int) -> str:
        scale = _of_sex(self.improvements, sex, "The table of improvements").ffill(axis=1).bfill(axis=1)
        age = int(np.clip(SHOWN_AGE, scale.index[0], scale.index[-1]))
        last = scale.columns[-1]
        lasting = f"{scale.loc[age, last]:.2%} a year"
        if last <= year:
            return f"{sex} at {age}: {lasting}"
        now = max(year, scale.columns[0])
        return f"{sex} at {age}: {scale.loc[age, now]:.2%} in {now}, and {lasting} from {last}"

    def check_use(self, sexes: Sequence[str], year: int) -> None:
        """Whether it suits a valuation of these sexes in this year."""
        is_improving = any(scale.to_numpy().any() for scale in self.improvements.values())
        if self.base_year and not BASE_YEARS[0] <= self.base_year - year <= BASE_YEARS[1]:
            text = f"The base year {self.base_year} is {abs(self.base_year - year)} years from the valuation."
            remedy = f"{option('base_year')} is the year whose mortality the table gives."
            if self.base_year > year + 50:
                raise DataError(f"{text} {remedy}")
            if is_improving:
                warn(text, "implausible base year", remedy, self.label)
        named = sex_in(self.label)
        if list(self.tables) == [""] and named in BOTH and set(sexes) - {named, "total"}:
            warn(
                f"Its name speaks of {named}s, but it is used for any sex.",
                "table of one sex",
                f"Give a column or a sheet for each sex, or value one with {option('sex', named)}.",
                self.label,
            )


def _expectancy(rates: Rates, age: int, closure: Closure) -> float:
    return float(life_expectancy(rates, age, closure=closure).iloc[0])


def stated_table(
    table: Any,
    base_year: int | None,
    improvement: Any,
    table_options: Mapping[str, Any] | None = None,
    improvement_options: Mapping[str, Any] | None = None,
) -> StatedTable:
    """Read and check the arguments of :func:`mortbook.value` that have these names."""
    reading, tables = _by_sex(table, "table", table_options)
    tables, label = {sex: _ended(one) for sex, one in tables.items()}, reading.label
    years = sorted({int(year) for one in tables.values() for year in one.columns})
    with choosing("table", table_options):
        checks.check_table(label, tables)
        ways = option("columns", {"q": years[-1]}), option("where", {"year": years[-1]})
        one_year = f"choose one year with {' or '.join(ways)}"
    if improvement_options and (improvement is None or isinstance(improvement, Real)):
        raise DataError(
            f"The options for reading improvements need a file or a table as {option('improvement')}."
        )
    if base_year is not None:
        check_count(option("base_year"), base_year, minimum=1800)
    about = reading.about("table")
    if len(years) > 1 and not years[0]:
        raise DataError(f"{label} has years for one sex, and none for the other. Give both in the same way.")
    if len(years) > 1:
        if base_year is not None or improvement is not None:
            raise DataError(
                f"{label} is already projected, from {years[0]} to {years[-1]}, and is used as it stands. Leave out "
                f"{option('base_year')} and {option('improvement')}, or {one_year}."
            )
        _check_years(label, years, f"Give every year, or {one_year}.")
        words = f"projected from {years[0]} to {years[-1]}, and level after that"
        return StatedTable(label, tables, None, {}, words, about, one_year)
    if years[0] and base_year not in (None, years[0]):
        raise DataError(f"{label} is for {years[0]}, which contradicts {option('base_year', base_year)}.")
    base_year = base_year or years[0] or None
    if improvement is not None and base_year is None:
        raise DataError(f"Improvements need the year that {label} is for, as in {option('base_year', 2020)}.")
    if improvement is None or isinstance(improvement, Real):
        improvements, words = _level_improvement(float(improvement or 0))
    else:
        reading, improvements = _scale(improvement, improvement_options, int(base_year or 0))
        words = f"improving as in {reading.label}, whose nearest age and year stand in for any that it lacks"
        about |= reading.about("improvement")
    words = f"for {base_year}, {words}" if base_year else words
    return StatedTable(label, tables, base_year, improvements, words, about)


def _level_improvement(rate: float) -> tuple[ByAge, str]:
    if not abs(rate) <= checks.MOST_IMPROVEMENT:
        raise DataError(
            f"{option('improvement')} must be a yearly rate such as 0.015 for 1.5%, not {rate:g}."
        )
    return {
        "": pd.DataFrame([[rate]])
    }, f"improving by {100 * rate:g}% a year" if rate else "with no improvement"


def _scale(source: Any, options: Mapping[str, Any] | None, base_year: int) -> tuple[Reading, ByAge]:
    reading, scales = _by_sex(source, "improvement", options)
    for scale in scales.values():
        with choosing("improvement", options):
            checks.check_scale(reading.label, scale)
        _check_years(reading.label, list(scale.columns), "Give every year.")
        if scale.columns[0] > base_year + 1:
            raise DataError(
                f"{reading.label} starts in {scale.columns[0]}, but the table for {base_year} needs improvements "
                f"from {base_year + 1}."
            )
    return reading, scales


def _by_sex(source: Any, kind: str, options: Mapping[str, Any] | None) -> tuple[Reading, ByAge]:
    label = f"The {kind}"
    if isinstance(source, Mapping):
        for sex in source:
            check_choice(f"A sex in {option(kind)}", sex, (*SEXES, ""))
        found = {sex: _by_sex(one, kind, options) for sex, one in source.items()}
        readings = {sex: reading for sex, (reading, _) in found.items()}
        used = " ".join(f"For {sex}, {one.label}: {one.used}" for sex, one in readings.items() if one.used)
        ignored = "; ".join(f"for {sex}, {one.ignored}" for sex, one in readings.items() if one.ignored)
        return Reading(label, used, ignored), {
            sex: _of_sex(own, sex, label) for sex, (_, own) in found.items()
        }
    if isinstance(source, Surface):
        source = generational_table(source)
    if isinstance(source, GenerationalTable):
        if options:
            raise DataError(f"{label} is no file or DataFrame, so the options for reading one do not apply.")
        return Reading(label), {"": source.q_by_year if kind == "table" else source.improvement}
    reading, cells = read_by_age(source, kind, options)
    return reading, {
        str(sex): own.pivot(index="age", columns="year", values="value") for sex, own in cells.groupby("sex")
    }


def _ended(table: pd.DataFrame) -> pd.DataFrame:
    """Zeros after a q of 1 only fill the table up."""
    return table.mask((table == 0) & (table == 1).cummax(), 1.0)


def _of_sex(tables: ByAge, sex: str | None, label: str) -> pd.DataFrame:
    if sex in tables or "" in tables:
        return tables[sex if sex in tables else ""]
    if sex in ("female", "male"):
        raise DataError(f"{label} has rates for {listing(tables)}s only, and none for {sex}s.")
    raise DataError(
        f"{label} is by sex, but the lives are not. Name their column with {option('columns', {'sex': 'NAME'})}, "
        f"or give the sex of them all, as in {option('sex', next(iter(tables)))}."
    )


def _check_years(label: str, years: list[int], remedy: str) -> None:
    if gaps := sorted(set(range(years[0], years[-1])) - set(years)):
        raise DataError(f"{label} has a gap in its years: {listing(gaps)}. {remedy}")
