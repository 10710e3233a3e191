"""Poisson likelihood with one log rate for each cell, held together by a banded quadratic penalty."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_triangular

from mortbook.arrays import Array

MOST_STEPS = 200
TOLERANCE = 1e-6  # on the step in log rates


@dataclass(frozen=True, eq=False)
class Penalised:
    """The log rates that minimise the deviance plus ``log_rates @ penalty @ log_rates``."""

    log_rates: Array
    factor: Array
    """The upper Cholesky factor of the Hessian, by diagonals."""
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


def differences(size: int, order: int) -> sparse.csr_array:
    return sparse.csr_array(np.diff(np.eye(size), order, axis=0))


def maximise_penalised(
    deaths: Array, exposure: Array, penalty: sparse.csr_array, start: Array | None = None
) -> Penalised:
    """Newton's method. A cell with no exposure takes its value from its neighbours."""
    diagonals = sparse.triu(penalty).todia()
    bands = np.zeros((diagonals.offsets.max(initial=0) + 1, len(deaths)))
    bands[-1 - diagonals.offsets, : diagonals.data.shape[1]] = diagonals.data
    # As usual for a Poisson model, the first step is taken from the crude rates.
    crude = np.log((deaths + 0.1) / np.where(exposure > 0, exposure, 1))
    log_rates = crude if start is None else start
    for number in range(MOST_STEPS):
        expected = exposure * np.exp(log_rates)
        hessian = bands.copy()
        hessian[-1] += expected
        factor = cholesky_banded(hessian, overwrite_ab=True, check_finite=False)
        step = cho_solve_banded((factor, False), deaths - expected - penalty @ log_rates, check_finite=False)
        largest = np.abs(step).max()
        log_rates = log_rates + step / (max(largest / 2, 1) if number or start is not None else 1)
        if largest < TOLERANCE:
            break
    return Penalised(log_rates, factor, bool(largest < TOLERANCE))
