"""Ages and durations in place of dates."""

import re

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError, option
from mortbook.pensions.members.columns import Columns
from mortbook.pensions.members.headings import PERIODS, unit_of
from mortbook.readers.reading.words import plain_words
from mortbook.tables.exposure import DAY
from mortbook.tables.grid import OLDEST_AGE

_OFFSETS = {"last": 0.5, "next": -0.5, "nearest": 0.0, "exact": 0.0}


def from_ages(table: Columns, dates: dict[str, Array], now: float | None) -> tuple[dict[str, Array], float]:
    """The dates, with those that follow from ages and durations; and by how much a rounded exit may be out."""
    dates, slack, has = dict(dates), 0.0, table.texts.__contains__
    if has("entry_age"):
        if not dates.keys() & {"birth", "entry"}:
            raise DataError(
                f"{table.label} has ages at entry but no date of entry or of birth, so its deaths cannot be put in "
                f"calendar years. Add such a column, or name it with {option('columns', {'entry': 'NAME'})}."
            )
        age = _years(table, "entry_age")
        dates = (
            {"birth": dates["entry"] - age} if "entry" in dates else {"entry": dates["birth"] + age}
        ) | dates
    elif has("age") and "birth" not in dates and now and not dates.keys() & {"death", "exit"}:
        dates["birth"] = now - _years(table, "age")
    for role, origin, date in (
        ("exit_age", "birth", "exit"),
        ("death_age", "birth", "death"),
        ("duration", "entry", "exit"),
    ):
        if has(role) and origin in dates:
            span = _years(table, role)
            dates[date] = dates[origin] + span
            if date == "exit":
                slack = 2 * DAY + next((step for step in (1, 0.1, 0.01) if _is_rounded(span, step)), 0)
    return dates, slack


def _years(table: Columns, role: str) -> Array:
    name, (values, is_text) = table.names[role], table.small_numbers(role)
    period = unit_of(name).period if role == "duration" else None
    values = values / (PERIODS | {"day": 365.25}).get(period or "", 1)
    is_lacking = np.isnan(values) & (role in ("age", "entry_age"))
    table.refuse(
        is_text | is_lacking | (values < 0) | (values > OLDEST_AGE),
        f"there is no number of years from 0 to {OLDEST_AGE} under {name!r}",
        "Correct them. If durations are in days or months, say so in the heading.",
    )
    if role == "duration" or not _is_rounded(values, 1):
        return values
    if definition := re.search("|".join(_OFFSETS), plain_words(name)):
        return values + _OFFSETS[definition[0]]
    table.warn(
        f"{name!r} holds whole ages, which are taken as exact.",
        "whole ages",
        "If they are ages last, next or nearest birthday, say so in the heading.",
    )
    return values


def _is_rounded(values: Array, step: float) -> bool:
    known = values[np.isfinite(values)] / step
    return len(known) > 10 and bool(np.allclose(known, known.round(), rtol=0, atol=1e-6))
