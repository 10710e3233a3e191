"""Solves J'WJ step = gradient from the predictor's block structure, with no design matrix.

Parameters of different ages never share a cell, and nor do those of different years. So one side
is block diagonal and is eliminated; a dense system remains for the other side and the cohorts.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf

from mortbook.arrays import Array, Mask
from mortbook.solvers.predictor import Direction, Predictor, cohort_of_cell, cohort_sums

# Stands in for identifiability constraints: gradients have no part along the flat directions.
RIDGE = 1e-12


class Information:
    """A factorised information matrix.

    Given ``score``, the derivative of the log-likelihood in each cell, it is the exact Hessian,
    which converges faster but is only positive definite near an optimum: check ``definite``.
    """

    def __init__(
        self, predictor: Predictor, weights: Array, score: Array | None = None, ridge: float = RIDGE
    ) -> None:
        sides = [
            (predictor.free_loadings, predictor.indexes[predictor.free_loadings]),
            (predictor.free_indexes, predictor.loadings[predictor.free_indexes]),
        ]
        n_ages, n_years = weights.shape
        # From here on, "rows" are the side with more parameters, which is the one to eliminate.
        self._swapped = len(predictor.free_indexes) * n_years > len(predictor.free_loadings) * n_ages
        (row_terms, row_slopes), (column_terms, column_slopes) = sides[::-1] if self._swapped else sides
        cells = self._oriented(weights)
        n_rows, n_columns = cells.shape
        n_kept = len(column_terms) * n_columns
        size = n_kept + len(predictor.cohort)

        self._blocks = _blocks(cells, row_slopes)
        self._whitener = _inverse_cholesky(self._blocks, ridge)
        whitened = self._whitener.transpose(0, 2, 1).copy() @ row_slopes
        whitened *= cells
        coupling = np.zeros((len(row_terms), n_rows, size))
        dense = np.zeros((size, size), order="F")  # only the lower triangle is read
        column_blocks, along = _blocks(cells.T, column_slopes), np.arange(n_columns)
        for j, term in enumerate(column_terms):
            part = whitened * column_slopes[j][:, None]
            if score is not None and term in row_terms:
                part -= self._whitener[:, row_terms.index(term), :, None] * self._oriented(score)
            coupling[:, :, j * n_columns : (j + 1) * n_columns] = part
            for i in range(j + 1):
                dense[j * n_columns + along, i * n_columns + along] = column_blocks[j, i]
        if predictor.cohort_loading is not None:
            loading = predictor.cohort_loading[:, None]
            place = n_kept + self._oriented(cohort_of_cell(n_ages, n_years))
            flat_place = place + size * np.arange(n_rows)[:, None]  # one index is much faster than two
            for term, values in zip(coupling, whitened * self._oriented(loading), strict=True):
                term.ravel()[flat_place] = values
            for j, slopes in enumerate(column_slopes):
                dense[place, j * n_columns + along] = cells * self._oriented(loading) * slopes[:, None]
            np.fill_diagonal(dense[n_kept:, n_kept:], cohort_sums(weights * loading**2))

        self._diagonal = dense.diagonal().copy()
        np.fill_diagonal(dense, np.where(self._diagonal > 0, self._diagonal * (1 + ridge), 1.0))
        self._coupling = coupling.reshape(n_rows * len(row_terms), size)
        if size:
            dense = dsyrk(-1.0, self._coupling.T, 1.0, dense, lower=1, overwrite_c=1)
            if score is not None:
                gauge = self._gauge(row_slopes, len(column_terms))
                dense = dsyrk(1.0, gauge.T, 1.0, dense, lower=1, overwrite_c=1)
        self._schur = dense
        self._factor, failed_at = dpotrf(dense, lower=1, clean=0)
        self.definite = failed_at == 0

    @classmethod
    def best(cls, predictor: Predictor, weights: Array, score: Array) -> "Information":
        """The exact Hessian where it is positive definite, and otherwise Fisher's information."""
        if predictor.bilinear_terms and (exact := cls(predictor, weights, score)).definite:
            return exact
        return cls.damped(predictor, weights)

    @classmethod
    def damped(cls, predictor: Predictor, weights: Array) -> "Information":
        """Fisher's information, with as much ridge as rounding errors call for."""
        for ridge in (RIDGE, 1e-10, 1e-8, 1e-5, 1e-2):
            information = cls(predictor, weights, ridge=ridge)
            if information.definite:
                break
        return information

    def solve(self, gradient: Direction) -> Direction:
        by_row, by_column = (gradient.year, gradient.age) if self._swapped else gradient[:2]
        whitened = (self._whitener * by_row).sum(axis=1).ravel()
        kept = np.concatenate([by_column.ravel(), gradient.cohort]) - whitened @ self._coupling
        if len(kept):
            kept = dtrsv(self._factor, dtrsv(self._factor, kept, lower=1), lower=1, trans=1)
        remainder = (whitened - self._coupling @ kept).reshape(len(by_row), 1, -1)
        steps = (self._whitener * remainder).sum(axis=0), kept[: by_column.size].reshape(by_column.shape)
        by_age, by_year = steps[::-1] if self._swapped else steps
        return Direction(by_age, by_year, kept[by_column.size :])

    def rank(self) -> int:
        seen = self._diagonal > 0
        scale = self._diagonal[seen] ** -0.5
        spectrum = np.linalg.eigvalsh(self._schur[np.ix_(seen, seen)] * scale * scale[:, None])
        return int(np.linalg.matrix_rank(self._blocks.T, hermitian=True).sum() + (spectrum > 1e-9).sum())

    def _oriented(self, cells: np.ndarray) -> np.ndarray:
        return cells.T if self._swapped else cells

    def _gauge(self, row_slopes: Array, n_terms: int) -> Array:
        """Penalties on rescaling and shifting the terms, along which the exact Hessian can bend down."""
        n_columns = row_slopes.shape[1]
        penalties = np.zeros((n_terms, len(row_slopes), len(self._diagonal)))
        for j in range(n_terms):
            part = slice(j * n_columns, (j + 1) * n_columns)
            pull = row_slopes * self._diagonal[part]
            penalties[j, :, part] = pull / np.sqrt((pull * row_slopes).sum(axis=1, keepdims=True) + 1e-300)
        return penalties.reshape(-1, len(self._diagonal))


