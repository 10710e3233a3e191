"""Chooses the process that projects a set of indexes, and gives ARIMA the random walk's interface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Unpack

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError, option
from mortbook.timeseries.arima import Arima, fit_arima
from mortbook.timeseries.auto import auto_arima
from mortbook.timeseries.statespace import StateSpace
from mortbook.timeseries.walk import Randomness, RandomWalk

ProcessChoice = Literal["random-walk", "auto"] | tuple[int, int, int] | Callable[[Array], Any]


class Process(Protocol):
    """The future of a set of indexes. Arrays have one row per index."""

    def mean(self, horizon: int) -> Array: ...

    def covariance(self, horizon: int, drift_uncertainty: bool) -> Array: ...

    def paths(self, horizon: int, n: int, rng: np.random.Generator, **how: Unpack[Randomness]) -> Array: ...


@dataclass(frozen=True, eq=False)
class SeparateArimas:
    """One model per index, independent of the others."""

    models: tuple[Arima | StateSpace, ...]

    def __str__(self) -> str:
        return "; ".join(map(str, self.models))

    def mean(self, horizon: int) -> Array:
        return np.array([model.mean(horizon) for model in self.models]).reshape(-1, horizon)

    def covariance(self, horizon: int, drift_uncertainty: bool) -> Array:
        variances = [model.variance(horizon, drift_uncertainty=drift_uncertainty) for model in self.models]
        return np.eye(len(self.models))[:, :, None] * np.array(variances).reshape(-1, horizon)

    def paths(self, horizon: int, n: int, rng: np.random.Generator, **how: Unpack[Randomness]) -> Array:
        paths, uncertain = np.empty((len(self.models), horizon, n)), how["drift_uncertainty"]
        for row, model in zip(paths, self.models, strict=True):
            if how["noise"]:
                row[:] = model.paths(
                    horizon, n, rng, drift_uncertainty=uncertain, innovations=how["innovations"]
                )
            else:
                extra = model.variance(horizon, drift_uncertainty=uncertain) - model.variance(horizon)
                row[:] = model.mean(horizon)[:, None] + np.outer(np.sqrt(abs(extra)), rng.standard_normal(n))
        return paths


def fit_process(
    indexes: Array, choice: ProcessChoice, drift: str = "mean", lookback: int | None = None
) -> Process:
    """Fit the chosen process to the last ``lookback`` values, up to the last one that is known."""
    if not len(indexes):
        return SeparateArimas(())
    if lookback is not None:
        end = np.flatnonzero(np.isfinite(indexes).all(axis=0))[-1] + 1
        indexes = indexes[:, max(end - lookback, 0) :]
    if choice == "random-walk":
        return RandomWalk.fit(indexes, drift)
    if drift != "mean":
        raise DataError(
            f"{option('drift', drift)} is an option of the random walk. Add {option('index', 'random-walk')}."
        )
    if isinstance(choice, tuple | list):
        return SeparateArimas(tuple(fit_arima(series, choice) for series in indexes))
    if choice == "auto":
        return SeparateArimas(tuple(map(auto_arima, indexes)))
    if callable(choice):
        return SeparateArimas(tuple(_fitted_by(choice, series) for series in indexes))
    raise DataError(
        "An index follows 'random-walk', 'auto', an ARIMA order (p, d, q), or a function from the index to a "
        f"fitted model, not {choice!r}."
    )


def _fitted_by(function: Callable[[Array], Any], series: Array) -> Arima | StateSpace:
    model = function(series.copy())
    return model if hasattr(model, "paths") else StateSpace(model, series)
