"""Rates by age, as read out of data, a fit or a projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import DataError, offers, option
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

ADULT = 30  # from here on, rates rise steadily with age
GOMPERTZ_SLOPE = 0.095


@dataclass(frozen=True, eq=False)
class Schedule:
    """Rates by age down the first axis, with their counts if they were observed."""

    ages: IntArray
    widths: Array
    rates: Array
    deaths: Array | None = None
    exposure: Array | None = None

    def down(self, by_age: np.ndarray) -> np.ndarray:
        """Shape one value per age so that it broadcasts against the rates."""
        return by_age.reshape(-1, *[1] * (self.rates.ndim - 1))

    def rows(self, rows: slice, columns: Mask | EllipsisType = ...) -> "Schedule":
        tables = (self.rates, self.deaths, self.exposure)
        rates, *counts = (table[rows, columns] for table in tables if table is not None)
        return Schedule(self.ages[rows], self.widths[rows], rates, *counts)

    def from_age(self, age: int) -> "Schedule":
        """The schedule from the group that holds an age onwards."""
        return self.rows(slice(max(int(np.searchsorted(self.ages, age, side="right")) - 1, 0), None))

    @property
    def is_open(self) -> bool:
        return bool(np.isinf(self.widths[-1]))

    @property
    def spans(self) -> Array:
        """The widths, with an open group counted as a single age."""
        return np.where(np.isinf(self.widths), 1, self.widths)

    @property
    def end(self) -> int:
        """The age after the last."""
        return int(self.ages[-1] + self.spans[-1])

    @property
    def middles(self) -> Array:
        return self.ages + self.spans / 2

    def reach(self) -> Array:
        """For each column, the age at which its rates end: infinite if an open group has one, 0 if none has."""
        ends = self.ages + self.widths
        if not np.isnan(self.rates[-1]).any():
            return np.full(self.rates.shape[1:], ends[-1])
        return np.where(np.isnan(self.rates), 0, self.down(ends)).max(axis=0)

    def expectancy(self, age: int) -> Array:
        """Years left to those in the group that holds an age, if each rate is constant and the last holds."""
        older = self.from_age(age)
        rates = np.maximum(older.rates, 1e-9)
        years = 1 / rates[-1]
        for rate, width in zip(rates[-2::-1], older.widths[-2::-1], strict=True):
            years = -np.expm1(-rate * width) / rate + np.exp(-rate * width) * years
        return years

    def rates_at_middles(self) -> Array:
        """The rate at the middle age of each group: above an adult group's own, whose lives are mostly younger."""
        grouped = (self.widths > 1) & np.isfinite(self.widths) & (self.ages >= ADULT)
        if not grouped.any():
            return self.rates
        rates, widths = self.rates.copy(), self.down(self.widths[grouped])
        younger = widths / 2 - constant_hazard_time(rates[grouped], widths)
        rates[grouped] *= np.exp(GOMPERTZ_SLOPE * younger - (GOMPERTZ_SLOPE * widths) ** 2 / 24)
        return rates

    def ungrouped(self) -> "Schedule":
        """By single ages. Within a group of adults the rate rises as in Gompertz's law."""
        spans = self.spans.astype(int)
        if (spans == 1).all():
            return self
        rows, ages = np.repeat(np.arange(len(spans)), spans), self.ages[0] + np.arange(spans.sum())
        tilt = np.exp(GOMPERTZ_SLOPE * (self.ages[rows] >= ADULT) * (ages + 0.5 - self.middles[rows]))
        widths = np.where(np.isinf(self.widths), np.inf, 1)[rows]
        return Schedule(ages, widths, self.rates_at_middles()[rows] * self.down(tilt))


def constant_hazard_time(rate: Array, width: Array | float) -> Array:
    """The mean time into an interval at which its years are lived, and its deaths occur."""
    hazard = np.maximum(width * rate, 1e-4)
    return width * (1 / hazard - 1 / np.expm1(np.minimum(hazard, 700)))


def schedule_of(source: Surface) -> Schedule:
    if isinstance(source, Mapping):
        raise DataError(
            f"This is a group of populations. Choose one, such as [{next(iter(source), 'male')!r}]."
        )
    if not isinstance(source, Surface):
        raise DataError(
            f"Expected data, a fit, a forecast, paths or a bootstrap, not {type(source).__name__}."
        )
    counts = source.counts() if isinstance(source, MortalityData) and source.has_counts else ()
    return Schedule(source.ages, source.population.widths, source.values, *counts)


def no_such_age(source: Surface, age: object) -> DataError:
    population, name = source.population, "age" if offers("age") else "expectancy_at"
    return DataError(
        f"No age group of {population.label} starts at {age!r}: its ages are {population.age_range}. "
        f"Choose one of those with {option(name)}."
    )
