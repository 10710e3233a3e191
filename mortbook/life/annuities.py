"""Survival along a cohort, and the value of payments that depend on it."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.data.surface import Surface
from mortbook.errors import DataError, check_choice, check_count
from mortbook.life.schedules import first_row, require_single_ages, warn_if_short

Interest: TypeAlias = float | Mapping[float, float] | pd.Series
END_OF_LIFE = 120


def cohort_survival(
    source: Surface, age: int, term: int | None = None, *, year: int | None = None
) -> pd.Series | pd.DataFrame:
    """The chance that someone of an age at the start of a year lives 0, 1, ... ``term`` more years.

    Each year is survived with probability exp(-m). Past the last age of the table, the rate that
    the cohort met at that age holds.

    Args:
        source: A forecast, simulated paths, or any other rates by single age.
        age: The age at the start.
        term: Years to follow; by default until age 120.
        year: The first calendar year; by default the first of ``source``.

    Returns:
        A Series by duration, or a DataFrame of durations by paths.
    """
    survival = survival_curve(source, age, term, year)
    durations = pd.RangeIndex(len(survival), name="duration")
    if survival.ndim == 1:
        return pd.Series(survival, durations, name="survival")
    return pd.DataFrame(survival, durations).rename_axis(columns="path")


def annuity(
    source: Surface,
    age: int | Sequence[int],
    term: int | None = None,
    *,
    interest: Interest = 0.0,
    timing: str = "arrears",
    to_age: int | None = None,
    year: int | None = None,
) -> float | pd.Series | pd.DataFrame:
    """The expected present value of 1 a year, paid while a person lives.

    Args:
        source: A forecast, simulated paths, or any other rates by single age.
        age: The age at the start of ``year``, or several ages.
        term: The most payments; by default for life.
        interest: A yearly rate such as 0.02, or spot rates by maturity in years. A curve is
            interpolated linearly, and is flat beyond its ends.
        timing: Payments at the end of each year, ``"arrears"``, or at its start, ``"advance"``.
        to_age: Instead of a term: the age at which the annuity ends.
        year: The year of valuation; by default the first of ``source``.

    Returns:
        A number, or a Series by path. For several ages: a Series by age, or ages by paths.
    """
    check_choice("timing", timing, ("arrears", "advance"))
    if term is not None and to_age is not None:
        raise DataError("Give either term or to_age, not both.")
    values = []
    for one in np.atleast_1d(age).tolist():
        survival = survival_curve(source, one, term if to_age is None else to_age - int(one), year)
        paid = slice(1, None) if timing == "arrears" else slice(None, -1)
        values.append(discount_factors(interest, len(survival))[paid] @ survival[paid])
    table = np.array(values)
    if np.ndim(age) == 0:
        return float(table[0]) if table.ndim == 1 else pd.Series(table[0], name="annuity").rename_axis("path")
    ages = pd.Index(age, name="age")
    return (
        pd.Series(table, ages, name="annuity")
        if table.ndim == 1
        else pd.DataFrame(table, ages).rename_axis(columns="path")
    )


def discount_factors(interest: Interest, count: int) -> Array:
    """For payments after 0, 1, ... ``count - 1`` years."""
    curve = pd.Series({0: interest} if isinstance(interest, Real) else interest)
    if curve.empty or not pd.api.types.is_numeric_dtype(curve) or not ((curve > -1) & (curve < 1)).all():
        raise DataError(
            "interest must be a rate between -1 and 1, such as 0.02 for 2%, or such rates by maturity."
        )
    curve, durations = curve.sort_index(), np.arange(count)
    return (
        1 + np.interp(durations, curve.index.to_numpy(dtype=float), curve.to_numpy(dtype=float))
    ) ** -durations


def survival_curve(source: Surface, age: int, term: int | None, year: int | None) -> Array:
    row = first_row(source, age)
    require_single_ages(source)
    age = int(age)
    term = max(END_OF_LIFE - age, 1) if term is None else term
    check_count("The term", term)
    ages_left = len(source.ages) - row
    if term > ages_left:
        warn_if_short(source, "Fit older ages, or give a term that ends sooner.")
    year = int(source.years[0]) if year is None else year
    check_count("year", year, minimum=0)
    steps = np.minimum(np.arange(term), ages_left - 1)
    if year < source.years[0] or year + steps[-1] > source.years[-1]:
        raise DataError(
            f"Following age {age} from {year} needs rates until {year + steps[-1]}, but these cover "
            f"{source.years[0]}–{source.years[-1]}. Use a longer horizon, a shorter term or another year."
        )
    rates = source.values[row + steps, year - source.years[0] + steps]
    if np.isnan(rates).any():
        step = steps[np.isnan(rates).reshape(term, -1).any(axis=1)][0]
        raise DataError(
            f"There is no rate at age {age + step} in {year + step}. Select or pool the oldest ages."
        )
    return np.exp(-np.concatenate([np.zeros_like(rates[:1]), np.cumsum(rates, axis=0)]))
