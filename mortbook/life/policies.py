"""A portfolio's table of policies: checked, completed, and matched to the rates of each sex."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import DataError, listing
from mortbook.life.closure import Closure
from mortbook.life.cohorts import END_OF_LIFE, Cohorts
from mortbook.life.risk import scale_q
from mortbook.tables.surface import Surface

Sources: TypeAlias = Surface | Mapping[Any, Surface]

OPPOSITE = {"female": "male", "male": "female"}
KINDS = ("annuity", "life")
TIMINGS = ("arrears", "advance")
MOST_PAYMENTS = 366  # a year
# Each numeric column: its default, least and greatest values, and whether it must be whole.
NUMBERS = {
    "age": (np.nan, 0, END_OF_LIFE, True),
    "amount": (1.0, -np.inf, np.inf, False),
    "lives": (1, 0, np.inf, True),
    "term": (np.nan, 1, 2 * END_OF_LIFE, True),
    "frequency": (1, 1, MOST_PAYMENTS, True),
    "deferred": (0, 0, END_OF_LIFE, True),
    "escalation": (0.0, -0.99, 0.99, False),
    "reversion": (0.0, 0, 1, False),
    "spouse_age": (np.nan, 0, END_OF_LIFE, True),
}
NEVER_EMPTY = ("age", "amount", "lives")


class Terms(TypedDict, total=False):
    """A column of a portfolio, as one value for all its rows."""

    age: int
    sex: str
    kind: str
    amount: float
    lives: int
    term: int | None
    timing: str
    frequency: int
    deferred: int
    escalation: float
    reversion: float
    spouse_age: int
    spouse_sex: str


COLUMNS = tuple(Terms.__annotations__)


@dataclass(frozen=True, eq=False)
class Policies:
    """Policies, and the distinct lives (a sex and an age) on which they depend.

    In ``table``, ``member`` and ``spouse`` number those lives. Payments run from year ``deferred`` to ``end``.
    """

    table: pd.DataFrame
    cohorts: list[Cohorts]
    first_year: int
    sexes: IntArray
    """For each life, which of ``cohorts`` it follows."""
    ages: IntArray
    spans: IntArray
    """The years for which each life matters. The lives are sorted by it, longest first."""
    stress: float = 1.0
    """A factor on every probability of death."""

    @property
    def closure(self) -> str:
        return " ".join(dict.fromkeys(cohorts.closed.words for cohorts in self.cohorts))

    @property
    def n_paths(self) -> int:
        return int(np.prod(self.cohorts[0].source.values.shape[2:]))

    def checked(self) -> "Policies":
        """Refuse an age or a year that the rates do not cover, and warn if the value rests on a closure."""
        for life in range(len(self.ages)):
            self.rates_of(life)
        for sex, one in enumerate(self.cohorts):
            one.closed.warn((self.ages + self.spans).max(where=self.sexes == sex, initial=0))
        return self

    def rates_of(self, life: int) -> Array:
        """The death rates that one life meets: years by paths."""
        rates = self.cohorts[self.sexes[life]].follow(self.ages[life], self.spans[life], self.first_year)
        return self._stressed(rates.reshape(len(rates), -1))

    def rates_in(self, step: int) -> Array:
        """The death rates ``step`` years on, for the lives on which a payment still depends: lives by paths."""
        count = int((self.spans > step).sum())
        rates = np.empty((count, self.n_paths))
        for sex, cohorts in enumerate(self.cohorts):
            own = np.flatnonzero(self.sexes[:count] == sex)
            found = cohorts.rates(self.ages[own] + step, np.array(self.first_year + step))
            rates[own] = found.reshape(len(own), self.n_paths)
        return self._stressed(rates)

    def _stressed(self, rates: Array) -> Array:
        return rates if self.stress == 1 else scale_q(rates, self.stress)


def match_policies(
    source: Sources, portfolio: pd.DataFrame, terms: Mapping[str, Any], year: int | None, closure: Closure
) -> Policies:
    table = policy_table(portfolio, terms)
    sources = dict(source) if isinstance(source, Mapping) else {None: source}
    youngest = int(table[["age", "spouse_age"]].min().min())
    cohorts = [Cohorts(one, closure, youngest) for one in sources.values()]
    if len({one.source.values.shape[2:] for one in cohorts}) != 1:
        raise DataError("Give forecasts for all the sexes, or the same number of paths for each.")
    if year is None and len({one.source.years[0] for one in cohorts}) > 1:
        raise DataError("The rates of the sexes start in different years. Say when to value them with year=.")
    own_sex, spouse_sex = _sexes(table, sources)
    width = END_OF_LIFE + 1
    member = own_sex * width + table["age"].to_numpy()
    spouse = np.where(table["reversion"] > 0, spouse_sex * width + table["spouse_age"].to_numpy(), member)
    spans = np.zeros(len(cohorts) * width, dtype=np.int64)
    for life in (member, spouse):
        np.maximum.at(spans, life, table["end"].to_numpy())
    order = np.argsort(-spans, kind="stable")
    number, lives = np.argsort(order), order[: np.count_nonzero(spans)]
    table = table.drop(columns=["age", "spouse_age", "sex", "spouse_sex"], errors="ignore")
    table["member"], table["spouse"] = number[member], number[spouse]
    return Policies(
        table, cohorts, cohorts[0].first_year(year), lives // width, lives % width, spans[lives]
    ).checked()


def policy_table(portfolio: pd.DataFrame, terms: Mapping[str, Any]) -> pd.DataFrame:
    """Every column filled in, with ``term`` turned into ``end``, and ``kind`` and ``timing`` into flags."""
    given = pd.DataFrame(portfolio)
    unknown = [name for name in [*given, *terms] if name not in COLUMNS]
    if unknown or "age" not in given or given.empty:
        found = f" It has {listing(unknown)}." if unknown else ""
        raise DataError(f"A portfolio needs rows with an age, and may have {', '.join(COLUMNS[1:])}.{found}")
    if twice := [name for name in terms if name in given] + list(given.columns[given.columns.duplicated()]):
        raise DataError(f"{twice[0]} is given twice. Keep one column, or one keyword for all rows.")
    given = given.assign(**terms)
    table = pd.DataFrame({name: _numbers(given, name) for name in NUMBERS})
    table["cover"] = _codes(given, "kind", KINDS) == 1
    table["advance"] = _codes(given, "timing", TIMINGS, empty=0) == 1
    table.loc[table["cover"], ["frequency", "reversion", "advance"]] = [1, 0.0, False]
    table["spouse_age"] = table["spouse_age"].where(table["reversion"] > 0).fillna(table["age"])
    for_life = (END_OF_LIFE - table[["age", "spouse_age"]].min(axis=1) - table["deferred"]).clip(lower=1)
    table["end"] = table["deferred"] + table.pop("term").fillna(for_life)
    whole = ["age", "spouse_age", "lives", "frequency", "deferred", "end"]
    table = table.astype(dict.fromkeys(whole, np.int64)).set_axis(given.index)
    return table.assign(**{name: given[name].array for name in ("sex", "spouse_sex") if name in given})


def _numbers(given: pd.DataFrame, name: str) -> Array:
    default, least, most, whole = NUMBERS[name]
    if name not in given:
        return np.full(len(given), float(default))
    values = pd.to_numeric(given[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if name == "term":  # only whole years are paid
        values = np.floor(values)
    sound = np.isfinite(values) & (values >= least) & (values <= most)
    if whole:
        sound &= values == np.floor(values)
    empty = given[name].isna().to_numpy() & (name not in NEVER_EMPTY)
    wanted = "a whole number" if whole else "a number"
    if np.isfinite(most):
        wanted += f" from {least} to {most}"
    elif np.isfinite(least):
        wanted += f" of at least {least}"
    _refuse(given, name, ~(sound | empty), wanted)
    return np.where(empty, default, values)


def _codes(given: pd.DataFrame, name: str, choices: tuple[Any, ...], empty: Any = -1) -> IntArray:
    """Each row's place among the choices; the first if there is no such column."""
    if name not in given:
        return np.full(len(given), np.maximum(empty, 0))
    codes, labels = pd.factorize(given[name])
    places = np.array([*(choices.index(label) if label in choices else -1 for label in labels), -1])
    found = np.where(codes < 0, empty, places[codes])
    _refuse(given, name, found < 0, f"one of {', '.join(map(repr, choices))}")
    return found


