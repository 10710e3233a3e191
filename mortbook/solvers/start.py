"""Starting values for the solvers."""

from collections.abc import Sequence

import numpy as np

from mortbook.arrays import Array
from mortbook.solvers.predictor import Predictor


def starting_predictor(
    response: Array,
    weights: Array,
    *,
    static: bool,
    loadings: Sequence[Array | None],
) -> Predictor:
    """A rough fit to a response on the link scale. A loading of ``None`` is to be estimated.

    Those come from the leading singular vectors, found by a few power iterations.
    """
    n_ages, n_years = response.shape
    used = weights > 0
    cells_per_age = np.maximum(used.sum(axis=1), 1)
    level = np.where(used, response, 0).sum(axis=1) / cells_per_age
    rest = np.where(used, response - static * level[:, None], (1 - static) * level[:, None])
    first = int(static)
    by_age, by_year = np.zeros((first + len(loadings), n_ages)), np.ones((first + len(loadings), n_years))
    by_age[:first] = level

    fixed = [first + term for term, loading in enumerate(loadings) if loading is not None]
    if fixed:
        by_age[fixed] = [loading for loading in loadings if loading is not None]
        by_year[fixed] = np.linalg.lstsq(by_age[fixed].T, rest)[0]
        rest -= by_age[fixed].T @ by_year[fixed]

    # Ages with few deaths are mostly noise, and must not choose the index.
    trust = np.sqrt(weights.sum(axis=1) / n_years)
    free = [first + term for term, loading in enumerate(loadings) if loading is None]
    for term in free:
        by_year[term] = _leading_direction(rest * trust[:, None])
        by_age[term] = rest @ by_year[term]
        rest -= np.outer(by_age[term], by_year[term])

    return Predictor(by_age, by_year, [*range(first), *free], [*range(first, len(by_age))], None, np.zeros(0))


def _leading_direction(cells: Array) -> Array:
    direction = np.linspace(-1.0, 2.0, cells.shape[1]) ** 3
    for _ in range(6):
        pulled = cells @ direction @ cells
        direction = pulled if pulled.any() else direction
        direction = direction / np.linalg.norm(direction)
    return direction
