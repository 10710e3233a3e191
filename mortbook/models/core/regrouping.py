"""Puts rates, or data, on other ages than their own."""

from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.data.mortality import MortalityData
from mortbook.data.surface import Population
from mortbook.errors import DataError

OLD_AGE_SLOPE = 0.11  # of logit m, for each year of age past 80, in most national tables
MOST_RATE = 0.99


def middle_ages(population: Population) -> Array:
    """Roughly the mean age in each group. In an open one, the younger it starts the further that is."""
    tail = np.clip((100 - population.ages) / 3, 1.5, 10)
    return np.where(np.isfinite(population.widths), population.widths / 2, tail) + population.ages


def at_ages(rates: Array, source: Population, target: Population) -> Array:
    """Log rates are interpolated between mid-ages. Past the last they follow a logistic curve."""
    if target.ages[0] < source.ages[0]:
        raise DataError(
            f"{source.label} has ages {source.age_range}, but {target.label} starts at {target.ages[0]}. "
            "Use a reference that starts as young, or leave out the younger lives."
        )
    known, wanted = middle_ages(source), middle_ages(target)
    result = np.empty((len(wanted), *rates.shape[1:]))
    for row, (age, place) in enumerate(zip(wanted, np.interp(wanted, known, range(len(known))), strict=True)):
        below, part = int(place), place % 1
        result[row] = rates[below] ** (1 - part) * rates[below + 1] ** part if part else rates[below]
        if age > known[-1]:
            last, growth = np.minimum(rates[-1], MOST_RATE), np.exp(OLD_AGE_SLOPE * (age - known[-1]))
            result[row] = last * growth / (1 - last + last * growth)
    return result


def widened(data: MortalityData, prior: Array, first: int, last: int) -> tuple[MortalityData, Array]:
    """Counts by single age, and their weights, with missing cells added to reach a first and a last age."""
    population = data.population
    younger = max(data.ages[0] - first, 0)
    older = 0 if population.open_ended else max(last - data.ages[-1], 0)
    if not younger and not older:
        return data, prior
    ages = range(data.ages[0] - younger, data.ages[-1] + older + 1)
    tables = (
        pd.DataFrame(cells, data.ages, data.years).reindex(ages) for cells in data.counts("The option ages")
    )
    facts: dict[str, Any] = {"name": population.name, "sex": population.sex, "source": data.source}
    wider = MortalityData(*tables, last_width=population.widths[-1], notes=data.notes, **facts)
    return wider, np.pad(prior, [(younger, older), (0, 0)])
