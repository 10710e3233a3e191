"""Valuation on any day and at exact ages, in terms of the whole years that the portfolio's engine takes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.life.closure import Closure
from mortbook.life.cohorts import END_OF_LIFE, Cohorts
from mortbook.life.policies import OPPOSITE
from mortbook.life.risk import scale_q
from mortbook.tables.surface import Population, Surface


class Rates(Surface):
    """Plain rates by single age, on one path or many."""

    def __init__(
        self, like: Population, first_age: int, first_year: int, values: Array, words: str = ""
    ) -> None:
        ages = first_age + np.arange(len(values))
        self._population = replace(like, ages=ages, widths=np.ones(len(ages)))
        self._first_year, self._values, self.words = first_year, values, words

    @property
    def population(self) -> Population:
        return self._population

    @property
    def years(self) -> IntArray:
        return self._first_year + np.arange(self._values.shape[1])

    @property
    def values(self) -> Array:
        return self._values

    def summary(self) -> pd.Series:
        return pd.Series(self._extent())

    def with_values(self, values: Array) -> "Rates":
        return Rates(self.population, self.ages[0], self._first_year, values, self.words)

    def times_q(self, factor: float) -> "Rates":
        return self.with_values(scale_q(self._values, factor))

    def a_year_younger(self) -> "Rates":
        return self.with_values(np.concatenate([self._values[:1], self._values[:-1]]))


def from_date(source: Surface, date: float, youngest: int, n_years: int, closure: Closure) -> Rates:
    """Rates to age 120 for each year from a date, which takes its share of two calendar years.

    The source's first age and first year stand in for any earlier ones.
    """
    cohorts, (part, year) = Cohorts(source, closure, youngest), np.modf(date)
    cohorts.closed.warn()
    ages = np.maximum(np.arange(youngest, END_OF_LIFE), source.ages[0])
    rates = cohorts.rates(ages[:, None], int(year) + np.arange(n_years + 1))
    blend = (1 - part) * rates[:, :-1] + part * rates[:, 1:]
    return Rates(source.population, youngest, int(year), blend, cohorts.closed.words)


def at_whole_ages(members: pd.DataFrame, rates: Mapping[str, Rates]) -> pd.DataFrame:
    """A portfolio of the same value: each pension is shared between the whole ages on either side, and pooled.

    ``members`` has ``sex``, ``amount``, ``frequency``, ``escalation``, the spouse's pension ``widowed``, and the
    exact ``age``, ``spouse_age`` and ``pension_age``.
    """
    names = list(rates)
    own = pd.Index(names).get_indexer(pd.Index(members["sex"]))
    other = np.array(
        [names.index(OPPOSITE[sex]) if OPPOSITE.get(sex) in names else at for at, sex in enumerate(names)]
    )[own]
    forces = np.stack([one.values[:, 0] for one in rates.values()])
    first, frequency = rates[names[0]].ages[0], members["frequency"].to_numpy()

    def neighbours(exact: pd.Series, sex: IntArray | None) -> list[tuple[Array, Array]]:
        share, whole = np.modf(exact.to_numpy())
        if sex is not None:
            # With a constant force, the value of frequent payments is exponential within a year of age.
            force = forces[sex, np.minimum(whole.astype(int), END_OF_LIFE - 1) - first]
            bend = np.clip(force, 1e-9, 50) * (1 - 1 / frequency**2) + 1e-9
            share = np.expm1(bend * share) / np.expm1(bend)
        return [(whole, 1 - share), (whole + 1, share)][: 1 + share.any()]

    keys = {"sex": own, "frequency": frequency, "escalation": members["escalation"].to_numpy()}
    parts, widowed = [], members["widowed"].to_numpy()
    for (age, weight), (start, share) in product(
        neighbours(members["age"], own), neighbours(members["pension_age"], None)
    ):
        shared = keys | {"age": age, "deferred": np.maximum(start - age, 0)}
        # A spouse's pension is one that is paid while either lives, less one that is paid while the member does.
        single = (age, 0.0, members["amount"].to_numpy() - widowed)
        joint = (
            [(spouse, 1.0, widowed * part) for spouse, part in neighbours(members["spouse_age"], other)]
            if widowed.any()
            else []
        )
        for spouse_age, reversion, amount in (single, *joint):
            rows = pd.DataFrame(shared | {"spouse_age": spouse_age, "amount": amount * weight * share})
            parts.append(_pooled(rows[rows["amount"] != 0]).assign(reversion=reversion))
    pooled = _pooled(pd.concat(parts))
    return pooled.assign(sex=np.array(names, dtype=object)[pooled["sex"]])


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(list(rows.columns.drop("amount")), as_index=False, sort=False)["amount"].sum()
