"""Bootstrap forecasts for many scenarios at once, from one set of draws.

This only saves time: the plain form is in ``one_index``. In its equation 3 a bootstrap path draws its n
shocks from those of the past, so

    k(t0 + n) = k(t0) + n c1 + the sum over past years of shock(year) count(year),

where count is how often the path drew that year. If scenarios share the counts, all their paths at a
horizon are one matrix product, ``shocks @ counts``. Equation 4 then turns each into life expectancy.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mortbook.arrays import Array
from mortbook.evaluation.one_index import index_ahead
from mortbook.evaluation.quick_quantiles import Curves, Ranked
from mortbook.timeseries.walk import DRIFTS, RandomWalk

# By Chebyshev's inequality, no 95% interval reaches this many standard deviations from its mean.
REACH = 7.0


def forecast_together(
    a: Array,
    b: Array,
    indexes: Array,
    outcomes: Mapping[int, Array],
    variants: Sequence[tuple[str, bool]],
    true_drift: float | None,
    paths: int,
    rng: np.random.Generator,
) -> Array:
    """Scenarios by variants by (lower, median, upper, percentile) by the horizons of ``outcomes``."""
    walks = {method: RandomWalk.fit(indexes, method) for method in DRIFTS}
    drifts = {
        method: walk.drift if true_drift is None else np.full(len(indexes), true_drift)
        for method, walk in walks.items()
    }
    shocks: np.ndarray = walks["mean"].shocks.astype(np.float32)
    counts: np.ndarray = np.zeros((shocks.shape[1], paths), dtype=np.float32)
    errors = _drift_errors(walks, _pick(counts.copy(), shocks.shape[1], rng))
    curves = Curves(a, b, *_reach(indexes[:, -1], drifts, errors, shocks, max(outcomes)))
    summaries, reached = [], 0
    for ahead, outcome in outcomes.items():
        wander, reached = shocks @ _pick(counts, ahead - reached, rng), ahead
        certain, block = None, []
        for method, uncertain in variants:
            if uncertain:
                ranked = Ranked(ahead * errors[method] + wander)
            else:
                ranked = certain = certain or Ranked(wander)
            block.append(
                curves.summarise(ranked, index_ahead(indexes[:, -1], ahead, drifts[method]), outcome)
            )
        summaries.append(block)
    return np.transpose(summaries, (3, 1, 2, 0))


def _pick(counts: Array, years: int, rng: np.random.Generator) -> Array:
    """Let each path, a column of ``counts``, pick this many more past years."""
    choices, paths = counts.shape
    for _ in range(years):
        counts.ravel()[rng.integers(choices, size=paths) * paths + np.arange(paths)] += 1
    return counts


def _drift_errors(walks: Mapping[str, RandomWalk], counts: Array) -> dict[str, Array]:
    """How far the drift of each resampled history is from the estimate: scenarios by paths."""
    size, so_far = len(counts), counts.cumsum(axis=0)
    ordered = np.sort(walks["median"].changes - walks["median"].drift[:, None]).astype(np.float32)
    lower, upper = (
        ordered.take((so_far <= rank).sum(axis=0), axis=1) for rank in ((size - 1) // 2, size // 2)
    )
    return {"mean": (walks["mean"].shocks / size).astype(np.float32) @ counts, "median": (lower + upper) / 2}


def _reach(
    start: Array, drifts: Mapping[str, Array], errors: Mapping[str, Array], shocks: Array, horizon: int
) -> tuple[Array, Array]:
    """For each scenario, the lowest and highest index that can matter to any forecast."""
    ahead, ends = np.arange(1, horizon + 1)[:, None], []
    for method, error in errors.items():
        square = np.einsum("ij,ij->i", error, error) / error.shape[1]
        margin = REACH * np.sqrt(ahead * shocks.var(axis=1) + ahead**2 * square) + 1e-3
        ends += [start + ahead * drifts[method] + side * margin for side in (-1, 1)]
    return np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1))
