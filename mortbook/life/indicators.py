"""Summaries of the age at death.

Each takes data, a fit, a forecast, paths or a bootstrap, with the options of ``life_table``, or else
a life table. It returns a Series by year, or a DataFrame of years by paths. A group gives one table,
whose columns start with the population.
"""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar, Unpack, cast

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice, check_count, check_probability, option, warn
from mortbook.life.closure import years_where
from mortbook.life.table import LifeTable, Rules, life_table
from mortbook.models.core.group import flattened, side_by_side
from mortbook.tables.schedules import schedule_of
from mortbook.tables.surface import Surface

Source = Surface | LifeTable | Mapping[Any, Any]
Indicator = TypeVar("Indicator", bound=Callable[..., Any])
ByYear: TypeAlias = pd.Series | pd.DataFrame

PAST_CHILDHOOD = 10
# Shares of lives that may pass the last closed age. Beyond a quarter, the upper quartile lies among them and
# the mode may. Beyond a tenth, leaving out their spread takes several per cent off the spread of all.
QUARTER, TENTH = 0.25, 0.1


class LorenzCurve(NamedTuple):
    """By age and year: the share of people dead before that age, and their share of all years lived."""

    people: pd.DataFrame
    years_lived: pd.DataFrame


def also_for_groups(indicator: Indicator) -> Indicator:
    """Let an indicator take a group, and set its members' results side by side."""

    @wraps(indicator)
    def extended(source: Source, *arguments: Any, **options: Any) -> Any:
        if not isinstance(source, Mapping):
            return indicator(source, *arguments, **options)
        found = {name: indicator(one, *arguments, **options) for name, one in flattened(source).items()}
        if found and isinstance(next(iter(found.values())), LorenzCurve):
            parts = ({name: curve[part] for name, curve in found.items()} for part in (0, 1))
            return LorenzCurve(*map(side_by_side, parts))
        return side_by_side(found)

    return cast(Indicator, extended)


@also_for_groups
def life_expectancy(source: Source, age: int = 0, **rules: Unpack[Rules]) -> ByYear:
    """Remaining years of life at an age. The result's ``attrs["closure"]`` says how the table ends.

    Args:
        source: Data, a fit, a forecast, paths, a bootstrap or a life table; or a group of those.
        age: The exact age.
        **rules: ``cohort``, ``a0``, ``conversion``, ``closure`` and ``other_sex``, as for ``life_table``.

    Examples:
        >>> import mortbook as mb
        >>> mb.life_expectancy(mb.load_denmark("female"), 65).loc[2011:].round(1).to_dict()
        {2011: 20.0, 2012: 20.1}
        >>> mb.life_expectancy(mb.load_denmark("both"), 65).loc[2012].round(1).to_dict()
        {'female': 20.1, 'male': 17.4}
    """
    table = _table(source, age, rules)
    return table._by_year(table._years_lived(table._row(age), len(table.ages)), f"e{age}")


@also_for_groups
def temporary_life_expectancy(source: Source, age: int, years: int, **rules: Unpack[Rules]) -> ByYear:
    """Years lived between ``age`` and ``age + years``, per person alive at ``age``.

    >>> import mortbook as mb
    >>> print(f"{mb.life.temporary_life_expectancy(mb.load_denmark('female'), 65, 20)[2012]:.1f}")
    16.5
    """
    check_count("years", years)
    if isinstance(source, Surface) and age + years <= _closed_until(source):
        rules.setdefault("closure", 0)  # older ages do not matter, so the last can be a closed group
    table = _table(source, age, rules)
    return table._by_year(table._years_lived(table._row(age), table._row(age + years)), f"{years}e{age}")


@also_for_groups
def modal_age(source: Source, **rules: Unpack[Rules]) -> ByYear:
    """The age, from 10 on, at which deaths are most frequent. The open last group does not count.

    >>> import mortbook as mb
    >>> mb.life.modal_age(mb.load_denmark("female")).loc[2012:].round(1).to_dict()
    {2012: 90.0}
    """
    table = _table(source, None, rules)
    mode = _mode(table)
    _warn_if_many_outlive(table, "the modal age", QUARTER)
    return table._by_year(mode, "modal age")


