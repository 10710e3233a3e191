"""Estimates one ARIMA order: conditional least squares for a start, then exact maximum likelihood.

Polynomials are in the lag operator, lowest power first: (1, -ar1, -ar2, ...) and (1, ma1, ma2, ...).
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from mortbook.arrays import Array
from mortbook.timeseries.descent import descend
from mortbook.timeseries.whitening import Order, Whitener, design, trend

ROUNDING_ERROR = 1e-13
FINITE_DIFFERENCE = 1e-7
# Limit on the summed free parameters of an autoregression. Nearer a unit root, rounding takes over.
MAX_PERSISTENCE = 12
# A step of 1 in the constant is this many standard errors: about as far as a step of 1 in a coefficient.
CONSTANT_UNIT = 10


class Estimate(NamedTuple):
    """Parameters, and the errors that they leave."""

    ar: Array
    ma: Array
    constant: float
    mean_square: float
    converged: bool
    log_likelihood: float = math.nan
    constant_error: float = 0.0  # for innovations of variance 1


class Estimator:
    """Both objectives for one order on a series that has a value at each end.

    The optimiser's point holds the autoregression, the moving average, and then any constant.

    Attributes:
        white_noise: The fit with every ARMA coefficient at zero.
        is_deterministic: Whether that fit already leaves no error but rounding.
    """

    def __init__(self, values: Array, order: Order, constant: bool) -> None:
        self._p, d, self._q = order
        self._constant = constant
        gaps = np.flatnonzero(np.isnan(values))
        columns = design(values, d, gaps, *([trend(len(values), d)] if constant else []))
        self._differences = columns[:, -1]
        self._n_gaps, self._n = len(gaps), len(columns) - len(gaps)
        self._whiten = Whitener(columns, self._p, self._q)
        self.white_noise = self._profile(_monic(np.zeros(self._p)), _monic(np.zeros(self._q)), True)
        noise = math.sqrt(self.white_noise.mean_square * self._n / max(self._n - 1, 1))
        self._unit = CONSTANT_UNIT * noise * self.white_noise.constant_error
        self.is_deterministic = bool(noise <= ROUNDING_ERROR * np.nanmax(np.abs(values)))
        if self.is_deterministic:
            self.white_noise = self.white_noise._replace(mean_square=0.0, log_likelihood=math.inf)
        self._is_solved = self.is_deterministic or self._p + self._q == 0

    def conditional(self) -> Estimate:
        """Least squares, given the first values and no earlier innovations. For series without gaps."""
        if self._is_solved:
            return self.white_noise
        p, q = self._p, self._q
        point, cost, converged = descend(self._conditional_cost, np.zeros(p + q + self._constant))
        mean_square = math.exp(2 * cost) / (self._n - p)
        return Estimate(
            _monic(-point[:p]), _monic(point[p : p + q]), self._constant_at(point), mean_square, converged
        )

    def start(self) -> Estimate:
        """The conditional estimate where there is one. It need not be stationary."""
        if self._n_gaps:
            return self.white_noise
        conditional = self.conditional()
        return conditional if conditional.converged else self.white_noise

    def exact(self, start: Estimate) -> Estimate | None:
        """The maximum of the likelihood next to `start`, or None if either is not stationary."""
        if self._is_solved:
            return self.white_noise
        free = _unconstrained(start.ar)
        if free is None:
            return None
        shift = [(start.constant - self.white_noise.constant) / self._unit] if self._constant else []
        point, cost, converged = descend(
            self._exact_cost, np.concatenate([free, _invertible(start.ma)[1:], shift])
        )
        if math.isinf(cost):
            return None
        ar, ma = self._polynomials(point.tolist())
        try:
            return self._profile(ar, _invertible(ma), converged)
        except np.linalg.LinAlgError:
            return None

    def _constant_at(self, point: Array) -> float:
        return self.white_noise.constant + self._unit * point[-1] if self._constant else 0.0

    def _polynomials(self, point: list[float]) -> tuple[Array, Array]:
        return _stationary(point[: self._p]), np.array([1.0, *point[self._p : self._p + self._q]])

    def _conditional_cost(self, point: Array) -> tuple[float, Callable[[], Array]]:
        """Half the log of the conditional sum of squares."""
        p, q = self._p, self._q
        ar, ma = _monic(-point[:p]), _monic(point[p : p + q])
        centred = self._differences - self._constant_at(point)
        errors = _unfiltered(np.correlate(centred, ar[::-1]), ma)
        total = errors.dot(errors)

        def gradient() -> Array:
            # Filtering backwards in time gives the cost's slope in each filtered value.
            influence = _unfiltered(errors[::-1], ma)[::-1] / -total
            by_ar = np.correlate(centred, influence)[-2::-1]
            by_ma = [influence[lag:].dot(errors[:-lag]) for lag in range(1, q + 1)]
            by_constant = [self._unit * ar.sum() * influence.sum()] if self._constant else []
            return np.concatenate([by_ar, by_ma, by_constant])

        return math.log(total) / 2 if 0 < total < math.inf else math.inf, gradient

    def _exact_cost(self, point: Array) -> tuple[float, Callable[[], Array]]:
        """Minus the log likelihood per value at the best variance, up to a constant."""
        constant, free = self._constant_at(point), point.tolist()

        def evaluate(free: list[float]) -> tuple[float, float]:
            """The cost, and its slope in the constant, which comes with it."""
            if sum(map(abs, free[: self._p])) > MAX_PERSISTENCE:
                return math.inf, 0.0
            try:
                triangle, half_log_det = self._regression(*self._polynomials(free))
            except np.linalg.LinAlgError:
                return math.inf, 0.0
            scale, projection = triangle[-2, -2:].tolist() if self._constant else (0.0, 0.0)
            excess = scale * constant - projection
            total = triangle.item(-1, -1) ** 2 + excess**2
            if not total:
                return math.inf, 0.0
            return math.log(total) / 2 + half_log_det / self._n, self._unit * scale * excess / total

        cost, by_constant = evaluate(free)

        def gradient() -> Array:
            nudged = (
                [*free[:i], free[i] + FINITE_DIFFERENCE, *free[i + 1 :]] for i in range(self._p + self._q)
            )
            slopes = [(evaluate(other)[0] - cost) / FINITE_DIFFERENCE for other in nudged]
            return np.array([*slopes, by_constant] if self._constant else slopes)

        return cost, gradient

    def _regression(self, ar: Array, ma: Array) -> tuple[Array, float]:
        """R of the whitened columns' QR (below its diagonal is scrap), and the determinant term."""
        whitened, half_log_det = self._whiten(ar, ma)
        triangle = lapack.dgeqrf(whitened)[0]
        if self._n_gaps:
            half_log_det += np.log(np.abs(triangle.diagonal()[: self._n_gaps])).sum()
        return triangle[: whitened.shape[1]], half_log_det

    def _profile(self, ar: Array, ma: Array, converged: bool) -> Estimate:
        """Completes the polynomials with the constant and variance that are best for them."""
        triangle, half_log_det = self._regression(ar, ma)
        mean_square = triangle.item(-1, -1) ** 2 / self._n
        log_variance = math.log(2 * math.pi * mean_square) if mean_square else -math.inf
        log_likelihood = float(-self._n * (1 + log_variance) / 2 - half_log_det)
        if not self._constant:
            return Estimate(ar, ma, 0.0, mean_square, converged, log_likelihood)
        scale, projection = triangle[-2, -2:].tolist()
        return Estimate(ar, ma, projection / scale, mean_square, converged, log_likelihood, 1 / abs(scale))


