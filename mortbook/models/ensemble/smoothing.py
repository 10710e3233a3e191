"""Rates, steadied by borrowing deaths from neighbouring ages."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortbook.arrays import Array, IntArray

BANDWIDTHS = (4.0, 8.0, 16.0, 32.0, 64.0)  # years of age
ENOUGH_DEATHS = 50.0


@dataclass(frozen=True, eq=False)
class Smoothed:
    """For a run of years: rate(x, t) = pattern(x) ratio(x, t), where the ratio is smooth in age."""

    pattern: Array
    ratios: Array
    own_share: float
    """The smoother's effective number of parameters in one year."""

    @classmethod
    def of(cls, deaths: Array, exposure: Array, ages: IntArray) -> "Smoothed":
        """Smooth a table of deaths and exposures. Both must be 0 in cells that are not to be used."""
        total = exposure.sum(axis=1)
        pattern = np.maximum(deaths.sum(axis=1), 0.5) / np.where(total > 0, total, np.nan)
        expected = np.nan_to_num(pattern)[:, None] * exposure
        kernel = _kernel(ages, deaths.mean(axis=1))
        ratios = (kernel @ deaths + 0.5) / (kernel @ expected + 0.5)
        yearly = expected.mean(axis=1)
        return cls(pattern, ratios, float((yearly / (kernel @ yearly + 0.5)).sum()))


def smooth_ratio(deaths: Array, expected: Array, ages: IntArray) -> Array:
    """Actual over expected deaths in one year, smooth in age."""
    kernel = _kernel(ages, deaths)
    return (kernel @ deaths + 0.5) / (kernel @ expected + 0.5)


def _kernel(ages: IntArray, yearly_deaths: Array) -> Array:
    """For each age, the narrowest bell that takes in enough deaths."""
    bells = _bells(tuple(ages.tolist()))
    enough = bells @ yearly_deaths >= ENOUGH_DEATHS
    enough[-1] = True
    return bells[enough.argmax(axis=0), np.arange(len(ages))]


@lru_cache(maxsize=4)  # a fit asks five times or more
def _bells(ages: tuple[int, ...]) -> Array:
    """Normal kernels over age: bandwidths by ages by ages. Infants are not mixed with other ages if avoidable."""
    bells = np.exp(-0.5 * (np.subtract.outer(ages, ages) / np.array(BANDWIDTHS)[:, None, None]) ** 2)
    if ages[0] == 0:
        bells[:, 1:, 0] = bells[0, 0, 1:] = 0
    return bells
