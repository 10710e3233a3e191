"""One scenario of the simulation study: a true future, noisy deaths, a refit and its forecasts."""

from dataclasses import dataclass, replace

import numpy as np

from mortbook.arrays import Array
from mortbook.evaluation.one_index import Expectancy, Ranked, summarise_quickly
from mortbook.parallel import stream
from mortbook.solvers.constraints import normalise
from mortbook.solvers.families import Poisson
from mortbook.solvers.newton import maximise
from mortbook.solvers.predictor import Predictor
from mortbook.timeseries.walk import DRIFTS, RandomWalk

VARIANTS = tuple((drift, uncertain) for drift in DRIFTS for uncertain in (False, True))
# In Case 2 one shock in twenty is five times as large, and all are scaled to keep the variance.
RARE, LARGE = 0.05, 5.0
BLOCK = 1_000_000  # index values held at once


@dataclass(frozen=True, eq=False)
class World:
    """A population that follows Lee-Carter exactly, and what its forecaster is spared."""

    a: Array
    b: Array
    start: float
    drift: float
    deviation: float
    exposure: Array  # of the base years
    horizon: int
    case: int
    paths: int
    variants: tuple[tuple[str, bool], ...]
    known: tuple[str, ...]
    seed: int

    def run(self, scenarios: range) -> Array:
        """Scenarios by variants by (lower, median, upper, percentile, outcome) by horizons; NaN if a fit fails."""
        return np.array([self._scenario(number) for number in scenarios], dtype=np.float32)

    def _scenario(self, number: int) -> Array:
        # Separate streams, so that switching one source of error off leaves the others as they were.
        history, counting = stream(self.seed, number, 0), stream(self.seed, number, 1)
        base = self.exposure.shape[1]
        shocks = self.deviation * history.standard_normal(base + self.horizon)
        if self.case == 2:
            shocks *= np.where(history.random(len(shocks)) < RARE, LARGE, 1) / np.sqrt(
                1 - RARE + RARE * LARGE**2
            )
        if "future" in self.known:
            shocks[base:] = 0
        index = self.start + np.cumsum(self.drift + shocks)
        outcomes = Expectancy(self.a, self.b)(index[base:])
        records = np.full((len(self.variants), 5, self.horizon), np.nan)
        estimated = self._estimate(index[:base], counting)
        if estimated is not None:
            records[:, :4], records[:, 4] = self._forecast(*estimated, outcomes, number), outcomes
        return records

    def _estimate(self, index: Array, rng: np.random.Generator) -> tuple[Expectancy, Array] | None:
        """The forecaster's life expectancy curve and index. Both b sum to 1, so the scales agree."""
        if "parameters" in self.known:
            return Expectancy(self.a, self.b), index
        truth = Predictor(
            np.stack([self.a, self.b]), np.stack([np.ones_like(index), index]), [0, 1], [1], None, np.zeros(0)
        )
        deaths = rng.poisson(self.exposure * np.exp(truth.surface())).astype(float)
        used = self.exposure > 0
        solution = maximise(truth, Poisson(deaths, self.exposure, used.astype(float)), warm=True)
        if solution.failure:
            return None
        fitted = normalise(solution.predictor, used)[0]
        return Expectancy(*fitted.loadings), fitted.indexes[1]

    def _forecast(self, expectancy: Expectancy, index: Array, outcomes: Array, number: int) -> Array:
        walks = {method: RandomWalk.fit(index[None], method) for method in DRIFTS}
        errors = {
            method: self._drift_errors(walks[method], stream(self.seed, number, 3 + DRIFTS.index(method)))
            for method, uncertain in self.variants
            if uncertain
        }
        # Single precision is faster, and moves life expectancy by about a millionth of a year.
        shocks = replace(walks["mean"], shocks=walks["mean"].shocks.astype(np.float32))
        rng, rows = stream(self.seed, number, 2), BLOCK // self.paths
        reached, summaries = np.zeros(self.paths, dtype=np.float32), []
        for first in range(0, self.horizon, rows):
            ahead = np.arange(first + 1, min(first + rows, self.horizon) + 1)
            wander = shocks.wander(len(ahead), self.paths, rng, "bootstrap")[0]
            if first:
                wander += reached
            reached, certain, block = wander[-1], None, []
            for method, uncertain in self.variants:
                if uncertain:
                    paths = np.outer(ahead.astype(np.float32), errors[method])
                    ranked = Ranked(np.add(paths, wander, out=paths))
                else:
                    ranked = certain = certain or Ranked(wander)
                shifts = index[-1] + ahead * (self.drift if "drift" in self.known else walks[method].drift[0])
                block.append(summarise_quickly(expectancy, ranked, shifts, outcomes[ahead - 1]))
            summaries.append(block)
        return np.concatenate(summaries, axis=-1)

    def _drift_errors(self, walk: RandomWalk, rng: np.random.Generator) -> Array:
        batches = np.diff([*range(0, self.paths, BLOCK // walk.span), self.paths])
        drifts = np.hstack([walk.drifts(n, rng, "bootstrap")[0] for n in batches])
        return (drifts - walk.drift[0]).astype(np.float32)
