"""A stated view of the distant future: improvements move from today's pace to a long-term rate."""

import numpy as np

from mortbook.arrays import Array

# Both as in the UK's national projections.
YEARS = 25  # until the rate is reached
TAPER = (90, 110)  # the ages between which it falls to nothing


def shift(changes: Array, ages: Array, rate: float) -> Array:
    """What to add to log rates, ages by years ahead, so that their yearly ``changes`` move to the rate."""
    target = np.log1p(-rate * np.interp(ages, TAPER, [1, 0]))
    share = np.minimum(np.arange(1, changes.shape[1] + 1) / YEARS, 1)
    return np.cumsum(share * (target[:, None] - changes), axis=1)
