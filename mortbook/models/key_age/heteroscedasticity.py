"""Four tests that a regression's errors have constant variance."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, fdtrc

from mortbook.arrays import Array

TESTS = ("Breusch-Pagan", "White", "Goldfeld-Quandt", "Harrison-McCabe")
NULL_DRAWS = 4000


def heteroscedasticity_tests(response: Array, regressors: Array) -> dict[str, float]:
    """p-values, or NaN if the series is too short.

    The last two tests ask whether the variance is larger in the later half, as in R's lmtest.
    statsmodels has the first three, but takes a second to load.
    """
    seen = np.isfinite(response) & np.isfinite(regressors).all(axis=0)
    response, design = response[seen], np.vstack([np.ones(seen.sum()), regressors[:, seen]]).T
    if len(response) < 2 * design.shape[1] + 2:
        return dict.fromkeys(TESTS, np.nan)
    errors = _residuals(response, design)
    left, right = np.triu_indices(design.shape[1])
    p_values = (
        _explained(errors**2, design),
        _explained(errors**2, design[:, left] * design[:, right]),
        _halves_differ(response, design),
        np.mean(np.append(_null_shares(design.tobytes(), len(design)) <= _early_share(errors), True)),
    )
    return dict(zip(TESTS, map(float, p_values), strict=True))


def _explained(squares: Array, design: Array) -> float:
    """Whether the design explains the squared errors: n R² is chi-square if it does not."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, squares)
    return float(chdtrc(rank - 1, len(squares) * (design @ coefficients).var() / squares.var()))


def _halves_differ(response: Array, design: Array) -> float:
    """An F test of the mean squared errors, with a regression for each half."""
    halves = np.split(np.arange(len(response)), [len(response) // 2])
    early, late = (len(half) - design.shape[1] for half in halves)
    first, second = ((_residuals(response[half], design[half]) ** 2).sum() for half in halves)
    return float(fdtrc(late, early, (second / late) / (first / early)))


def _residuals(series: Array, design: Array) -> Array:
    basis = np.linalg.qr(design).Q
    return series - series @ basis @ basis.T


def _early_share(errors: Array) -> Array:
    """Harrison and McCabe's statistic: the first half's share of the squared errors."""
    return (errors[..., : errors.shape[-1] // 2] ** 2).sum(axis=-1) / (errors**2).sum(axis=-1)


@lru_cache(maxsize=8)
def _null_shares(design: bytes, length: int) -> Array:
    """Draws of Harrison and McCabe's statistic under constant variance, which has no simple law."""
    noise = np.random.default_rng(0).standard_normal((NULL_DRAWS, length))
    return _early_share(_residuals(noise, np.frombuffer(design).reshape(length, -1)))
