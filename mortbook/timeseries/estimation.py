"""Finds the ARMA polynomials: conditional least squares for a start, then maximum likelihood."""

import math

import numpy as np

from mortbook.arrays import Array
from mortbook.timeseries.likelihood import Likelihood


def conditional_start(likelihood: Likelihood, p: int, q: int) -> Array | None:
    """Free parameters that minimise the conditional sum of squares, or None if not stationary."""
    from scipy.optimize import leastsq
    from scipy.signal import lfilter

    w = likelihood.columns[:, -1]
    constant = likelihood.columns.shape[1] > 1
    if likelihood.n_gaps or p + q == 0 or len(w) - p < p + q + constant:
        return np.zeros(p + q)
    w = w - w.mean() * constant
    w = w / np.abs(w).max()

    def residuals(x: Array) -> Array:
        z = np.convolve(w - x[-1] if constant else w, np.concatenate([[1], -x[:p]]), "valid")
        return lfilter([1.0], np.concatenate([[1], x[p : p + q]]), z)

    with np.errstate(all="ignore"):
        x, *_, status = leastsq(
            residuals, np.zeros(p + q + constant), full_output=True, maxfev=200, ftol=1e-6
        )
    if status > 4:
        return np.zeros(p + q)
    ar, partial = x[:p], []
    while len(ar):
        last = ar[-1]
        if abs(last) >= 1:
            return None
        partial.append(last)
        ar = (ar[:-1] + last * ar[-2::-1]) / (1 - last**2)
    return np.concatenate([np.arctanh(partial[::-1]), invertible(np.concatenate([[1], x[p : p + q]]))[1:]])


def invertible(ma: Array) -> Array:
    inverse_roots = np.roots(ma)
    outside = np.abs(inverse_roots) > 1
    if not outside.any():
        return ma
    inverse_roots[outside] = 1 / inverse_roots[outside]
    return np.poly(inverse_roots).real


def polynomials(free: list[float], p: int) -> tuple[Array, Array]:
    ar = [1.0]
    for value in free[:p]:
        partial = math.tanh(value)
        ar.append(0.0)
        ar = [a - partial * b for a, b in zip(ar, reversed(ar), strict=True)]
    return np.array(ar), np.array([1.0, *free[p:]])


def maximise(likelihood: Likelihood, p: int, start: Array) -> tuple[Array, Array, bool]:
    from scipy.optimize import minimize

    if not len(start):
        return np.ones(1), np.ones(1), True
    with np.errstate(all="ignore"):
        result = minimize(
            lambda x: min(likelihood.cost(*polynomials(x.tolist(), p)), 1e3), start, method="L-BFGS-B"
        )
    ar, ma = polynomials(result.x.tolist(), p)
    return ar, invertible(ma), bool(result.success)
