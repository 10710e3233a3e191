"""Kannisto's curve for old ages: logit m is a straight line in age."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from mortbook.arrays import Array, IntArray, Mask
from mortbook.tables.schedules import ADULT, GOMPERTZ_SLOPE, Schedule

OLD = 80
VERY_OLD = 95
LAST_AGE = 110
HMD_FEW_DEATHS = 100
NO_RATE = 1e-6  # a fitted rate this low at the top of a table stands for no deaths
# The median slope at ages 85–99 in six countries since 1970. It extends a table that stops before 84
# better than that table's own slope does, because rates rise faster after 80 than before.
USUAL_SLOPE = 0.125
CREDIBLE_SLOPES = (0.04, 0.25)
ANCHOR_AGES = 5
STEEPER_FROM = 75  # before this age, adult rates rise at the gentler Gompertz slope


def has_own_slope(ages: IntArray) -> bool:
    return bool(np.all(np.diff(ages) == 1) and ages[-1] >= OLD + 4)


def can_replace_open_group(schedule: Schedule) -> bool:
    """Whether the last group is open, and follows a narrow group of adults that a curve can start from."""
    return (
        schedule.is_open
        and len(schedule.ages) > 1
        and schedule.ages[-2] >= max(ADULT, schedule.ages[-1] - 10)
    )


def extend(schedule: Schedule, hmd_deaths: Array | None = None) -> Schedule:
    """Run to 110+ along a curve fitted to each column.

    The curve replaces the rates from age 95. Given the smaller of the two sexes' deaths, it starts
    earlier where those are few, as in the HMD Methods Protocol.
    """
    if schedule.is_open and schedule.ages[-1] < STEEPER_FROM:
        schedule = _through_middle_age(schedule.rows(slice(-1)))
    level, slope = _line(schedule, bounded=hmd_deaths is None)
    kept = int((schedule.ages + schedule.widths <= VERY_OLD).sum())
    longer = _single_ages_from(schedule, kept)
    thin = np.isnan(schedule.rates) if hmd_deaths is None else ~(hmd_deaths > HMD_FEW_DEATHS)
    ages = schedule.down(schedule.ages)
    replaced = np.logical_or.accumulate((thin & (ages >= OLD)) | (ages >= schedule.reach()))
    for row, middle in enumerate(longer.middles):  # by rows, to spare memory on many paths
        if row >= kept or replaced[row].any():
            curve = expit(level + slope * (middle - OLD))
            longer.rates[row] = curve if row >= kept else np.where(replaced[row], curve, longer.rates[row])
    return longer


def fill(schedule: Schedule, columns: Mask) -> Schedule:
    """Give some columns the curve's rates above their last one, and keep the age groups."""
    level, slope = _line(schedule)
    curve = expit(level + slope * schedule.down(schedule.middles - OLD))
    if schedule.is_open:
        curve[-1] = 1 / _years_left(level + slope * (schedule.ages[-1] - OLD), slope, schedule.ages[-1])
    above = columns & (schedule.down(schedule.ages) >= schedule.reach())
    return replace(schedule, rates=np.where(above, curve, schedule.rates))


def spread_open_group(schedule: Schedule) -> Schedule:
    """Split the open last group into single ages, along the curve that keeps its life expectancy."""
    first, kept = int(schedule.ages[-1]), len(schedule.ages) - 1
    levels = np.linspace(-10, 5, 1501)
    level = np.interp(schedule.rates[-1], 1 / _years_left(levels, USUAL_SLOPE, first), levels)
    longer = _single_ages_from(schedule, kept)
    longer.rates[kept:] = expit(level + USUAL_SLOPE * schedule.down(longer.middles[kept:] - first))
    return longer


def _through_middle_age(closed: Schedule) -> Schedule:
    level, kept = _usual_level(closed, GOMPERTZ_SLOPE), len(closed.ages)
    longer = _single_ages_from(closed, kept).rows(slice(kept + STEEPER_FROM - closed.end))
    longer.rates[kept:] = expit(level + GOMPERTZ_SLOPE * closed.down(longer.middles[kept:] - OLD))
    return longer


def _single_ages_from(schedule: Schedule, kept: int) -> Schedule:
    """The first ``kept`` groups, then single ages to 110+ whose rates are still to be filled in."""
    added = np.arange(np.append(schedule.ages, schedule.end)[kept], LAST_AGE + 1)
    ages = np.append(schedule.ages[:kept], added)
    rates = np.empty((len(ages), *schedule.rates.shape[1:]))
    rates[:kept] = schedule.rates[:kept]
    return Schedule(ages, np.append(np.diff(ages), np.inf), rates)


