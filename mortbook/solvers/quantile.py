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


def check_loss(residuals: Array, level: float) -> Array:
    return residuals * (level - (residuals < 0))


def minimise_check_loss(start: Predictor, response: Array, prior: Array, level: float) -> Solution:
    """Minimise the weighted check loss. Cells of zero weight must hold finite numbers."""
    predictor = start
    residuals = prior * (response - predictor.surface())
    margin = np.abs(residuals).mean() + 1e-12
    parts = np.stack([np.maximum(residuals, 0), np.maximum(-residuals, 0)]) + margin
    slacks = np.ones_like(parts) * np.array([level, 1 - level])[:, None, None]
    best, lowest = predictor, np.inf

    for iteration in range(1, MAX_ITERATIONS + 1):
        dual = level - slacks[0]
        loss = float(check_loss(residuals, level).sum())
        if loss < lowest:
            best, lowest = predictor, loss
        gap = float(np.vdot(parts, slacks))
        if max(gap, loss - np.vdot(residuals, dual)) <= TOLERANCE * (loss + 1e-3):
            return Solution(best, iteration)
        ratios = parts / slacks
        weights = 1 / (ratios[0] + ratios[1])
        information = Information(predictor, prior**2 * weights, prior * dual)
        if not information.definite:
            information = Information.damped(predictor, prior**2 * weights)

        newton = partial(_newton_step, predictor, information, prior, dual, parts, ratios, weights)
        step, part_step, slack_step = newton(residuals, np.zeros(()))
        primal_length, dual_length = _reach(parts, part_step), _reach(slacks, slack_step)
        predicted = np.vdot(parts + primal_length * part_step, slacks + dual_length * slack_step)
        aim = ((predicted / gap) ** 3 * gap / parts.size - part_step * slack_step) / slacks
        bend = primal_length * prior * predictor.bend(step)
        step, part_step, slack_step = newton(residuals - aim[0] + aim[1] - bend, aim)
        primal_length, dual_length = _reach(parts, part_step), _reach(slacks, slack_step)
        predictor = predictor.moved(step, primal_length)
        parts += primal_length * part_step
        slacks += dual_length * slack_step
        residuals = prior * (response - predictor.surface())
    return Solution(best, MAX_ITERATIONS, f"the loss had not settled after {MAX_ITERATIONS} iterations")


def _newton_step(
    predictor: Predictor,
    information: Information,
    prior: Array,
    dual: Array,
    parts: Array,
    ratios: Array,
    weights: Array,
    target: Array,
    aim: Array,
) -> tuple[Direction, Array, Array]:
    """Steps for the parameters, for the two parts of each residual, and for their multipliers."""
    step = information.solve(predictor.gradient(prior * (dual + weights * target)))
    dual_step = weights * (target - prior * predictor.slope(step))
    slack_step = np.stack([-dual_step, dual_step])
    return step, aim - parts - ratios * slack_step, slack_step


def _reach(values: Array, step: Array) -> float:
    """The longest step, up to a whole one, that keeps every value positive."""
    return TO_BOUNDARY / max(-float((step / values).min()), TO_BOUNDARY)
