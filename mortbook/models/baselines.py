"""The two forecasts that any model must beat."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortbook.arrays import Array
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.changes import ChangeFit, observed_log_rates
from mortbook.models.core.observations import check_zero_deaths
from mortbook.tables.mortality import MortalityData


@dataclass(frozen=True)
class Baseline(Model):
    """Each age on its own: no change from the last observed rate, or a random walk with drift.

    Args:
        drift: Carry on each age's mean change in log rate. Otherwise rates stay where they are.
        zero_deaths: Deaths to count in a cell that has none. By default such cells are left out.
    """

    drift: bool = True
    zero_deaths: float | None = None

    _paths_hold_chance = True

    def __post_init__(self) -> None:
        check_zero_deaths(self.zero_deaths)

    def __str__(self) -> str:
        return "Random walk by age" if self.drift else "No change"

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "BaselineFit":
        log_rates = observed_log_rates(data, weights, self.zero_deaths)
        alpha = _mean_changes(log_rates) if self.drift else np.zeros(len(log_rates))
        return BaselineFit(
            self, data, weights, log_rates, [], bool(self.drift), alpha, np.zeros((0, len(alpha)))
        )


class BaselineFit(ChangeFit):
    _fixed_options = ("drift", "lookback")

    @property
    def n_params(self) -> int:
        return int(np.isfinite(self._intercepts).sum()) * self._has_drift

    def _estimated(self, log_rates: Array) -> Self:
        return replace(self, _intercepts=_mean_changes(log_rates)) if self._has_drift else self


def _mean_changes(log_rates: Array) -> Array:
    """By age, from its first year with a rate to its last."""
    seen, rows = np.isfinite(log_rates), np.arange(len(log_rates))
    first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    return (log_rates[rows, last] - log_rates[rows, first]) / np.where(last > first, last - first, np.nan)
