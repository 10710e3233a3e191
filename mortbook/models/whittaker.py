"""Whittaker-Henderson graduation in its Poisson form (Biessy, 2023)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from mortbook.arrays import Array, IntArray, frozen
from mortbook.data.mortality import MortalityData
from mortbook.errors import DataError, check_choice
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.counts import PoissonFit
from mortbook.models.core.future import Interval, tails
from mortbook.models.core.graduation_tests import graduation_tests
from mortbook.models.core.observations import as_counts
from mortbook.models.core.options import Options
from mortbook.models.core.projection import AgeNoise, LinearProjection
from mortbook.models.core.regrouping import middle_ages
from mortbook.solvers.penalised import Penalised, as_bands, maximise_penalised
from mortbook.timeseries.process import fit_process

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SMOOTHING_RANGE = (1e-3, 1e8)  # from following every cell, to a straight line


@dataclass(frozen=True)
class Whittaker(Model):
    """Log rates that minimise the deviance plus λ times their squared second differences.

    Age groups may be unequal. Each stands at its middle, and an open one at about the mean age of its lives.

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

    def _fit(self, data: MortalityData, prior: Array, start: Fit | None) -> "WhittakerFit":
        counts = as_counts(data, prior, "log", str(self))
        deaths, exposure = prior * counts.deaths, prior * counts.exposure
        if self.by == "age" or (self.by is None and prior.any(axis=0).sum() < 3):
            deaths, exposure = deaths.sum(axis=1), exposure.sum(axis=1)
        for axis, name in enumerate(["ages", "years"][: deaths.ndim]):
            if len(np.unique(np.nonzero(deaths)[axis])) < 3:
                remedy = "Give by='age' to pool the years." if axis else "Use the model 'relative'."
                raise DataError(
                    f"{self} needs deaths in at least 3 {name} of {data.population.label}. {remedy}"
                )
        if np.size(self.smoothing or 0) > deaths.ndim:
            raise DataError(f"A curve by age takes one number for smoothing, not {self.smoothing}.")
        bends = [
            _second_differences(axis) for axis in (middle_ages(data.population), data.years)[: deaths.ndim]
        ]
        smoothing = np.resize(self.smoothing or _likeliest_smoothing(deaths, exposure, bends), deaths.ndim)
        solution = maximise_penalised(deaths.ravel(), exposure.ravel(), _roughness(bends) @ smoothing)
        return WhittakerFit(self, data, prior, deaths, exposure, smoothing, solution)


def _second_differences(places: Array | IntArray) -> Array:
    """D, in units of the usual step. Where steps are unequal, it measures the change in slope."""
    steps = np.diff(places)[:, None] / np.median(np.diff(places))
    slopes = np.diff(np.eye(len(places)), axis=0) / steps
    return np.diff(slopes, axis=0) / np.sqrt((steps[1:] + steps[:-1]) / 2)


def _roughness(bends: list[Array]) -> Array:
    """D'D along each axis, as bands, for the cells in row-major order. Times the λs, it is the penalty."""
    if len(bends) == 1:
        return as_bands(bends[0].T @ bends[0], 2)[..., None]
    ages, years = (d.T @ d for d in bends)
    over_ages = sparse.kron(ages, sparse.eye_array(len(years)), "csr")
    over_years = sparse.kron(sparse.eye_array(len(ages)), years, "csr")
    return np.dstack([as_bands(matrix, 2 * len(years)) for matrix in (over_ages, over_years)])


def _likeliest_smoothing(deaths: Array, exposure: Array, bends: list[Array]) -> Array:
    """Maximise Laplace's approximation to the marginal likelihood."""
    from scipy.optimize import minimize

    if deaths.shape[-1] > deaths.shape[0]:  # the band is narrower with the shorter axis last
        return _likeliest_smoothing(deaths.T, exposure.T, bends[::-1])[::-1]
    deaths, exposure, roughness, latest = deaths.ravel(), exposure.ravel(), _roughness(bends), None
    # Second differences are blind to straight lines, so two eigenvalues of each axis are zero.
    spectra = [np.append([0, 0], np.linalg.svdvals(d) ** 2) for d in bends]

    def minus_twice_log_likelihood(log_smoothing: Array) -> float:
        nonlocal latest
        smoothing = np.exp(log_smoothing)
        solution = maximise_penalised(deaths, exposure, roughness @ smoothing, latest)
        theta = latest = solution.log_rates
        eigenvalues = np.ravel(sum(np.ix_(*map(np.multiply, smoothing, spectra))))
        lack_of_fit = 2 * (exposure @ np.exp(theta) - deaths @ theta)
        complexity = solution.log_determinant - np.log(eigenvalues[eigenvalues > 0]).sum()
        return float(lack_of_fit + solution.roughness + complexity)

    start, bounds = np.full(len(bends), np.log(1000)), [np.log(SMOOTHING_RANGE)] * len(bends)
    search = minimize(
        minus_twice_log_likelihood, start, method="SLSQP", bounds=bounds, tol=1e-3, options={"eps": 1e-3}
    )
    return np.clip(np.exp(search.x), *SMOOTHING_RANGE)


