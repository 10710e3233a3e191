"""Smooth curves through noisy values by age, each forced to equal 1 at a key age."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, option

FEWEST_AGES = 10  # for a curve with up to seven coefficients


def smooth(
    kind: str, ages: Array, values: Array, key: float, knots: Sequence[float] | None
) -> tuple[Array, dict[str, Any]]:
    """The bell ("parametric") or a spline, with its coefficients or knots and the quality of its fit."""
    known = int(np.isfinite(values).sum())
    if known < FEWEST_AGES:
        raise DataError(
            f"Smoothing b needs {FEWEST_AGES} ages with deaths, not {known}. Use {option('sensitivity', 'raw')}."
        )
    facts: dict[str, Any]
    if kind == "parametric":
        curve, facts = fit_bell(ages, values, key)
        count = 2
    else:
        natural = kind == "natural-spline"
        curve, knots = fit_spline(ages, values, key, natural, knots)
        facts, count = {"knots": knots}, len(knots) + (1 if natural else 3)
    errors = float(np.nansum((values - curve) ** 2))
    adjusted = 1 - errors / max(known - count, 1) / max(float(np.nanvar(values, ddof=1)), 1e-300)
    return curve, facts | {"coefficients": count, "squared error": errors, "adjusted R2": adjusted}


def fit_bell(ages: Array, values: Array, key: float) -> tuple[Array, dict[str, float]]:
    """1 - beta1 + beta1 exp(-beta2 (age - key)^2), by feasible generalised least squares.

    The error variance is k0 + k1 / age. Mid-year ages keep it finite at age 0.
    """
    from scipy.optimize import minimize_scalar, nnls

    known = np.isfinite(values)
    gap, distance = np.where(known, values - 1, 0.0), (ages - key) ** 2
    variance_terms = np.column_stack([np.ones_like(ages), 1 / (ages + 0.5)])
    weights = known.astype(float)

    def profile(log_width: float) -> tuple[float, Array]:
        shape = np.expm1(-np.exp(log_width) * distance)
        depth = (weights * shape) @ gap / ((weights * shape) @ shape)
        return depth, gap - depth * shape

    def loss(log_width: float) -> float:
        return float(weights @ profile(log_width)[1] ** 2)

    grid = np.linspace(np.log(1e-5), np.log(20), 30).tolist()
    for _ in range(50):
        best = min(range(1, len(grid) - 1), key=lambda i: loss(grid[i]))
        log_width = minimize_scalar(loss, bounds=(grid[best - 1], grid[best + 1]), options={"xatol": 1e-8}).x
        depth, errors = profile(log_width)
        k0, k1 = nnls(variance_terms[known], errors[known] ** 2)[0]
        updated = known / (variance_terms @ [k0, k1] + 1e-300)
        previous, weights = weights, updated / updated.max()
        if np.allclose(weights, previous, rtol=1e-5):
            break
    return 1 + gap - errors, {"beta1": depth, "beta2": float(np.exp(log_width)), "k0": k0, "k1": k1}


def fit_spline(
    ages: Array, values: Array, key: float, natural: bool, knots: Sequence[float] | None = None
) -> tuple[Array, tuple[float, ...]]:
    """A least-squares cubic spline and its inner knots, which are searched for unless given.

    The natural spline has a knot at the key age and four more. The other has four, and free ends:
    the paper's cubics to the left and right of the key age span just this space.
    """
    known = np.isfinite(values)
    if knots is None:
        always = [key] if natural and ages[0] < key < ages[-1] else []
        candidates = np.setdiff1d(ages[1:-1], always)
        base = _basis(ages, key, natural, always)[known]
        extra = _basis(ages, key, natural, list(candidates))[known, -len(candidates) :]
        knots = [*always, *candidates[_best_four(base, extra, values[known] - 1)]]
    knots = sorted({float(knot) for knot in knots})
    basis = _basis(ages, key, natural, knots)
    return 1 + basis @ np.linalg.lstsq(basis[known], values[known] - 1)[0], tuple(knots)


def _basis(ages: Array, key: float, natural: bool, knots: Sequence[float]) -> Array:
    """Truncated powers, less their values at the key age."""
    span = ages[-1] - ages[0]
    x, inner = (np.append(ages, key)[:, None] - ages[0]) / span, (np.array(knots) - ages[0]) / span
    kinks = np.maximum(x - inner, 0) ** 3
    columns = np.hstack([x, kinks - (1 - inner) * x**3] if natural else [x, x**2, x**3, kinks])
    return columns[:-1] - columns[-1]


def _best_four(base: Array, extra: Array, target: Array) -> list[int]:
    """Try every set of four extra columns: 3.5 million for 100 ages, so in closed form.

    For each second column, the first is projected out of the later ones, and the gain from the
    last two is that of a regression on two variables.
    """
    orthogonal = np.linalg.qr(base).Q
    extra, target = (part - orthogonal @ (orthogonal.T @ part) for part in (extra, target))
    extra = extra / np.maximum(np.linalg.norm(extra, axis=0), 1e-300)
    shortlist = []
    for second in range(1, extra.shape[1] - 2):
        rest = extra - np.outer(extra[:, second], extra[:, second] @ extra)
        firsts, later = rest[:, :second], rest[:, second + 1 :]
        firsts = firsts / np.maximum(np.linalg.norm(firsts, axis=0), 1e-300)
        overlap, first_gain = firsts.T @ later, target @ firsts
        gram = later.T @ later - overlap[:, :, None] * overlap[:, None, :]
        pull = target @ later - first_gain[:, None] * overlap
        size = np.einsum("ikk->ik", gram)
        third, fourth = np.triu_indices(later.shape[1], 1)
        cross = gram[:, third, fourth]
        determinant = size[:, third] * size[:, fourth] - cross**2
        sound: Mask = determinant > 1e-9 * np.abs(size[:, third] * size[:, fourth]) + 1e-40
        p, q = pull[:, third], pull[:, fourth]
        gain = (p**2 * size[:, fourth] - 2 * p * q * cross + q**2 * size[:, third]) / np.where(
            sound, determinant, np.inf
        )
        first, pair = np.unravel_index(np.argmax(gain + first_gain[:, None] ** 2), gain.shape)
        shortlist.append([int(first), second, second + 1 + third[pair], second + 1 + fourth[pair]])

    def squared_error(chosen: list[int]) -> float:
        return float(((target - extra[:, chosen] @ np.linalg.lstsq(extra[:, chosen], target)[0]) ** 2).sum())

    return min(shortlist, key=squared_error)