def _monic(coefficients: Array) -> Array:
    return np.array([1.0, *coefficients.tolist()])


def _unfiltered(values: Array, ma: Array) -> Array:
    """The innovations that a moving average, starting from rest, turns into `values`."""
    return blas.dtbsv(len(ma) - 1, ma[None].repeat(len(values), axis=0).T, values, lower=1, diag=1)


def _stationary(free: Iterable[float]) -> Array:
    """The autoregressive polynomial whose partial autocorrelations are tanh of `free` (Jones, 1980)."""
    ar = [1.0]
    for value in free:
        partial = math.tanh(value)
        ar.append(0.0)
        ar = [ahead - partial * behind for ahead, behind in zip(ar, reversed(ar), strict=True)]
    return np.array(ar)


def _unconstrained(ar: Array) -> Array | None:
    """The inverse of `_stationary`, or None for a polynomial that is not stationary."""
    partials = []
    while len(ar) > 1:
        partial = -ar[-1]
        if abs(partial) >= 1:
            return None
        partials.append(partial)
        ar = (ar + partial * ar[::-1])[:-1] / (1 - partial**2)
    return np.arctanh(partials[::-1])


def _invertible(ma: Array) -> Array:
    """The moving-average polynomial with the same autocorrelations and no root inside the unit circle."""
    inverse_roots = np.roots(ma)
    outside = np.abs(inverse_roots) > 1
    if not outside.any():
        return ma
    inverse_roots[outside] = 1 / inverse_roots[outside]
    return np.poly(inverse_roots).real.astype(np.float64)
