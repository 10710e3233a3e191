"""Borrowing strength: a population's own trend gives way to the reference's.

Only the pace of change is borrowed, never the level. Halve a population's rates and its forecast halves.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortbook.arrays import Array, IntArray
from mortbook.models.ensemble.reference import Reference
from mortbook.models.ensemble.shocks import find_shocks
from mortbook.models.ensemble.trends import LONG_WINDOW, OLDER, median_slope, recent_when_older

HALF_LIFE = 5.0  # years, of a lead or a lag in trend; 3 and 10 scored much the same in the backtests
TREND_SPREAD = 0.005  # between countries' true trends; a trend measured less well than this counts for less
DISAGREEMENT = 0.5  # of the gap between the two trends is added to the error, as either may be the right one
FEWEST_YEARS = 10  # of the reference; a shorter run has no trend worth borrowing


@dataclass(frozen=True, eq=False)
class BorrowedTrend:
    """What a reference knew at a forecast's origin."""

    knots: IntArray
    trends: Array  # windows by knots
    years: IntArray  # from which they were measured
    shocks: list[int]

    def at(self, ages: Array, own: Array) -> Array:
        """Its trends at these ages. Ages below its youngest keep their ``own``; those above follow its oldest."""
        trends = np.array([np.interp(ages, self.knots, trend) for trend in self.trends])
        return np.where(ages < self.knots[0], own, trends)


@lru_cache(maxsize=256)  # a bootstrap or a one-year value at risk asks hundreds of times
def borrow(
    reference: Reference, sex: str | None, origin: int, windows: tuple[int, ...], skip_shocks: bool
) -> BorrowedTrend | None:
    """The reference's trends, from its years up to the origin. None if it has too few."""
    known = reference.changes(sex).loc[:origin].tail(max(LONG_WINDOW, *windows) - 1)
    known = known.loc[:, known.count() >= FEWEST_YEARS - 1]
    if known.empty:
        return None
    knots, years = known.columns.to_numpy(), np.arange(known.index[0] - 1, known.index[-1] + 1)
    # A gap in the reference goes at its usual pace.
    log_rates = known.reindex(years).fillna(known.median()).cumsum().to_numpy().T
    general_level = log_rates[knots >= min(OLDER, knots[-1])].mean(axis=0)
    shocks = find_shocks(general_level, years) if skip_shocks else []
    calm = ~np.isin(years, shocks)
    long, *recent = (
        median_slope(log_rates[:, calm][:, -window:], years[calm][-window:])
        for window in (LONG_WINDOW, *windows)
    )
    return BorrowedTrend(knots, recent_when_older(knots, np.array(recent), long), years[calm], shocks)


def credibility(slope_variances: Array) -> Array:
    """How much of a measured lead or lag in trend is real: nearly all in a country, little in a pension scheme."""
    return TREND_SPREAD**2 / (TREND_SPREAD**2 + slope_variances)


def persistence(steps: IntArray) -> Array:
    """How much of it is left in each year ahead."""
    return 0.5 ** (steps / HALF_LIFE)
