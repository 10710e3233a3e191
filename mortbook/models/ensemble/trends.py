"""Yearly trends in log rates: how they are measured, and how they are carried forward."""

import numpy as np

from mortbook.arrays import Array, IntArray

LONG_WINDOW = 30  # a generation; older years say little of what comes next
OLDER = 50  # below this age, progress comes in bursts that are too brief to extrapolate


def median(values: Array) -> Array:
    """Along the last axis. A refit takes dozens, and sorting is several times as fast as ``np.median``."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def median_slope(log_rates: Array, years: IntArray) -> Array:
    """By age, the median slope over all pairs of years (Theil and Sen). A few odd years cannot move it."""
    earlier, later = np.nonzero(years[:, None] < years)
    return median((log_rates[:, later] - log_rates[:, earlier]) / (years[later] - years[earlier]))


def recent_when_older(ages: IntArray, recent: Array, long: Array) -> Array:
    """The long trend at young ages and the recent ones at old ages, blended over ten years of age."""
    return long + np.interp(ages, [OLDER - 5, OLDER + 5], [0, 1]) * (recent - long)


def members(ages: IntArray, trends: Array, steps: IntArray, cohorts: bool) -> Array:
    """The change in log rates in each year ahead: members by ages by steps.

    Each window's trend gives a member in which it stays at its age. With ``cohorts`` it gives another,
    in which it grows older with the people who made it.
    """
    staying = np.tile(ages[:, None], len(steps))
    moving = np.minimum(staying, np.maximum(staying - steps, OLDER))
    sources = [staying, moving] if cohorts else [staying]
    return np.array([np.interp(source, ages, trend) for trend in trends for source in sources])


def robust_deviation(values: Array) -> float:
    """A standard deviation from the median absolute deviation, which a war or a pandemic does not inflate."""
    return float(1.4826 * median(np.abs(values - median(values))))
