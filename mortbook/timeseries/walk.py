"""The random walk with drift, for one index or for several that move together."""

from dataclasses import dataclass
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice

DRIFTS = ("mean", "median")


class Randomness(TypedDict):
    """What goes into the paths of a process. :class:`mortbook.models.Options` explains each."""

    drift_uncertainty: bool
    innovations: str
    noise: bool


def drift(index: ArrayLike, method: str = "mean") -> float:
    """The yearly drift of an index, in which NaN marks a missing year.

    ``"mean"`` is the least-squares estimate, which depends on the two end points alone.
    ``"median"`` is the quantile regression of Liu and Yu (2011), which one wild year cannot move.

    Examples:
        >>> import mortbook as mb
        >>> index = [0, -1, -2, -3, 4]  # the last year was dreadful
        >>> mb.timeseries.drift(index), mb.timeseries.drift(index, "median")
        (1.0, -1.0)
    """
    return float(RandomWalk.fit(np.asarray(index, dtype=float).reshape(1, -1), method).drift[0])


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """k(t) = k(t - 1) + drift + shock, fitted. Arrays have one row per index."""

    method: str
    drift: Array
    changes: Array  # per year, between observed years
    shocks: Array  # centred on their mean whatever the drift, or they would add a second one
    last: Array
    span: int  # years from the first observation to the last
    lag: int  # years from the last observation to the end of the series

    @classmethod
    def fit(cls, indexes: Array, method: str = "mean") -> "RandomWalk":
        check_choice("drift", method, DRIFTS)
        seen = np.flatnonzero(np.isfinite(indexes).all(axis=0))
        if len(seen) < 3:
            raise DataError(
                f"A random walk needs at least 3 observed years, not {len(seen)}. Use more years."
            )
        gaps, steps = np.diff(seen), np.diff(indexes[:, seen])
        mean = steps.sum(axis=1) / gaps.sum()
        shocks = (steps - mean[:, None] * gaps) / np.sqrt(gaps)
        return cls(
            method,
            drift=mean if method == "mean" else np.median(steps / gaps, axis=1),
            changes=steps / gaps,
            shocks=shocks - shocks.mean(axis=1, keepdims=True),
            last=indexes[:, seen[-1]],
            span=int(gaps.sum()),
            lag=int(indexes.shape[1] - 1 - seen[-1]),
        )

    def __str__(self) -> str:
        return f"random walk with {self.method} drift"

    def mean(self, horizon: int) -> Array:
        return self.last[:, None] + self.drift[:, None] * self._steps(horizon)

    def covariance(self, horizon: int, drift_uncertainty: bool) -> Array:
        """The covariance of the forecast errors: indexes by indexes by years ahead."""
        steps = self._steps(horizon)
        return self._shock_covariance[:, :, None] * (steps + drift_uncertainty * self._drift_share * steps**2)

    def paths(self, horizon: int, n: int, rng: np.random.Generator, **how: Unpack[Randomness]) -> Array:
        """Simulated values: indexes by years ahead by paths."""
        drifts = np.tile(self.drift[:, None], n)
        if how["drift_uncertainty"]:
            drifts = self.drifts(n, rng, how["innovations"])
        paths = self.last[:, None, None] + drifts[:, None, :] * self._steps(horizon)[:, None]
        if how["noise"]:
            paths += self.wander(horizon, n, rng, how["innovations"])
        return paths

    def drifts(self, n: int, rng: np.random.Generator, innovations: str) -> Array:
        """Draws from the sampling distribution of the estimated drift: indexes by paths."""
        count = self.changes.shape[1]
        if innovations == "normal":
            return self.drift[:, None] + np.sqrt(self._drift_share) * self._normal((n,), rng)
        if self.method == "mean":
            resampled = self._resampled((count, n), rng)
            return self.drift[:, None] + resampled.mean(axis=1) * np.sqrt(count / self.span)
        if len(self.changes) > 1:
            return np.median(self.changes[:, rng.integers(count, size=(count, n))], axis=1)
        # The middle of a resample has a known law, through the order statistics of uniform draws.
        lower = rng.beta((count + 1) // 2, count // 2 + 1, size=n)
        upper = lower if count % 2 else lower + (1 - lower) * rng.beta(1, count // 2, size=n)
        ranks = np.minimum((np.stack([lower, upper]) * count).astype(int), count - 1)
        return np.sort(self.changes)[:, ranks].mean(axis=1)

    def wander(self, horizon: int, n: int, rng: np.random.Generator, innovations: str) -> Array:
        """Accumulated shocks: indexes by years ahead by paths."""
        shape = (self.lag + horizon, n)
        total = self._normal(shape, rng) if innovations == "normal" else self._resampled(shape, rng)
        for year in range(1, shape[0]):  # several times faster than cumsum down this axis
            total[:, year] += total[:, year - 1]
        return total[:, self.lag :]

    @property
    def _shock_covariance(self) -> Array:
        return self.shocks @ self.shocks.T / (self.shocks.shape[1] - 1)

    @property
    def _drift_share(self) -> float:
        """The drift's variance over a shock's. A median of normal draws varies pi/2 times as much."""
        return (1.0 if self.method == "mean" else np.pi / 2) / self.span

    def _steps(self, horizon: int) -> Array:
        return self.lag + np.arange(1.0, horizon + 1)

    def _resampled(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        picks = rng.integers(self.shocks.shape[1], size=shape, dtype=np.uint16)
        return self.shocks.take(picks, axis=1, mode="wrap")  # the mode only skips a check of the bounds

    def _normal(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        variances, axes = np.linalg.eigh(self._shock_covariance)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return np.tensordot(root, rng.standard_normal((len(root), *shape)), axes=1)