@also_for_groups
def sd_above_mode(source: Source, **rules: Unpack[Rules]) -> ByYear:
    """sd(m+) of Kannisto (2000): the root mean square distance from the mode of deaths above it.

    It counts whole ages strictly above the mode, and not the open last group.

    >>> import mortbook as mb
    >>> mb.life.sd_above_mode(mb.load_denmark("female")).loc[2012:].round(1).to_dict()
    {2012: 4.4}
    """
    table = _table(source, None, rules)
    distance = np.maximum(table._down(table.ages[:-1]) - _mode(table), 0)
    _warn_if_many_outlive(table, "sd(m+)", TENTH / 2)  # it rests on the oldest third or so of lives
    deaths = table._columns["d"][:-1] * (distance > 0)
    total = np.where(deaths.any(axis=0), deaths.sum(axis=0), np.nan)
    return table._by_year(np.sqrt((deaths * distance**2).sum(axis=0) / total), "sd(m+)")


@also_for_groups
def shortest_interval(
    source: Source, share: float = 0.5, *, whole_years: bool = False, **rules: Unpack[Rules]
) -> ByYear:
    """The C-indicators of Kannisto (2000): the shortest span of ages that holds a share of all deaths.

    A share of 0.5 gives C50. With ``whole_years`` the span starts and ends on birthdays.

    >>> import mortbook as mb
    >>> mb.life.shortest_interval(mb.load_denmark("female"), 0.5).loc[2012:].round(1).to_dict()
    {2012: 13.5}
    """
    check_probability("share", share)
    table = _table(source, None, rules)
    alive, ages = table._columns["l"], table._down(table.ages)
    spans = np.array([_age_when(table, start - share) for start in alive]) - ages
    if whole_years:
        spans = np.ceil(spans - 1e-9)
    else:  # deaths are even within an age, so one end or the other of the best span is a birthday
        starts = np.array(
            [np.where(end + share <= 1, _age_when(table, end + share), -np.inf) for end in alive]
        )
        spans = np.minimum(spans, ages - starts)
    shortest, name = spans.min(axis=0), f"C{100 * share:g}"
    if table._beyond is None:
        _warn_if_many_outlive(table, name, QUARTER)
    else:  # those cut off seem to die together, which draws the span to them
        to_the_end = table.ages[-1] - _age_when(table, share)
        _warn_if_many_outlive(table, name, share / 20, where=to_the_end <= shortest + 1e-9)
    return table._by_year(shortest, name)


@also_for_groups
def interquartile_range(source: Source, **rules: Unpack[Rules]) -> ByYear:
    """The span of ages between a quarter and three quarters of all deaths.

    >>> import mortbook as mb
    >>> mb.life.interquartile_range(mb.load_denmark("female")).loc[2012:].round(1).to_dict()
    {2012: 14.5}
    """
    table = _table(source, None, rules)
    _warn_if_many_outlive(table, "the interquartile range", QUARTER)
    return table._by_year(_age_when(table, 0.25) - _age_when(table, 0.75), "interquartile range")


@also_for_groups
def lorenz_curve(source: Source, **rules: Unpack[Rules]) -> LorenzCurve:
    """How unequally the years of life are shared. The curve ends at (1, 1), after the last row.

    >>> import mortbook as mb
    >>> mb.life.lorenz_curve(mb.load_denmark("female")).people.loc[65, 2012:].round(2).to_dict()
    {2012: 0.09}
    """
    table = _table(source, None, rules)
    _warn_if_many_outlive(table, "the Lorenz curve")
    return LorenzCurve(*map(table._by_age, _lorenz(table)))


@also_for_groups
def age_contributions(source: Source, **rules: Unpack[Rules]) -> pd.DataFrame:
    """For those who die at each age: their share of all years lived, less their share of people.

    >>> import mortbook as mb
    >>> mb.life.age_contributions(mb.load_denmark("female")).loc[0, 2012:].round(3).to_dict()
    {2012: -0.003}
    """
    table = _table(source, None, rules)
    _warn_if_many_outlive(table, "the ages' contributions")
    people, years_lived = _lorenz(table)
    return table._by_age(np.diff(years_lived - people, axis=0), table.ages[:-1])


