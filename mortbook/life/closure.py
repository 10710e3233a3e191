"""The one rule for the oldest ages, where the data thin out or stop.

Life tables, indicators, annuities, portfolios and the commands all get their rates from :func:`close`.
"""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import DataError, MortalityWarning, check_choice, listing, option, warn
from mortbook.tables import kannisto
from mortbook.tables.kannisto import ANCHOR_AGES, NO_RATE, OLD, VERY_OLD
from mortbook.tables.mortality import MortalityData
from mortbook.tables.schedules import Schedule, schedule_of
from mortbook.tables.surface import Surface

Closure: TypeAlias = str | float | None
CLOSURES = ("open", "kannisto", "hmd")
EXTENDABLE = 70  # extending a table that ends here puts life expectancy out by about a year
HELD_FROM = 98  # holding the rate of this age adds some 0.2% to an annuity at 65; that of 94 adds 1.6%
# Against a curve, as a share of its years: a group that starts from 80 is doubted, and one year's is replaced.
DOUBTFUL_EXCESS = 0.1
IMPOSSIBLE_EXCESS = 1.0
STRAY_PATHS = 0.05  # so few with an impossible last rate are mended, but are no fault of the data


@dataclass(frozen=True, eq=False)
class Closed:
    """Rates that leave no age undecided."""

    schedule: Schedule
    words: str
    end: int
    """Rates from this age on are assumed, and not the source's own."""
    beyond: float | None = None
    """The years lived past the last age; if None, its rate holds."""
    caution: MortalityWarning | None = None
    """For a user who did not choose the closure."""
    shortest: float = np.inf
    """The age from which some year's rates are a curve's, if that is before ``end``."""

    def warn(self, until_age: float = np.inf) -> None:
        """Give the closure's warning, unless the result stays within the source's own ages."""
        if self.caution and until_age > min(self.end, self.shortest):
            warn(self.caution)

    def labelled(self, values: Array, index: pd.Index, name: str) -> pd.Series | pd.DataFrame:
        """A result that says how the table ended: a Series, or a DataFrame with a column for each path."""
        result = (
            pd.Series(values, index, name=name)
            if values.ndim == 1
            else pd.DataFrame(values, index).rename_axis(columns="path")
        )
        result.attrs["closure"] = self.words
        return result


def closing_rules(source: Surface) -> dict[str, Any]:
    """Options for ``life_table`` when the ages stop early, which go no further than the table's own evidence.

    They ask for a Kannisto curve if there are single ages up to 84, groups up to 94 or an early open group,
    and otherwise count no years beyond the ages.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.publish import closing_rules
        >>> closing_rules(mb.load_denmark("male").select(ages=(0, 89)))
        {'closure': 'kannisto'}
    """
    if default_closure(source) is None:
        return {}
    own = known_ages(schedule_of(source))
    is_extended = own.is_open or kannisto.has_own_slope(own.ages) or own.end >= VERY_OLD
    return {"closure": "kannisto" if is_extended else 0}


def default_closure(source: Surface) -> Closure:
    """What ``closure=None`` stands for, if the ages stop early."""
    own = known_ages(schedule_of(source))
    if kannisto.can_replace_open_group(own) and own.ages[-1] < OLD:
        return "kannisto"
    if own.is_open or own.end > HELD_FROM:
        return None
    return "kannisto" if own.end >= EXTENDABLE else 0


def close(
    source: Surface,
    closure: Closure,
    age: int = 0,
    *,
    spread_before: int = 0,
    other_sex: MortalityData | None = None,
) -> Closed:
    """Close each year's rates. Ages well below ``age`` are left out.

    By default an open last group that starts before ``spread_before`` is split into single ages.
    """
    if closure is not None and not (isinstance(closure, Real) and float(closure) >= 0):
        check_choice("closure, unless it is a number of years,", closure, CLOSURES)
    schedule = schedule_of(source) if closure == "open" else known_ages(schedule_of(source))
    anchored = min(EXTENDABLE, schedule.ages[-1] if schedule.is_open else EXTENDABLE) - ANCHOR_AGES
    schedule = schedule.from_age(min(age, anchored))
    chosen = default_closure(source) if closure is None else closure
    # Rates that come without counts may be a life table's, whose open group is stationary.
    is_stated = schedule.is_open and schedule.deaths is None and isinstance(source, MortalityData)
    if chosen is None or (closure is None and is_stated):
        return _held_by_default(schedule, source, spread_before)
    if chosen == "open":
        return _held(schedule)
    ages = f"{source.ages[0]}–{schedule.end - 1}"
    if isinstance(chosen, str):
        closed = _extended(schedule, _fewest_deaths(schedule, source, other_sex) if chosen == "hmd" else None)
    else:
        closed = _cut(schedule, float(chosen), source.population.age_range if schedule.is_open else ages)
    if closure is not None:
        return closed
    if schedule.is_open:
        return replace(closed, caution=open_group_warning(source, is_held=False))
    text = f"{source.population.label} has rates at ages {ages} only. {closed.words}"
    remedy = f"Give {option('closure', chosen)} to accept this"
    if chosen == 0:
        remedy += f", or {option('closure', 'kannisto')} to guess the rest"
    return replace(closed, caution=MortalityWarning(text, "ages stop early", f"{remedy}."))