def _refuse(given: pd.DataFrame, name: str, wrong: Mask, wanted: str) -> None:
    if wrong.any():
        raise DataError(
            f"{name} must be {wanted}, not {given[name][wrong].iloc[:1].tolist()[0]!r}. "
            f"See the portfolio's row(s) {listing(given.index[wrong])}."
        )


def _sexes(table: pd.DataFrame, sources: dict[Any, Surface]) -> tuple[IntArray, IntArray]:
    """For each policy, which source its member follows, and which the spouse."""
    names = tuple(sources)
    if names == (None,):
        sex = sources[None].population.sex
        for name in ("sex", "spouse_sex"):
            if name in table and sex in ("female", "male") and (table[name].dropna() != sex).any():
                raise DataError(
                    f"The rates are for {sex}s, but the portfolio's {name} has others. "
                    "Give rates for each, as in {'female': ..., 'male': ...}."
                )
        return np.zeros(len(table), dtype=np.int64), np.zeros(len(table), dtype=np.int64)
    if "sex" not in table:
        raise DataError(f"There are rates for {listing(names)}, so the portfolio needs a column called sex.")
    own = _codes(table, "sex", names)
    opposite = [OPPOSITE.get(name) for name in names]
    other = np.array([names.index(sex) if sex in names else place for place, sex in enumerate(opposite)])
    return own, _codes(table, "spouse_sex", names, empty=other[own])
