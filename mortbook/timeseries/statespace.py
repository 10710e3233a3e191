"""Lets a fitted statsmodels ARIMA or state-space model project an index, as our own ARIMA does."""

from typing import Any

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError


class StateSpace:
    """Means and variances are statsmodels' own. Paths follow from them, on our random numbers."""

    def __init__(self, results: Any, series: Array) -> None:
        if not hasattr(results, "filter_results"):
            raise DataError(
                "The function for an index must return a model from fit_arima or auto_arima, or a fitted "
                f"statsmodels ARIMA or state-space model, not {type(results).__name__}. "
                "An example is lambda k: ARIMA(k, order=(1, 1, 0), trend='t').fit()."
            )
        model, length = results.model, min(results.nobs, len(series))
        # The function may pass over early years or mend odd ones, so the two need not agree everywhere.
        if model.k_endog > 1 or not np.isclose(model.endog[-length:, 0], series[-length:], 1e-9, 0).any():
            raise DataError(
                "The statsmodels model must be fitted to the index as it is given, up to its last year. "
                "Do not difference or rescale it, or drop its NaN."
            )
        if getattr(model, "k_exog", 0):
            raise DataError("The statsmodels model cannot have exog, because its future values are unknown.")
        self._results, self._filtered = results, model.filter(results.params, cov_type="none")

    def __str__(self) -> str:
        model = self._results.model
        return f"statsmodels' {type(model).__name__}{getattr(model, 'order', '')}"

    def mean(self, horizon: int) -> Array:
        return np.asarray(self._filtered.forecast(horizon))

    def variance(self, horizon: int, *, drift_uncertainty: bool = False) -> Array:
        variance = self._covariance(horizon).diagonal()
        return variance + (self._trend_effects(horizon) ** 2).sum(axis=1) if drift_uncertainty else variance

    def paths(
        self, horizon: int, n: int, rng: np.random.Generator, *, drift_uncertainty: bool, innovations: str
    ) -> Array:
        shape = (horizon, n)
        shocks = rng.standard_normal(shape) if innovations == "normal" else rng.choice(self._shocks(), shape)
        paths = self.mean(horizon)[:, None] + _root(self._covariance(horizon)) @ shocks
        if drift_uncertainty:
            effects = self._trend_effects(horizon)
            paths += effects @ rng.standard_normal((effects.shape[1], n))
        return paths

    def _covariance(self, horizon: int) -> Array:
        """Between the forecast errors of every two years ahead."""
        system = self._filtered.filter_results
        design, transition, selection, shocks, state = (
            getattr(system, name)[..., -1]
            for name in ("design", "transition", "selection", "state_cov", "predicted_state_cov")
        )
        views = np.vstack([design @ np.linalg.matrix_power(transition, lag) for lag in range(horizon)])
        covariance = np.empty((horizon, horizon))
        for year in range(horizon):
            covariance[year, year:] = covariance[year:, year] = views[: horizon - year] @ state @ design[0]
            state = transition @ state @ transition.T + selection @ shocks @ selection.T
        return covariance + system.obs_cov[0, 0, -1] * np.eye(horizon)

    def _trend_effects(self, horizon: int) -> Array:
        """Years by terms of the trend: how far the forecasts move with each independent error in them."""
        results, count = self._results, getattr(self._results.model, "k_trend", 0)  # they come first
        errors = np.asarray(results.cov_params())[:count, :count]
        if not np.isfinite(errors).all():
            raise DataError("statsmodels gives the trend no standard error. Use drift_uncertainty=False.")
        effects = np.empty((horizon, count))
        for effect, error in zip(effects.T, _root(errors).T, strict=True):
            params = np.array(results.params)
            params[:count] += error
            effect[:] = results.model.filter(params, cov_type="none").forecast(horizon) - self.mean(horizon)
        return effects

    def _shocks(self) -> Array:
        """The one-step residuals, with mean 0 and variance 1. The first few only start the filter."""
        filtered = self._filtered
        seen = np.isfinite(filtered.model.endog[:, 0])
        residuals = filtered.standardized_forecasts_error[0, seen]
        residuals = residuals[max(filtered.loglikelihood_burn, filtered.nobs_diffuse) :]
        return (residuals - residuals.mean()) / (residuals.std() or 1.0)


def _root(covariance: Array) -> Array:
    """The lower Cholesky factor of a covariance, so that a shock moves only its own year and later ones."""
    return np.linalg.cholesky(covariance + np.diag(1e-10 * covariance.diagonal() + 1e-300)).astype(float)
