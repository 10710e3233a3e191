"""Lag polynomials, lowest power first: (1, -ar1, -ar2, ...) and (1, ma1, ma2, ...)."""

import math
from collections.abc import Iterable

import numpy as np

from mortbook.arrays import Array


def stationary(free: Iterable[float]) -> Array:
    """The autoregressive polynomial whose partial autocorrelations are tanh of `free` (Jones, 1980)."""
    ar = [1.0]
    for value in free:
        partial = math.tanh(value)
        ar.append(0.0)
        ar = [ahead - partial * behind for ahead, behind in zip(ar, reversed(ar), strict=True)]
    return np.array(ar)


def unconstrained(ar: Array) -> Array | None:
    """The inverse of `stationary`, or None for a polynomial that is not stationary."""
    partials = []
    while len(ar) > 1:
        partial = -ar[-1]
        if abs(partial) >= 1:
            return None
        partials.append(partial)
        ar = (ar + partial * ar[::-1])[:-1] / (1 - partial**2)
    return np.arctanh(partials[::-1])


def invertible(ma: Array) -> Array:
    """The moving-average polynomial with the same autocorrelations and no root inside the unit circle."""
    inverse_roots = np.roots(ma)
    outside = np.abs(inverse_roots) > 1
    if not outside.any():
        return ma
    inverse_roots[outside] = 1 / inverse_roots[outside]
    return np.poly(inverse_roots).real.astype(np.float64)
