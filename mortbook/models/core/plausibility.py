"""Whether a forecast looks like mortality at all."""

import numpy as np

from mortbook.arrays import Array
from mortbook.data.mortality import MortalityData
from mortbook.models.core.projection import Projection

WILD_PACE = 0.04  # in log rates a year, at the ages where people die


def doubts(data: MortalityData, fitted: Array, weights: Array, projection: Projection) -> list[str]:
    """Indexes whose trends cancel in the fit need not cancel in the future, and then rates run wild."""
    first, last = np.flatnonzero(weights.any(axis=0))[[0, -1]]
    deaths = np.nansum(data.counts()[0], axis=1) if data.has_counts else np.ones(len(fitted))
    future = projection.centre()
    horizon = future.shape[1]

    def pace(start: Array, end: Array, years: int) -> float:
        change = np.abs(np.log(np.maximum(end, 1e-300)) - np.log(np.maximum(start, 1e-300)))
        return float(np.nansum(deaths * change) / max(deaths.sum(), 1e-300) / years)

    ahead = pace(fitted[:, last], future[:, -1], len(data.years) - 1 - last + horizon)
    if horizon >= 5 and ahead > max(WILD_PACE, 2 * pace(fitted[:, first], fitted[:, last], last - first)):
        return [
            "the forecast rates change far faster than they did in the data, so do not trust them. "
            "Try fewer ages or a simpler model; for Renshaw-Haberman, cohort_trend=False."
        ]
    return []
