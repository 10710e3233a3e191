"""A pool of simple forecasts whose intervals allow for the trend being wrong."""

from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mortbook.arrays import Array, frozen
from mortbook.data.mortality import MortalityData
from mortbook.errors import DataError, check_choice, check_count, listing
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.links import from_link
from mortbook.models.core.options import Options
from mortbook.models.core.projection import Projection
from mortbook.models.core.smoothing import ENOUGH_DEATHS, Smoothed
from mortbook.solvers.families import Gaussian

# These were chosen on five countries; chapter 6 of the book scores them on five others.
LONG_WINDOW = 30
OLDER = 50  # from this age the recent trends count, and can move up with the cohort
JUMP_OFF_DEATHS, MOST_JUMP_OFF_YEARS = 20_000, 5
VOLATILITY_YEARS = 20
LEAST_VOLATILITY = 0.01
LASTING_SHARE = 0.25  # of the variance of a yearly change
AGE_SPREAD = {40: 0.012, 60: 0.003}  # the error in a single age's trend, level beyond those ages
AGE_CORRELATION_YEARS = 10.0


@dataclass(frozen=True)
class Ensemble(Model):
    """Pools age-specific trends from several recent windows, and doubts them all.

    It needs only the population's own last 30 years. Its paths are of the rates that will be
    observed, so they include the chance variation of deaths in a population of today's size.

    Args:
        windows: Years over which each member measures the trend. Ages to 45 always take 30.
        cohorts: Add members in which the gains at ages from 50 move up with the generation that made them.
        drift_error: The standard deviation of the error in the yearly trend of log rates, common to all ages.
    """

    windows: tuple[int, ...] = (10, 15, 20)
    cohorts: bool = True
    drift_error: float = 0.005

    def __post_init__(self) -> None:
        windows = self.windows if isinstance(self.windows, tuple | list) and self.windows else (self.windows,)
        for window in windows:
            check_count("Each window", window, minimum=3)
        object.__setattr__(self, "windows", tuple(sorted(set(windows))))
        check_choice("cohorts", self.cohorts, (True, False))
        if not isinstance(self.drift_error, Real) or not 0 <= self.drift_error < 0.1:
            raise DataError(f"drift_error must be from 0 to 0.1, such as 0.005, not {self.drift_error!r}.")

    def __str__(self) -> str:
        return "Ensemble"

    def _fit(self, data: MortalityData, prior: Array, start: Fit | None) -> "EnsembleFit":
        if not np.any((prior > 0) & (data.values > 0)):
            raise DataError(
                f"{self} cannot be fitted: {data.population.label} has no deaths in the cells used."
            )
        return EnsembleFit(self, data, prior)


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(Fit):
    """Its rates are the observed ones, smoothed over age; its parameters, the jump-off and the trends."""

    model: Ensemble

    _default_options: ClassVar[dict[str, Any]] = {"jump_off": "observed"}

    @property
    def values(self) -> Array:
        rates = np.full(self._prior.shape, np.nan)
        for columns, block in reversed(self._blocks):
            rates[:, columns] = block.pattern[:, None] * block.ratios
        return frozen(rates)

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found = {"a": self._level} | {f"trend{window}": trend for window, trend in self._trends.items()}
        return {
            name: pd.Series(values, pd.Index(self.ages, name="age"), name=name, copy=True)
            for name, values in found.items()
        }

    @property
    def n_params(self) -> int:
        return round(
            sum(len(self.ages) + block.own_share * (len(columns) - 1) for columns, block in self._blocks)
        )

    @property
    def log_likelihood(self) -> float:
        residuals = self._link_residuals
        return Gaussian(np.nan_to_num(residuals), self._prior * np.isfinite(residuals)).log_likelihood(
            np.zeros(())
        )

    @property
    def cautions(self) -> list[str]:
        empty = self.ages[np.isnan(self._level)]
        return [f"Ages {listing(empty)} have no recent data, so no rates. Select or pool ages."] * bool(
            len(empty)
        )

    def _describe(self) -> dict[str, object]:
        return {"windows": f"{listing(len(self._recent(window)) for window in self.model.windows)} years"}

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        if self.data.has_counts:
            deaths, exposure = self.data.counts()
        else:  # as if every age had plenty of deaths
            typical = self.data.rates.mean(axis=1).clip(lower=1e-6).to_numpy()
            exposure = 1000 / typical[:, None] * np.ones(len(self.years))
            deaths = exposure * self.data.values
        return self._prior * np.nan_to_num(deaths), self._prior * np.nan_to_num(exposure)

    def _recent(self, count: int) -> np.ndarray:
        return np.flatnonzero(self._prior.any(axis=0))[-count:]

    def _smoothed(self, columns: np.ndarray) -> Smoothed:
        deaths, exposure = self._counts
        return Smoothed.of(deaths[:, columns], exposure[:, columns], self.ages.astype(float))

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, Smoothed]]:
        """Runs of 30 years, latest first. Only the first is projected."""
        columns, length = self._recent(len(self.years)), LONG_WINDOW
        runs = [columns[max(end - length, 0) : max(end, length)] for end in range(len(columns), 0, -length)]
        return [(run, self._smoothed(run)) for run in runs]

    @cached_property
    def _trends(self) -> dict[int, Array]:
        runs = {window: self._recent(window) for window in self.model.windows}
        trends = {
            window: self._smoothed(run).trend(self.years[run].astype(float)) for window, run in runs.items()
        }
        columns, block = self._blocks[0]
        longest, own = (
            block.trend(self.years[columns].astype(float)),
            np.interp(self.ages, [OLDER - 5, OLDER + 5], [0, 1]),
        )
        return {window: longest + own * (trend - longest) for window, trend in trends.items()}

    @property
    def _jump_off_years(self) -> np.ndarray:
        """The last year, or as many as a small population needs to have enough deaths."""
        latest = self._recent(MOST_JUMP_OFF_YEARS)
        running = self._counts[0][:, latest[::-1]].sum(axis=0).cumsum()
        return latest[-1 - int((running[:-1] < JUMP_OFF_DEATHS).sum()) :]

    @cached_property
    def _level(self) -> Array:
        """Log rates in the last year with data: those observed lately, pulled towards the smooth ones."""
        last, block = self._jump_off_years, self._blocks[0][1]
        deaths, exposure = (table[:, last] for table in self._counts)
        aged = np.exp(np.outer(np.mean(list(self._trends.values()), axis=0), last - last[-1]))
        smooth = block.pattern * (block.ratios[:, -len(last) :] / aged).mean(axis=1)
        expected = smooth * (exposure * aged).sum(axis=1)
        return np.log(smooth * (deaths.sum(axis=1) + ENOUGH_DEATHS) / (expected + ENOUGH_DEATHS))

    def _variances(self, expected_deaths: Array) -> tuple[float, float]:
        """Of the general level of log rates: in its yearly change, and from chance deaths in one year."""
        widths = np.minimum(self.population.widths, 10)
        hazard = np.nan_to_num(np.exp(self._level)) * widths
        # Each age counts by its effect on life expectancy.
        weights = hazard * np.cumsum((np.exp(-np.cumsum(hazard)) * widths)[::-1])[::-1]
        weights /= weights.sum()
        columns, block = self._blocks[0]
        changes = (np.diff(weights @ np.log(block.ratios)) / np.sqrt(np.diff(columns)))[-VOLATILITY_YEARS:]
        chance = float(weights**2 @ (1 / np.maximum(expected_deaths, 0.1)))
        # The median absolute deviation, so that a war or a pandemic long past does not set the width.
        total = (1.4826 * np.median(np.abs(changes - np.median(changes)))) ** 2
        return max(total - 2 * chance, LEAST_VOLATILITY**2), chance

    def _project(self, horizon: int, options: Options) -> "EnsembleProjection":
        usual = Options(**self._default_options)
        for name in {field.name for field in fields(Options)} - {"drift_uncertainty", "noise"}:
            if getattr(options, name) != getattr(usual, name):
                raise DataError(
                    f"The ensemble sets its own {name}. Its options are drift_uncertainty and noise."
                )
        last = self._recent(1)[0]
        steps = np.arange(1, len(self.years) - last + horizon)
        stay = np.tile(self.ages[:, None], len(steps))
        origins = [stay, np.minimum(stay, np.maximum(stay - steps, OLDER))][: 1 + self.model.cohorts]
        members = [
            np.interp(origin, self.ages, trend).cumsum(axis=1)
            for trend in self._trends.values()
            for origin in origins
        ]
        means = self._level[:, None] + np.array(members)[:, :, -horizon:]
        exposure = self._counts[1][:, self._jump_off_years].max(axis=1) if self.data.has_counts else np.inf
        volatility, chance = self._variances(np.nan_to_num(np.exp(self._level), nan=1) * exposure)
        lasting, passing = LASTING_SHARE * volatility, (1 - LASTING_SHARE) * volatility / 2
        lengths = np.repeat([len(self._recent(window)) for window in self._trends], len(origins))
        slope_variance = self.model.drift_error**2 + 12 * (chance + passing) / (lengths**3 - lengths)
        spread = np.interp(self.ages, list(AGE_SPREAD), list(AGE_SPREAD.values()))
        correlation = np.exp(-0.5 * ((self.ages[:, None] - self.ages) / AGE_CORRELATION_YEARS) ** 2)
        eigenvalues, axes = np.linalg.eigh(correlation)
        future_deaths = from_link(means.mean(axis=0), "log") * np.reshape(exposure, (-1, 1))
        return EnsembleProjection(
            means,
            steps[-horizon:],
            level_variance=options.drift_uncertainty * (chance + passing) / len(self._jump_off_years),
            slope_variance=options.drift_uncertainty * slope_variance,
            age_slopes=options.drift_uncertainty
            * spread[:, None]
            * (axes * np.sqrt(np.maximum(eigenvalues, 0)) @ axes.T),
            lasting=options.noise * lasting,
            passing=options.noise * passing,
            cell_variance=options.noise * np.log1p(1 / np.maximum(future_deaths, 1)),
        )


