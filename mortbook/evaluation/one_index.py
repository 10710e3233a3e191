"""Life expectancy under Lee-Carter is a function of one index, which makes its distribution cheap."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from mortbook.arrays import Array

PROBABILITIES = np.array([0.025, 0.5, 0.975])
COARSE_GRID, FINE_GRID = 64, 2048
NODES = chebpts1(48)  # on [-1, 1], spaced so that a polynomial through them stays close to a smooth curve
BISECTIONS = 18


@dataclass(frozen=True, eq=False)
class Expectancy:
    """Equation 4 of Liu and Yu (2011), for rates exp(a + b k) at single ages from 0."""

    a: Array  # ages are the last axis; any others broadcast against the index
    b: Array

    def __call__(self, index: Array) -> Array:
        hazard = np.exp(np.minimum(self.a + np.asarray(index)[..., None] * self.b, 5.0))
        return 0.5 + np.exp(-np.minimum(hazard.cumsum(axis=-1), 700)).sum(axis=-1)


def summarise_directly(expectancy: Expectancy, indexes: Array, outcomes: Array) -> Array:
    """Evaluate every path. Returns lower, median, upper and the outcome's percentile, by horizon."""
    values = np.array([expectancy(row) for row in indexes])
    return np.vstack([np.quantile(values, PROBABILITIES, axis=1), (values <= outcomes[:, None]).mean(axis=1)])


class Ranked:
    """Rows of paths, with the values at the ranks that the three quantiles lie between."""

    def __init__(self, paths: Array) -> None:
        self.paths, self.low, self.high = paths, paths.min(axis=1), paths.max(axis=1)
        position = PROBABILITIES * (paths.shape[1] - 1)
        self._fraction = position % 1
        # Rounding to 65,536 levels allows a radix sort, which is several times faster. It moves a
        # quantile by under 1/100,000 of the range.
        step = np.maximum(self.high - self.low, 1e-20)[:, None] / 65534
        levels = paths - self.low[:, None]
        levels /= step
        ordered = levels.astype(np.uint16)
        ordered.sort(kind="stable")
        ranks = np.stack([np.floor(position), np.ceil(position)]).astype(int)
        self.neighbours = self.low[:, None, None] + (ordered[:, ranks] + 0.5) * step[:, :, None]

    def between(self, neighbours: Array) -> Array:
        """Quantiles by row, from these neighbours or from a monotone function of them."""
        return (neighbours[:, 0] + self._fraction * (neighbours[:, 1] - neighbours[:, 0])).T


def summarise_quickly(expectancy: Expectancy, ranked: Ranked, shifts: Array, outcomes: Array) -> Array:
    """The same for the indexes ``ranked.paths + shifts[:, None]``.

    Where life expectancy falls steadily with the index, its quantiles are those of the index,
    transformed. Negative b can bend it back. At horizons whose paths reach such a bend, each
    path is looked up in a fine table instead.
    """
    low, high = ranked.low + shifts, ranked.high + shifts
    grid = np.linspace(low.min(), high.max() + 1e-3, COARSE_GRID)
    table = expectancy(grid)
    slopes = (expectancy(grid + 1e-4) - table) / 1e-4
    falling = _longest_run(slopes < 0)
    summary = np.empty((4, len(shifts)))
    bent = np.ones(len(shifts), dtype=bool)
    if len(falling):
        grid, table, slopes = grid[falling], table[falling], slopes[falling]
        bent = (low < grid[0]) | (high > grid[-1])
        summary[:3] = ranked.between(expectancy(ranked.neighbours + shifts[:, None, None]))[::-1]
        limit = np.interp(-outcomes, -table, grid)
        for _ in range(2):
            limit = np.clip(
                limit - (expectancy(limit) - outcomes) / np.interp(limit, grid, slopes), grid[0], grid[-1]
            )
        edges = np.where(
            outcomes < table[-1], np.inf, np.where(outcomes >= table[0], -np.inf, limit - shifts)
        )
        summary[3] = _share(ranked.paths >= edges.astype(ranked.paths.dtype)[:, None])
    if bent.any():
        grid, step = np.linspace(low[bent].min(), high[bent].max() + 1e-3, FINE_GRID, retstep=True)
        table = expectancy(grid)
        position = (ranked.paths[bent] + (shifts[bent, None] - grid[0])) / step
        cell = np.minimum(position.astype(np.intp), FINE_GRID - 2)
        summary[:, bent] = _of_values(table[cell] + (position - cell) * np.diff(table)[cell], outcomes[bent])
    return summary