@dataclass(frozen=True, eq=False, repr=False)
class WhittakerFit(PoissonFit):
    """A graduation. Its forecast carries each age's graduated trend on, as a random walk."""

    model: Whittaker
    _deaths: Array  # by age, or by age and year
    _exposure: Array
    _smoothing: Array
    _solution: Penalised

    @property
    def values(self) -> Array:
        return frozen(np.exp(self._spread(self._solution.log_rates)))

    @property
    def smoothing(self) -> pd.Series:
        """λ over age and, for a surface, over years."""
        axes = ["age", "year"][: len(self._smoothing)]
        return pd.Series(self._smoothing, axes, name="smoothing", copy=True)

    @property
    def standard_errors(self) -> pd.DataFrame:
        """Of the log rates, ages by years."""
        return self._table(np.sqrt(self._spread(self._variances)))

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of parameters."""
        return float(self._variances @ self._expected.ravel())

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found = self._by_age(a=self._eta[:, self._span[1]])
        return found | self._by_age(trend=self._trend) if self._deaths.ndim == 2 else found

    @property
    def n_params(self) -> int:
        return round(self.degrees_of_freedom)

    @property
    def converged(self) -> bool:
        return self._solution.converged

    def interval(self, level: float = 0.95) -> Interval:
        """Confidence limits for the graduated rates."""
        return Interval(*(self.rates * np.exp(ndtri(tail) * self.standard_errors) for tail in tails(level)))

    def tests(self) -> pd.DataFrame:
        """The usual tests of a graduation: a small ``p`` says that it does not follow the data.

        Neighbouring ages are merged until they expect five deaths.
        """
        return graduation_tests(self._deaths.T.ravel(), self._expected.T.ravel(), self.degrees_of_freedom)

    def plot(self) -> "Figure":
        """Crude and graduated rates by age, with 95% limits; for a surface, in its first and last years."""
        from mortbook.plots import Panel, draw

        crude = self._table(self._spread(self._deaths / np.where(self._deaths > 0, self._exposure, np.nan)))
        first, last = self.years[self._span]
        titles = {first: str(first), last: str(last)} if self._deaths.ndim == 2 else {last: ""}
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

    def _cautions(self) -> Iterator[str]:
        if not self.converged:
            yield "The fit did not converge: there are too few deaths. Select fewer ages."

    def _describe(self) -> dict[str, object]:
        smoothing = ", ".join(f"{value:,.5g} over {axis}" for axis, value in self.smoothing.items())
        return {"smoothing": smoothing, "degrees of freedom": round(self.degrees_of_freedom, 1)}

    def _spread(self, cells: Array) -> Array:
        """Ages by years. A curve by age stands for every year."""
        return np.broadcast_to(cells.reshape(len(self.ages), -1), self._prior.shape)

    @cached_property
    def _variances(self) -> Array:
        return self._solution.variances()

    @property
    def _expected(self) -> Array:
        return self._exposure * np.exp(self._solution.log_rates).reshape(self._exposure.shape)

    @property
    def _span(self) -> IntArray:
        """The columns of the first and the last year with data."""
        return np.flatnonzero(self._prior.any(axis=0))[[0, -1]]

    @property
    def _trend(self) -> Array:
        first, last = self._span
        return (self._eta[:, last] - self._eta[:, first]) / (last - first)

    def _replicate(self, kind: str, rng: np.random.Generator) -> "WhittakerFit":
        same_smoothing = replace(self.model, smoothing=tuple(self._smoothing))
        return same_smoothing._fit(self._resampled_data(kind, rng), self._prior, None)

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        if self._deaths.ndim == 1:
            raise DataError("A graduation by age alone has no trend. To forecast, use the model 'relative'.")
        first, last = self._span
        start = self._eta[:, last] + self._jump(options)
        # Graduation irons out good and bad years, so their size comes from the deaths themselves.
        straight = self._eta[:, [last]] + np.outer(self._trend, np.arange(len(self.years)) - last)
        expected = (self._exposure * np.exp(straight)).sum(axis=0)
        excess = np.log((self._deaths.sum(axis=0) + 0.5) / (expected + 0.5))
        index = np.where(expected > 0, excess - excess[last], np.nan)
        variances, lag = self._spread(self._variances), len(self.years) - 1 - last
        nothing = np.zeros(len(self.ages))
        trend_error = (variances[:, first] + variances[:, last]) / (last - first) ** 2
        return LinearProjection(
            "log",
            start[:, None] + np.outer(self._trend, lag + np.arange(1, horizon + 1)),
            np.ones((1, len(self.ages))),
            [],
            fit_process(index[None], options.index, options.drift, options.lookback),
            options,
            age_noise=AgeNoise(nothing, variances[:, last] / 2, trend_error, nothing + lag),
        )