@also_for_groups
def gini(source: Source, *, formula: str = "area", **rules: Unpack[Rules]) -> ByYear:
    """The Gini index of the length of life.

    ``"area"`` is the true index, twice the area between the Lorenz curve and the diagonal.
    ``"debon"`` is the sum of gaps between the two over the sum of the diagonal's heights, up to
    the last age but one, as in Debón et al. It weights every age equally, and is not the same thing.

    >>> import mortbook as mb
    >>> mb.life.gini(mb.load_denmark("female")).loc[2012:].round(2).to_dict()
    {2012: 0.08}
    """
    check_choice("formula", formula, ("area", "debon"))
    table = _table(source, None, rules)
    _warn_if_many_outlive(table, "the Gini index")
    if formula == "debon":
        people, years_lived = (share[: len(table._rates) - 1] for share in _lorenz(table))
        return table._by_year((people - years_lived).sum(axis=0) / people.sum(axis=0), "Gini index")
    alive, deaths, lived = (table._columns[name] for name in "ldL")
    widths = table._down(table._widths)
    # One less the integral of squared survival over life expectancy (Hanada, 1983).
    closed_groups = lived[:-1] ** 2 / widths + widths * deaths[:-1] ** 2 / 12
    squared = closed_groups.sum(axis=0) + alive[-1] * lived[-1] / 2
    return table._by_year(1 - squared / lived.sum(axis=0), "Gini index")


def _table(source: Any, age: int | None, rules: Rules) -> LifeTable:
    if not isinstance(source, LifeTable):
        return life_table(source, age, **rules)
    if rules:
        raise DataError(f"The life table is already made, so {next(iter(rules))} cannot be applied to it.")
    return source


def _warn_if_many_outlive(
    table: LifeTable, indicator: str, most: float | None = None, where: Any = True
) -> None:
    """Warn if more than the share ``most`` pass the last closed age, where their ages at death are unknown.

    By default more may enter an open group, which at least knows their mean age, than may be cut off.
    """
    most = most or (QUARTER if table._beyond is None else TENTH)
    left = np.nan_to_num(table._columns["l"][-1] * where).reshape(len(table.years), -1).mean(axis=1)
    if (left > most).any():
        warn(
            f"up to {left.max():.0%} of lives reach {table.ages[-1]}, where the table ends, in "
            f"{years_where(left > most, table.years)}. It does not say when they die, so do not trust {indicator}.",
            "table ends early",
            f"Use older ages, or {option('closure', 'kannisto')} to estimate them.",
            table._label,
        )


def _closed_until(source: Surface) -> float:
    """The age up to which every year has rates for closed groups."""
    schedule = schedule_of(source)
    reach = schedule.reach()
    return reach.min(where=reach > 0, initial=schedule.end - schedule.is_open)


def _mode(table: LifeTable) -> Array:
    density = table._columns["d"][:-1] / table._down(table._widths)
    adult = table.ages[:-1] >= PAST_CHILDHOOD
    if not adult.any():
        raise DataError(f"The modal age at death needs ages from {PAST_CHILDHOOD} on.")
    return table.ages[:-1][adult][density[adult].argmax(axis=0)] + 0 * density.sum(axis=0)


def _lorenz(table: LifeTable) -> tuple[Array, Array]:
    alive, remaining = table._columns["l"], table._columns["T"]
    return 1 - alive, 1 - (remaining + table._down(table.ages - table.ages[0]) * alive) / remaining[0]


def _age_when(table: LifeTable, survival: Array | float) -> Array:
    """The age at which survival falls to a level: linear within ages, exponential in the open group."""
    alive = table._columns["l"]
    row = np.maximum((alive > survival).sum(axis=0) - 1, 0)
    start, deaths, time = (np.take_along_axis(table._columns[name], row[None], axis=0)[0] for name in "lda")
    with np.errstate(divide="ignore", invalid="ignore"):
        passed = np.clip((start - survival) / np.maximum(deaths, 1e-300), 0, 1)
        within = np.append(table._widths, 0)[row] * passed
        tail = np.where(np.less(survival, 1e-12), np.inf, time * np.log(start / survival))
    return table.ages[row] + np.where(row == len(alive) - 1, tail, within) + 0 * alive[-1]
