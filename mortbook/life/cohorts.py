"""Follows cohorts along the diagonals of a table of rates."""

import numpy as np

from mortbook.arrays import Array, IntArray
from mortbook.errors import DataError, check_count
from mortbook.life.closure import Closure, close
from mortbook.tables.kannisto import VERY_OLD
from mortbook.tables.schedules import Schedule, no_such_age
from mortbook.tables.surface import Surface

END_OF_LIFE = 120
INSTANT = 1e-9  # years left to those whom the closure gives none


class Cohorts:
    """A source's rates at any age, closed by the one rule.

    The source must cover the years in which a cohort has the source's own ages. At older ages its
    last year stands in for later ones, and past the closed table a cohort keeps the last rate it met.
    """

    def __init__(
        self, source: Surface, closure: Closure, age: int = 0, spread_before: int = VERY_OLD
    ) -> None:
        self.source = source
        self.closed = close(source, closure, age, spread_before=spread_before)
        self.schedule = self.closed.schedule.ungrouped()

    def rates(self, ages: IntArray, years: IntArray) -> Array:
        """The rate at each pair of an age and a calendar year, and perhaps on each path."""
        table, covered = self.schedule, self.source.years
        past_the_end = np.maximum(ages - table.ages[-1], 0)
        columns = np.clip(years - past_the_end - covered[0], 0, len(covered) - 1)
        rates = table.rates[ages - past_the_end - table.ages[0], columns]
        if self.closed.beyond is not None:
            rates[np.broadcast_to(past_the_end > 0, columns.shape)] = 1 / max(self.closed.beyond, INSTANT)
        return rates

    def follow(self, age: int, term: int, year: int) -> Array:
        """The rates that someone of an age at the start of a year meets in the next ``term`` years."""
        covered, end = self.source.years, self.closed.end
        if not self.source.ages[0] <= age <= max(self.source.ages[-1], END_OF_LIFE):
            raise no_such_age(self.source, age)
        last_year = year + max(min(term, end - age) - 1, 0)
        if year < covered[0] or last_year > covered[-1]:
            raise DataError(
                f"Following age {age} from {year} needs rates until {last_year}, but these cover "
                f"{covered[0]}–{covered[-1]}. Use a longer horizon, a shorter term or another year."
            )
        steps = np.arange(term)
        rates = self.rates(age + steps, year + steps)
        if np.isnan(rates).any():
            step = steps[np.isnan(rates).reshape(term, -1).any(axis=1)][0]
            raise DataError(
                f"There is no rate at age {age + step} in {year + step}. Select or pool the oldest ages."
            )
        return rates

    def survival(self, age: int, times: Array, year: int) -> Array:
        """The chance of being alive after each of some rising numbers of years."""
        rates = self.follow(age, max(int(np.ceil(times[-1])), 1), year)
        whole = np.minimum(times.astype(int), len(rates) - 1)
        before = np.concatenate([np.zeros_like(rates[:1]), np.cumsum(rates[:-1], axis=0)])
        return np.exp(-before[whole] - ((times - whole) * rates[whole].T).T)

    def first_year(self, year: int | None) -> int:
        year = int(self.source.years[0]) if year is None else year
        check_count("year", year, minimum=0)
        return year


def cohort_schedule(cohorts: Cohorts, age: int, closure: Closure) -> tuple[Schedule, IntArray]:
    """The rates from ``age`` up, and for each column the year in which that age is reached."""
    source, table = cohorts.source, cohorts.schedule.from_age(age)
    span = max(cohorts.closed.end - age, 1)
    # Cohorts already under way when a projection starts have their fitted past.
    first = source.years[0] if source.past is None else max(source.past.years[0], source.years[0] - span + 1)
    years = np.arange(first, source.years[-1] - span + 2)
    if not len(years):
        raise DataError(
            f"No cohort of {source.population.label} is followed from age {age} to {age + span - 1}: that takes "
            f"{span} years. Forecast {first + span - 1 - source.years[-1]} years further, or start from a later age."
        )
    ages, calendar = np.broadcast_arrays(table.ages[:, None], table.ages[:, None] - age + years)
    rates = cohorts.rates(ages, calendar)
    if source.past is not None:
        earlier = calendar < source.years[0]
        before = Cohorts(source.past, closure, age).rates(ages[earlier], calendar[earlier])
        rates[earlier] = before[:, None] if before.ndim < rates.ndim - 1 else before
    return Schedule(table.ages, table.widths, rates), years
