"""Poisson likelihood with one log rate for each cell, held together by a quadratic penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_triangular
from scipy.linalg.blas import dsbmv

from mortbook.arrays import Array

MOST_STEPS = 200
TOLERANCE = 1e-5  # on the step in log rates

NewtonStep = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From the log rates, the deaths less those expected, and those expected: the step, and the Hessian in any form."""


@dataclass(frozen=True, eq=False)
class Penalised:
    """The log rates that minimise the deviance plus ``log_rates @ penalty @ log_rates``."""

    log_rates: Array
    factor: Array
    """The upper Cholesky factor of the Hessian, by diagonals."""
    roughness: float
    """The value of the penalty."""
    converged: bool

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor[-1]).sum())

    def variances(self) -> Array:
        """The diagonal of the inverse Hessian, block by block from the end, so that it is never held whole."""
        bands, size = self.factor.shape
        upper = sparse.dia_array((self.factor[::-1], range(bands)), shape=(size, size)).tocsr()
        width, variances, later = max(bands, 64), np.empty(size), np.zeros((0, 0))
        for first in reversed(range(0, size, width)):
            rows = upper[first : first + width, first : first + 2 * width].toarray()
            inverse = solve_triangular(rows[:, : len(rows)], np.eye(len(rows)))
            link = inverse @ rows[:, len(rows) :]
            later = inverse @ inverse.T + link @ later @ link.T
            variances[first : first + width] = later.diagonal()
        return variances


def second_differences(places: Array) -> Array:
    """D, for which |D θ|² is the integral of a curve's squared curvature, however the places are spaced."""
    slopes = np.diff(np.eye(len(places)), axis=0) / np.diff(places)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((places[2:] - places[:-2]) / 2)[:, None]


def as_bands(matrix: Array | sparse.sparray, width: int) -> Array:
    """The diagonal of a symmetric matrix and the ``width`` above it, as LAPACK stores them."""
    return np.array([np.pad(matrix.diagonal(offset), (offset, 0)) for offset in range(width, -1, -1)])


def maximise_penalised(
    deaths: Array, exposure: Array, penalty: Array, start: Array | None = None
) -> Penalised:
    """The best log rates under a penalty that is given as bands. A cell with no exposure follows its neighbours."""
    bands = np.asfortranarray(penalty)
    pull = partial(dsbmv, len(bands) - 1, 1.0, bands)

    def step(log_rates: Array, excess: Array, expected: Array) -> tuple[Array, Array]:
        hessian = bands.copy("F")
        hessian[-1] += expected
        factor = cholesky_banded(hessian, overwrite_ab=True, check_finite=False)
        return cho_solve_banded((factor, False), excess - pull(log_rates), check_finite=False), factor

    log_rates, factor, converged = newton(step, deaths, exposure, start)
    return Penalised(log_rates, factor, float(log_rates @ pull(log_rates)), converged)


def newton(
    step_from: NewtonStep, deaths: Array, exposure: Array, start: Array | None
) -> tuple[Array, Array, bool]:
    """The likeliest log rates, the last Hessian, and whether the steps died out."""
    # As usual for a Poisson model, the first step is taken from the crude rates.
    log_rates = np.log((deaths + 0.1) / np.where(exposure > 0, exposure, 1)) if start is None else start
    for number in range(MOST_STEPS):
        expected = exposure * np.exp(log_rates)
        step, hessian = step_from(log_rates, deaths - expected, expected)
        largest = np.abs(step).max()
        log_rates = log_rates + step / (max(largest / 2, 1) if number or start is not None else 1)
        if largest < TOLERANCE:
            break
    return log_rates, hessian, bool(largest < TOLERANCE)