@dataclass(frozen=True, eq=False)
class EnsembleProjection(Projection):
    """Log rates are an even mixture of normal laws, one around each member."""

    means: Array  # members by ages by years ahead
    steps: np.ndarray
    level_variance: float
    slope_variance: Array  # by member
    age_slopes: Array  # times standard normal draws gives each age's own error in trend
    lasting: float
    passing: float
    cell_variance: Array

    def centre(self) -> Array:
        """The mean of the members, on the log scale."""
        return from_link(self.means.mean(axis=0), "log")

    def quantile(self, probability: float) -> Array:
        slopes = self.slope_variance[:, None, None] + (self.age_slopes**2).sum(axis=1)[:, None]
        variance = self.level_variance + self.passing + self.lasting * self.steps + slopes * self.steps**2
        deviation, means = np.sqrt(variance + self.cell_variance), self.means - self.cell_variance / 2
        low, high = (means - 9 * deviation).min(axis=0), (means + 9 * deviation).max(axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            short = ndtr((middle - means) / deviation).mean(axis=0) < probability
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return from_link(low, "log")

    def paths(self, n: int, rng: np.random.Generator) -> Array:
        count, n_ages, horizon = self.means.shape
        member = (np.arange(n) + rng.integers(count)) % count
        slopes = np.sqrt(self.slope_variance[member]) * rng.standard_normal(
            n
        ) + self.age_slopes @ rng.standard_normal((n_ages, n))
        common = (
            np.sqrt(self.level_variance) * rng.standard_normal(n)
            + np.sqrt(self.lasting) * rng.standard_normal((self.steps[-1], n)).cumsum(axis=0)[-horizon:]
            + np.sqrt(self.passing) * rng.standard_normal((horizon, n))
        )
        eta = rng.standard_normal((n_ages, horizon, n))
        centres = np.moveaxis(self.means - self.cell_variance / 2, 0, -1)
        for age, cells in enumerate(eta):
            cells *= np.sqrt(self.cell_variance[age])[:, None]
            cells += centres[age][:, member] + common + np.outer(self.steps, slopes[age])
        return from_link(eta, "log")

    def describe(self) -> dict[str, object]:
        return {"members": len(self.means), "jump-off": "observed rates, smoothed"}
