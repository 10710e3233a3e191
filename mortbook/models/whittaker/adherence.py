"""The tests that actuaries apply to a graduation."""

from math import comb

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, ndtr

from mortbook.arrays import Array
from mortbook.errors import DataError

FEWEST_EXPECTED = 5  # below this, a standardised deviation is far from normal
FEWEST_GROUPS = 4
DEVIATION_BANDS = (-np.inf, -1, 0, 1, np.inf)


def graduation_tests(deaths: Array, expected: Array, n_params: float) -> pd.DataFrame:
    groups = _groups(expected)
    actual, mean = np.bincount(groups, deaths), np.bincount(groups, expected)
    z = (actual - mean) / np.sqrt(mean)
    n, freedom, positive = len(z), len(z) - n_params, int((z > 0).sum())
    if n < FEWEST_GROUPS or freedom < 1:
        raise DataError(
            f"{deaths.sum():,.0f} deaths are too few to test a graduation with {n_params:.1f} parameters."
        )
    normal = n * np.diff(ndtr(DEVIATION_BANDS))
    shape, bands = ((np.histogram(z, DEVIATION_BANDS)[0] - normal) ** 2 / normal).sum(), len(normal) - 1
    # Stevens' test: too few runs of positive deviations mean that the graduation is too smooth.
    runs, gaps = int((np.diff((z > 0).astype(int), prepend=0) == 1).sum()), n - positive + 1
    ways = sum(comb(positive - 1, count - 1) * comb(gaps, count) for count in range(1, runs + 1))
    tests = {
        "chi-square": (z @ z, freedom, chdtrc(freedom, z @ z)),
        "standardised deviations": (shape, bands, chdtrc(bands, shape)),
        "signs": (positive, n / 2, min(2 * bdtr(min(positive, n - positive), n, 0.5), 1)),
        "runs": (runs, positive * gaps / n, ways / comb(n, positive) if positive else 1),
    }
    return pd.DataFrame(tests, ["statistic", "expected", "p"], dtype=float).T.rename_axis("test")


def _groups(expected: Array) -> np.ndarray:
    """Number the runs of neighbouring cells that expect enough deaths. What is left joins the last."""
    groups, number, total = np.empty(len(expected), dtype=int), 0, 0.0
    for cell, deaths in enumerate(expected):
        groups[cell], total = number, total + deaths
        if total >= FEWEST_EXPECTED:
            number, total = number + 1, 0.0
    return np.minimum(groups, max(number - 1, 0))