def _years_left(level: Array, slope: Array | float, age: int) -> Array:
    """Life expectancy at an age where the line has a given level."""
    last = max(LAST_AGE - age, 0)
    years = 1 / expit(level + slope * (last + 0.5))
    for step in reversed(range(last)):
        rate = expit(level + slope * (step + 0.5))
        years = -np.expm1(-rate) / rate + np.exp(-rate) * years
    return years


def _line(schedule: Schedule, bounded: bool = True) -> tuple[Array, Array]:
    """The level at 80 and the slope: fitted from 80 on, or else the usual slope through the last rates."""
    # An open group that starts early has no single mid-age.
    early_open = schedule.is_open and schedule.ages[-1] < LAST_AGE
    end = np.searchsorted(schedule.ages, LAST_AGE, side="right") - int(early_open)
    closed = schedule.rows(slice(end))
    level = slope = np.full(schedule.rates.shape[1:], np.nan)
    if has_own_slope(schedule.ages):
        old = closed.from_age(OLD)
        middle = old.down(old.middles - OLD)
        if old.deaths is None or old.exposure is None:
            level, slope = _logit_line(middle, old.rates)
        else:
            level, slope = _poisson_logistic(middle, old.deaths, old.exposure)
    sound = (slope > CREDIBLE_SLOPES[0]) & (slope < CREDIBLE_SLOPES[1]) & (schedule.reach() > OLD + 4)
    if not bounded or sound.all():
        return level, slope
    return np.where(sound, level, _usual_level(closed)), np.where(sound, slope, USUAL_SLOPE)


def _usual_level(schedule: Schedule, slope: float = USUAL_SLOPE) -> Array:
    """Each column's logit rate at 80, on a line of this slope through the mean rate of its last ages before 95."""
    ends, middles = (schedule.down(ages) for ages in (schedule.ages + schedule.widths, schedule.middles))
    dying = (schedule.rates >= NO_RATE) & (ends <= max(VERY_OLD, ends.min()))
    last = np.where(dying, ends, 0).max(axis=0)
    used = (ends <= last) & (ends > last - ANCHOR_AGES) & np.isfinite(schedule.rates)
    count = np.where(used.any(axis=0), used.sum(axis=0), np.nan)
    rate = np.minimum(schedule.rates_at_middles().sum(axis=0, where=used) / count, 0.9)
    return logit(rate) - np.log((used * np.exp(slope * (middles - OLD))).sum(axis=0) / count)


def _logit_line(middle: Array, rates: Array) -> tuple[Array, Array]:
    """Least squares on logit m, up to age 100, for rates that come without counts."""
    usable = (rates >= NO_RATE) & (rates < 1) & (middle < 21)
    return _weighted_line(middle, logit(np.where(usable, rates, 0.5)), usable.astype(float))


def _poisson_logistic(middle: Array, deaths: Array, exposure: Array) -> tuple[Array, Array]:
    """Fisher scoring for deaths ~ Poisson(exposure * logistic(level + slope * age))."""
    known = np.isfinite(deaths + exposure)
    deaths, exposure = np.where(known, deaths, 0), np.where(known, exposure, 0)
    level, slope = np.full(deaths.shape[1:], -2.5), np.full(deaths.shape[1:], 0.1)
    for _ in range(100):
        rate = expit(np.clip(level + slope * middle, -15, 15))
        working = (deaths / np.maximum(exposure, 1e-9) - rate) / (rate * (1 - rate))
        level_step, slope_step = _weighted_line(middle, working, exposure * rate * (1 - rate) ** 2)
        damping = np.maximum(1, np.maximum(np.abs(level_step), 10 * np.abs(slope_step)))
        level, slope = level + level_step / damping, slope + slope_step / damping
        if not np.any(np.abs(level_step) + np.abs(slope_step) > 1e-10):
            break
    return level, slope


def _weighted_line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    total = np.where((weights > 0).sum(axis=0) > 1, weights.sum(axis=0), np.nan)
    centre = (weights * x).sum(axis=0) / total
    slope = (weights * (x - centre) * y).sum(axis=0) / (weights * (x - centre) ** 2).sum(axis=0)
    return (weights * y).sum(axis=0) / total - slope * centre, slope
