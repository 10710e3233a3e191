"""Solves J'WJ step = gradient from the predictor's block structure, with no design matrix.

Parameters of different ages never share a cell, and nor do those of different years. So one side
is block diagonal and is eliminated; a dense system remains for the other side and the cohorts.
"""

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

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

        self._whitener = _inverse_cholesky(_blocks(cells, row_slopes), ridge)
        whitened = (self._whitener.reshape(-1, len(row_terms)) @ row_slopes).reshape(n_rows, -1, n_columns)
        whitened *= cells[:, None, :]
        coupling = np.zeros((n_rows, len(row_terms), size))
        dense = np.zeros((size, size), order="F")  # only the lower triangle is read
        column_blocks, along = _blocks(cells.T, column_slopes), np.arange(n_columns)
        for j, term in enumerate(column_terms):
            part = coupling[:, :, j * n_columns : (j + 1) * n_columns]
            np.multiply(whitened, column_slopes[j][:, None, None], out=part)
            if score is not None and term in row_terms:
                part -= self._whitener[:, :, row_terms.index(term), None] * self._oriented(score)[:, None, :]
            for i in range(j + 1):
                dense[j * n_columns + along, i * n_columns + along] = column_blocks[:, j, i]
        if predictor.cohort_loading is not None:
            loading = np.broadcast_to(predictor.cohort_loading[:, None], weights.shape)
            place = n_kept + self._oriented(cohort_of_cell(n_ages, n_years))
            rows, cohorts = np.arange(n_rows)[:, None], np.arange(n_kept, size)
            for i in range(len(row_terms)):
                coupling[rows, i, place] = whitened[:, i] * self._oriented(loading)
            for j in range(len(column_terms)):
                dense[place, j * n_columns + along] = (
                    cells * self._oriented(loading) * column_slopes[j][:, None]
                )
            dense[cohorts, cohorts] = cohort_sums(weights * loading**2)

        self._diagonal = dense.diagonal().copy()
        np.fill_diagonal(dense, np.where(self._diagonal > 0, self._diagonal * (1 + ridge), 1.0))
        self._coupling = coupling.reshape(n_rows * len(row_terms), size)
        if size:
            dense = dsyrk(-1.0, self._coupling.T, 1.0, dense, lower=1, overwrite_c=1)
            if score is not None:
                dense = dsyrk(
                    1.0, self._gauge(row_slopes, len(column_terms)).T, 1.0, dense, lower=1, overwrite_c=1
                )
        self._schur = dense
        self._factor, failed_at = dpotrf(dense, lower=1, clean=0)
        self.definite = failed_at == 0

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
        whitened = np.einsum("rij,jr->ri", self._whitener, by_row).ravel()
        kept = np.concatenate([by_column.ravel(), gradient.cohort]) - whitened @ self._coupling
        if len(kept):
            kept = dpotrs(self._factor, kept, lower=1)[0]
        remainder = (whitened - self._coupling @ kept).reshape(len(self._whitener), -1)
        steps = (
            np.einsum("rij,ri->jr", self._whitener, remainder),
            kept[: by_column.size].reshape(by_column.shape),
        )
        by_age, by_year = steps[::-1] if self._swapped else steps
        return Direction(by_age, by_year, kept[by_column.size :])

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
    shapes = predictor.gradient(used.astype(float))
    loadings, indexes = predictor.loadings.copy(), predictor.indexes.copy()
    loadings[predictor.free_loadings] = rng.normal(size=shapes.age.shape)
    indexes[predictor.free_indexes] = rng.normal(size=shapes.year.shape)
    generic = Predictor(
        loadings,
        indexes,
        predictor.free_loadings,
        predictor.free_indexes,
        predictor.cohort_loading,
        shapes.cohort,
    )
    information = Information(generic, used.astype(float), ridge=1e-13)
    slopes = loadings[predictor.free_indexes] if information._swapped else indexes[predictor.free_loadings]
    blocks = _blocks(
        information._oriented(used.astype(float)), slopes / np.abs(slopes).max(axis=1, keepdims=True)
    )
    seen = information._diagonal > 0
    scale = information._diagonal[seen] ** -0.5
    spectrum = np.linalg.eigvalsh(information._schur[np.ix_(seen, seen)] * scale * scale[:, None])
    return int(np.linalg.matrix_rank(blocks, hermitian=True).sum() + (spectrum > 1e-9).sum())


def _blocks(weights: Array, slopes: Array) -> Array:
    """For each row of weights, the weighted products of every pair of slopes."""
    products = (slopes[:, None, :] * slopes).reshape(-1, slopes.shape[1])
    return (weights @ products.T).reshape(len(weights), len(slopes), len(slopes))


def _inverse_cholesky(blocks: Array, ridge: float) -> Array:
    """Inverse Cholesky factors of many tiny matrices; looping over entries beats LAPACK at this size."""
    size = blocks.shape[1]
    inverse = np.zeros_like(blocks)
    for i in range(size):
        diagonal = blocks[:, i, i]
        row = np.einsum("rjk,rk->rj", inverse[:, :i, :i], blocks[:, i, :i])
        pivot = np.maximum(diagonal - np.einsum("rj,rj->r", row, row), 0) + ridge * diagonal
        inverse[:, i, i] = np.where(pivot > 0, pivot, 1.0) ** -0.5
        inverse[:, i, :i] = np.einsum("rj,rjk->rk", row, inverse[:, :i, :i]) * -inverse[:, i, i, None]
    return inverse
