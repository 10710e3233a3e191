"""A cautious quasi-Newton minimiser for a handful of well-scaled parameters.

ARMA likelihoods often have several maxima, one of them on the edge of invertibility. SciPy's line
searches lengthen their steps and leap to that edge. Steps that only shorten stay near the start, so
they find the maximum that R reports. The method is the variable metric algorithm of Nash (1990).
"""

import math
from collections.abc import Callable

import numpy as np

from mortbook.arrays import Array

MAX_STEPS = 100
TOLERANCE = 1e-8
SHRINKAGE = 0.2
SUFFICIENT_DECREASE = 1e-4

# Gives the cost at a point, and a function for the gradient there: rejected points never need theirs.
Objective = Callable[[Array], tuple[float, Callable[[], Array]]]


@np.errstate(all="ignore")
def descend(objective: Objective, start: Array) -> tuple[Array, float, bool]:
    """A local minimum, its cost, and whether it was reached within `MAX_STEPS`."""
    point, identity = start, np.eye(len(start))
    cost, slope = objective(point)
    if math.isinf(cost):
        return point, cost, False
    gradient = slope()
    metric, updates, steps = identity, 0, 1
    while steps < MAX_STEPS:
        step = -metric.dot(gradient)
        promised = -step.dot(gradient)
        if not math.isfinite(promised):
            return point, cost, False
        gain = 0.0
        while promised > 1e-3 * TOLERANCE:
            trial, slope = objective(point + step)
            if cost - trial >= SUFFICIENT_DECREASE * promised:
                point, gain, cost = point + step, cost - trial, trial
                break
            step, promised = SHRINKAGE * step, SHRINKAGE * promised
        if gain <= TOLERANCE:
            if not updates:
                return point, cost, True
            metric, updates = identity, 0
            continue
        previous, gradient = gradient, slope()
        change = gradient - previous
        curvature = step.dot(change)
        steps, updates = steps + 1, updates + 1
        if curvature > 0 and updates <= 2 * len(point):
            scaled = step[:, None] / curvature
            projection = identity - scaled * change
            metric = projection.dot(metric).dot(projection.T) + scaled * step
        else:
            metric, updates = identity, 0
    return point, cost, False
