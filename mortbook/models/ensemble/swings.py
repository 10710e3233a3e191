"""How rates stray from their trend: the error in the start, good and bad years, and each age's own course."""

from typing import NamedTuple

import numpy as np

from mortbook.arrays import Array
from mortbook.models.ensemble.history import LEAST_VOLATILITY, History
from mortbook.models.ensemble.smoothing import ENOUGH_DEATHS
from mortbook.models.ensemble.trends import median, robust_deviation

# These were chosen on the reference's countries, Estonia, Hungary and Poland.
FRAILTY = {70: 1.0, 95: 1.4}  # a hard winter tells most on the oldest
WANDER = {35: 0.05, 55: 0.012}  # a year; drugs, traffic and AIDS move the young, and their generation the old
WANDER_SPAN = 5  # years of age; ages further apart wander independently, and so cancel in a life expectancy
COMMON_LASTING = 0.05  # of the variance of a yearly change; what lasts is mostly each age's own
USUAL_CHANGE, USUAL_YEARS = (
    0.022,
    15,
)  # a year's swing elsewhere, and how many of one's own years that is worth
OUTLIER = 4.0  # robust deviations; a larger change is a war or a break in the data, and counts as this much


class Swings(NamedTuple):
    """The variances that all ages share, then what differs by age. The plain ensemble has only the first."""

    level: float  # of the starting level
    lasting: float  # of a step of the random walk
    passing: float  # of a good or bad year
    frailty: Array  # multiplies the errors in the level and of a good or bad year
    start: Array | None  # the variance of each age's own starting level
    wander: Array  # turns standard normal steps into each age's own random walk

    def only(self, uncertain: bool, noisy: bool) -> "Swings":
        """These variances, keeping those of the estimates if ``uncertain`` and those of future years if ``noisy``."""
        level, lasting, passing, frailty, start, wander = self
        start = start if uncertain else None
        return Swings(uncertain * level, noisy * lasting, noisy * passing, frailty, start, noisy * wander)


def same_at_all_ages(calm: History) -> Swings:
    """The plain ensemble's variances, in which no age has errors of its own."""
    (lasting, passing, chance), count = calm.swings, len(calm.data.ages)
    level = (chance + passing) / len(calm.jump_off)
    return Swings(level, lasting, passing, np.ones(count), None, np.zeros((count, 0)))


def by_age(calm: History) -> Swings:
    """The full ensemble's variances, which differ by age.

    The size of a year's change is measured by a mean square, since a median would overlook the hard winters.
    """
    ages, years, (changes, chance) = calm.data.ages, len(calm.jump_off), calm.changes
    limit = OUTLIER * max(robust_deviation(changes), LEAST_VOLATILITY)
    variance = np.clip(changes - median(changes), -limit, limit).var(ddof=1)
    real = np.average([max(variance - 2 * chance, 0), USUAL_CHANGE**2], weights=[len(changes), USUAL_YEARS])
    passing = (1 - COMMON_LASTING) * real / 2
    start = 1 / (calm.counts[0][:, calm.jump_off].sum(axis=1) + ENOUGH_DEATHS)
    # The chance in the general level that the ages' own starts do not already hold.
    shared = max(chance / years - calm.importance(np.exp(calm.level)) ** 2 @ start, 0)
    frailty, spread = (np.interp(ages, list(table), list(table.values())) for table in (FRAILTY, WANDER))
    knots = np.arange(ages[0], ages[-1] + WANDER_SPAN, WANDER_SPAN)
    shares = np.maximum(1 - np.abs(np.subtract.outer(ages, knots)) / WANDER_SPAN, 0)
    wander = spread[:, None] * np.sqrt(shares)
    return Swings(
        shared + passing / years,
        COMMON_LASTING * real,
        passing,
        frailty / calm.overall(frailty),
        start,
        wander,
    )
