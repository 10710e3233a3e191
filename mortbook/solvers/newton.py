"""Maximum likelihood for every age-period-cohort model: Newton's method with step control."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mortbook.arrays import Array
from mortbook.solvers.families import Evaluation, Family
from mortbook.solvers.information import Information
from mortbook.solvers.predictor import Direction, Predictor

MAX_ITERATIONS = 200
TRIAL_ITERATIONS = 15
TOLERANCE = 1e-10
# A cohort effect this wide on the link scale only cancels an opposite trend in the other terms.
RUNAWAY = 100.0


@dataclass(frozen=True, eq=False)
class Solution:
    predictor: Predictor
    iterations: int
    failure: str = ""
    """Why the solver stopped short of an optimum; empty if it reached one."""


def maximise(
    start: Predictor,
    family: Family,
    *,
    warm: bool = False,
    cohort_restriction: Array | None = None,
    limit: int = MAX_ITERATIONS,
) -> Solution:
    """Minimise the deviance.

    Args:
        warm: The start is the solution of a similar problem, so it needs no rough first step.
        cohort_restriction: Keep the cohort effect orthogonal to this vector, as the start must be.
    """
    predictor = start
    if not warm:
        response, weights = family.rough_response()
        solve = _solver(Information.damped(start, weights), start, cohort_restriction)
        predictor = start.moved(solve(start.gradient(weights * (response - start.surface()))))
    state = family.evaluate(predictor.surface())
    if not warm and not state.deviance <= (at_start := family.evaluate(start.surface())).deviance:
        predictor, state = start, at_start
    gradient = predictor.gradient(state.score)

    for iteration in range(1, limit + 1):
        information = Information(predictor, state.weights, state.score if predictor.bilinear_terms else None)
        if not information.definite:
            information = Information.damped(predictor, state.weights)
        solve = _solver(information, predictor, cohort_restriction)
        step = solve(gradient)
        if not _negligible(step, gradient, state):
            found = _line_search(predictor, family, state, step, solve)
            if found is None:
                return Solution(
                    predictor, iteration, "no step lowers the deviance, but its gradient is not zero"
                )
            predictor, state = found
            gradient = predictor.gradient(state.score)
            step = solve(gradient)  # the old factorisation is good enough to tell whether to stop
        if _ran_away(predictor):
            return Solution(predictor, iteration, "the cohort effect grows without bound")
        if _negligible(step, gradient, state):
            polished = predictor.moved(step)
            safe = family.evaluate(polished.surface()).deviance <= state.deviance + _slack(state)
            return Solution(polished if safe else predictor, iteration)
    return Solution(predictor, limit, f"the deviance was still falling after {limit} iterations")


def maximise_from_best(starts: Sequence[Predictor], family: Family) -> Solution:
    """Give each start a short run, then carry on with each, lowest first, until one converges."""

    def deviance(solution: Solution) -> float:
        return family.evaluate(solution.predictor.surface()).deviance

    finished: list[Solution] = []
    for trial in sorted((maximise(start, family, limit=TRIAL_ITERATIONS) for start in starts), key=deviance):
        finished.append(maximise(trial.predictor, family, warm=True) if trial.failure else trial)
        if not finished[-1].failure:
            break
    return min(finished, key=deviance)


def _solver(
    information: Information, predictor: Predictor, restriction: Array | None
) -> Callable[[Direction], Direction]:
    if restriction is None:
        return information.solve
    normal = Direction(
        np.zeros_like(predictor.loadings[predictor.free_loadings]),
        np.zeros_like(predictor.indexes[predictor.free_indexes]),
        restriction,
    )
    response = information.solve(normal)

    def restricted(gradient: Direction) -> Direction:
        step = information.solve(gradient)
        return step.plus(response, -step.dot(normal) / response.dot(normal))

    return restricted


def _line_search(
    predictor: Predictor,
    family: Family,
    state: Evaluation,
    step: Direction,
    solve: Callable[[Direction], Direction],
) -> tuple[Predictor, Evaluation] | None:
    """Halve the step until the deviance falls, along a parabola that follows a curved valley."""
    corrections = [0.0]
    curve = step
    if predictor.bilinear_terms:
        curve = solve(predictor.gradient(state.weights * predictor.bend(step)))
        corrections = [-1.0, 0.0]
    for length in 0.5 ** np.arange(30):
        for correction in corrections:
            trial = predictor.moved(step.plus(curve, correction * length), length)
            outcome = family.evaluate(trial.surface())
            if outcome.deviance < state.deviance:
                return trial, outcome
    return None


def _slack(state: Evaluation) -> float:
    """A change in the deviance too small to matter, or to tell from rounding."""
    return TOLERANCE * abs(state.deviance) + 1e-14 * float(state.weights.sum())


def _negligible(step: Direction, gradient: Direction, state: Evaluation) -> bool:
    """The deviance stalls at rounding error, so judge by the fall that the gradient predicts."""
    return step.dot(gradient) <= _slack(state)


def _ran_away(predictor: Predictor) -> bool:
    if predictor.cohort_loading is None or not predictor.bilinear_terms:
        return False
    # Percentiles, because a corner cohort with no deaths can run off on its own.
    low, high = np.percentile(predictor.cohort, [10, 90])
    return bool((high - low) * np.abs(predictor.cohort_loading).max() > RUNAWAY)