class Curves:
    """A table of life expectancy for each of many scenarios, from its ``low`` index to its ``high`` one."""

    def __init__(self, expectancy: Expectancy, low: Array, high: Array) -> None:
        self._low, self._step = low[:, None], (high - low)[:, None] / (FINE_GRID - 1)
        self._table = expectancy(low + np.outer(NODES + 1, high - low) / 2).T @ _refinement()
        self._rises = np.cumsum(np.diff(self._table, prepend=np.inf) >= 0, axis=1)

    def summarise(self, ranked: Ranked, shifts: Array, outcomes: Array) -> Array:
        """As ``summarise_quickly``, with a row of paths for each scenario."""
        rows, shifts = np.arange(len(shifts)), shifts[:, None]
        ends = np.stack([ranked.low - 1e-3, ranked.high + 1e-3], axis=1) + shifts
        low, high = np.hsplit(ends, 2)
        for _ in range(BISECTIONS):  # to the index whose life expectancy is the outcome
            middle = (low + high) / 2
            longer = self._look_up(rows, middle) > outcomes[:, None]
            low, high = np.where(longer, middle, low), np.where(longer, high, middle)
        neighbours = self._look_up(rows, ranked.neighbours.reshape(len(rows), -1) + shifts)
        quantiles = ranked.between(neighbours.reshape(ranked.neighbours.shape))[::-1]
        summary = np.vstack([quantiles, _share(ranked.paths >= (high - shifts).astype(ranked.paths.dtype))])
        first, last = self._place(rows, ends).astype(np.intp).T
        bent = rows[self._rises[rows, last + 1] > self._rises[rows, first]]
        if len(bent):
            summary[:, bent] = _of_values(
                self._look_up(bent, ranked.paths[bent] + shifts[bent]), outcomes[bent]
            )
        return summary

    def _place(self, rows: np.ndarray, indexes: Array) -> Array:
        return np.clip((indexes - self._low[rows]) / self._step[rows], 0, FINE_GRID - 1.000001)

    def _look_up(self, rows: np.ndarray, indexes: Array) -> Array:
        place = self._place(rows, indexes) + FINE_GRID * rows[:, None]
        cell = place.astype(np.intp)
        before, after = self._table.take(cell), self._table.take(cell + 1)
        return before + (place - cell) * (after - before)


@cache
def _refinement() -> Array:
    """The matrix that takes values at the nodes to those of their polynomial on the fine grid."""
    at_nodes, on_grid = (chebvander(x, len(NODES) - 1) for x in (NODES, np.linspace(-1, 1, FINE_GRID)))
    return np.linalg.solve(at_nodes.T, on_grid.T).astype(float)


def _of_values(values: Array, outcomes: Array) -> Array:
    ranked = Ranked(values)
    return np.vstack([ranked.between(ranked.neighbours), _share(values <= outcomes[:, None])])


def _longest_run(flags: np.ndarray) -> np.ndarray:
    runs = np.split(np.arange(len(flags)), np.flatnonzero(~flags))
    return max((run[flags[run]] for run in runs), key=len)


def _share(flags: np.ndarray) -> Array:
    """The mean of each row. Counting bits is several times faster than adding flags."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.uint32) / flags.shape[1]