def free_parameters(predictor: Predictor, used: Mask) -> int:
    """The rank of the Jacobian: the parameters, less those that the used cells cannot tell apart.

    It is taken at arbitrary values, because a fitted model can sit close to a loss of rank.
    """
    rng = np.random.default_rng(0)
    loadings, indexes = predictor.loadings.copy(), predictor.indexes.copy()
    for values, free in ((loadings, predictor.free_loadings), (indexes, predictor.free_indexes)):
        values[free] = rng.normal(size=values[free].shape)
        values /= np.abs(values).max(axis=1, keepdims=True)
    generic = replace(predictor, loadings=loadings, indexes=indexes)
    return Information(generic, used.astype(float), ridge=1e-13).rank()


def _blocks(weights: Array, slopes: Array) -> Array:
    """The weighted products of every pair of slopes: terms by terms by rows of weights."""
    products = (slopes[:, None] * slopes).reshape(-1, slopes.shape[1])
    return (products @ weights.T).reshape(len(slopes), len(slopes), len(weights))


def _inverse_cholesky(blocks: Array, ridge: float) -> Array:
    """Inverse Cholesky factors of many tiny matrices; looping over entries beats LAPACK at this size."""
    inverse = np.zeros(blocks.shape)
    for i, (block, result) in enumerate(zip(blocks, inverse, strict=True)):
        pivot = block[i]
        result[i] = 1.0
        for earlier in inverse[:i]:
            overlap = (earlier * block).sum(axis=0)
            pivot = pivot - overlap**2
            result -= overlap * earlier
        pivot = np.maximum(pivot, 0) + ridge * block[i]
        result /= np.sqrt(np.where(pivot > 0, pivot, 1.0))
    return inverse
