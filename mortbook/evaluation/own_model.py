"""Lets a plain function, ``f(data, horizon)``, enter a backtest as a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter, signature
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, warn
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.future import Future, Simulation
from mortbook.models.core.options import Options
from mortbook.models.core.projection import Projection
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

PATHS_FOR_A_MEDIAN = 500  # asked of a function that must have paths, when the backtest scores none


@dataclass(frozen=True, eq=False)
class OwnModel(Model):
    """A user's function, under the name that it has in the backtest."""

    function: Callable[..., Any]
    name: str

    def __str__(self) -> str:
        return self.name

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "OwnFit":
        # A selection is a view of the whole table. In a copy, nothing leads to the years after the origin.
        past = data._with_cells(data.counts()[0] if data.has_counts else data.values)
        return OwnFit(self, past, weights)


class OwnForecast(Future):
    """One table of future rates, with no distribution around it."""

    @property
    def log_rates(self) -> pd.DataFrame:
        with np.errstate(divide="ignore"):
            return self._table(np.log(self.values))


class OwnFit(Fit):
    """The data up to an origin. Nothing is estimated until the function is called."""

    @property
    def values(self) -> Array:
        return self.data.values

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return {}

    @property
    def n_params(self) -> int:
        return 0

    def _project(self, horizon: int, options: Options) -> Projection:
        raise NotImplementedError("A function is called through future().")

    def future(self, horizon: int, paths: int, seed: int, options: Mapping[str, Any]) -> Future:
        """Call the function, and check what it returns. Its paths are kept if the backtest scores paths."""
        who = f"The function {self.model.name!r}, for {self.population.label} at origin {self.years[-1]},"
        if horizon <= 0:
            raise DataError(f"{who} has no fitted rates to score. Use a horizon of at least 1.")
        try:
            returned = self.model.function(self.data, horizon, **self._keywords(paths, seed) | dict(options))
        except Exception as error:
            raise DataError(f"{who} raised {type(error).__name__}: {error}") from error
        rates = _checked_rates(returned, self.ages, self.years[-1] + np.arange(1, horizon + 1), who)
        if rates.ndim == 3:
            return Simulation(self, rates, {}) if paths else OwnForecast(self, np.median(rates, axis=2), {})
        if paths:
            remedy = "To score those, take `paths` and `seed`, and return ages by years by paths."
            warn("it returns no paths, so its intervals and CRPS are missing.", "no paths", remedy)
        return OwnForecast(self, rates, {})

    def _keywords(self, paths: int, seed: int) -> dict[str, int]:
        """``paths`` and ``seed``, if the function names them. Where no paths are wanted, its own default stands."""
        named = signature(self.model.function).parameters
        given = {name: value for name, value in (("paths", paths), ("seed", seed)) if name in named}
        if given.get("paths") == 0:
            default = named["paths"].default
            given["paths"] = PATHS_FOR_A_MEDIAN if default is Parameter.empty else default
        return given


def _checked_rates(returned: Any, ages: np.ndarray, years: np.ndarray, who: str) -> Array:
    """Central death rates as an array of ages by years, and perhaps by paths."""
    wanted = f"{len(ages)} ages ({ages[0]}–{ages[-1]}) by {len(years)} years ({years[0]}–{years[-1]})"
    table = returned.rates if isinstance(returned, Surface) else returned
    try:
        rates = np.array(table, dtype=float)
    except (TypeError, ValueError):
        rates = np.zeros(())
    if isinstance(table, pd.DataFrame) and rates.ndim and rates.size:
        columns = table.columns.get_level_values(0)
        paths = len(columns) // len(years)
        if table.columns.nlevels == 2 and np.array_equal(columns, np.repeat(years, paths)):  # (year, path)
            columns, rates = columns.unique(), rates.reshape(len(rates), len(years), paths)
        if not (_is_labelled(table.index, ages, 0) and _is_labelled(columns, years, 0, 1)):
            found = " and from ".join(f"{side[0]} to {side[-1]}" for side in (table.index, columns))
            raise DataError(f"{who} must return {wanted}, but its rows and columns run from {found}.")
    if rates.shape[:2] != (len(ages), len(years)) or rates.ndim > 3 or not rates.size:
        found = f"the shape {rates.shape}" if rates.ndim else f"a {type(returned).__name__}"
        raise DataError(f"{who} must return death rates for {wanted}, and perhaps by paths, not {found}.")
    if np.isnan(rates).all() or (rates < 0).any() or np.isinf(rates).any():
        raise DataError(f"{who} returned negative, infinite or no rates. If they are logs, return their exp.")
    return rates


def _is_labelled(labels: pd.Index, wanted: np.ndarray, *starts: int) -> bool:
    """Whether these are the wanted labels, or just a count from one of the ``starts``."""
    counts = (start + np.arange(len(wanted)) for start in starts)
    return any(np.array_equal(labels, one) for one in (wanted, *counts))
