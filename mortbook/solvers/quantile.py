"""Quantile regression on a bilinear predictor, by a primal-dual interior-point method.

The residual of each cell is split into parts above and below the fit, each with a multiplier, and
Mehrotra's predictor-corrector steps drive their products to zero. The predictor is linearised
afresh at every step, so one pass along the central path solves the non-linear problem.
"""

from functools import partial

import numpy as np

from mortbook.arrays import Array
from mortbook.solvers.information import Information
from mortbook.solvers.newton import Solution
from mortbook.solvers.predictor import Direction, Predictor

MAX_ITERATIONS = 200
TOLERANCE = 1e-8
TO_BOUNDARY = 0.99
# Extra weight on every cell, which stops long steps along the curved valleys of the loss.
DAMPING = 3e-4
# Once the duality gap is this share of the loss, damping would only hold back the last steps.
NEARLY_SOLVED = 1e-6
_SIDES = np.array([1.0, -1.0])[:, None, None]  # above the fit, and below it


def check_loss(residuals: Array, level: float) -> Array:
    return residuals * (level - (residuals < 0))


def total_loss(predictor: Predictor, response: Array, weights: Array, level: float) -> float:
    return float(np.vdot(weights, check_loss(response - predictor.surface(), level)))


def minimise_check_loss(start: Predictor, response: Array, weights: Array, level: float) -> Solution:
    """Minimise the weighted check loss. Cells of zero weight must hold finite numbers."""
    predictor, best, lowest = start, start, np.inf
    residuals = weights * (response - predictor.surface())
    margin = np.abs(residuals).mean() + 1e-12
    parts = np.maximum(_SIDES * residuals, 0) + margin
    slacks = np.ones_like(parts) * np.array([level, 1 - level])[:, None, None]
    damping = DAMPING / (check_loss(residuals, level).mean() + 1e-12)

    for iteration in range(1, MAX_ITERATIONS + 1):
        dual, products = level - slacks[0], parts * slacks
        loss, gap = float(check_loss(residuals, level).sum()), float(products.sum())
        if loss < lowest:
            best, lowest = predictor, loss
        if max(gap, loss - np.vdot(residuals, dual)) <= TOLERANCE * (loss + 1e-3):
            return Solution(best, iteration)
        scaling = 1 / (parts[0] / slacks[0] + parts[1] / slacks[1])
        curvature = weights**2 * (scaling + damping * (gap > NEARLY_SOLVED * loss))
        information = Information(predictor, curvature, weights * dual)
        if not information.definite:
            information = Information.damped(predictor, curvature)
        newton = partial(_newton_step, predictor, information, weights, dual, scaling, -_SIDES / slacks)

        # Predict, by aiming every product at zero. Changes are relative to the present values.
        step, slack_change = newton(residuals)
        part_change = -1 - slack_change
        primal_length, dual_length = _reach(part_change), _reach(slack_change)
        second_order = part_change * slack_change
        falls = [np.vdot(products, change) for change in (part_change, slack_change, second_order)]
        predicted = gap + np.dot([primal_length, dual_length, primal_length * dual_length], falls)

        # Correct, by aiming at a gap that is within reach, and allowing for the second-order terms.
        aim = (predicted / gap) ** 3 * gap / parts.size / products - second_order
        bend = primal_length * weights * predictor.bend(step)
        step, slack_change = newton(residuals - parts[0] * aim[0] + parts[1] * aim[1] - bend)
        part_change = aim - 1 - slack_change
        primal_length, dual_length = _reach(part_change), _reach(slack_change)

        predictor = predictor.moved(step, primal_length)
        parts *= 1 + primal_length * part_change
        slacks *= 1 + dual_length * slack_change
        residuals = weights * (response - predictor.surface())
    return Solution(best, MAX_ITERATIONS, f"the loss had not settled after {MAX_ITERATIONS} iterations")


def _newton_step(
    predictor: Predictor,
    information: Information,
    weights: Array,
    dual: Array,
    scaling: Array,
    per_dual: Array,
    target: Array,
) -> tuple[Direction, Array]:
    """The step of the parameters, and the relative change in the multipliers."""
    step = information.solve(predictor.gradient(weights * (dual + scaling * target)))
    return step, per_dual * (scaling * (target - weights * predictor.slope(step)))


def _reach(change: Array) -> float:
    """The longest step, up to a whole one, that keeps every value positive."""
    return TO_BOUNDARY / max(-float(change.min()), TO_BOUNDARY)
