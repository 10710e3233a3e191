"""The two sexes of one population: they share most of their luck, and do not change places."""

from collections import defaultdict

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.models.core.group import DataByName, Name
from mortbook.tables.mortality import BOTH, MortalityData

CORRELATION = 0.7  # as between the errors in women's and men's life expectancy in the backtests
LEAST_GAP = 0.01  # in log rates, where men's usual excess happens to be missing at the start


def sex_of(name: Name, data: MortalityData) -> str | None:
    """As the data say, or else as their name in the group does."""
    last = name[-1] if isinstance(name, tuple) else name
    return data.population.sex or (last if last in BOTH else None)


def couples(group: DataByName) -> list[list[Name]]:
    """Members named "female" and "male"; or else two sexes with the same population, ages and years."""
    homes = defaultdict(list)
    for name, data in group.items():
        *family, last = name if isinstance(name, tuple) else (name,)
        table = () if last in BOTH else (data.population.name, *data.ages, *data.years)
        homes[tuple(family), table].append(name)
    pairs = [names for names in homes.values() if len(names) == 2]
    return [names for names in pairs if {sex_of(name, group[name]) for name in names} == set(BOTH)]


def widening(gap: Array, start: Array, men_above: Mask) -> Array:
    """What to add to the gap, male less female log rates by age and year, so that it never closes.

    The gap may narrow freely to half of what it was at the ``start``. From there it bends away from zero.
    """
    half = np.maximum(start, LEAST_GAP)[:, None] / 2
    bent = half**2 / (2 * half - np.minimum(gap, half))
    return np.where(men_above[:, None] & (gap < half), bent - gap, 0)
