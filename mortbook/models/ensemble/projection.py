"""The law of future log rates: a member's forecast, plus errors that are normal with mean zero."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from mortbook.arrays import Array, IntArray
from mortbook.models.core.links import from_link
from mortbook.models.core.projection import Projection, own_stream
from mortbook.models.ensemble.sexes import CORRELATION
from mortbook.models.ensemble.swings import Swings

# The error in a single age's trend: past trends were less stable when young.
AGE_SPREAD = {40: 0.012, 60: 0.003}
AGE_CORRELATION_YEARS = 10.0  # nearby ages die of the same causes, and so share that error


@lru_cache(maxsize=4)
def age_slopes(ages: tuple[int, ...]) -> Array:
    """The matrix that turns standard normal draws into each age's own error in trend."""
    spread = np.interp(ages, list(AGE_SPREAD), list(AGE_SPREAD.values()))
    correlation = np.exp(-0.5 * (np.subtract.outer(ages, ages) / AGE_CORRELATION_YEARS) ** 2)
    eigenvalues, axes = np.linalg.eigh(correlation)
    return spread[:, None] * (axes * np.sqrt(np.maximum(eigenvalues, 0)) @ axes.T)


@dataclass(frozen=True, eq=False)
class EnsembleProjection(Projection):
    """log m = member + level + steps (slope + age slope) + random walks + passing + uncertainties + chance."""

    means: Array  # members by ages by years ahead
    steps: IntArray  # years since the jump-off
    slope_variance: Array  # by member
    age_slopes: Array
    swings: Swings
    uncertainties: list[Array]  # each is ages by years ahead, and is multiplied by one standard normal draw
    chance: Array  # the variance from chance deaths, ages by years ahead
    partner: int | None  # 0 or 1 for one of two sexes fitted together
    facts: Callable[[], dict[str, object]]  # put into words only if asked for

    def centre(self) -> Array:
        """The mean of the members, on the log scale."""
        return from_link(self.means.mean(axis=0), "log")

    def quantile(self, probability: float) -> Array:
        """A quantile of each rate, found by bisection, since a mixture of normal laws has no formula for it."""
        slopes = self.slope_variance[:, None, None] + (self.age_slopes**2).sum(axis=1)[:, None]
        level, lasting, passing, frailty, start, wander = self.swings
        steady = (level + passing) * frailty**2 + (0 if start is None else start)
        walks = np.outer(lasting + (wander**2).sum(axis=1), self.steps)
        variance = steady[:, None] + walks + slopes * self.steps**2
        deviation = np.sqrt(variance + sum(error**2 for error in self.uncertainties) + self.chance)
        means = self._medians
        low, high = (means - 9 * deviation).min(axis=0), (means + 9 * deviation).max(axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            short = ndtr((middle - means) / deviation).mean(axis=0) < probability
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return from_link(low, "log")

    def paths(self, n: int, rng: np.random.Generator) -> Array:
        own = rng if self.partner is None else own_stream(rng, self.partner)

        def normal(*shape: int) -> Array:
            if self.partner is None:
                return rng.standard_normal(shape)
            shared = np.sqrt(CORRELATION) * own_stream(rng, 2).standard_normal(shape)
            return shared + np.sqrt(1 - CORRELATION) * own.standard_normal(shape)

        # The order of the draws is fixed, so that a seed keeps giving the same paths.
        (count, n_ages, horizon), swings = self.means.shape, self.swings
        member = (np.arange(n) + rng.integers(count)) % count
        slopes = np.sqrt(self.slope_variance[member]) * normal(n) + self.age_slopes @ normal(n_ages, n)
        level = np.sqrt(swings.level) * normal(n)
        # Drawn from the last year back, the walks of two sexes line up even if their jump-offs differ.
        order = 1 if self.partner is None else -1
        walk = np.sqrt(swings.lasting) * normal(self.steps[-1], n)[::order].cumsum(axis=0)[-horizon:]
        passing = level + np.sqrt(swings.passing) * normal(horizon, n)
        sizes = normal(len(self.uncertainties), n)
        log_rates = own.standard_normal((n_ages, horizon, n))
        wanders = normal(self.steps[-1], swings.wander.shape[1], n)[::order].cumsum(axis=0)[-horizon:]
        starts = (
            0 if swings.start is None else np.sqrt(swings.start)[:, None] * own.standard_normal((n_ages, n))
        )
        by_path, effects = (
            np.vstack([np.eye(count)[:, member], sizes]),
            np.array([*self._medians, *self.uncertainties]),
        )
        for year, step in enumerate(self.steps):  # in place, as the paths can fill most of the memory
            loadings = np.column_stack([effects[..., year].T, np.ones(n_ages), swings.frailty, swings.wander])
            errors = loadings @ np.vstack([by_path, walk[year], passing[year], wanders[year]])
            errors += starts + step * slopes
            errors += np.sqrt(self.chance[:, year, None]) * log_rates[:, year]
            log_rates[:, year] = errors
        return from_link(log_rates, "log", out=log_rates)

    @property
    def weakness(self) -> tuple[str, str] | None:
        stated = (
            "It follows the long-term rate that was given.",
            "Check that rate: 0.012 is a fall of 1.2% a year.",
        )
        return stated if "long-term rate" in self.facts() else None

    def describe(self) -> dict[str, object]:
        return {"members": len(self.means), "jump-off": "observed rates, smoothed", **self.facts()}

    @property
    def _medians(self) -> Array:
        """Each member's log rates, lowered so that the noise of chance deaths leaves the mean rate as it is."""
        return self.means - self.chance / 2
