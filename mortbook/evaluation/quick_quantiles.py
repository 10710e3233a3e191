"""A faster way to ``one_index.summarise``, for the millions of paths of a simulation study.

Life expectancy is tabulated against the index once. Then only the index is sorted, and a few values looked up.
"""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from mortbook.arrays import Array
from mortbook.evaluation.one_index import PROBABILITIES, Expectancy

GRID = 2048
NODES = chebpts1(96)  # on [-1, 1], spaced so that a polynomial through them stays close to a smooth curve
CLOSE = 1e-4  # years: the size of its last terms, which shows how close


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


class Curves:
    """A table of life expectancy for each row of ``a`` and ``b``, from its ``low`` index to its ``high`` one."""

    def __init__(self, a: Array, b: Array, low: Array, high: Array) -> None:
        self._low, self._step = low, (high - low) / (GRID - 1)
        to_terms, on_grid = _polynomials()
        terms = Expectancy(a, b)(low + np.outer(NODES + 1, high - low) / 2).T @ to_terms
        self._table = terms @ on_grid
        for row in np.flatnonzero(np.abs(terms[:, -3:]).max(axis=1) > CLOSE):  # too sharp for the polynomial
            self._table[row] = Expectancy(a[row], b[row])(np.linspace(low[row], high[row], GRID))
        self._rises = np.cumsum(np.diff(self._table, prepend=np.inf) >= 0, axis=1)

    def summarise(self, ranked: Ranked, shifts: Array, outcomes: Array) -> Array:
        """Lower, median, upper and the outcome's percentile, for each row of ``ranked.paths`` plus its shift.

        Each row has a curve of its own, or they all share the only one. Where life expectancy falls
        steadily with the index, its quantiles are those of the index, transformed. Negative b can bend
        it back. In rows whose paths reach such a bend, every path is looked up.
        """
        curves = np.arange(len(shifts)) % len(self._table)
        first, last = self._place(curves, np.stack([ranked.low, ranked.high]) + shifts).astype(np.intp)
        neighbours = self._look_up(curves, ranked.neighbours.T + shifts).T
        edges = (self._index_of(outcomes, curves, first, last) - shifts).astype(ranked.paths.dtype)
        summary = np.vstack([ranked.between(neighbours)[::-1], _share(ranked.paths >= edges[:, None])])
        bent = self._rises.take(last + 1) > self._rises.take(first)
        if bent.any():
            values = Ranked(self._look_up(curves[bent, None], ranked.paths[bent] + shifts[bent, None]))
            summary[:3, bent] = values.between(values.neighbours)
            summary[3, bent] = _share(values.paths <= outcomes[bent, None])
        return summary

    def _place(self, curves: np.ndarray, indexes: Array) -> Array:
        """Where these indexes fall, in cells from the start of the first table."""
        return GRID * curves + np.clip((indexes - self._low[curves]) / self._step[curves], 0, GRID - 1.000001)

    def _look_up(self, curves: np.ndarray, indexes: Array) -> Array:
        place = self._place(curves, indexes)
        cell = place.astype(np.intp)
        before, after = self._table.take(cell), self._table.take(cell + 1)
        return before + (place - cell) * (after - before)

    def _index_of(self, outcomes: Array, curves: np.ndarray, first: np.ndarray, last: np.ndarray) -> Array:
        """Where each falling curve meets its outcome, by bisection between these cells."""
        while (first < last).any():
            middle = (first + last + 1) // 2
            longer = self._table.take(middle) > outcomes
            first, last = np.where(longer, middle, first), np.where(longer, last, middle - 1)
        before, after = self._table.take(first), self._table.take(first + 1)
        place = first % GRID + (before - outcomes) / np.maximum(before - after, 1e-20)
        return self._low[curves] + place * self._step[curves]


@cache
def _polynomials() -> tuple[Array, Array]:
    """The matrices that take values at the nodes to a polynomial's terms, and those to its values on the grid."""
    at_nodes, on_grid = (chebvander(x, len(NODES) - 1).T for x in (NODES, np.linspace(-1, 1, GRID)))
    return np.linalg.inv(at_nodes).astype(float), np.ascontiguousarray(on_grid, dtype=float)


def _share(flags: np.ndarray) -> Array:
    """The mean of each row. Counting bits is several times faster than adding flags."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.uint32) / flags.shape[1]
