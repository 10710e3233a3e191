"""From one age group's death rate to its death probability and the time lived by those who die."""

import numpy as np

from mortbook.arrays import Array
from mortbook.tables.schedules import GOMPERTZ_SLOPE, constant_hazard_time

CONVERSIONS = ("linear", "exponential", "constant-hazard")

# Pieces (m0 below which it holds, intercept, slope), as in the HMD Methods Protocol and in Preston et al. (2001).
_INFANT_PIECES = {
    "andreev-kingkade": {
        "male": [(0.023, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0)],
        "female": [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0)],
    },
    "coale-demeny": {
        "male": [(0.107, 0.045, 2.684), (np.inf, 0.330, 0)],
        "female": [(0.107, 0.053, 2.800), (np.inf, 0.350, 0)],
    },
}
INFANT_RULES = tuple(_INFANT_PIECES)


def infant_share(rate: Array, rule: str | float, sex: str | None) -> Array | float:
    """a0. Without a sex it is the mean of the male and female rules."""
    if not isinstance(rule, str):
        return rule
    if sex not in ("male", "female"):
        return (infant_share(rate, rule, "male") + infant_share(rate, rule, "female")) / 2
    pieces = _INFANT_PIECES[rule][sex]
    return np.select([rate < end for end, _, _ in pieces], [a + b * rate for _, a, b in pieces], np.nan)


def interval(
    rate: Array, age: int, width: float, conversion: str, a0: str | float, sex: str | None
) -> tuple[Array, Array]:
    """q and a for one age group."""
    if conversion == "constant-hazard":
        return -np.expm1(-width * rate), constant_hazard_time(rate, width)
    time: Array | float = width / 2
    if (age, width) == (0, 1):
        time = infant_share(rate, a0, sex)
    elif (age, width) == (1, 4):
        time = 1.5
    elif width > 1:  # Greville's formula, which holds where rates rise steadily with age
        greville = width / 2 - width**2 / 12 * (rate - GOMPERTZ_SLOPE * (age >= 15))
        time = np.clip(greville, constant_hazard_time(rate, width), 0.75 * width)
    if conversion == "exponential":
        return -np.expm1(-width * rate), time + np.zeros_like(rate)
    # A rate above 1/a would give q > 1. Then everyone dies, after 1/m years on average.
    time = time / np.maximum(time * rate, 1)
    return np.minimum(width * rate / (1 + (width - time) * rate), 1), time
