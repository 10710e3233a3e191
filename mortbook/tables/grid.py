"""Turns a user's DataFrame into a sorted, gap-free grid of ages by years, or says what is wrong."""

import math
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, warn

OLDEST_AGE = 150
MOST_YEARS = 10_000

_AGE_LABEL = re.compile(r"(\d+)(?:\.0*)?\s*(?:(\+)|[-–]\s*(\d+))?")


def as_grid(table: pd.DataFrame, what: str, last_width: float | None) -> tuple[pd.DataFrame, float]:
    """The table as floats with whole-number labels, and the width of its last age group."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError(f"{what} must be a DataFrame with ages as rows and years as columns, and not empty.")
    groups = [age_group(label, what) for label in table.index]
    ages = pd.Index([age for age, _ in groups], name="age")
    years = pd.Index([_year(label, what) for label in table.columns], name="year")
    for labels in (ages, years):
        if labels.has_duplicates:
            repeated = listing(labels[labels.duplicated()].unique())
            raise DataError(f"{what}: duplicate {labels.name} {repeated}. Keep one of each.")
    if years.max() - years.min() >= MOST_YEARS:
        raise DataError(
            f"{what}: years run from {years.min()} to {years.max()}; the limit is {MOST_YEARS:,}."
        )

    grid = _numbers(table.set_axis(ages, axis=0).set_axis(years, axis=1), what).sort_index()
    steps = np.diff(grid.index)
    stated = dict(groups)
    # Mostly single ages, with no label that says otherwise: a gap is missing ages, not a wide group.
    if len(steps) and np.mean(steps == 1) > 0.5 and all(w in (None, 1, math.inf) for w in stated.values()):
        grid = grid.reindex(pd.RangeIndex(ages.min(), ages.max() + 1, name="age"))
        steps = np.diff(grid.index)
    _check_groups(stated, grid.index, what)
    grid = grid.reindex(columns=pd.RangeIndex(years.min(), years.max() + 1, name="year"))
    reject(grid < 0, f"{what}: negative values", "Correct them, or leave them empty to mark them as missing.")
    reject(np.isinf(grid), f"{what}: infinite values", "Leave them empty to mark them as missing.")
    if last_width is not None and not last_width >= 1:
        raise DataError(f"last_width must be at least 1, or math.inf for an open group, not {last_width!r}.")
    return grid, float(last_width or stated[ages.max()] or (steps[-1] if len(steps) else 1))


def align(
    deaths: pd.DataFrame, exposure: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """Both grids on their common years, with a note if any were dropped."""
    if not deaths.index.equals(exposure.index):
        odd = listing(deaths.index.symmetric_difference(exposure.index))
        raise DataError(f"{name}: only one of deaths and exposure has ages {odd}. Give both the same ages.")
    if deaths.columns.equals(exposure.columns):
        return deaths, exposure, ()
    spans = "Deaths cover {}–{} and exposures {}–{}".format(
        *deaths.columns[[0, -1]], *exposure.columns[[0, -1]]
    )
    common = deaths.columns.intersection(exposure.columns)
    if common.empty:
        raise DataError(f"{name}: no common years. {spans}.")
    note = f"{spans}: the common years {common[0]}–{common[-1]} are used."
    warn(note, "common years", about=name)
    return deaths[common], exposure[common], (note,)


def reject(bad: pd.DataFrame, problem: str, remedy: str) -> None:
    """Raise an error that names the cells where ``bad`` is true, if there are any."""
    rows, columns = np.nonzero(bad.to_numpy())
    if len(rows):
        cells = (f"age {a} in {y}" for a, y in zip(bad.index[rows], bad.columns[columns], strict=True))
        raise DataError(f"{problem} at {listing(cells)}. {remedy}")


def _check_groups(widths: dict[int, float | None], ages: pd.Index, what: str) -> None:
    for age, following in pairwise(ages):
        width = widths.get(age)
        if width is not None and age + width != following:
            group = f"{age}+" if math.isinf(width) else f"{age}-{age + width - 1}"
            raise DataError(
                f"{what}: the age group {group} is followed by age {following}. "
                "Groups must not overlap or leave a gap."
            )


def _numbers(table: pd.DataFrame, what: str) -> pd.DataFrame:
    try:
        cells = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        numbers = table.apply(pd.to_numeric, errors="coerce")
        reject(numbers.isna() & table.notna(), f"{what}: text instead of a number", "Correct or empty them.")
        cells = numbers.to_numpy(dtype=float, na_value=np.nan)
    return pd.DataFrame(cells, index=table.index, columns=table.columns)


def age_group(label: object, what: str) -> tuple[int, float | None]:
    """The first age of a group, and its width if the label states one."""
    match = _AGE_LABEL.fullmatch(str(label).strip())
    if not match or int(match[1]) > OLDEST_AGE or int(match[3] or match[1]) < int(match[1]):
        raise DataError(
            f"{what}: the row label {label!r} is not an age from 0 to {OLDEST_AGE}. "
            "Rows must be ages and columns years; transpose the table if it is the other way round."
        )
    age = int(match[1])
    return age, math.inf if match[2] else int(match[3]) - age + 1 if match[3] else None


def _year(label: object, what: str) -> int:
    match = re.fullmatch(r"(\d{1,9})(?:\.0*)?", str(label).strip())
    if not match:
        raise DataError(f"{what}: the column label {label!r} is not a calendar year.")
    return int(match[1])