def open_group_warning(source: Surface, is_held: bool) -> MortalityWarning | None:
    """How far an open group's own rate is from a curve's, if it starts so early that this matters.

    Its lives last 1/m years only if the population is stationary. Growth and falling mortality make it
    younger than that, and its rate too low.
    """
    schedule = known_ages(schedule_of(source))
    age, start = schedule.ages[[0, -1]]
    if not schedule.is_open or start >= (OLD if schedule.rates.ndim > 2 else VERY_OLD):
        return None
    text, label = f"the open age group starts early, at {start}.", source.population.label
    if not kannisto.can_replace_open_group(schedule):
        remedy = "Its rate is held, which can make lives years too long. Get narrower groups at old ages."
        return MortalityWarning(text, "early open group", remedy, label) if start < OLD else None
    own = replace(schedule, rates=np.atleast_3d(schedule.rates).mean(axis=2))
    curve = kannisto.extend(own)
    gap, excess = (
        own.expectancy(age) - curve.expectancy(age),
        own.expectancy(start) / curve.expectancy(start) - 1,
    )
    recent = np.flatnonzero(np.isfinite(gap) & (own.rates[-1] >= NO_RATE))[-10:]
    if is_held and not (len(recent) and np.median(excess[recent]) > DOUBTFUL_EXCESS):
        return None
    sizes = (
        f" Holding its rate moves life expectancy at {age} in {source.years[at]} by {gap[at]:+.1f} years, "
        "against a Kannisto curve from the younger ages."
        for at in recent[-1:]
    )
    used = "the rate is held" if is_held else "the curve is used, which can itself be out by a year or more"
    text += f"{''.join(sizes)} By default {used}."
    remedy = f"Choose with {option('closure', 'kannisto')} or {option('closure', 'open')}, or get older ages."
    return MortalityWarning(text, "early open group", remedy, label)


def _extended(schedule: Schedule, hmd_deaths: Array | None) -> Closed:
    start = schedule.end - schedule.is_open
    if schedule.is_open and not kannisto.can_replace_open_group(schedule):
        raise DataError(
            f"A curve needs narrow groups of adults below the group {start}+. Use {option('closure', 'open')}."
        )
    first = f"{VERY_OLD} at the latest" if start > VERY_OLD or hmd_deaths is not None else start
    words = f"A Kannisto curve gives the rates from age {first}, up to 110+."
    return Closed(kannisto.extend(schedule, hmd_deaths), words, schedule.end, shortest=VERY_OLD)


def _cut(schedule: Schedule, beyond: float, ages: str) -> Closed:
    schedule, pooled = _pool_top(schedule, needs_deaths=False)
    words = f"Those who outlive the last age live {beyond:g} more years."
    if beyond == 0:
        words = f"Only the years lived at ages {ages} are counted."
    return Closed(schedule, words + pooled, schedule.end, beyond)


def _held(schedule: Schedule) -> Closed:
    schedule, pooled = _pool_top(schedule, needs_deaths=True)
    schedule = replace(schedule, widths=np.append(schedule.widths[:-1], np.inf))
    return Closed(schedule, f"The rate at {schedule.ages[-1]} holds at all older ages.{pooled}", schedule.end)


def _held_by_default(schedule: Schedule, source: Surface, spread_before: int) -> Closed:
    """Hold the last rate of a table that runs to old age, and give a curve to any years of it that do not."""
    reach = schedule.reach()
    short = (reach >= EXTENDABLE) & (reach < VERY_OLD)
    closed = _held(kannisto.fill(schedule, short) if short.any() else schedule)
    if (endless := _too_few_deaths(schedule, closed.schedule)).any():
        closed = _held(kannisto.fill(_without_oldest(schedule, endless), short | endless))
    if schedule.widths[-1] > 1 and schedule.ages[-1] < spread_before:
        words = (
            f"The group {schedule.ages[-1]}+ is spread along a Kannisto curve that keeps its life expectancy."
        )
        closed = Closed(kannisto.spread_open_group(closed.schedule), words, closed.end)
    if not short.any() and endless.reshape(len(source.years), -1).mean(axis=1).max() <= STRAY_PATHS:
        return replace(closed, caution=open_group_warning(source, is_held=True), shortest=closed.end - 1)
    causes = {f"The rates stop before age {VERY_OLD}": short, "The oldest ages have too few deaths": endless}
    filled = " ".join(
        f"{cause} in {years_where(columns, source.years)}, where a Kannisto curve gives the rest."
        for cause, columns in causes.items()
        if columns.any()
    )
    remedy = f"Give {option('closure', 'kannisto')} to treat all years alike."
    caution = MortalityWarning(filled, "oldest ages filled", remedy, source.population.label)
    shortest = reach.min(where=short, initial=min(VERY_OLD, schedule.ages[-1]))
    return replace(closed, words=f"{filled} {closed.words}", caution=caution, shortest=shortest)


