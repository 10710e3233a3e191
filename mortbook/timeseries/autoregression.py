"""Many series that each follow their own past, and whose shocks are correlated."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from scipy.linalg import toeplitz

from mortbook.arrays import Array
from mortbook.errors import DataError, option
from mortbook.timeseries.walk import Randomness, RandomWalk

FEWEST_STEPS = 6
STEPS_PER_SERIES = 5  # with fewer, the covariance is too rough to weight the series by
MEMORIES = np.linspace(0, 0.49, 50)
STEEPEST = 0.98  # of a series that must be stationary


@dataclass(frozen=True, eq=False)
class Autoregressions:
    """(1 - slope L)(1 - L)^memory x(t) = constant + shock(t), where L goes back a year.

    Arrays have one row per series. A slope of 1 is a random walk. The covariance of the shocks is kept as
    a root, with no more columns than there were years, so any number of series can share them.
    """

    description: str
    history: Array  # NaN is missing
    constants: Array
    slopes: Array
    memories: Array
    constant_errors: Array  # each constant's standard error over its shock's
    root: Array
    shocks: Array  # of the years in which every series has one
    lag: int  # the longest that any series has gone unobserved at the end

    def __str__(self) -> str:
        return self.description

    def rows(self, rows: list[int]) -> "Autoregressions":
        """The process of some of the series. Given generators in the same state, such parts draw one joint future."""
        by_series = ("history", "constants", "slopes", "memories", "constant_errors", "root", "shocks")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_series})

    def mean(self, horizon: int) -> Array:
        length, means = self.history.shape[1] + horizon, []
        for row, response in enumerate(self._responses(horizon)):
            past = _bridged(self.history[row])
            pushes = np.full(length, self.constants[row])
            weights = _filter(self.slopes[row], self.memories[row], len(past))
            pushes[: len(past)] = np.convolve(weights, past)[: len(past)]
            means.append(response @ pushes)
        return np.array(means)

    def covariance(self, horizon: int, drift_uncertainty: bool) -> Array:
        """The covariance of the forecast errors: series by series by years ahead."""
        weights = self._weights(horizon)
        steady = drift_uncertainty * self.constant_errors[:, None] * weights.sum(axis=2)
        growth = np.einsum("ihs,jhs->ijh", weights, weights) + steady[:, None] * steady
        return (self.root @ self.root.T)[:, :, None] * growth

    def paths(self, horizon: int, n: int, rng: np.random.Generator, **how: Unpack[Randomness]) -> Array:
        """Simulated values: series by years ahead by paths."""
        shocks = np.zeros((len(self.root), self.lag + horizon, n))
        for year in range(shocks.shape[1] * how["noise"]):
            shocks[:, year] = self._draw(n, rng, how["innovations"])
        if how["drift_uncertainty"]:
            shocks += (self.constant_errors[:, None] * self._draw(n, rng, "normal"))[:, None]
        return self.mean(horizon)[:, :, None] + self._weights(horizon) @ shocks

    def _draw(self, n: int, rng: np.random.Generator, innovations: str) -> Array:
        if innovations == "normal":
            return self.root @ rng.standard_normal((self.root.shape[1], n))
        if self.shocks.shape[1] < FEWEST_STEPS:
            raise DataError(
                f"The populations share too few years to resample. Use {option('innovations', 'normal')}."
            )
        centred = self.shocks - self.shocks.mean(axis=1, keepdims=True)
        return centred[:, rng.integers(centred.shape[1], size=n)]

    def _responses(self, horizon: int) -> Array:
        """What a push in each year, past or future, adds to each year ahead."""
        length = self.history.shape[1] + horizon
        impulses = (
            np.convolve(slope ** np.arange(length), _filter(0, -memory, length))[:length]
            for slope, memory in zip(self.slopes, self.memories, strict=True)
        )
        return np.array([toeplitz(impulse, np.zeros(length))[-horizon:] for impulse in impulses])

    def _weights(self, horizon: int) -> Array:
        """The responses to the shocks that are still unknown."""
        unknown = np.arange(-self.lag, horizon) >= -_lags(self.history)[:, None]
        return self._responses(horizon)[:, :, -self.lag - horizon :] * unknown[:, None]


def fit_walks_and_deviations(walks: Array, deviations: Array) -> Autoregressions:
    """Random walks with drift, then AR(1) series with constants, by Gaussian maximum likelihood.

    The likelihood is that of the walks, which may be longer, times that of the deviations given the walks'
    shocks. A deviation whose half-life is longer than its history becomes a random walk without drift.
    """
    walk = RandomWalk.fit(walks)
    walk_shocks = np.diff(walks) - walk.drift[:, None]
    given = np.vstack([np.ones(walk_shocks.shape[1]), walk_shocks])
    before, after = deviations[:, :-1], deviations[:, 1:]
    known = _checked(np.isfinite(before + after + given.sum(axis=0)))

    def regress(series: Array) -> tuple[Array, Array]:
        found = np.array(
            [np.linalg.lstsq(given.T[seen], row[seen])[0] for row, seen in zip(series, known, strict=True)]
        )
        return found, np.where(known, series - found @ given, 0)

    steps = known.sum(axis=1)
    slopes = _slopes(regress(before)[1], regress(after)[1], int(steps.min()))
    lasting = slopes > 0.5 ** (1 / (steps + 1))
    slopes = np.where(lasting, 1, np.maximum(slopes, -STEEPEST))
    coefficients, errors = regress(after - slopes[:, None] * before)
    errors[lasting] += (known * coefficients[:, :1])[lasting]  # their past drift counts as shocks
    coefficients[lasting, 0] = 0
    walk_root = _root(walk.shocks / np.sqrt(walk.shocks.shape[1]))
    own_root = _root(errors / np.sqrt(steps[:, None]))
    passed_on = coefficients[:, 1:]
    root = np.block(
        [[walk_root, np.zeros((len(walks), own_root.shape[1]))], [passed_on @ walk_root, own_root]]
    )
    history = np.vstack([walks, deviations])
    return Autoregressions(
        "a random walk with drift and an AR(1), with correlated shocks",
        history,
        constants=np.append(walk.drift, coefficients[:, 0]),
        slopes=np.append(np.ones(len(walks)), slopes),
        memories=np.zeros(len(history)),
        constant_errors=np.append(np.full(len(walks), walk.span**-0.5), ~lasting * steps**-0.5),
        root=root,
        shocks=np.vstack([walk_shocks, passed_on @ walk_shocks + errors])[:, known.all(axis=0)],
        lag=int(_lags(history).max()),
    )


def fit_long_memory(series: Array) -> Autoregressions:
    """A stationary ARFIMA(1, d, 0) around zero for each series, by conditional least squares."""
    known = _checked(np.isfinite(series))
    differences = np.array([_filter(0, memory, series.shape[1]) for memory in MEMORIES])
    matrices = np.array([toeplitz(weights, np.zeros(len(weights))) for weights in differences])
    slopes, memories, errors = np.zeros(len(series)), np.zeros(len(series)), np.zeros(series.shape)
    scored = known & (known.cumsum(axis=1) > 1)  # nothing comes before the first value to predict it
    for row, values in enumerate(series):
        past, seen = _bridged(values), np.flatnonzero(scored[row])
        differenced = matrices[:, :, : len(past)] @ past
        before, after = differenced[:, seen - 1], differenced[:, seen]
        slope = (before * after).sum(axis=1) / np.maximum((before**2).sum(axis=1), 1e-300)
        slope = np.clip(slope, -STEEPEST, STEEPEST)
        missed = after - slope[:, None] * before
        best = (missed**2).sum(axis=1).argmin()
        slopes[row], memories[row], errors[row, seen] = slope[best], MEMORIES[best], missed[best]
    return Autoregressions(
        "ARFIMA(1,d,0)",
        series,
        constants=np.zeros(len(series)),
        slopes=slopes,
        memories=memories,
        constant_errors=np.zeros(len(series)),
        root=_root(errors / np.sqrt(scored.sum(axis=1, keepdims=True))),
        shocks=errors[:, scored.all(axis=0)],
        lag=int(_lags(series).max()),
    )


def _slopes(before: Array, after: Array, steps: int) -> Array:
    """Least squares; then, if there are years enough, Zellner's seemingly unrelated regressions."""
    slopes = (before * after).sum(axis=1) / np.maximum((before**2).sum(axis=1), 1e-300)
    if steps < STEPS_PER_SERIES * len(slopes):
        return slopes
    for _ in range(500):
        errors = after - slopes[:, None] * before
        scales = np.linalg.norm(errors, axis=1, keepdims=True) + 1e-100
        errors, lagged = errors / scales, before / scales
        precision = np.linalg.pinv(errors @ errors.T, rtol=1e-10, hermitian=True)
        pull = (precision * (lagged @ errors.T)).sum(axis=1)
        step = np.linalg.lstsq(precision * (lagged @ lagged.T), pull)[0]
        slopes = slopes + step
        if np.abs(step).max() < 1e-10:
            break
    return slopes


def _root(scaled_shocks: Array) -> Array:
    """A matrix with the same cross-products, and no more columns than rows."""
    return np.linalg.qr(scaled_shocks.T).R.T


def _filter(slope: float, memory: float, length: int) -> Array:
    """The coefficients of (1 - slope L)(1 - L)^memory."""
    lags = np.arange(1, length)
    return np.convolve([1, -slope], np.cumprod(np.append(1, (lags - 1 - memory) / lags)))[:length]


def _bridged(series: Array) -> Array:
    """Up to the last value that is known, with straight lines across gaps and zeros before the first."""
    seen = np.flatnonzero(np.isfinite(series))
    return np.interp(np.arange(seen[-1] + 1), seen, series[seen], left=0)


def _lags(series: Array) -> np.ndarray:
    return np.isfinite(series)[:, ::-1].argmax(axis=1)


def _checked(known: np.ndarray) -> np.ndarray:
    if known.sum(axis=1).min() < FEWEST_STEPS:
        raise DataError(
            f"To see how populations move together, each needs at least {FEWEST_STEPS + 1} years in a row "
            "with data. Use more years, or a model of one population."
        )
    return known
