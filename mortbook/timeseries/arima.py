"""ARIMA models of a given order: the fit, its forecasts and its sample paths."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from mortbook.arrays import Array, frozen, one_blas_thread
from mortbook.errors import DataError, check_choice, check_count, listing, warn
from mortbook.timeseries.estimation import Estimate, Estimator
from mortbook.timeseries.whitening import Order, predictive_triangle, trend

Criterion = Literal["aicc", "aic", "bic"]

MAX_RESTARTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Arima:
    """A fitted ARIMA model, from `fit_arima` or `auto_arima`.

    Attributes:
        order: (p, d, q).
        constant: Whether there is a mean (d = 0) or a drift (d = 1).
    """

    order: Order
    constant: bool
    _values: Array
    _estimate: Estimate

    @property
    def sigma2(self) -> float:
        """Variance of the innovations, with a degree of freedom taken off for each coefficient."""
        return self._estimate.mean_square * self._n_differences / (self._n_differences - self._n_params + 1)

    @property
    def log_likelihood(self) -> float:
        """Exact log likelihood of the differenced series. Infinite when the model fits without error."""
        return self._estimate.log_likelihood

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._estimate.converged

    @property
    def coefficients(self) -> pd.Series:
        """ar1, ..., ma1, ..., then the mean or the drift. Moving-average terms are added, as in R."""
        named = {f"ar{lag}": -value for lag, value in enumerate(self._estimate.ar[1:], 1)}
        named |= {f"ma{lag}": value for lag, value in enumerate(self._estimate.ma[1:], 1)}
        if self.constant:
            named[self._constant_name] = self._estimate.constant
        return pd.Series(named, dtype=float, name="coefficient")

    @property
    def aic(self) -> float:
        """Akaike's criterion. The variance counts as a parameter."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for short series. Infinite when there are too few values for it."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._criterion("bic")

    def mean(self, horizon: int) -> Array:
        """Expected values for the `horizon` steps after the series' last position."""
        return self._forecast(horizon)[0]

    def variance(self, horizon: int, *, drift_uncertainty: bool = False) -> Array:
        """Variances of the forecast errors.

        Args:
            horizon: Steps after the series' last position.
            drift_uncertainty: Add the effect of the sampling variance of the drift or mean.
        """
        variance = self.sigma2 * (self._forecast(horizon)[1] ** 2).sum(axis=1)
        return variance + self._constant_effect(horizon) ** 2 if drift_uncertainty else variance

    def paths(
        self,
        horizon: int,
        n: int,
        rng: np.random.Generator,
        *,
        drift_uncertainty: bool = True,
        innovations: str = "normal",
    ) -> Array:
        """Sample paths, steps by paths, with the moments that `mean` and `variance` give.

        Args:
            horizon: Steps after the series' last position.
            n: Number of paths.
            rng: Source of the random numbers.
            drift_uncertainty: Give each path its own drift or mean, from the sampling distribution.
            innovations: "bootstrap" resamples the residuals, centred and scaled to variance `sigma2`.
        """
        check_count("n", n)
        check_choice("innovations", innovations, ("normal", "bootstrap"))
        mean, weights = self._forecast(horizon)
        shape = (weights.shape[1], n)
        shocks = rng.standard_normal(shape) if innovations == "normal" else rng.choice(self._shocks(), shape)
        paths = mean[:, None] + math.sqrt(self.sigma2) * weights @ shocks
        if drift_uncertainty and self.constant:
            paths += np.outer(self._constant_effect(horizon), rng.standard_normal(n))
        return paths

    def __str__(self) -> str:
        name = "ARIMA({},{},{})".format(*self.order)
        return f"{name} with {self._constant_name}" if self.constant else name

    def __repr__(self) -> str:
        numbers = {**self.coefficients.to_dict(), "sigma2": self.sigma2, "AICc": self.aicc}
        text = ", ".join(f"{name}={value:.4g}" for name, value in numbers.items())
        return f"<{self}: {text}{'' if self.converged else ', not converged'}>"

    @property
    def _constant_name(self) -> str:
        return "drift" if self.order[1] else "mean"

    @property
    def _n_params(self) -> int:
        return self.order[0] + self.order[2] + self.constant + 1

    @property
    def _n_differences(self) -> int:
        return int(np.isfinite(self._values).sum()) - self.order[1]

    def _criterion(self, criterion: Criterion) -> float:
        return penalised(-2 * self.log_likelihood, criterion, self._n_params, self._n_differences)

    def _trend(self, horizon: int = 0) -> Array:
        return trend(len(self._values) + horizon, self.order[1])

    def _forecast(self, horizon: int) -> tuple[Array, Array]:
        check_count("horizon", horizon)
        line = self._estimate.constant * self._trend(horizon)
        mean, weights = self._extrapolate(self._values - line[:-horizon], horizon)
        return mean + line[-horizon:], weights

    @one_blas_thread()
    def _extrapolate(self, values: Array, horizon: int) -> tuple[Array, Array]:
        """Forecasts without a constant, and the weights of the coming innovations in their errors."""
        last = np.flatnonzero(np.isfinite(values))[-1]
        extended = np.concatenate([values, np.full(horizon, np.nan)])
        future = np.arange(last + 1, len(extended))
        whitening, offset = predictive_triangle(
            extended, self.order[1], self._estimate.ar, self._estimate.ma, future
        )
        weights = solve_triangular(whitening, np.eye(len(future)), lower=True)[-horizon:]
        return values[last] - weights @ offset, weights

    def _constant_effect(self, horizon: int) -> Array:
        """How far the forecasts move when the constant is one standard error higher."""
        line = self._trend(horizon)
        anticipated, _ = self._extrapolate(np.where(np.isnan(self._values), np.nan, line[:-horizon]), horizon)
        return math.sqrt(self.sigma2) * self._estimate.constant_error * (line[-horizon:] - anticipated)

    @one_blas_thread()
    def _shocks(self) -> Array:
        """The one-step residuals, with mean 0 and variance 1."""
        d = self.order[1]
        detrended = self._values - self._estimate.constant * self._trend()
        seen = np.flatnonzero(np.isfinite(detrended))
        _, residuals = predictive_triangle(detrended, d, self._estimate.ar, self._estimate.ma, seen[d:])
        return (residuals - residuals.mean()) / (residuals.std() or 1.0)


