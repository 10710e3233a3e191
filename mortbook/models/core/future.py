"""Forecasts and simulated paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortbook.arrays import Array, IntArray, frozen, one_blas_thread
from mortbook.errors import DataError, check_choice, check_count, check_probability
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.projection import Projection
from mortbook.tables.surface import Population, Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CELLS = 500_000_000  # 4 GB of rates


class Interval(NamedTuple):
    """Lower and upper bounds on rates, each ages by years."""

    lower: pd.DataFrame
    upper: pd.DataFrame


def tails(level: float) -> tuple[float, float]:
    check_probability("level", level)
    return (1 - level) / 2, (1 + level) / 2


def path_quantiles(paths: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles over paths, age by age so as not to copy them all at once."""
    return np.stack([np.quantile(np.sort(age), probabilities, axis=1) for age in paths], axis=1)


def check_size(n_ages: int, horizon: int, n: int) -> None:
    check_count("horizon", horizon)
    check_count("n", n)
    if n_ages * horizon * n > MOST_CELLS:
        raise DataError(
            f"{n:,} paths of {horizon:,} years at {n_ages} ages are more than {MOST_CELLS:,} rates. "
            "Ask for fewer, or simulate in batches with different seeds."
        )


class Future(Surface):
    """Rates in the years after a fit."""

    def __init__(self, fit: Fitted, values: Array, facts: dict[str, object]) -> None:
        self._fit, self._values, self._facts = fit, frozen(values), facts

    @property
    def population(self) -> Population:
        return self._fit.population

    @property
    def years(self) -> IntArray:
        return self._fit.years[-1] + np.arange(1, self._values.shape[1] + 1)

    @property
    def values(self) -> Array:
        return self._values

    @property
    def past(self) -> Fitted:
        """The fit that is being projected."""
        return self._fit

    def summary(self) -> pd.Series:
        """The model, the years and how they were projected."""
        return pd.Series({"model": str(self._fit.model), **self._extent(), **self._facts})

    def quantile(self, probability: float) -> pd.DataFrame:
        """A quantile of each rate, ages by years."""
        check_probability("probability", probability)
        return self._table(self._quantiles([probability])[0])

    def interval(self, level: float = 0.95) -> Interval:
        """Bounds that hold each rate with the given probability."""
        return Interval(*map(self._table, self._quantiles(tails(level))))

    def plot(self, ages: Sequence[int] | None = None) -> "Figure":
        """A fan of the rates at a few ages, after their history."""
        from mortbook.plots import forecast_fan

        return forecast_fan(self, ages)

    def _quantiles(self, probabilities: Sequence[float]) -> Array:
        return path_quantiles(self._values, probabilities)


class Forecast(Future):
    """A central projection. Its intervals allow for the indexes, not for the age parameters."""

    def __init__(self, fit: Fitted, projection: Projection) -> None:
        super().__init__(fit, projection.centre(), projection.describe())
        self._projection = projection

    @property
    def log_rates(self) -> pd.DataFrame:
        """The forecast of log rates. It is the log of ``rates``, except in the lognormal model."""
        return self._table(self._projection.log_centre())

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A tidy table: for each year and age, the rate and the ``lower`` and ``upper`` bounds of its interval."""
        lower, upper = (bound.T.ravel() for bound in self._quantiles(tails(level)))
        return super().to_frame().assign(lower=lower, upper=upper)

    def index(self, name: str, level: float = 0.95) -> pd.DataFrame:
        """The projection of one index among the fit's ``parameters``: mean, lower and upper."""
        laws = self._projection.index_laws()
        check_choice("name", name, laws)
        mean, deviation = laws[name]
        labels = self._fit.parameters[name].dropna().index
        first = labels[-1] + 1 if labels.name == "cohort" else self.years[0]
        margin = ndtri(tails(level)[1]) * deviation
        columns = {"mean": mean, "lower": mean - margin, "upper": mean + margin}
        return pd.DataFrame(columns, index=pd.RangeIndex(first, first + len(mean), name=labels.name))

    def _quantiles(self, probabilities: Sequence[float]) -> Array:
        with one_blas_thread():
            return np.stack([self._projection.quantile(probability) for probability in probabilities])


class Simulation(Future):
    """Simulated paths. ``values`` is ages by years by paths; ``rates`` has (year, path) columns."""

    def summary(self) -> pd.Series:
        """The model, the years, how they were projected, and the number of paths."""
        return pd.Series({**super().summary().to_dict(), "paths": self._values.shape[2]})
