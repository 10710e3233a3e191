"""Discounting, at a flat rate or along a yield curve."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError

Interest: TypeAlias = float | Mapping[float, float] | pd.Series


def discount_factors(interest: Interest, times: Array) -> Array:
    """For payments after these numbers of years. Spot rates are interpolated linearly, and are flat beyond."""
    curve: Any = {0: interest} if isinstance(interest, Real) else interest
    try:
        maturities, rates = np.array(sorted(curve.items()), dtype=float).T
    except (AttributeError, TypeError, ValueError):
        maturities = rates = np.full(1, np.nan)
    if not (abs(rates) < 1).all():
        raise DataError(
            "interest must be a rate between -1 and 1, such as 0.02 for 2%, or such rates by maturity."
        )
    return np.asarray((1 + np.interp(times, maturities, rates)) ** -times)
