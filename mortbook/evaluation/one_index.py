"""Life expectancy under Lee-Carter is a function of one index, which makes its distribution cheap."""

from dataclasses import dataclass

import numpy as np

from mortbook.arrays import Array

PROBABILITIES = np.array([0.025, 0.5, 0.975])
COARSE_GRID, FINE_GRID = 64, 2048


@dataclass(frozen=True, eq=False)
class Expectancy:
    """Equation 4 of Liu and Yu (2011), for rates exp(a + b k) at single ages from 0."""

    a: Array
    b: Array

    def __call__(self, index: Array) -> Array:
        hazard = np.exp(np.minimum(self.a + np.multiply.outer(index, self.b), 5.0))
        return 0.5 + np.exp(-np.minimum(hazard.cumsum(axis=-1), 700)).sum(axis=-1)


def summarise_directly(expectancy: Expectancy, indexes: Array, outcomes: Array) -> Array:
    """Evaluate every path. Returns lower, median, upper and the outcome's percentile, by horizon."""
    values = np.array([expectancy(row) for row in indexes])
    return np.vstack([np.quantile(values, PROBABILITIES, axis=1), (values <= outcomes[:, None]).mean(axis=1)])


class Ranked:
    """Paths by horizon, with the values at the ranks that the three quantiles lie between."""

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
        """Quantiles by horizon, from these neighbours or from a monotone function of them."""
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
        values = Ranked(table[cell] + (position - cell) * np.diff(table)[cell])
        summary[:3, bent] = values.between(values.neighbours)
        summary[3, bent] = _share(values.paths <= outcomes[bent, None])
    return summary


def _longest_run(flags: np.ndarray) -> np.ndarray:
    runs = np.split(np.arange(len(flags)), np.flatnonzero(~flags))
    return max((run[flags[run]] for run in runs), key=len)


def _share(flags: np.ndarray) -> Array:
    return np.array([np.count_nonzero(row) for row in flags]) / flags.shape[1]
