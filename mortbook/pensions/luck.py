"""The luck of who dies: how far a scheme's cost can stray from what its rates lead one to expect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask
from mortbook.life.cohorts import END_OF_LIFE, Cohorts
from mortbook.life.interest import Interest, discount_factors
from mortbook.life.policies import OPPOSITE
from mortbook.pensions.dated import Rates

DRAWS = 20_000
LARGEST = 200  # pensions, which are followed one by one; the sum of the others is close to normal
SAMPLED = 200  # of the others, to measure their variance


def luck_of_deaths(
    members: pd.DataFrame,
    rates: Mapping[str, Rates],
    interest: Interest,
    timing: str,
    rng: np.random.Generator,
) -> Array:
    """Draws of the cost less its mean: in one row until the last payment, and in a second as seen in a year.

    ``members`` is as for ``at_whole_ages``, with a row for each life. The work does not grow with their number.
    """
    cohorts = {sex: Cohorts(one, 0) for sex, one in rates.items()}
    size = (members["amount"] + members["widowed"]).to_numpy()
    largest, rest = np.split(np.argsort(-size, kind="stable"), [LARGEST])
    total = np.zeros((2, DRAWS))
    for member in members.iloc[largest].itertuples():
        total += _costs(member, cohorts, interest, timing, rng, DRAWS)
    if size[rest].any():
        # Given the rates lives are independent, so variances add up, and a pension counts by its square.
        rest = rest[np.argsort(members["age"].to_numpy()[rest], kind="stable")]
        squares = np.cumsum(size[rest] ** 2)
        sample = rest[np.searchsorted(squares, (np.arange(SAMPLED) + 0.5) / SAMPLED * squares[-1])]
        variances = [
            _costs(member, cohorts, interest, timing, rng, DRAWS // 10).var(axis=1) / own**2
            for member, own in zip(members.iloc[sample].itertuples(), size[sample], strict=True)
        ]
        total += np.sqrt(squares[-1] * np.mean(variances, axis=0))[:, None] * rng.standard_normal(DRAWS)
    return np.asarray(total - total.mean(axis=1, keepdims=True))


def _costs(
    member: Any,
    cohorts: Mapping[str, Cohorts],
    interest: Interest,
    timing: str,
    rng: np.random.Generator,
    n: int,
) -> Array:
    """``n`` draws of one member's cost: a row until the last payment, and a row as seen in a year.

    Ages are rounded, which is exact enough for a spread.
    """
    frequency, wait = int(member.frequency), max(member.pension_age - member.age, 0)
    payment = np.arange(max(int(END_OF_LIFE - min(member.age, member.spouse_age) - wait), 1) * frequency)
    times = wait + (payment + (timing == "arrears")) / frequency
    due = (1 + member.escalation) ** (payment // frequency) / frequency * discount_factors(interest, times)
    so_far, soon = np.append(0, due.cumsum()), np.searchsorted(times, 1)

    def life(sex: str, age: float) -> tuple[IntArray, Mask, Array]:
        """Draws of the payments survived and of surviving a year; and a survivor's chances of the later payments."""
        own = cohorts[sex]
        one_year, chances = (own.survival(round(age), at, own.first_year(None)) for at in (np.ones(1), times))
        drawn = rng.random(n)
        return np.searchsorted(-chances, -drawn), drawn < one_year, chances[soon:] / max(one_year[0], 1e-300)

    paid, alive, later = life(member.sex, member.age)
    costs = member.amount * np.stack(
        [so_far[paid], so_far[np.minimum(paid, soon)] + alive * (due[soon:] @ later)]
    )
    if member.widowed:
        other = OPPOSITE.get(member.sex, "")
        longer, survives, after = life(other if other in cohorts else member.sex, member.spouse_age)
        longer = np.maximum(longer, paid)
        to_come = survives * (due[soon:] @ after - alive * (due[soon:] @ (after * later)))
        this_year = so_far[np.minimum(longer, soon)] - so_far[np.minimum(paid, soon)]
        costs += member.widowed * np.stack([so_far[longer] - so_far[paid], this_year + to_come])
    return np.asarray(costs)
