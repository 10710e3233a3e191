"""What happens at the oldest ages, where the data thin out or stop."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import DataError

OLD = 80
LAST_AGE = 110
VERY_OLD = 95
HMD_FEW_DEATHS = 100
NO_RATE = 1e-6  # a fitted rate this low at the top of a table stands for no deaths


@dataclass(frozen=True, eq=False)
class Schedule:
    """Rates by age down the first axis, with their counts if they were observed."""

    ages: IntArray
    widths: Array
    rates: Array
    deaths: Array | None = None
    exposure: Array | None = None

    def down(self, by_age: np.ndarray) -> np.ndarray:
        """Shape one value per age so that it broadcasts against the rates."""
        return by_age.reshape(-1, *[1] * (self.rates.ndim - 1))


def mend_top(schedule: Schedule, needs_deaths: bool) -> tuple[Schedule, int]:
    """Give one rate to all ages from where the oldest ones run out of lives, or of deaths.

    With counts it is their pooled rate; otherwise the last rate there is. Also returns the number
    of columns that were mended.
    """
    rates, rows = schedule.rates, schedule.down(np.arange(len(schedule.ages)))
    old = int(np.searchsorted(schedule.ages, OLD))
    broken = np.isnan(rates[old:]).any(axis=0) | (needs_deaths & (rates[-1] < NO_RATE))
    if not broken.any():
        return schedule, 0
    # A gap with sound rates above it is missing data, not the end of the table.
    missing = np.isnan(rates)
    final: Mask = (np.cumsum(~missing[::-1], axis=0)[::-1] == 0) | schedule.down(schedule.ages >= VERY_OLD)
    if schedule.exposure is not None:
        final |= schedule.exposure == 0
    ended = np.cumsum(missing & final & (rows >= old), axis=0) > 0
    start = np.where(~ended & (rates >= NO_RATE), rows, -1).max(axis=0)
    broken = (ended[-1] | (needs_deaths & (rates[-1] < NO_RATE))) & (start >= 0)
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
    return replace(schedule, rates=np.where(top, pooled, rates)), int(broken.sum())


def kannisto_fits(ages: IntArray) -> bool:
    return bool(np.all(np.diff(ages) == 1) and ages[-1] >= OLD + 4)


def extend_by_kannisto(schedule: Schedule, hmd_deaths: Array | None = None) -> Schedule:
    """Run to 110+ along a logistic curve of the rates, fitted to each column from age 80.

    The curve replaces the rates from age 95. Given the smaller of the two sexes' deaths, it starts
    earlier where those are few, as in the HMD Methods Protocol.
    """
    ages, rates = schedule.ages, schedule.rates
    if not kannisto_fits(ages):
        raise DataError(
            "The Kannisto curve needs single years of age up to at least 84. Choose another closure."
        )
    is_open = bool(np.isinf(schedule.widths[-1]))
    fitted = (ages >= OLD) & (ages <= LAST_AGE)
    # An open group that starts early has no single mid-age.
    fitted[-1] &= not (is_open and ages[-1] < LAST_AGE)
    middle = ages[fitted] - OLD + 0.5
    if schedule.deaths is None or schedule.exposure is None:
        level, slope = _logit_line(schedule.down(middle), rates[fitted])
    else:
        level, slope = _poisson_logistic(
            schedule.down(middle), schedule.deaths[fitted], schedule.exposure[fitted]
        )
    all_ages = np.arange(ages[0], LAST_AGE + 1)
    extended = expit(level + slope * schedule.down(all_ages - OLD + 0.5))
    kept = int(min(VERY_OLD - ages[0], len(ages) - is_open))
    if kept > 0:
        thin = np.isnan(rates[:kept]) if hmd_deaths is None else ~(hmd_deaths[:kept] > HMD_FEW_DEATHS)
        replaced = np.cumsum(thin & schedule.down(ages[:kept] >= OLD), axis=0) > 0
        extended[:kept] = np.where(replaced, extended[:kept], rates[:kept])
    return Schedule(all_ages, np.append(np.ones(len(all_ages) - 1), np.inf), extended)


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
