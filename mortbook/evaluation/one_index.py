"""The forecast of Liu and Yu (2011): a random walk for the index, and life expectancy as a function of it."""

from dataclasses import dataclass

import numpy as np

from mortbook.arrays import Array

PROBABILITIES = np.array([0.025, 0.5, 0.975])


def index_ahead(k: Array, n: Array | int, drift: Array | float, shocks: Array | float = 0.0) -> Array:
    """Equation 3: k(t0 + n) = k(t0) + n c1 + the sum of n ``shocks``."""
    return k + n * drift + shocks


@dataclass(frozen=True, eq=False)
class Expectancy:
    """Equation 4: e0 = 1/2 + the sum over n of exp(-the sum over x < n of exp(a(x) + b(x) k))."""

    a: Array  # single ages from 0 are the last axis; any others broadcast against the index
    b: Array

    def __call__(self, index: Array) -> Array:
        # The two ceilings only keep exp in range: nobody survives such rates.
        force = np.exp(np.minimum(self.a + np.asarray(index)[..., None] * self.b, 5.0))
        survival = np.exp(-np.minimum(force.cumsum(axis=-1), 700))
        return 0.5 + survival.sum(axis=-1)


def summarise(expectancy: Expectancy, indexes: Array, outcomes: Array) -> Array:
    """For each row of paths of the index: e0's 95% interval and median, and the outcome's percentile.

    This is the definition. The study gets the same from ``quick_quantiles``, and the tests compare the two.
    """
    e0 = expectancy(indexes)
    lower, median, upper = np.quantile(e0, PROBABILITIES, axis=1)
    percentile = (e0 <= outcomes[:, None]).mean(axis=1)
    return np.stack([lower, median, upper, percentile])
