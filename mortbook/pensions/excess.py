"""The interval for actual over expected deaths, when the expected ones are themselves uncertain."""

import numpy as np
from scipy.special import gammainc, gammaincinv

from mortbook.arrays import Array


def without_chance(expected: Array, chance: Array) -> Array:
    """Expected deaths, rows by paths, drawn in towards their mean until each row has lost this much variance.

    Some models' paths are of observed rates, so they hold the chance of who dies. The interval adds
    that itself, exactly and for the population at hand, and must not count it twice.
    """
    mean = expected.mean(axis=1, keepdims=True)
    kept = 1 - chance / np.maximum(expected.var(axis=1), 1e-300)
    return mean + (expected - mean) * np.sqrt(np.clip(kept, 0, 1))[:, None]


def poisson_limit(deaths: Array, expected: Array, probability: float) -> Array:
    """For each row, the ratio r at which Poisson(r × expected) reaches ``deaths`` with this probability.

    That is averaged over the paths, which are the columns of ``expected``. With one column it is the
    usual exact limit.
    """
    mean = np.nan_to_num(gammaincinv(deaths, probability))
    low, high = mean / expected.max(axis=1), mean / np.maximum(expected.min(axis=1), 1e-12)
    for _ in range(40 if expected.shape[1] > 1 else 0):
        middle = np.sqrt(low * high)
        is_below = gammainc(deaths[:, None], middle[:, None] * expected).mean(axis=1) < probability
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.asarray(low)