@one_blas_thread()
def fit_arima(series: ArrayLike, order: Order, constant: bool = True) -> Arima:
    """Fit an ARIMA model by exact Gaussian maximum likelihood.

    Where the likelihood has several maxima, this finds the one next to the conditional least squares
    estimate, as R does.

    Args:
        series: Equally spaced values. NaN marks a missing one, and keeps its place: forecasts count
            from the last position, even if that is missing.
        order: (p, d, q), with d at most 2.
        constant: Include a mean (d = 0) or a drift (d = 1). Ignored for d = 2.

    Raises:
        DataError: The order is not valid, or the series is too short for it.

    Examples:
        >>> import mortbook as mb
        >>> index = mb.model("lc").fit(mb.load_denmark("male")).parameters["k"]
        >>> arima = mb.timeseries.fit_arima(index, (0, 1, 1))
        >>> print(arima, arima.converged)
        ARIMA(0,1,1) with drift True
    """
    values = as_series(series)
    p, d, q = order = _checked_order(order)
    constant = bool(constant) and d < 2
    needed, count = p + d + q + constant + 1, np.isfinite(values).sum()
    if count < needed:
        raise DataError(
            f"An ARIMA({p},{d},{q}){' with a constant' if constant else ''} needs at least {needed} values, "
            f"but the series has {count}. Use more years or a lower order."
        )
    estimator = Estimator(observed_span(values), order, constant)
    estimate = estimator.exact(estimator.start()) or estimator.exact(estimator.white_noise)
    for _ in range(MAX_RESTARTS):
        if estimate is None or estimate.converged:
            break
        estimate = estimator.exact(estimate) or estimate
    model = Arima(order, constant, values, estimate or estimator.white_noise._replace(converged=False))
    if not model.converged:
        remedy = "Try a lower order or another number of differences."
        warn(f"The {model} did not converge.", "not converged", remedy)
    return model


def penalised(deviance: float, criterion: Criterion, n_params: int, n: int) -> float:
    """An information criterion, from minus twice the log likelihood of `n` values."""
    if criterion == "aicc":
        spare = n - n_params - 1
        return deviance + 2 * n_params * n / spare if spare > 0 else math.inf
    return deviance + n_params * (2 if criterion == "aic" else math.log(n))


def as_series(series: ArrayLike) -> Array:
    """A read-only copy that begins at the first value that is not missing."""
    try:
        values = np.array(series, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The series must hold numbers, with NaN for missing years ({error}).") from None
    if values.ndim != 1:
        raise DataError(f"The series must have one dimension, not shape {values.shape}. Pass one at a time.")
    if np.isinf(values).any():
        raise DataError(
            f"The series is infinite at positions {listing(np.flatnonzero(np.isinf(values)))}, "
            "as the log of a zero rate is. Set them to NaN to treat them as missing."
        )
    if np.isnan(values).all():
        raise DataError("The series has no values. Use years that have data.")
    return frozen(values[np.isfinite(values).argmax() :])


def observed_span(values: Array) -> Array:
    """The series up to its last value that is not missing."""
    return values[: np.flatnonzero(np.isfinite(values))[-1] + 1]


def _checked_order(order: Order) -> Order:
    try:
        p, d, q = order
    except (TypeError, ValueError):
        raise DataError(
            f"order must be three whole numbers (p, d, q), such as (1, 1, 0), not {order!r}."
        ) from None
    for name, value in zip("pdq", (p, d, q), strict=True):
        check_count(f"{name} in the order (p, d, q)", value, minimum=0)
    check_choice("d in the order (p, d, q)", d, (0, 1, 2))
    return int(p), int(d), int(q)
