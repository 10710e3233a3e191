"""Models of the yearly change in each log rate: what the baselines and the key-age model share."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mortbook.arrays import Array, frozen
from mortbook.errors import DataError, MortalityWarning, listing
from mortbook.models.core.base import Fit
from mortbook.models.core.fitted import numbered
from mortbook.models.core.links import from_link
from mortbook.models.core.observations import as_link_rates, zero_cell_cautions
from mortbook.models.core.options import Options
from mortbook.models.core.projection import AgeNoise, LinearProjection
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.process import fit_process


def observed_log_rates(data: MortalityData, weights: Array, zero_deaths: float | None) -> Array:
    """Log rates, ages by years, with NaN where a cell is not used."""
    if not np.isin(weights, (0, 1)).all():
        raise DataError("A model of yearly changes takes weights of 0 and 1 only.")
    family = as_link_rates(data, weights, "log", zero_deaths)
    return np.where(family.weights > 0, family.response, np.nan)


def age_noise(log_rates: Array, trend: Array, n_keys: int, has_drift: bool) -> AgeNoise:
    """Split each age's errors into lasting and passing ones, by how far they move in many years and in one.

    The mean square of a move over h years is h * lasting + 2 * passing. Taking all errors to last would
    turn the chance deaths of a small population into a trend.
    """
    seen, detrended = np.isfinite(log_rates), log_rates - trend
    span = int(np.ptp(np.flatnonzero(seen.any(axis=0))))
    far = max(span // 3, 2)

    def mean_square(lag: int, spent: int = 0) -> Array:
        moves = detrended[:, lag:] - detrended[:, :-lag]
        return np.nansum(moves**2, axis=1) / np.maximum(np.isfinite(moves).sum(axis=1) - spent, 1)

    yearly = mean_square(1, n_keys + has_drift)
    # Taking out an estimated drift shrinks the long moves.
    growth = max(far * (1 - has_drift * far / span) - 1, 0.5)
    lasting = np.clip((mean_square(far) - yearly) / growth, 0, yearly)
    passing = (yearly - lasting) / 2
    drift = has_drift * (lasting * span + 2 * passing) / span**2
    return AgeNoise(lasting, passing, drift, lag=seen[:, ::-1].argmax(axis=1).astype(float))


@dataclass(frozen=True, eq=False, repr=False)
class ChangeFit(Fit):
    """change in log m(x) = alpha(x) + sum of s(x) * change in log m(key age), over any key ages.

    Summed over the years, log m = level + trend, where the level is set by the last rate observed.
    Its fitted rates are predictions from the year before; those of the first year are as observed.
    """

    _log_rates: Array
    _keys: list[int]
    _has_drift: bool
    _intercepts: Array
    _sensitivities: Array  # key ages by ages

    _default_options: ClassVar[dict[str, Any]] = {"index": "auto", "jump_off": "observed"}

    @property
    def values(self) -> Array:
        return frozen(from_link(self._eta, "log"))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return self._by_age(alpha=self._intercepts)

    def _cautions(self) -> Iterator[MortalityWarning]:
        yield from zero_cell_cautions(self.data, self._given_weights, self.model.zero_deaths)
        if len(empty := self.ages[np.isnan(self._eta).all(axis=1)]):
            text = f"Ages {listing(empty)} have too few years with deaths, so no rates."
            yield MortalityWarning(text, "empty ages", "Select or pool ages.")

    @abstractmethod
    def _estimated(self, log_rates: Array) -> Self:
        """The same fit with its coefficients estimated from these log rates."""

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
        noise = age_noise(self._log_rates, self._trend, len(self._keys), self._has_drift)
        names = numbered("k", len(self._keys))
        return LinearProjection("log", known, self._sensitivities, names, period, options, age_noise=noise)

    def _replicate(self, kind: str, rng: np.random.Generator) -> Self:
        if kind == "semiparametric":
            drawn = self._resampled_data(kind, rng)
            return self._estimated(observed_log_rates(drawn, self._given_weights, self.model.zero_deaths))
        # Whole years are resampled, which keeps each age's own scatter.
        years = rng.choice(np.flatnonzero(self._used_weights.any(axis=0)), size=len(self.years))
        errors = np.nan_to_num(self._link_residuals[:, years]) * (-1 if kind == "link-residual" else 1)
        return self._estimated(self._trend + errors.cumsum(axis=1) + 0 * self._log_rates)
