"""Models of the yearly change in each log rate, and the two baselines among them."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mortbook.arrays import Array, frozen
from mortbook.data.mortality import MortalityData
from mortbook.errors import DataError, listing
from mortbook.models.base import Fit, Model
from mortbook.models.links import from_link
from mortbook.models.observations import as_link_rates, check_zero_deaths, zero_cell_cautions
from mortbook.models.options import Options
from mortbook.models.projection import AgeNoise, LinearProjection
from mortbook.solvers.families import Gaussian
from mortbook.timeseries.process import fit_process


def observed_log_rates(data: MortalityData, prior: Array, zero_deaths: float | None) -> Array:
    """NaN where a cell is not used."""
    if not np.isin(prior, (0, 1)).all():
        raise DataError("A model of yearly changes takes weights of 0 and 1 only.")
    family = as_link_rates(data, prior, "log", zero_deaths)
    return np.where(family.prior > 0, family.response, np.nan)


@dataclass(frozen=True)
class Baseline(Model):
    """Each age on its own: no change from the last observed rate, or a random walk with drift.

    Args:
        drift: Carry on each age's mean change in log rate. Otherwise rates stay where they are.
        zero_deaths: Deaths to count in a cell that has none. By default such cells are left out.
    """

    drift: bool = True
    zero_deaths: float | None = None

    def __post_init__(self) -> None:
        check_zero_deaths(self.zero_deaths)

    def __str__(self) -> str:
        return "Random walk by age" if self.drift else "No change"

    def _fit(self, data: MortalityData, prior: Array, start: Fit | None) -> "BaselineFit":
        log_rates = observed_log_rates(data, prior, self.zero_deaths)
        nothing = np.zeros((0, len(log_rates)))
        return BaselineFit(self, data, prior, log_rates, [], np.zeros(len(log_rates)), nothing)._estimated(
            log_rates
        )


@dataclass(frozen=True, eq=False, repr=False)
class ChangeFit(Fit):
    """Each log rate moves by an intercept, plus its sensitivities times the moves at the key ages.

    Its fitted rates are predictions from the year before; those of the first year are as observed.
    """

    model: Any
    _log_rates: Array
    _keys: list[int]
    _intercepts: Array
    _sensitivities: Array  # key ages by ages

    _default_options: ClassVar[dict[str, Any]] = {"index": "auto", "jump_off": "observed"}

    @property
    def values(self) -> Array:
        return frozen(from_link(self._eta, "log"))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return {
            "alpha": pd.Series(self._intercepts, pd.Index(self.ages, name="age"), name="alpha", copy=True)
        }

    @property
    def log_likelihood(self) -> float:
        return Gaussian(np.nan_to_num(self._link_residuals), self._used_weights).log_likelihood(np.zeros(()))

    @property
    def cautions(self) -> list[str]:
        found = zero_cell_cautions(self.data, self._prior, self.model.zero_deaths)
        if len(empty := self.ages[np.isnan(self._eta).all(axis=1)]):
            found.append(
                f"Ages {listing(empty)} have too few years with deaths, so no rates. Select or pool ages."
            )
        return found

    @abstractmethod
    def _estimated(self, log_rates: Array) -> Self:
        """The same fit with its coefficients estimated from these log rates."""

    @property
    def _index_names(self) -> list[str]:
        return []

    @property
    def _has_drift(self) -> bool:
        return True

    @property
    def _used_weights(self) -> Array:
        return np.isfinite(self._link_residuals).astype(float)

    @cached_property
    def _link_residuals(self) -> Array:
        changes = np.diff(self._log_rates, prepend=np.nan)
        return changes - self._intercepts[:, None] - self._sensitivities.T @ changes[self._keys]

    @cached_property
    def _trend(self) -> Array:
        """The predicted change since the first year."""
        keys = pd.DataFrame(self._log_rates[self._keys].T).interpolate(limit_direction="both").to_numpy().T
        return np.outer(self._intercepts, np.arange(len(self.years))) + self._sensitivities.T @ keys

    @cached_property
    def _levels(self) -> pd.DataFrame:
        """Years by ages: the last observed log rate less the trend, which a gap does not move."""
        return pd.DataFrame((self._log_rates - self._trend).T).ffill().bfill()

    @property
    def _eta(self) -> Array:
        predicted = self._levels.shift().bfill().to_numpy().T + self._trend
        return np.where(np.isfinite(self._log_rates).any(axis=0), predicted, np.nan)

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        seen = np.isfinite(self._log_rates)
        last = np.flatnonzero(seen.any(axis=0))[-1]
        level = self._levels.to_numpy()[last - (options.jump_off == "fitted")]
        known = level[:, None] + np.outer(self._intercepts, len(self.years) + np.arange(horizon))
        period = fit_process(self._log_rates[self._keys], options.index, options.drift, options.lookback)
        return LinearProjection(
            "log", known, self._sensitivities, self._index_names, period, options, age_noise=self._age_noise()
        )

    def _age_noise(self) -> AgeNoise:
        """Split each age's errors by how much more they move over many years than over one.

        Taking them all to add up would turn the chance deaths of a small population into a trend.
        """
        seen = np.isfinite(self._log_rates)
        years = np.flatnonzero(seen.any(axis=0))
        span, rest = years[-1] - years[0], self._log_rates - self._trend
        far = max(span // 3, 2)

        def mean_square(lag: int, spent: int = 0) -> Array:
            moves = rest[:, lag:] - rest[:, :-lag]
            return np.nansum(moves**2, axis=1) / np.maximum(np.isfinite(moves).sum(axis=1) - spent, 1)

        yearly = mean_square(1, len(self._keys) + self._has_drift)
        # Taking out an estimated drift shrinks the long moves.
        growth = max(far * (1 - self._has_drift * far / span) - 1, 0.5)
        lasting = np.clip((mean_square(far) - yearly) / growth, 0, yearly)
        passing = (yearly - lasting) / 2
        drift = self._has_drift * (lasting * span + 2 * passing) / span**2
        return AgeNoise(lasting, passing, drift, lag=seen[:, ::-1].argmax(axis=1).astype(float))

    def _replicate(self, kind: str, rng: np.random.Generator) -> Self:
        if kind == "semiparametric":
            return self._estimated(
                observed_log_rates(self._resampled_data(kind, rng), self._prior, self.model.zero_deaths)
            )
        # Whole years are resampled, which keeps each age's own scatter.
        years = rng.choice(np.flatnonzero(self._used_weights.any(axis=0)), size=len(self.years))
        errors = np.nan_to_num(self._link_residuals[:, years]) * (-1 if kind == "link-residual" else 1)
        return self._estimated(self._trend + errors.cumsum(axis=1) + 0 * self._log_rates)


class BaselineFit(ChangeFit):
    @property
    def n_params(self) -> int:
        return int(np.isfinite(self._intercepts).sum()) * self._has_drift

    @property
    def _has_drift(self) -> bool:
        return bool(self.model.drift)

    def _estimated(self, log_rates: Array) -> Self:
        if not self._has_drift:
            return self
        seen, rows = np.isfinite(log_rates), np.arange(len(log_rates))
        first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
        change = log_rates[rows, last] - log_rates[rows, first]
        return replace(self, _intercepts=change / np.where(last > first, last - first, np.nan))

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        if options.drift != "mean" or options.lookback is not None:
            raise DataError(
                f"{self.model} has no index, so drift and lookback do not apply. Select years instead."
            )
        return super()._project(horizon, options)
