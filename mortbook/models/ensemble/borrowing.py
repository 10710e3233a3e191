"""Borrowing strength: a population's own trend gives way to the reference's.

Only the pace of change is borrowed, never the level. Halve a population's rates and its forecast halves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.models.ensemble.history import LEAST_VOLATILITY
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
        """The reference's trends at these ages. Younger ages keep their ``own``, and older ones take its oldest's."""
        trends = np.array([np.interp(ages, self.knots, trend) for trend in self.trends])
        return np.where(ages < self.knots[0], own, trends)


@lru_cache(maxsize=256)  # a bootstrap asks hundreds of times
def borrow(
    reference: Reference, sex: str | None, origin: int, windows: tuple[int, ...], skip_shocks: bool
) -> BorrowedTrend | None:
    """The reference's trends, from its years up to the origin. None if it has too few."""
    known = reference.changes(sex)
    rows = np.flatnonzero(known.index.to_numpy() <= origin)[1 - max(LONG_WINDOW, *windows) :]
    changes, seen = known.to_numpy()[rows], known.index.to_numpy()[rows]
    if not (enough := np.isfinite(changes).sum(axis=0) >= FEWEST_YEARS - 1).any():
        return None
    knots, years = known.columns.to_numpy()[enough], np.arange(seen[0] - 1, seen[-1] + 1)
    by_year = np.full((len(years), len(knots)), np.nan)
    by_year[seen - years[0]] = changes[:, enough]
    by_year[0] = 0
    if (gaps := np.isnan(by_year)).any():  # they go at the reference's usual pace
        by_year = np.where(gaps, np.nanmedian(by_year[1:], axis=0), by_year)
    log_rates = by_year.cumsum(axis=0).T
    general_level = log_rates[knots >= min(OLDER, knots[-1])].mean(axis=0)
    shocks = find_shocks(general_level, years) if skip_shocks else []
    calm = ~np.isin(years, shocks)
    long, *recent = (
        median_slope(log_rates[:, calm][:, -window:], years[calm][-window:])
        for window in (LONG_WINDOW, *windows)
    )
    return BorrowedTrend(knots, recent_when_older(knots, np.array(recent), long), years[calm], shocks)


def continued(
    known: pd.DataFrame, shocks: list[int], own: pd.Series, surprises: Array, noisy: bool
) -> Callable[[int, float], pd.DataFrame]:
    """Gives the reference's changes with one more year, for a draw and a number from 0 to 1.

    Neighbours share their winters, so that year follows the draw's surprise as far as calm years have followed
    the population's ``own`` changes. The rest of it is the rest of the past year that the number picks.
    """
    calm = known.tail(LONG_WINDOW - 1).drop([*shocks, *np.add(shocks, 1)], errors="ignore")
    ours, theirs = ((past - past.mean()).fillna(0).to_numpy() for past in (own.reindex(calm.index), calm))
    response = ours @ theirs / max(ours @ ours, len(ours) * LEAST_VOLATILITY**2)
    expected = calm.mean().to_numpy() + np.outer(surprises, response)
    rest = noisy * (theirs - np.outer(ours, response))
    years = known.index.insert(len(known), known.index[-1] + 1)
    return lambda draw, like: pd.DataFrame(
        np.vstack([known.to_numpy(), expected[draw] + rest[int(like * len(rest))]]), years, known.columns
    )


def credibility(slope_variances: Array) -> Array:
    """How much of a measured lead or lag in trend is real: nearly all in a country, little in a pension scheme."""
    return TREND_SPREAD**2 / (TREND_SPREAD**2 + slope_variances)


def persistence(steps: IntArray) -> Array:
    """The share of a population's lead or lag in trend that is left in each year ahead."""
    return 0.5 ** (steps / HALF_LIFE)
