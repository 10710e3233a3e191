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
# A factorisation serves again while each step promises less than this share of the one before.
CONTRACTION = 0.02
SHORT_STEP = 0.01  # a last step this short needs no check that the deviance fell
# A cohort effect this wide on the link scale only cancels an opposite trend in the other terms.
RUNAWAY = 100.0

Solve = Callable[[Direction], Direction]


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
    rival: float = np.inf,
    far: bool = False,
) -> Solution:
    """Minimise the deviance.

    Args:
        warm: The start is the solution of a similar problem, so it needs no rough first step.
        cohort_restriction: Keep the cohort effect orthogonal to this vector, as the start must be.
        limit: The most iterations.
        rival: Give up when, at its recent pace, the deviance cannot get below this within the limit.
        far: The start is far off on purpose, where a rough step or the exact Hessian would be wasted.
    """
    predictor, state = start, family.evaluate(start.surface())
    if not (warm or far):
        response, weights = family.rough_response()
        solve = _solver(Information.damped(start, weights), start, cohort_restriction)
        rough = start.moved(solve(start.gradient(weights * (response - start.surface()))))
        if (outcome := family.evaluate(rough.surface())).deviance <= state.deviance:
            predictor, state = rough, outcome

    # Study checkpoints are named by the digits of a cold Lee-Carter fit, so its steps must stay as they are.
    reuse = warm or start.cohort_loading is not None
    deviances = [state.deviance]
    for iteration in range(1, limit + 1):
        information = (
            Information.damped(predictor, state.curvature)
            if far  # from the optimum, where the exact Hessian is seldom positive definite
            else Information.best(predictor, state.curvature, state.score)
        )
        solve = _solver(information, predictor, cohort_restriction)
        gradient = predictor.gradient(state.score)
        step = solve(gradient)
        if (promised := step.dot(gradient)) > _slack(state):
            found = _line_search(predictor, family, state, step, solve)
            if found is None:
                return Solution(
                    predictor, iteration, "no step lowers the deviance, but its gradient is not zero"
                )
            predictor, state = found
        far = reuse and promised > state.deviance / 4
        if _ran_away(predictor):
            return Solution(predictor, iteration, "the cohort effect grows without bound")
        if optimum := _settle(predictor, family, state, solve, promised if reuse else 0.0):
            return Solution(optimum, iteration)
        deviances.append(state.deviance)
        if iteration > 1 and state.deviance - (limit - iteration) * (deviances[-3] - state.deviance) > rival:
            break
    return Solution(predictor, iteration, f"the deviance was still falling after {iteration} iterations")


def maximise_nearby(start: Predictor, family: Family, information: Information) -> Solution:
    """Refit to data much like those that gave ``start``, reusing its factorised ``information`` if that converges."""
    optimum = _settle(start, family, family.evaluate(start.surface()), information.solve, np.inf)
    return Solution(optimum, 1) if optimum else maximise(start, family, warm=True)


def maximise_from_best(starts: Sequence[Predictor], family: Family) -> Solution:
    """Give each start a short run, then carry on with each, lowest first, until one converges."""

    def deviance(solution: Solution) -> float:
        return family.evaluate(solution.predictor.surface()).deviance

    trials: list[Solution] = []
    for start in starts:
        rival = min((deviance(trial) for trial in trials if not trial.failure), default=np.inf)
        trials.append(maximise(start, family, far=True, limit=TRIAL_ITERATIONS, rival=rival))
    finished: list[Solution] = []
    for trial in sorted(trials, key=deviance):
        finished.append(maximise(trial.predictor, family, warm=True) if trial.failure else trial)
        if not finished[-1].failure:
            break
    return min(finished, key=deviance)


def _solver(information: Information, predictor: Predictor, restriction: Array | None) -> Solve:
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
    predictor: Predictor, family: Family, state: Evaluation, step: Direction, solve: Solve
) -> tuple[Predictor, Evaluation] | None:
    """Halve the step until the deviance falls, along a parabola that follows a curved valley."""
    curve = (
        solve(predictor.gradient(state.curvature * predictor.bend(step)))
        if predictor.bilinear_terms
        else None
    )
    for length in 0.5 ** np.arange(30):
        for direction in [step.plus(curve, -length), step] if curve else [step]:
            trial = predictor.moved(direction, length)
            outcome = family.evaluate(trial.surface())
            if outcome.deviance < state.deviance:
                return trial, outcome
    return None


def _settle(
    predictor: Predictor, family: Family, state: Evaluation, solve: Solve, promised: float
) -> Predictor | None:
    """The optimum, if whole steps on an old factorisation close in on it quickly.

    The deviance stalls at rounding error, so the test is the fall that the gradient promises.
    """
    slack = _slack(state)
    while True:
        gradient = predictor.gradient(state.score)
        step = solve(gradient)
        previous, promised = promised, step.dot(gradient)
        if not promised <= max(CONTRACTION * previous, slack):
            return None
        trial = predictor.moved(step)
        if promised <= slack and step.dot(step) < SHORT_STEP**2:
            return trial
        outcome = family.evaluate(trial.surface())
        safe = outcome.deviance <= state.deviance + slack
        if promised <= slack:
            return trial if safe else predictor
        if not safe:
            return None
        predictor, state, slack = trial, outcome, _slack(outcome)


def _slack(state: Evaluation) -> float:
    """A change in the deviance too small to matter, or to tell from rounding."""
    return TOLERANCE * abs(state.deviance) + 1e-14 * float(state.curvature.sum())


def _ran_away(predictor: Predictor) -> bool:
    if predictor.cohort_loading is None or not predictor.bilinear_terms:
        return False
    effect = predictor.cohort * np.abs(predictor.cohort_loading).max()
    # Percentiles, because a corner cohort with no deaths can run off on its own.
    return bool(np.ptp(effect) > RUNAWAY and np.ptp(np.percentile(effect, [10, 90])) > RUNAWAY)
