"""Period and cohort life tables, for every year and path at once."""

from dataclasses import replace
from functools import cached_property
from html import escape
from numbers import Real
from typing import TypedDict

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.errors import DataError, check_choice, option, warn
from mortbook.life.closure import Closed, Closure, close, years_where
from mortbook.life.cohorts import Cohorts, cohort_schedule
from mortbook.life.intervals import CONVERSIONS, INFANT_RULES, interval
from mortbook.tables.mortality import MortalityData
from mortbook.tables.schedules import no_such_age, schedule_of
from mortbook.tables.surface import Surface, by_age_and_year

COLUMNS = ("m", "q", "a", "l", "d", "L", "T", "e")
DECIMALS = dict(zip(COLUMNS, (5, 5, 2, 1, 1, 1, 1, 2), strict=True))  # as a notebook shows them
RADIX = 100_000


class Rules(TypedDict, total=False):
    """The keywords of :func:`life_table`, which every indicator takes too."""

    cohort: bool
    a0: str | float
    conversion: str
    closure: Closure
    other_sex: MortalityData | None


class LifeTable:
    """Life tables, one for each year and path. Make them with :func:`life_table`.

    ``table["e"]`` is one of the columns m, q, a, l, d, L, T and e, as ages by years. ``table.year(2000)``
    is all of them for one year. The last age is always an open group.

    Attributes:
        ages: The first age of each group.
        years: The calendar years; for cohort tables, those in which the first age is reached.
        closure: How the oldest ages were treated, in words.
    """

    _label = ""  # of the population, for warnings

    def __init__(
        self, closed: Closed, years: IntArray, rules: tuple[str, str | float, str | None], label: str = ""
    ) -> None:
        schedule = closed.schedule
        self._closed, self._rules, self._label = closed, rules, label
        self._rates, self._down, self._beyond = schedule.rates, schedule.down, closed.beyond
        self.years, self.closure = years, closed.words
        # The years lived beyond the last age make an open group of their own.
        self.ages = schedule.ages if closed.beyond is None else np.append(schedule.ages, schedule.end)
        self._widths = np.diff(self.ages).astype(float)

    def __getitem__(self, column: str) -> pd.DataFrame:
        check_choice("The column", column, COLUMNS)
        return self._by_age(self._columns[column] * (RADIX if column in "ldLT" else 1))

    def __repr__(self) -> str:
        return f"Life tables for {self.years[0]}–{self.years[-1]}, ages {self.ages[0]}–{self.ages[-1]}+. {self.closure}"

    def _repr_html_(self) -> str:
        last, path = self.years[-1], ", on the first path" if self._rates.ndim == 3 else ""
        table = self.year(last).round(DECIMALS).to_html(border=0, max_rows=20)
        return f"<p>{escape(repr(self))} Here is <code>.year({last})</code>{path}:</p>{table}"

    def year(self, year: int, path: int = 0) -> pd.DataFrame:
        """One whole table, for 100,000 lives at its first age."""
        if year not in self.years:
            raise DataError(f"There is no table for {year}: the years are {self.years[0]}–{self.years[-1]}.")
        return pd.DataFrame(
            {name: self[name][(year, path) if self._rates.ndim == 3 else year] for name in COLUMNS}
        )

    def _row(self, age: int) -> int:
        if age not in self.ages:
            raise DataError(
                f"No age group of the table starts at {age}: it covers {self.ages[0]}–{self.ages[-1]}+."
            )
        return int(np.searchsorted(self.ages, age))

    def _interval(self, row: int) -> tuple[Array, Array]:
        """For one age group: q, the chance of dying in it, and a, the years lived in it by those who do."""
        if row < len(self._widths):
            return interval(self._rates[row], self.ages[row], self._widths[row], *self._rules)
        certain = 1 + 0 * self._rates[-1]
        with np.errstate(divide="ignore", over="ignore"):
            return certain, 1 / self._rates[-1] if self._beyond is None else self._beyond * certain

    def _years_lived(self, first: int, end: int) -> Array:
        """The years lived in rows ``first`` up to ``end``, per life at the start. Summed backwards, to save memory."""
        years = np.zeros(self._rates.shape[1:])
        for row in reversed(range(first, end)):
            years = self._step_back(row, years)
        return years

    def _step_back(self, row: int, later: Array) -> Array:
        q, a = self._interval(row)
        return a if row == len(self._widths) else q * a + (1 - q) * (self._widths[row] + later)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """Every column of the table, for a radix of 1."""
        q, a = map(np.array, zip(*map(self._interval, range(len(self.ages))), strict=True))
        alive = np.concatenate([np.ones_like(q[:1]), np.cumprod(1 - q[:-1], axis=0)])
        deaths, expectancy = alive * q, np.zeros((len(q) + 1, *q.shape[1:]))
        lived = deaths * a
        lived[:-1] += self._down(self._widths) * alive[1:]
        for row in reversed(range(len(q))):
            expectancy[row] = self._step_back(row, expectancy[row + 1])
        rates = self._rates if self._beyond is None else np.concatenate([self._rates, np.nan * q[:1]])
        values = rates, q, a, alive, deaths, lived, alive * expectancy[:-1], expectancy[:-1]
        return dict(zip(COLUMNS, values, strict=True))

    def _by_year(self, values: Array, name: str) -> pd.Series | pd.DataFrame:
        return self._closed.labelled(values, pd.Index(self.years, name="year"), name)

    def _by_age(self, values: Array, ages: IntArray | None = None) -> pd.DataFrame:
        return by_age_and_year(values, self.ages if ages is None else ages, self.years)


