"""Measures of longevity and mortality risk."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from mortbook.arrays import Array
from mortbook.errors import DataError, check_probability
from mortbook.life.cohorts import INSTANT


def scale_q(rates: Array, factor: float) -> Array:
    """The death rates m once each probability q = 1 - exp(-m) is multiplied by a factor. A q of 1 stays 1.

    Every stress and every stated ratio acts so, since Solvency II's "mortality rates" are probabilities.
    """
    q = -np.expm1(-rates)
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.where(q == 1, 1, np.minimum(factor * q, 1))), 1 / INSTANT)


def value_at_risk(values: ArrayLike, level: float = 0.995, best_estimate: float | None = None) -> pd.Series:
    """The mean of simulated liabilities, and by how much the worst of them exceed the best estimate.

    The value at risk is the quantile at ``level`` less the best estimate. The expected shortfall is the
    average of the values from that quantile up, less the same. Without a ``best_estimate`` the mean stands
    for it. Give the value on the central forecast to get the capital of :func:`longevity_capital`.

    Examples:
        >>> import mortbook as mb
        >>> mb.life.value_at_risk(range(101), level=0.9).to_dict()
        {'mean': 50.0, 'value at risk': 40.0, 'expected shortfall': 45.0}
    """
    sample = np.asarray(values, dtype=float)
    check_enough_paths(len(sample) if sample.ndim == 1 and np.isfinite(sample).all() else 0, level)
    mean, quantile = sample.mean(), np.quantile(sample, level)
    shortfall = sample[sample >= quantile].mean()
    held = mean if best_estimate is None else best_estimate
    return pd.Series({"mean": mean, "value at risk": quantile - held, "expected shortfall": shortfall - held})


def check_enough_paths(n: int, level: float) -> None:
    check_probability("level", level)
    if n * (1 - level) < 1 - 1e-9:
        raise DataError(
            f"A level of {level} needs one finite value for each of {round(1 / (1 - level))} paths or more."
        )


def vasicek_quantile(
    probability: float, correlation: float, level: float = 0.995, size: float = 1.0
) -> float:
    """A quantile of the claims on a large portfolio whose lives share one normal factor.

    This is the approximation of Vasicek (1987), as in Atance et al. (2019). It is the whole
    quantile: take off ``size * probability`` to compare it with :func:`value_at_risk`.

    Args:
        probability: Each life's chance of a claim: of dying for life cover, of surviving for an endowment.
        correlation: Between the normal variables that decide any two lives.
        level: The confidence level.
        size: What is paid if every life claims.

    Examples:
        >>> import mortbook as mb
        >>> round(mb.life.vasicek_quantile(0.01, correlation=0.02, size=1000), 1)  # 10 are expected
        23.7
    """
    check_probability("probability", probability)
    check_probability("level", level)
    if not 0 <= correlation < 1:
        raise DataError(f"correlation must be at least 0 and below 1, not {correlation!r}.")
    return float(
        size * ndtr((ndtri(probability) + np.sqrt(correlation) * ndtri(level)) / np.sqrt(1 - correlation))
    )


def vasicek_correlation(probabilities: ArrayLike) -> float:
    """The correlation that gives a claim probability the spread that it has over simulated paths.

    Examples:
        >>> import mortbook as mb
        >>> round(mb.life.vasicek_correlation([0.008, 0.010, 0.012]), 4)
        0.0057
    """
    variance = float(np.var(ndtri(np.asarray(probabilities, dtype=float)), ddof=1))
    if not np.isfinite(variance):
        raise DataError("probabilities must be two or more numbers strictly between 0 and 1.")
    return variance / (1 + variance)
