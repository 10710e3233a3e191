"""The two estimators of Santolino (2020), both built on Meketon's affine-scaling algorithm."""

from dataclasses import replace

import numpy as np

from mortbook.arrays import Array
from mortbook.solvers.information import Information
from mortbook.solvers.newton import Solution
from mortbook.solvers.predictor import Direction, Predictor
from mortbook.solvers.quantile import check_loss, total_loss

MAX_ITERATIONS = 500
MAX_DUAL_STEPS = 40  # beyond this only rounding keeps the duality gap open
TOLERANCE = 1e-7
# The fraction of the way to the boundary that Koenker and Park (1996) recommend.
STEP_FRACTION = 0.97
_TINY = 1e-300


def alternate(template: Predictor, response: Array, weights: Array, level: float) -> Solution:
    """Method A: linear quantile regressions for a, k and b in turn, from b = 1/ages and k = 0."""
    n_ages, n_years = response.shape
    b, k = np.full(n_ages, 1 / n_ages), np.zeros(n_years)
    previous = np.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        a = _row_slopes(weights * (response - np.outer(b, k)), weights, level)
        centred = weights * (response - a[:, None])
        k = _row_slopes(centred.T, weights.T * b, level)
        b = _row_slopes(centred, weights * k, level)
        predictor = replace(template, loadings=np.stack([a, b]), indexes=np.stack([np.ones(n_years), k]))
        loss = total_loss(predictor, response, weights, level)
        if previous - loss <= TOLERANCE * loss:
            return Solution(predictor, iteration)
        previous = loss
    return Solution(predictor, MAX_ITERATIONS, f"the loss was still falling after {MAX_ITERATIONS} rounds")


def linearise(start: Predictor, response: Array, weights: Array, level: float) -> Solution:
    """Method B: Meketon steps on the linearised problem, each followed by a line search."""
    from scipy.optimize import minimize_scalar

    def loss_along(length: float, predictor: Predictor, step: Direction) -> float:
        return total_loss(predictor.moved(step, length), response, weights, level)

    predictor, dual = start, np.zeros_like(response)
    loss = total_loss(predictor, response, weights, level)
    stalled = 0
    for iteration in range(1, MAX_ITERATIONS + 1):
        residuals = weights * (response - predictor.surface())
        for _ in range(2):
            scale = _squared_room(dual, level)
            step, rest = _regress(predictor, weights, residuals, scale)
            dual = _advance(dual, scale * rest, level, axis=None)
        search = minimize_scalar(loss_along, bounds=(0, 1), args=(predictor, step), method="bounded")
        # One poor direction is no proof of an optimum, because the dual point has moved on.
        stalled = stalled + 1 if loss - search.fun <= TOLERANCE * loss else 0
        if search.fun < loss:
            predictor, loss = predictor.moved(step, search.x), search.fun
        if stalled == 3:
            return Solution(predictor, iteration)
        dual = _regress(predictor, weights, dual, np.ones_like(dual))[1]
        dual /= max(1.0, (dual.max() + 1e-7) / level, (1e-7 - dual.min()) / (1 - level))
    return Solution(
        predictor, MAX_ITERATIONS, f"the loss was still falling after {MAX_ITERATIONS} iterations"
    )


def _row_slopes(response: Array, regressor: Array, level: float) -> Array:
    """For each row, the quantile regression of the response on one regressor, through the origin."""
    dual = np.zeros_like(response)
    slopes = np.zeros(len(response))
    active = np.arange(len(response))
    for _ in range(MAX_DUAL_STEPS):
        scale = _squared_room(dual, level)
        pull = scale * regressor
        slopes[active] = (pull * response).sum(axis=1) / ((pull * regressor).sum(axis=1) + _TINY)
        rest = response - slopes[active, None] * regressor
        dual = _advance(dual, scale * rest, level, axis=1)
        loss = check_loss(rest, level).sum(axis=1)
        unsolved = loss - (response * dual).sum(axis=1) > TOLERANCE * loss / 10 + 1e-12
        if not unsolved.any():
            break
        active, response, regressor, dual = (part[unsolved] for part in (active, response, regressor, dual))
    return slopes


def _squared_room(dual: Array, level: float) -> Array:
    return np.minimum(level - dual, 1 - level + dual) ** 2


def _advance(dual: Array, direction: Array, level: float, axis: int | None) -> Array:
    """Move most of the way to the boundary. Each cell's own element limits the step, not their sum."""
    room = np.where(direction > 0, level - dual, 1 - level + dual)
    tightest = (np.abs(direction) / (room + _TINY)).max(axis=axis, keepdims=True)
    return dual + STEP_FRACTION * direction / (tightest + _TINY)


def _regress(predictor: Predictor, weights: Array, target: Array, scaling: Array) -> tuple[Direction, Array]:
    """Weighted least squares on the Jacobian, whose rank is two short: coefficients and residuals."""
    step = Information.damped(predictor, weights**2 * scaling).solve(
        predictor.gradient(weights * scaling * target)
    )
    return step, target - weights * predictor.slope(step)