def life_table(
    source: Surface,
    age: int | None = None,
    *,
    cohort: bool = False,
    a0: str | float = "andreev-kingkade",
    conversion: str = "linear",
    closure: Closure = None,
    other_sex: MortalityData | None = None,
) -> LifeTable:
    """Life tables from data, a fit, a forecast, simulated paths or bootstrap samples.

    Args:
        source: The rates.
        age: The age at which the tables start; by default the first there is.
        cohort: Follow each cohort through the years, instead of reading down one year. A
            projection is joined to its fit, and only cohorts that reach the last age are kept.
        a0: The part of their first year that infants who die have lived: the rule
            ``"andreev-kingkade"`` (HMD's), the rule ``"coale-demeny"``, or a number.
        conversion: ``"linear"`` is q = m / (1 + (1 - a) m), with deaths at mid-year on average.
            ``"exponential"`` is q = 1 - exp(-m) with the same a. ``"constant-hazard"`` is that q
            with the a that it implies, at age 0 too.
        closure: What happens at the oldest ages. ``"open"`` lets the last rate hold for ever; in a
            year whose oldest ages run out of lives or deaths, it pools them from the last with deaths.
            ``"kannisto"`` follows a logistic curve from 95, or from where the rates stop, to 110+.
            ``"hmd"`` is HMD's version of that, for observed counts. A number is the years lived
            beyond the last age: 0 cuts the table off. The default is ``"open"`` if the rates reach
            age 98 or an open group from 80 on; 0 if they stop before 69; and otherwise ``"kannisto"``,
            which also replaces an open group that starts before 80, except in data without counts.
            It warns of the last two, and where it gives the curve to a year whose oldest ages have
            too few deaths. Along a cohort, it spreads an open group such as 85+ over single ages.
        other_sex: For ``closure="hmd"``, whose starting age depends on the deaths of both sexes.

    Examples:
        >>> import mortbook as mb
        >>> table = mb.life_table(mb.load_denmark("female"))
        >>> table.year(2012).loc[65, ["q", "e"]].round(2).to_dict()
        {'q': 0.01, 'e': 20.12}
    """
    curve = option("closure", "kannisto")
    check_choice("conversion", conversion, CONVERSIONS)
    if not (isinstance(a0, Real) and 0 <= float(a0) <= 1):
        check_choice("a0, unless it is a number from 0 to 1,", a0, INFANT_RULES)
    youngest = int(schedule_of(source).ages[0])
    first = youngest if age is None else age
    if not isinstance(first, int | float | np.number):
        raise no_such_age(source, first)
    if cohort and closure == "hmd":
        raise DataError(f"{option('closure', 'hmd')} is for period tables from observed deaths. Use {curve}.")
    cohorts = Cohorts(source, closure, first) if cohort else None
    closed = cohorts.closed if cohorts else close(source, closure, first, other_sex=other_sex)
    if first not in closed.schedule.ages:
        raise no_such_age(source, first)
    if cohorts:
        schedule, years = cohort_schedule(cohorts, int(first), closure)
    else:
        schedule, years = closed.schedule.from_age(first), source.years
    closed.warn()
    label, gaps = source.population.label, np.isnan(schedule.rates)
    if partly := years_where(gaps.any(axis=0) & ~gaps.all(axis=0), years):
        warn(f"some ages have no rate in {partly}, so those tables have gaps.", "missing cells", about=label)
    if closed.beyond is None and (endless := years_where(schedule.rates[-1] == 0, years)):
        warn(
            f"nobody dies from age {first} in {endless}, so lives never end.",
            "no deaths",
            f"Use {curve}.",
            label,
        )
    return LifeTable(
        replace(closed, schedule=schedule), years, (conversion, a0, source.population.sex), label
    )