def _too_few_deaths(schedule: Schedule, held: Schedule) -> Mask:
    """The years in which holding the last rate would make the oldest lives far too long, and that matters."""
    suspect: Mask = held.rates[-1] < 0.15
    if not suspect.any() or len(held.ages) < 2 or held.ages[-1] < OLD:
        return np.zeros_like(suspect)
    schedule, held = (one.rows(slice(None), suspect) for one in (schedule, held))
    start = min(VERY_OLD, int(schedule.ages[-1]))
    below = held.rates[held.ages < start][-ANCHOR_AGES:]
    # Rates that are low but do not fall, such as a constant hazard, are meant as they stand.
    falls = held.rates[-1] < below.max(axis=0, initial=0) - NO_RATE
    curve = kannisto.fill(_without_oldest(schedule, falls), falls)
    is_far = held.expectancy(start) > (1 + IMPOSSIBLE_EXCESS) * curve.expectancy(start)
    suspect[suspect] = falls & is_far & (held.expectancy(OLD) > curve.expectancy(OLD) + 0.75)
    return suspect


def _without_oldest(schedule: Schedule, columns: Mask) -> Schedule:
    oldest = schedule.down(schedule.ages >= min(VERY_OLD, schedule.ages[-1]))
    return replace(schedule, rates=np.where(oldest & columns, np.nan, schedule.rates))


def years_where(columns: Mask | np.bool_, years: IntArray) -> str:
    """For a message: the years in which something holds, on any path."""
    return listing(years[columns.reshape(len(years), -1).any(axis=1)])


def known_ages(schedule: Schedule) -> Schedule:
    """The schedule without its oldest ages, if those have no rate in any year and it then stops before 95."""
    reach = schedule.reach().max()
    return schedule.rows(slice(np.searchsorted(schedule.ages, reach))) if 0 < reach < VERY_OLD else schedule


def _fewest_deaths(schedule: Schedule, source: Surface, other_sex: MortalityData | None) -> Array:
    if schedule.deaths is None or not kannisto.has_own_slope(schedule.ages):
        raise DataError(
            f"{option('closure', 'hmd')} needs observed deaths by single age, up to at least 84. "
            f"Use {option('closure', 'kannisto')}."
        )
    if other_sex is None:
        return schedule.deaths
    others = other_sex.deaths.reindex(index=schedule.ages, columns=source.years)
    return np.fmin(schedule.deaths, others.to_numpy())


def _pool_top(schedule: Schedule, needs_deaths: bool) -> tuple[Schedule, str]:
    """Give one rate to all ages from where the oldest ones run out of lives, or of deaths.

    With counts it is their pooled rate; otherwise the last rate there is. Also says what was done.
    """
    rates, rows = schedule.rates, schedule.down(np.arange(len(schedule.ages)))
    old = int(np.searchsorted(schedule.ages, OLD))
    deathless = needs_deaths & (rates[-1] < NO_RATE)
    if not (deathless.any() or np.isnan(rates[old:]).any()):
        return schedule, ""
    # A gap with sound rates above it is missing data, not the end of the table.
    missing = np.isnan(rates)
    final: Mask = (np.cumsum(~missing[::-1], axis=0)[::-1] == 0) | schedule.down(schedule.ages >= VERY_OLD)
    if schedule.exposure is not None:
        final |= schedule.exposure == 0
    ended = np.cumsum(missing & final & (rows >= old), axis=0) > 0
    start = np.where(~ended & (rates >= NO_RATE), rows, -1).max(axis=0)
    broken = (ended[-1] | deathless) & (start >= 0)
    broken &= ~(missing & ~ended & (rows > start)).any(axis=0)
    top = (rows >= start) & broken
    if schedule.deaths is None or schedule.exposure is None:
        pooled = np.take_along_axis(rates, start[None], axis=0)[0]
    else:
        deaths, exposure = (
            table.sum(axis=0, where=top & np.isfinite(rates))
            for table in (schedule.deaths, schedule.exposure)
        )
        pooled = deaths / np.where(broken, exposure, 1)
    words = f" In {broken.sum():,} tables the oldest ages share one rate, from the last age with deaths."
    return replace(schedule, rates=np.where(top, pooled, rates)), words if broken.any() else ""
