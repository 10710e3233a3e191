"""Poisson Lee-Carter for many tables at once, from starts near their optima.

Newton steps for a and b, and then for k, need no factorisation, so all the tables take them together
(Brouhns et al., 2002). That is quick when the model is nearly true. The rest go to the general solver.
"""

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.solvers.families import Poisson
from mortbook.solvers.newton import maximise
from mortbook.solvers.predictor import Predictor

MAX_SWEEPS = 25
TOLERANCE = 1e-12  # of the fall in the deviance that a sweep promises


def refit_many(loadings: Array, indexes: Array, deaths: Array, exposure: Array) -> tuple[Array, Array, Array]:
    """a, b and k by table, where b sums to 1 and k to 0; NaN where there is no optimum.

    Args:
        loadings: The start for a and b, which all the tables share.
        indexes: The start for k: tables by years.
        deaths: Tables by ages by years.
        exposure: Ages by years.
    """
    a, b = (np.tile(loading, (len(indexes), 1)) for loading in loadings)
    k, moving = indexes.copy(), np.arange(len(indexes))
    with np.errstate(all="ignore"):  # a table that runs off never settles
        for _ in range(MAX_SWEEPS):
            a[moving], b[moving], k[moving], settled = _sweep(
                a[moving], b[moving], k[moving], deaths[moving], exposure
            )
            if not len(moving := moving[~settled]):
                break
    for row in moving:
        start = Predictor(
            loadings, np.stack([np.ones(k.shape[1]), indexes[row]]), [0, 1], [1], None, np.zeros(0)
        )
        solution = maximise(start, Poisson(deaths[row], exposure, (exposure > 0).astype(float)), warm=True)
        a[row], b[row] = solution.predictor.loadings
        k[row] = np.nan if solution.failure else solution.predictor.indexes[1]
    centre, scale = k.mean(axis=1, keepdims=True), b.sum(axis=1, keepdims=True)
    return a + b * centre, b / scale, (k - centre) * scale


def _sweep(a: Array, b: Array, k: Array, deaths: Array, exposure: Array) -> tuple[Array, Array, Array, Mask]:
    powers = np.stack([np.ones_like(k), k, k**2], axis=1)

    def expected(a: Array, b: Array) -> Array:
        cells = np.stack([a, b], axis=2) @ powers[:, :2]
        return np.multiply(np.exp(cells, out=cells), exposure, out=cells)

    total, first, second = np.moveaxis(powers @ expected(a, b).mT, 1, 0)
    for_a, for_b = np.moveaxis(powers[:, :2] @ deaths.mT, 1, 0) - [total, first]
    b_step = (for_b * total - for_a * first) / (second * total - first**2)
    a_step = (for_a - b_step * first) / total
    a, b = a + a_step, b + b_step

    weighted, curvature = np.moveaxis(np.stack([b, b**2], axis=1) @ expected(a, b), 1, 0)
    for_k = (b[:, None] @ deaths)[:, 0] - weighted
    promised = (a_step * for_a + b_step * for_b).sum(axis=1) + (for_k**2 / curvature).sum(axis=1)
    return a, b, k + for_k / curvature, np.abs(promised) < TOLERANCE
