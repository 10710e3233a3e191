"""Picks one set of parameters among all those that give the same fitted rates."""

from dataclasses import replace

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.solvers.predictor import Predictor, cohort_of_cell, cohort_sums

HIGHEST_DEGREE = 4


def seen_cohorts(predictor: Predictor, used: Mask) -> Mask:
    """The cohorts whose effect reaches at least one used cell."""
    assert predictor.cohort_loading is not None
    return cohort_sums(np.abs(predictor.cohort_loading)[:, None] * used) > 0


def normalise(predictor: Predictor, used: Mask) -> tuple[Predictor, int]:
    """Apply the usual constraints, over the ages, years and cohorts that have used cells.

    The cohort effect gives up every polynomial trend that the other terms can take over. With a
    static age term, each index sums to 0. Estimated loadings are orthogonal and sum to 1.

    Returns:
        The new parameters, and how many polynomials were taken out of the cohort effect.
    """
    ages, years = used.any(axis=1), used.any(axis=0)
    loadings, indexes = predictor.loadings.copy(), predictor.indexes.copy()
    free = predictor.bilinear_terms
    fixed = [term for term in predictor.free_indexes if term not in free]
    cohort, removed = predictor.cohort, 0
    if predictor.cohort_loading is not None:
        trend, removed, to_static, to_indexes = _movable_trend(predictor, used, fixed)
        cohort = cohort - trend
        loadings[0] += to_static
        indexes[fixed] += to_indexes
    if free and fixed:
        shared = loadings[free][:, ages] @ np.linalg.pinv(loadings[fixed][:, ages])
        loadings[free] -= shared @ loadings[fixed]
        indexes[fixed] += shared.T @ indexes[free]
    if predictor.has_static_term:
        means = indexes[1:] @ years / np.count_nonzero(years)
        loadings[0] += means @ loadings[1:]
        indexes[1:] -= means[:, None]
    if len(free) > 1:
        by_age, by_year = (
            np.linalg.qr(side.T).R for side in (loadings[free][:, ages], indexes[free][:, years])
        )
        rotation = np.linalg.svd(by_age @ by_year.T).U
        if np.linalg.matrix_rank(by_age) == len(free):
            loadings[free] = np.linalg.solve(by_age, rotation).T @ loadings[free]
            indexes[free] = rotation.T @ by_age @ indexes[free]
    for term in free:
        total, length = loadings[term] @ ages, np.sqrt(loadings[term] ** 2 @ ages)
        # A loading orthogonal to a constant one sums to 0, and is given length 1 instead.
        scale = total if abs(total) > 1e-8 * length else length or 1.0
        loadings[term] /= scale
        indexes[term] *= scale
    return replace(predictor, loadings=loadings, indexes=indexes, cohort=cohort), removed


def _movable_trend(predictor: Predictor, used: Mask, fixed: list[int]) -> tuple[Array, int, Array, Array]:
    """The cohort effect's trend, its number of terms, and what it adds to a(x) and to the indexes."""
    assert predictor.cohort_loading is not None
    position = np.linspace(-1, 1, len(predictor.cohort))
    cells, loading = cohort_of_cell(*used.shape), predictor.cohort_loading[:, None]
    basis = predictor.loadings[fixed].T
    powers = np.vander(position, HIGHEST_DEGREE + 1, increasing=True).T
    surfaces = loading * powers.take(cells, axis=1)
    to_indexes = np.linalg.pinv(basis) @ surfaces
    rest = surfaces - basis @ to_indexes
    to_static = rest.mean(axis=2) * predictor.has_static_term
    movable = np.abs(rest - to_static[:, :, None]).max(axis=(1, 2)) < 1e-9 * np.abs(loading).max()
    count, seen = int(np.cumprod(movable).sum()), seen_cohorts(predictor, used)
    amounts = np.linalg.lstsq(powers[:count, seen].T, predictor.cohort[seen])[0]
    return (
        amounts @ powers[:count],
        count,
        amounts @ to_static[:count],
        np.tensordot(amounts, to_indexes[:count], 1),
    )
