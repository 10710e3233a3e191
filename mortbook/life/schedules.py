"""Reads rates by age out of data, a fit or a projection: down a year, or along a cohort."""

from typing import Any

import numpy as np

from mortbook.arrays import Array, IntArray
from mortbook.data.mortality import MortalityData
from mortbook.data.surface import Surface
from mortbook.errors import DataError, warn
from mortbook.life.closure import Schedule, kannisto_fits

WELL_CLOSED = 95


def first_row(source: Surface, age: int) -> int:
    if not isinstance(source, Surface):
        raise DataError(
            f"Expected data, a fit, a forecast, paths or a bootstrap, not {type(source).__name__}."
        )
    if np.ndim(age) or age not in source.ages:
        raise DataError(
            f"No age group of {source.population.label} starts at {age!r}: its ages are "
            f"{source.population.age_range}. Choose one of those with age=."
        )
    return int(np.searchsorted(source.ages, age))


def closing_rules(source: Surface) -> dict[str, Any]:
    """Options for ``life_table`` when the ages stop early: a Kannisto curve, or else no years beyond them."""
    if not _stops_early(source):
        return {}
    return {"closure": "kannisto" if kannisto_fits(source.ages) else 0}


def _stops_early(source: Surface) -> bool:
    return bool(source.ages[-1] + source.population.widths[-1] < WELL_CLOSED)


def warn_if_short(source: Surface, remedy: str) -> None:
    population = source.population
    if _stops_early(source):
        warn(
            f"{population.label} has ages {population.age_range} only. The last rate is taken to hold at "
            f"all older ages, which overstates survival. {remedy}"
        )


def schedule_of(source: Surface, age: int, cohort: bool) -> tuple[Schedule, IntArray]:
    """The rates from ``age`` up, and for each column the year in which that age is reached."""
    row, population = first_row(source, age), source.population
    tables = [source.values[row:]]
    if isinstance(source, MortalityData) and source.has_counts:
        tables += [table[row:] for table in source.counts()]
    years = source.years
    if cohort:
        require_single_ages(source)
        # Cohorts already under way when a projection starts have their fitted past.
        earlier = source.past.values[row:] if source.past else tables[0][:, :0]
        earlier = earlier[:, max(earlier.shape[1] - len(earlier) + 1, 0) :]
        count = earlier.shape[1] + len(years) - len(tables[0]) + 1
        if count < 1:
            raise DataError(
                f"No cohort of {population.label} is followed from age {age} to {source.ages[-1]}: that takes "
                f"{len(tables[0])} years. Forecast {1 - count} years further, or start from a later age."
            )
        tables = [_diagonals(earlier, table, count) for table in tables]
        years = years[0] - earlier.shape[1] + np.arange(count)
    return Schedule(population.ages[row:], population.widths[row:], *tables), years


def require_single_ages(source: Surface) -> None:
    if not source.population.single_ages:
        raise DataError(f"Following a cohort needs single years of age; {source.population.name} has groups.")


def _diagonals(earlier: Array, later: Array, count: int) -> Array:
    diagonals = np.empty((len(later), count, *later.shape[2:]))
    for step, row in enumerate(diagonals):
        before = earlier[step, step : step + count]
        row[: len(before)] = before.reshape(len(before), *[1] * (later.ndim - 2)) if len(before) else 0
        first = max(step - earlier.shape[1], 0)
        row[len(before) :] = later[step, first : first + count - len(before)]
    return diagonals
