"""The future of a fitted model, before it is labelled as a forecast or as simulated paths."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mortbook.arrays import Array
from mortbook.errors import option
from mortbook.models.core.links import Link, from_link, log_from_link
from mortbook.models.core.options import Options
from mortbook.parallel import stream
from mortbook.timeseries.process import Process, SeparateArimas


class Projection(ABC):
    """Central death rates by age and year ahead."""

    @abstractmethod
    def centre(self) -> Array: ...

    @abstractmethod
    def quantile(self, probability: float) -> Array: ...

    @abstractmethod
    def paths(self, n: int, rng: np.random.Generator) -> Array:
        """Ages by years ahead by paths."""

    @abstractmethod
    def describe(self) -> dict[str, object]: ...

    def log_centre(self) -> Array:
        return np.log(self.centre())

    def index_laws(self) -> dict[str, tuple[Array, Array]]:
        """The mean and standard deviation of each projected index, by the name of its parameter."""
        return {}

    @property
    def weakness(self) -> tuple[str, str] | None:
        """If the model has a known way of going wrong: the cause and the remedy."""
        return None


def own_stream(shared: np.random.Generator, member: int) -> np.random.Generator:
    """A generator for one member of a group alone. It takes one draw from ``shared``, as every member does."""
    return stream(int(shared.integers(2**63)), member)


@dataclass(frozen=True, eq=False)
class CohortFuture:
    """The part of the future that belongs to cohorts whose effect was not estimated."""

    loading: Array
    process: Process
    ahead: np.ndarray
    """For each cell, how far its cohort is past the last estimated one; 0 if it was estimated."""
    weakness: tuple[str, str]

    def spread(self, by_cohort: Array, power: int = 1) -> Array:
        """Lay values for the new cohorts (and perhaps paths) out by age and year."""
        cells = np.concatenate([np.zeros_like(by_cohort[:1]), by_cohort])[self.ahead]
        cells *= self.loading.reshape(-1, *[1] * (cells.ndim - 1)) ** power
        return cells

    @property
    def count(self) -> int:
        return int(self.ahead.max())


@dataclass(frozen=True, eq=False)
class AgeNoise:
    """Each age's own errors, independent of the others. All are variances, by age."""

    lasting: Array  # of the shocks that add up as a random walk
    passing: Array  # of those that last a year, such as chance deaths; the jump-off has one too
    drift: Array
    lag: Array  # years from each age's last observation to the end of the data
    member: int | None = None  # of a group, whose other errors are shared

    def variance(self, horizon: int, drift_uncertainty: bool) -> Array:
        steps = self._steps(horizon)
        return (
            self.lasting[:, None] * steps
            + 2 * self.passing[:, None]
            + drift_uncertainty * self.drift[:, None] * steps**2
        )

    def paths(self, horizon: int, n: int, rng: np.random.Generator, options: Options) -> Array:
        rng = rng if self.member is None else own_stream(rng, self.member)
        total = np.zeros((len(self.lag), horizon, n))
        for age, (cells, steps) in enumerate(zip(total, self._steps(horizon), strict=True)):
            if options.noise:
                lasting = np.sqrt(self.lasting[age] * np.diff(steps, prepend=0))[:, None]
                passing = np.sqrt(self.passing[age]) * rng.standard_normal((horizon + 1, n))
                cells += (
                    (lasting * rng.standard_normal((horizon, n))).cumsum(axis=0) + passing[1:] - passing[0]
                )
            if options.drift_uncertainty:
                cells += np.outer(np.sqrt(self.drift[age]) * steps, rng.standard_normal(n))
        return total

    def _steps(self, horizon: int) -> Array:
        return self.lag[:, None] + np.arange(1.0, horizon + 1)


@dataclass(frozen=True, eq=False)
class LinearProjection(Projection):
    """On the link scale: a known part, plus loadings times indexes, plus new cohorts or age noise."""

    link: Link
    known: Array  # ages by years ahead
    loadings: Array  # indexes by ages
    names: list[str]
    period: Process
    options: Options
    cohorts: CohortFuture | None = None
    age_noise: AgeNoise | None = None
    mean_shift: float = 0.0
    """Added to log rates to turn a lognormal median into a mean."""

    @property
    def horizon(self) -> int:
        return self.known.shape[1]

    @property
    def weakness(self) -> tuple[str, str] | None:
        if self.cohorts:
            return self.cohorts.weakness
        if isinstance(self.period, SeparateArimas) and self.period.models:
            return (
                "An ARIMA index can carry a turn in the last few years on for decades.",
                f"Use {option('index', 'random-walk')}, or leave out unusual years with "
                f"{option('leave_out', python='data.exclude')}.",
            )
        return None

    def centre(self) -> Array:
        return from_link(self._mean + self.mean_shift, self.link)

    def log_centre(self) -> Array:
        return log_from_link(self._mean, self.link)

    def quantile(self, probability: float) -> Array:
        # Working from the variance keeps the bounds in order where a loading is negative.
        uncertain = self.options.drift_uncertainty
        covariance = self.period.covariance(self.horizon, uncertain)
        variance = np.einsum("ix,ijh,jx->xh", self.loadings, covariance, self.loadings)
        if self.cohorts:
            by_cohort = self.cohorts.process.covariance(self.cohorts.count, uncertain)[0, 0]
            variance += self.cohorts.spread(by_cohort, power=2)
        if self.age_noise:
            variance += self.age_noise.variance(self.horizon, uncertain)
        deviation = np.sqrt(np.maximum(variance, 0))
        return from_link(self._mean + self.mean_shift + ndtri(probability) * deviation, self.link)

    def paths(self, n: int, rng: np.random.Generator) -> Array:
        randomness = self.options.randomness
        eta = np.tensordot(self.loadings.T, self.period.paths(self.horizon, n, rng, **randomness), axes=1)
        eta += (self.known + self.mean_shift)[:, :, None]
        if self.cohorts:
            by_cohort = self.cohorts.process.paths(self.cohorts.count, n, rng, **randomness)[0]
            eta += self.cohorts.spread(by_cohort)
        if self.age_noise:
            eta += self.age_noise.paths(self.horizon, n, rng, self.options)
        return from_link(eta, self.link, out=eta)  # the paths can fill most of the memory

    def index_laws(self) -> dict[str, tuple[Array, Array]]:
        processes = [(self.names, self.period, self.horizon)]
        if self.cohorts:
            processes.append((["g"], self.cohorts.process, self.cohorts.count))
        laws: dict[str, tuple[Array, Array]] = {}
        for names, process, steps in processes:
            mean, covariance = process.mean(steps), process.covariance(steps, self.options.drift_uncertainty)
            laws |= {name: (mean[i], np.sqrt(covariance[i, i])) for i, name in enumerate(names)}
        return laws

    def describe(self) -> dict[str, object]:
        facts: dict[str, object] = {"period indexes": str(self.period)} if self.names else {}
        if self.cohorts:
            facts["cohort effect"] = str(self.cohorts.process)
        drift = "uncertain" if self.options.drift_uncertainty else "taken as known"
        return facts | {"drift": drift, "jump-off": f"{self.options.jump_off} rates"}

    @cached_property
    def _mean(self) -> Array:
        eta = self.known + self.loadings.T @ self.period.mean(self.horizon)
        if self.cohorts:
            eta += self.cohorts.spread(self.cohorts.process.mean(self.cohorts.count)[0])
        return eta
