"""The scenarios of the simulation study: a true future, noisy deaths, a refit and its forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mortbook.arrays import Array
from mortbook.evaluation.one_index import Expectancy, index_ahead
from mortbook.evaluation.quick_quantiles import Curves, Ranked
from mortbook.evaluation.shared_draws import forecast_together
from mortbook.parallel import stream
from mortbook.solvers.batch import refit_many
from mortbook.timeseries.walk import DRIFTS, RandomWalk

VARIANTS = tuple((drift, uncertain) for drift in DRIFTS for uncertain in (False, True))
# In Case 2 one shock in twenty is five times as large, and all are scaled to keep the variance.
RARE, LARGE = 0.05, 5.0
BLOCK = 1_000_000  # index values held at once


@dataclass(frozen=True, eq=False)
class World:
    """A population that follows Lee-Carter exactly, with the settings of the study that forecasts it."""

    a: Array
    b: Array
    start: float
    drift: float
    deviation: float
    exposure: Array  # of the base years
    horizon: int
    case: int = 1
    paths: int = 1000
    variants: tuple[tuple[str, bool], ...] = VARIANTS
    known: tuple[str, ...] = ()
    seed: int = 0
    scored: tuple[int, ...] = ()  # the horizons, in order
    shared_draws: bool = False

    def run(self, scenarios: range) -> np.ndarray:
        """Scenarios by variants by (lower, median, upper, percentile, outcome) by horizons; NaN if a fit fails."""
        base = self.exposure.shape[1]
        truth = np.array([self._true_index(number) for number in scenarios])
        outcomes = Expectancy(self.a, self.b)(truth[:, base - 1 + np.array(self.scored)])
        a, b, k = self._estimate(truth[:, :base], scenarios)
        records = np.full((len(scenarios), len(self.variants), 5, len(self.scored)), np.nan, dtype=np.float32)
        fitted = np.flatnonzero(np.isfinite(k).all(axis=1))
        records[fitted, :, 4] = outcomes[fitted, None]
        if self.shared_draws and len(fitted):
            records[fitted, :, :4] = forecast_together(
                a[fitted],
                b[fitted],
                k[fitted],
                dict(zip(self.scored, outcomes[fitted].T, strict=True)),
                self.variants,
                self.drift if "drift" in self.known else None,
                self.paths,
                stream(self.seed, scenarios.start, 5),
            )
        else:
            for row in fitted:
                records[row, :, :4] = self._forecast(a[row], b[row], k[row], outcomes[row], scenarios[row])
        return records

    def _true_index(self, number: int) -> Array:
        # Each source of error has its own stream, so that switching one off leaves the others as they were.
        rng, base = stream(self.seed, number, 0), self.exposure.shape[1]
        shocks = self.deviation * rng.standard_normal(base + self.horizon)
        if self.case == 2:
            shocks *= np.where(rng.random(len(shocks)) < RARE, LARGE, 1) / np.sqrt(1 - RARE + RARE * LARGE**2)
        if "future" in self.known:
            shocks[base:] = 0
        return self.start + np.cumsum(self.drift + shocks)

    def _estimate(self, indexes: Array, scenarios: range) -> tuple[Array, Array, Array]:
        """The forecaster's a, b and k, by scenario. Its b sums to 1 like the true one, so the scales agree."""
        if "parameters" in self.known:
            return np.tile(self.a, (len(indexes), 1)), np.tile(self.b, (len(indexes), 1)), indexes
        deaths = [
            stream(self.seed, number, 1).poisson(
                self.exposure * np.exp(self.a[:, None] + np.outer(self.b, index))
            )
            for number, index in zip(scenarios, indexes, strict=True)
        ]
        return refit_many(np.stack([self.a, self.b]), indexes, np.array(deaths, dtype=float), self.exposure)

    def _forecast(self, a: Array, b: Array, index: Array, outcomes: Array, number: int) -> Array:
        """One scenario's forecasts, from draws of its own."""
        walks = {method: RandomWalk.fit(index[None], method) for method in {"mean", *dict(self.variants)}}
        errors = {
            method: self._drift_errors(walks[method], stream(self.seed, number, 3 + DRIFTS.index(method)))
            for method, uncertain in self.variants
            if uncertain
        }
        summaries = []
        for ahead, wander in self._wanders(walks["mean"], stream(self.seed, number, 2)):
            certain, block, due = None, [], outcomes[np.searchsorted(self.scored, ahead)]
            for method, uncertain in self.variants:
                if uncertain:
                    paths = np.outer(ahead.astype(np.float32), errors[method])
                    ranked = Ranked(np.add(paths, wander, out=paths))
                else:
                    ranked = certain = certain or Ranked(wander)
                drift = self.drift if "drift" in self.known else walks[method].drift[0]
                shifts = index_ahead(index[-1], ahead, drift)  # the shocks are in ``ranked``
                low, high = (
                    (ranked.low + shifts).min(keepdims=True),
                    (ranked.high + shifts).max(keepdims=True),
                )
                block.append(Curves(a[None], b[None], low, high + 1e-3).summarise(ranked, shifts, due))
            summaries.append(block)
        return np.concatenate(summaries, axis=-1)

    def _wanders(self, walk: RandomWalk, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """The scored horizons, a block at a time, with the shocks that each path has gathered by then."""
        # Single precision is faster, and moves life expectancy by about a millionth of a year.
        walk = replace(walk, shocks=walk.shocks.astype(np.float32))
        scored, rows = np.array(self.scored), BLOCK // self.paths
        reached = np.zeros(self.paths, dtype=np.float32)
        for first in range(0, scored[-1], rows):
            wander = walk.wander(min(rows, scored[-1] - first), self.paths, rng, "bootstrap")[0]
            if first:
                wander += reached
            reached, ahead = wander[-1], scored[(first < scored) & (scored <= first + rows)]
            if len(ahead):
                yield ahead, wander if len(ahead) == len(wander) else wander[ahead - first - 1]

    def _drift_errors(self, walk: RandomWalk, rng: np.random.Generator) -> Array:
        batches = np.diff([*range(0, self.paths, BLOCK // walk.span), self.paths])
        drifts = np.hstack([walk.drifts(n, rng, "bootstrap")[0] for n in batches])
        return (drifts - walk.drift[0]).astype(np.float32)
