"""Draws who dies when, for a portfolio too small for its deaths to be as expected."""

from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.life.interest import Interest, discount_factors
from mortbook.life.policies import Policies

FEW_ROWS = 1000
RELEASED_ROWS = 20_000  # counting more would take minutes
BATCH = 2_000_000  # lifetimes held at once


def drawn_values(policies: Policies, interest: Interest, rng: np.random.Generator) -> Array:
    """The present value on each path.

    Counting a row's survivors costs the same for any number of lives. Drawing each lifetime serves
    any terms, and is quicker for many rows of one life. On one set of rates, counting goes on for
    longer, so that a seed gives what it gave in the first release.
    """
    table, total = policies.table, np.zeros(policies.n_paths)
    yearly = (table["frequency"] == 1) & (table["reversion"] == 0)
    slow = (table["lives"] <= 1) & (len(table) > (FEW_ROWS if len(policies.cohorts) > 1 else RELEASED_ROWS))
    counted = (yearly & ~slow).to_numpy()
    discount = discount_factors(interest, np.arange(table["end"].max() + 1.0))
    for row in table[counted].itertuples():
        total += _by_count(row, policies.rates_of(row.member)[: row.end], discount, rng)
    for _, alike in table[~counted].sort_values("member").groupby(["cover", "frequency", "advance"]):
        rows, size = np.repeat(np.arange(len(alike)), alike["lives"]), max(BATCH // len(total), 1)
        for start in range(0, len(rows), size):
            total += _by_lifetime(policies, alike.iloc[rows[start : start + size]], interest, rng)
    return total


def _by_count(row: Any, rates: Array, discount: Array, rng: np.random.Generator) -> Array:
    alive = np.full((row.end + 1, rates.shape[1]), row.lives)
    for step, chance in enumerate(np.exp(-rates)):
        alive[step + 1] = rng.binomial(alive[step], chance)
    paid = -np.diff(alive, axis=0) if row.cover else alive[:-1] if row.advance else alive[1:]
    steps = np.arange(row.deferred, row.end)
    amounts = row.amount * (1 + row.escalation) ** (steps - row.deferred)
    return (amounts * discount[steps + (not row.advance)]) @ paid[steps]


def _by_lifetime(
    policies: Policies, rows: pd.DataFrame, interest: Interest, rng: np.random.Generator
) -> Array:
    """The present value on each path, from drawn lifetimes, of policies that pay on the same dates."""
    frequency, advance = rows["frequency"].iloc[0], rows["advance"].iloc[0]
    amount, deferred, end, escalation = (
        rows[[name]].to_numpy() for name in ("amount", "deferred", "end", "escalation")
    )
    dates = np.arange(end.max() * frequency)
    steps, discount = np.arange(end.max()), discount_factors(interest, (dates + (not advance)) / frequency)
    yearly = amount * (1 + escalation) ** (steps - deferred) * ((steps >= deferred) & (steps < end))
    due = np.pad(yearly[:, dates // frequency] / frequency * discount, [(0, 0), (1, 1)])

    def dates_survived(lives: IntArray) -> IntArray:
        periods = np.minimum(_lifetimes(policies, lives, rng) * frequency + advance, due.shape[1] - 2)
        return periods.astype(np.int64)

    own = dates_survived(rows["member"].to_numpy())
    if rows["cover"].iloc[0]:
        return np.take_along_axis(due, own + 1, axis=1).sum(axis=0)
    so_far, reversion = due.cumsum(axis=1), rows["reversion"].to_numpy()
    married = reversion > 0
    longer = np.maximum(own[married], dates_survived(rows["spouse"].to_numpy()[married]))
    value = np.take_along_axis(so_far, own, axis=1)
    widowed = np.take_along_axis(so_far[married], longer, axis=1) - value[married]
    return value.sum(axis=0) + reversion[married] @ widowed


def _lifetimes(policies: Policies, lives: IntArray, rng: np.random.Generator) -> Array:
    """Drawn years of life, lives by paths. A life ends when its cumulative hazard passes an exponential draw."""
    years = rng.exponential(size=(len(lives), policies.n_paths))
    for life in np.unique(lives):
        rates, own = policies.rates_of(life), lives == life
        before, drawn = np.cumsum(rates, axis=0) - rates, years[own]
        whole = np.zeros(drawn.shape, dtype=np.uint16)
        for hazard in before[1:]:
            whole += hazard < drawn
        left = drawn - np.take_along_axis(before, whole, axis=0)
        years[own] = whole + left / np.maximum(np.take_along_axis(rates, whole, axis=0), 1e-12)
    return years
