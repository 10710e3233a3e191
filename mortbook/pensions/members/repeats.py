"""Finds the rows that belong to one life: copies, spells that follow each other, and slices of a pension."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import option
from mortbook.pensions.members.columns import Columns
from mortbook.tables.exposure import DAY

_TOUCHING = 2.5 * DAY  # one spell may end on 31 December, and the next start on 1 January
_DAYS = 2**20  # more than have passed since the year 0


@dataclass(frozen=True, eq=False)
class Repeats:
    """Which life each row belongs to, and which rows are copies or earlier spells.

    Without member numbers, each row is a life of its own.
    """

    life: IntArray
    """The same for the rows of one life that run side by side, as slices of a pension do."""
    is_copy: Mask
    is_continued: Mask
    """A later row of the same life starts where this one ends, or afterwards."""


def find_repeats(table: Columns, birth: Array, entry: Array, exit: Array, death: Array) -> Repeats:
    count = len(birth)
    number = count + np.arange(count)
    if "id" in table.texts:
        number = np.where(table.texts["id"] == "", number, pd.factorize(table.texts["id"])[0])
    if not pd.Series(number).duplicated().any():
        is_continued = _compare_with_chance(table, birth, entry, exit, death)
        return Repeats(np.arange(count), np.zeros(count, dtype=bool), is_continued)
    name, person = table.names["id"], _numbered(table.texts.get("sex", np.zeros(count)), birth)
    life = _numbered(number, person)
    is_copy = pd.Series(table.fingerprints).duplicated().to_numpy() & (number < count)
    last_entry = pd.Series(entry).groupby(life).transform("max").to_numpy()
    is_continued = (exit <= last_entry + _TOUCHING) & (entry < last_entry) & ~is_copy
    is_last = ~is_copy & ~is_continued
    is_slice = is_last & pd.Series(np.where(is_last, life, -1)).duplicated().to_numpy()
    is_shared = pd.Series(number).duplicated().to_numpy() & ~pd.Series(life).duplicated().to_numpy()
    for rows, kind, text in (
        (is_copy, "repeated rows", "repeat an earlier row in every cell, and are left out"),
        (
            is_continued,
            "many rows for one life",
            "are earlier spells of a life with a later row, and count as exposure only",
        ),
        (
            is_slice,
            "repeated members",
            "repeat a member, and their amounts are added to that member's as slices",
        ),
        (
            is_shared,
            "repeated members",
            "repeat a number with another sex or date of birth, and count as other lives",
        ),
    ):
        if rows.any():
            remedy = f"If {name!r} does not tell lives apart, give {option('ignore', [name])}."
            if rows is is_slice:
                remedy = f"If the rows are of different years, choose one with {option('where')}."
            elif rows is is_shared:
                remedy = ""
            table.warn(f"{rows.sum():,} rows {text}: {table.rows(rows)}.", kind, remedy)
    return Repeats(_numbered(life, np.where(is_continued, exit, 0)), is_copy, is_continued)


def _compare_with_chance(table: Columns, birth: Array, entry: Array, exit: Array, death: Array) -> Mask:
    """Warn of rows that look like one life's, and give those that look like its earlier spells.

    Strangers share dates too. So matches count only if they far outnumber those of births a week apart.
    """
    absent = np.zeros(len(birth))
    sex, amount, status = (
        pd.factorize(table.texts.get(role, absent))[0] for role in ("sex", "amount", "status")
    )
    born, entered, left, died = (
        np.round(np.nan_to_num(dates) / DAY) for dates in (birth, entry, exit, death)
    )
    person, rng = sex * _DAYS + born, np.random.default_rng(0)

    def matches(own: Array, unrelated: Array, others: Array | None = None) -> tuple[Mask, int]:
        """The rows whose key is another's; and their number by chance, also where dates are rounded."""
        if others is None:
            twice = pd.Series(own).duplicated().to_numpy()
            return twice, max(
                pd.Series(own + 7).isin(own).sum() // 2, pd.Series(unrelated).duplicated().sum()
            )
        found, *by_chance = (pd.Series(keys).isin(others).to_numpy() for keys in (own, own + 7, unrelated))
        return found, max(map(np.sum, by_chance))

    def key(facts: np.ndarray, people: Array) -> Array:
        return facts * 100 * _DAYS + people

    dead, ended = np.isfinite(death), exit > entry + 2 * _TOUCHING
    starts = np.concatenate([key(entered - day, person) for day in (0, 1)]) if ended.any() else absent
    facts = _numbered(entered, status)
    # Where each life has a row a year, shuffled rows would match too. Births four years later round alike.
    leap_later = sex * _DAYS + np.round((np.nan_to_num(birth) + 4) / DAY)
    for rows, (found, by_chance), kind, text in (
        (
            ended,
            matches(key(left[ended], person[ended]), key(left[ended], leap_later[ended]), starts),
            "many rows for one life",
            "end where another row with the same birth starts",
        ),
        (
            absent == 0,
            matches(*(key(_numbered(facts, one), person) for one in (amount, rng.permutation(amount)))),
            "repeated rows",
            "repeat another's sex, birth, entry and amount",
        ),
        (
            dead,
            matches(key(died[dead], person[dead]), key(died[dead], rng.permutation(person[dead]))),
            "many rows for one life",
            "repeat another's sex, birth and death",
        ),
    ):
        if found.sum() > 2 * by_chance + 3 * np.sqrt(by_chance + 1):
            chosen = np.zeros_like(rows)
            chosen[rows] = found
            remedy = "If they are not, merge or remove them"
            if "id" not in table.texts:
                remedy += f", or name the members' numbers with {option('columns', {'id': 'NAME'})}"
            table.warn(
                f"{found.sum():,} rows {text}, where chance gives about {by_chance:,}: {table.rows(chosen)}. "
                "Each counts as a life of its own.",
                kind,
                f"{remedy}.",
            )
            return chosen & (rows is ended) & ~dead
    return np.zeros(len(birth), dtype=bool)


def _numbered(first: np.ndarray, second: np.ndarray) -> IntArray:
    """The same number for rows that agree in both."""
    return pd.factorize(pd.factorize(first)[0] * (len(second) + 1) + pd.factorize(second)[0] + 1)[0]
