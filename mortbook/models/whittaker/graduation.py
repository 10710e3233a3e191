"""Log rates under a penalty on their second differences, and the choice of its weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from mortbook.arrays import Array, IntArray
from mortbook.solvers.penalised import Penalised, as_bands, maximise_penalised, second_differences

SMOOTHING_RANGE = (1e-3, 1e8)  # from following every cell, to a straight line


@dataclass(frozen=True, eq=False)
class Graduation:
    deaths: Array  # by age, or by age and year
    exposure: Array
    smoothing: Array  # λ for each axis
    solution: Penalised

    @classmethod
    def of(cls, deaths: Array, exposure: Array, places: Sequence[Array | IntArray], smoothing: Any) -> Self:
        """Graduate deaths and exposures that stand at ``places`` along each axis. By default λ is the likeliest."""
        bends = [second_differences(axis / np.median(np.diff(axis))) for axis in places]  # in usual steps
        smoothing = np.resize(smoothing or _likeliest_smoothing(deaths, exposure, bends), deaths.ndim)
        solution = maximise_penalised(deaths.ravel(), exposure.ravel(), _roughness(bends) @ smoothing)
        return cls(deaths, exposure, smoothing, solution)

    @cached_property
    def variances(self) -> Array:
        return self.solution.variances()

    @property
    def expected(self) -> Array:
        return self.exposure * np.exp(self.solution.log_rates).reshape(self.exposure.shape)


def _roughness(bends: list[Array]) -> Array:
    """D'D along each axis, as bands, for the cells in row-major order. Times the λs, it is the penalty."""
    if len(bends) == 1:
        return as_bands(bends[0].T @ bends[0], 2)[..., None]
    ages, years = (d.T @ d for d in bends)
    over_ages = sparse.kron(ages, sparse.eye_array(len(years)), "csr")
    over_years = sparse.kron(sparse.eye_array(len(ages)), years, "csr")
    return np.dstack([as_bands(matrix, 2 * len(years)) for matrix in (over_ages, over_years)])


def _likeliest_smoothing(deaths: Array, exposure: Array, bends: list[Array]) -> Array:
    """Maximise Laplace's approximation to the marginal likelihood."""
    from scipy.optimize import minimize

    if deaths.shape[-1] > deaths.shape[0]:  # the band is narrower with the shorter axis last
        return _likeliest_smoothing(deaths.T, exposure.T, bends[::-1])[::-1]
    deaths, exposure, roughness, latest = deaths.ravel(), exposure.ravel(), _roughness(bends), None
    # Second differences are blind to straight lines, so two eigenvalues of each axis are zero.
    spectra = [np.append([0, 0], np.linalg.svdvals(d) ** 2) for d in bends]

    def minus_twice_log_likelihood(log_smoothing: Array) -> float:
        nonlocal latest
        smoothing = np.exp(log_smoothing)
        solution = maximise_penalised(deaths, exposure, roughness @ smoothing, latest)
        theta = latest = solution.log_rates
        eigenvalues = np.ravel(sum(np.ix_(*map(np.multiply, smoothing, spectra))))
        lack_of_fit = 2 * (exposure @ np.exp(theta) - deaths @ theta)
        complexity = solution.log_determinant - np.log(eigenvalues[eigenvalues > 0]).sum()
        return float(lack_of_fit + solution.roughness + complexity)

    start, bounds = np.full(len(bends), np.log(1000)), [np.log(SMOOTHING_RANGE)] * len(bends)
    search = minimize(
        minus_twice_log_likelihood, start, method="SLSQP", bounds=bounds, tol=1e-3, options={"eps": 1e-3}
    )
    return np.clip(np.exp(search.x), *SMOOTHING_RANGE)
