"""Whittaker-Henderson graduation in its Poisson form (Biessy, 2023).

The log rates θ minimise deviance(θ) + λ |Dθ|², where D takes second differences over age. A surface has
another such term over years.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortbook.arrays import Array, IntArray, frozen
from mortbook.errors import DataError, MortalityWarning, check_choice, option
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.counts import PoissonFit
from mortbook.models.core.future import Interval, tails
from mortbook.models.core.observations import as_counts
from mortbook.models.core.options import Options
from mortbook.models.core.projection import AgeNoise, LinearProjection
from mortbook.models.core.regrouping import middle_ages
from mortbook.models.whittaker.adherence import graduation_tests
from mortbook.models.whittaker.graduation import SMOOTHING_RANGE, Graduation
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.process import fit_process

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Whittaker(Model):
    """Log rates that minimise the deviance plus λ times their squared second differences.

    Age groups may be unequal. Each stands at its middle, and an open one at about the mean age of its lives.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89), years=(2010, 2012))
    >>> fit = mb.model("whittaker", by="age").fit(data)
    >>> print(f"{fit.rates.loc[65, 2012]:.3f}")
    0.015

    Args:
        by: ``"age"`` pools the years into one curve. ``"age and year"`` smooths a surface, and is the
            default if there are three years or more.
        smoothing: λ, or for a surface one over age and one over years. By default it is chosen by
            marginal likelihood.
    """

    by: str | None = None
    smoothing: float | tuple[float, ...] | None = None

    _fewest_years = 1

    def __post_init__(self) -> None:
        check_choice("by", self.by, ("age", "age and year", None))
        if self.smoothing is None:
            return
        given, (least, most) = np.atleast_1d(self.smoothing), SMOOTHING_RANGE
        if given.dtype.kind not in "if" or given.size > 2 or not np.all((given >= least) & (given <= most)):
            raise DataError(
                f"smoothing must be one or two numbers from {least} to {most:g}, not {self.smoothing!r}."
            )
        object.__setattr__(self, "smoothing", tuple(given.tolist()))

    def __str__(self) -> str:
        return "Whittaker-Henderson"

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "WhittakerFit":
        counts = as_counts(data, weights, "log", str(self))
        deaths, exposure = weights * counts.deaths, weights * counts.exposure
        if self.by == "age" or (self.by is None and weights.any(axis=0).sum() < 3):
            deaths, exposure = deaths.sum(axis=1), exposure.sum(axis=1)
        for axis, name in enumerate(["ages", "years"][: deaths.ndim]):
            if len(np.unique(np.nonzero(deaths)[axis])) < 3:
                remedy = (
                    f"Give {option('by', 'age')} to pool the years." if axis else "Use the model 'relative'."
                )
                raise DataError(
                    f"{self} needs deaths in at least 3 {name} of {data.population.label}. {remedy}"
                )
        if np.size(self.smoothing or 0) > deaths.ndim:
            raise DataError(f"A curve by age takes one number for smoothing, not {self.smoothing}.")
        places = (middle_ages(data.population), data.years)[: deaths.ndim]
        return WhittakerFit(self, data, weights, Graduation.of(deaths, exposure, places, self.smoothing))


@dataclass(frozen=True, eq=False, repr=False)
class WhittakerFit(PoissonFit):
    """A graduation. Its forecast carries each age's graduated trend on, as a random walk."""

    model: Whittaker
    _graduation: Graduation

    @property
    def values(self) -> Array:
        return frozen(np.exp(self._spread(self._graduation.solution.log_rates)))

    @property
    def _trend(self) -> Array:
        first, last = self._span
        return (self._eta[:, last] - self._eta[:, first]) / (last - first)

    @property
    def _index(self) -> Array:
        """By year, the log of actual deaths over those on the trend, less that of the last year.

        Graduation irons out good and bad years, so the forecast takes their size from this.
        """
        last = self._span[1]
        straight = self._eta[:, [last]] + np.outer(self._trend, np.arange(len(self.years)) - last)
        expected = (self._graduation.exposure * np.exp(straight)).sum(axis=0)
        excess = np.log((self._graduation.deaths.sum(axis=0) + 0.5) / (expected + 0.5))
        return np.where(expected > 0, excess - excess[last], np.nan)

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        """log m(x, T + h) = θ(x, T) + h trend(x) + index(T + h), with the errors of θ and of the trend."""
        if not self._is_surface:
            raise DataError("A graduation by age alone has no trend. To forecast, use the model 'relative'.")
        (first, last), variances = self._span, self._spread(self._graduation.variances)
        lag, none = len(self.years) - 1 - last, np.zeros(len(self.ages))
        start = self._eta[:, last] + self._jump(options)
        known = start[:, None] + np.outer(self._trend, lag + np.arange(1, horizon + 1))
        index = fit_process(self._index[None], options.index, options.drift, options.lookback)
        trend_error = (variances[:, first] + variances[:, last]) / (last - first) ** 2
        errors = AgeNoise(lasting=none, passing=variances[:, last] / 2, drift=trend_error, lag=none + lag)
        return LinearProjection("log", known, np.ones((1, len(none))), [], index, options, age_noise=errors)

    def _replicate(self, kind: str, rng: np.random.Generator) -> "WhittakerFit":
        same_smoothing = replace(self.model, smoothing=tuple(self._graduation.smoothing))
        return same_smoothing._fit(self._resampled_data(kind, rng), self._given_weights, None)

    @property
    def _is_surface(self) -> bool:
        return self._graduation.deaths.ndim == 2

    @property
    def _span(self) -> IntArray:
        """The columns of the first and the last year with data."""
        return np.flatnonzero(self._given_weights.any(axis=0))[[0, -1]]

    def _spread(self, cells: Array) -> Array:
        """Graduated values as ages by years. A curve by age alone is repeated for every year."""
        return np.broadcast_to(cells.reshape(len(self.ages), -1), self._given_weights.shape)

    # What it reports

    @property
    def smoothing(self) -> pd.Series:
        """λ over age and, for a surface, over years."""
        axes = ["age", "year"] if self._is_surface else ["age"]
        return pd.Series(self._graduation.smoothing, axes, name="smoothing", copy=True)

    @property
    def standard_errors(self) -> pd.DataFrame:
        """Standard errors of the graduated log rates, ages by years."""
        return self._table(np.sqrt(self._spread(self._graduation.variances)))

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of parameters."""
        return float(self._graduation.variances @ self._graduation.expected.ravel())

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found = self._by_age(a=self._eta[:, self._span[1]])
        return found | self._by_age(trend=self._trend) if self._is_surface else found

    @property
    def n_params(self) -> int:
        return round(self.degrees_of_freedom)

    @property
    def converged(self) -> bool:
        return self._graduation.solution.converged

    def interval(self, level: float = 0.95) -> Interval:
        """Confidence limits for the graduated rates."""
        return Interval(*(self.rates * np.exp(ndtri(tail) * self.standard_errors) for tail in tails(level)))

    def tests(self) -> pd.DataFrame:
        """The usual tests of a graduation: a small ``p`` says that it does not follow the data.

        Neighbouring ages are merged until they expect five deaths.
        """
        deaths, expected = self._graduation.deaths, self._graduation.expected
        return graduation_tests(deaths.T.ravel(), expected.T.ravel(), self.degrees_of_freedom)

    def plot(self) -> "Figure":
        """Crude and graduated rates by age, with 95% limits; for a surface, in its first and last years."""
        from mortbook.plots import Panel, draw

        deaths, exposure = self._graduation.deaths, self._graduation.exposure
        crude = self._table(self._spread(deaths / np.where(deaths > 0, exposure, np.nan)))
        first, last = self.years[self._span]
        titles = {first: str(first), last: str(last)} if self._is_surface else {last: ""}
        lower, upper = self.interval()
        panels = [
            Panel(
                title,
                "Deaths per person-year",
                {"Graduated": self.rates[year]},
                {"Observed": crude[year]},
                bands={"Graduated": (lower[year], upper[year])},
                log=True,
            )
            for year, title in titles.items()
        ]
        return draw(panels, share_y=True)

    def _cautions(self) -> Iterator[MortalityWarning]:
        if not self.converged:
            text = "The fit did not converge: there are too few deaths."
            yield MortalityWarning(text, "not converged", "Select fewer ages.")

    def _describe(self) -> dict[str, object]:
        smoothing = ", ".join(f"{value:,.5g} over {axis}" for axis, value in self.smoothing.items())
        return {"smoothing": smoothing, "degrees of freedom": round(self.degrees_of_freedom, 1)}
