"""The predictor that every age-period-cohort model shares, and its derivatives."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from mortbook.arrays import Array, IntArray, frozen


@cache
def cohort_of_cell(n_ages: int, n_years: int) -> IntArray:
    """Each cell's cohort, counted from the oldest."""
    return frozen(np.arange(n_years) - np.arange(n_ages)[:, None] + (n_ages - 1))


def cohort_sums(cells: Array) -> Array:
    return np.bincount(cohort_of_cell(*cells.shape).ravel(), cells.ravel()).astype(float, copy=False)


class Direction(NamedTuple):
    """One number per estimated parameter: a step or a gradient."""

    age: Array  # estimated loadings by ages
    year: Array  # estimated indexes by years
    cohort: Array

    def dot(self, other: "Direction") -> float:
        return float(sum(map(np.vdot, self, other)))

    def plus(self, other: "Direction", scale: float) -> "Direction":
        return Direction(*(mine + scale * theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class Predictor:
    """eta(x, t) = sum over terms of loading(x) index(t), plus cohort_loading(x) cohort(t - x).

    A static age term a(x) is a term like any other: its loading is estimated and its index is 1.
    """

    loadings: Array  # terms by ages
    indexes: Array  # terms by years
    free_loadings: list[int]
    free_indexes: list[int]
    cohort_loading: Array | None
    cohort: Array  # empty without a cohort loading

    @property
    def bilinear_terms(self) -> list[int]:
        return [term for term in self.free_loadings if term in self.free_indexes]

    @property
    def has_static_term(self) -> bool:
        return 0 not in self.free_indexes

    def surface(self) -> Array:
        return self._with_cohort(self.loadings.T.dot(self.indexes), self.cohort)

    def moved(self, step: Direction, length: float = 1.0) -> "Predictor":
        loadings, indexes = self.loadings.copy(), self.indexes.copy()
        for term, change in zip(self.free_loadings, step.age, strict=True):
            loadings[term] += length * change
        for term, change in zip(self.free_indexes, step.year, strict=True):
            indexes[term] += length * change
        cohort = self.cohort + length * step.cohort
        return Predictor(
            loadings, indexes, self.free_loadings, self.free_indexes, self.cohort_loading, cohort
        )

    def gradient(self, cells: Array) -> Direction:
        """The transposed Jacobian times one number per cell."""
        by_cohort = self.cohort
        if self.cohort_loading is not None:
            by_cohort = cohort_sums(cells * self.cohort_loading[:, None])
        by_age = self.indexes.take(self.free_loadings, axis=0).dot(cells.T)
        return Direction(by_age, self.loadings.take(self.free_indexes, axis=0).dot(cells), by_cohort)

    def slope(self, step: Direction) -> Array:
        """The Jacobian times a step: the first-order change in each cell."""
        by_age = np.concatenate([step.age, self.loadings[self.free_indexes]])
        by_year = np.concatenate([self.indexes[self.free_loadings], step.year])
        return self._with_cohort(by_age.T @ by_year, step.cohort)

    def bend(self, step: Direction) -> Array:
        """The second-order change in each cell. There is no third."""
        by_age = step.age[[self.free_loadings.index(term) for term in self.bilinear_terms]]
        by_year = step.year[[self.free_indexes.index(term) for term in self.bilinear_terms]]
        return by_age.T.dot(by_year)

    def _with_cohort(self, cells: Array, cohort: Array) -> Array:
        if self.cohort_loading is not None:
            cells += self.cohort_loading[:, None] * cohort[cohort_of_cell(*cells.shape)]
        return cells
