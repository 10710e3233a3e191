"""Puts rates, or data, on other ages than their own."""

from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError
from mortbook.tables import kannisto
from mortbook.tables.mortality import MortalityData
from mortbook.tables.schedules import Schedule
from mortbook.tables.surface import Population


def middle_ages(population: Population) -> Array:
    """Roughly the mean age in each group. An open group's lies further from its start, the younger that is."""
    tail = np.clip((100 - population.ages) / 3, 1.5, 10)
    return np.where(np.isfinite(population.widths), population.widths / 2, tail) + population.ages


def at_ages(rates: Array, source: Population, target: Population) -> Array:
    """The source's rates at the target's ages.

    Log rates are interpolated between mid-ages. Past the last they follow the life table's Kannisto curve.
    """
    if target.ages[0] < source.ages[0]:
        raise DataError(
            f"{source.label} has ages {source.age_range}, but {target.label} starts at {target.ages[0]}. "
            "Use a reference that starts as young, or leave out the younger lives."
        )
    known, wanted = middle_ages(source), middle_ages(target)
    if wanted[-1] > known[-1] or target.ages[-1] > source.ages[-1]:
        rates, known = _to_the_oldest_age(Schedule(source.ages, source.widths, rates))
    part, below = np.modf(np.interp(wanted, known, range(len(known))))
    result = rates[below.astype(int)]
    for row in np.flatnonzero(part):
        result[row] = result[row] ** (1 - part[row]) * rates[int(below[row]) + 1] ** part[row]
    return result


def _to_the_oldest_age(own: Schedule) -> tuple[Array, Array]:
    """The rates and their mid-ages, as with ``closure="kannisto"``, except that every single age is kept."""
    stands = (own.widths == 1) | (own.ages + own.widths <= kannisto.VERY_OLD)
    if not stands[0]:
        return own.rates, own.middles
    kept = own.rows(slice(np.cumprod(stands).sum()))
    old = own.from_age(min(kept.end, kannisto.OLD) - kannisto.ANCHOR_AGES)  # all that the curve rests on
    added = kannisto.extend(old).from_age(kept.end)
    return np.concatenate([kept.rates, added.rates]), np.append(kept.middles, added.middles)


def widened(data: MortalityData, weights: Array, first: int, last: int) -> tuple[MortalityData, Array]:
    """Counts by single age, and their weights, with missing cells added to reach a first and a last age."""
    population = data.population
    younger = max(data.ages[0] - first, 0)
    older = 0 if population.open_ended else max(last - data.ages[-1], 0)
    if not younger and not older:
        return data, weights
    ages = range(data.ages[0] - younger, data.ages[-1] + older + 1)
    tables = (
        pd.DataFrame(cells, data.ages, data.years).reindex(ages) for cells in data.counts("The option ages")
    )
    facts: dict[str, Any] = {"name": population.name, "sex": population.sex, "source": data.source}
    wider = MortalityData(*tables, last_width=population.widths[-1], notes=data.notes, **facts)
    return wider, np.pad(weights, [(younger, older), (0, 0)])
