"""Explains many series by a few of their own number. Rows are ages, columns are yearly changes."""

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError


def explanatory_power(changes: Array, importance: Array, given: list[int]) -> Array:
    """For each candidate, the sum over ages of importance * R^2 * variance, beyond the keys given.

    Only the ages with the most complete record are candidates; the others get NaN.
    """
    seen = np.isfinite(changes)
    count = seen.sum(axis=1)
    means = np.nansum(changes, axis=1) / np.maximum(count, 1)
    centred = np.where(seen, changes - means[:, None], 0.0)
    basis = np.linalg.qr(centred[given].T).Q
    rest = centred - centred @ basis @ basis.T
    # R^2 * var(age) is cov(age, candidate)^2 / var(candidate).
    explained = (rest @ rest.T) ** 2 / np.maximum((rest**2).sum(axis=1), 1e-20)
    power = (importance / np.maximum(count - 1, 1)) @ explained
    count[given] = 0
    return np.where((count == count.max()) & (count > 0), power, np.nan)


def choose_keys(changes: Array, importance: Array, n_keys: int) -> list[int]:
    """Add the best age in turn, then swap single ages for as long as that helps."""
    if min(len(changes), np.isfinite(changes).sum(axis=1).max() - 1) <= n_keys:
        raise DataError(
            f"{n_keys} key age(s) need more than {n_keys} ages and {n_keys + 2} consecutive years."
        )
    keys: list[int] = []
    for _ in range(n_keys):
        keys.append(int(np.nanargmax(explanatory_power(changes, importance, keys))))
    for _ in range(10 * (n_keys - 1)):
        before = set(keys)
        for _ in range(n_keys):
            keys = [*keys[1:], int(np.nanargmax(explanatory_power(changes, importance, keys[1:])))]
        if set(keys) == before:
            break
    return sorted(keys)


def regress(changes: Array, keys: list[int]) -> tuple[Array, Array]:
    """Each age's intercept and its slopes on the keys, by least squares. NaN with too few years."""
    design = np.vstack([np.ones(changes.shape[1]), changes[keys]]).T
    seen = np.isfinite(changes) & np.isfinite(design).all(axis=1)
    design = np.nan_to_num(design)
    gram = np.einsum("xt,ti,tj->xij", seen, design, design)
    coefficients = np.einsum("xij,xj->ix", np.linalg.pinv(gram), np.where(seen, changes, 0) @ design)
    coefficients[0, keys], coefficients[1:, keys] = 0, np.eye(len(keys))
    coefficients[:, seen.sum(axis=1) <= design.shape[1]] = np.nan
    return coefficients[0], coefficients[1:]
