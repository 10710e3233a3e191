"""Settles the ages whose meaning depends on the rest of the table: overlaps, and the open group."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, option, warn
from mortbook.readers.reading.labels import OPEN
from mortbook.readers.reading.table import Table
from mortbook.tables.grid import age_group
from mortbook.tables.kannisto import VERY_OLD

Span = tuple[int, float]


def without_overlaps(grid: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep the finest closed groups that leave no gap."""
    spans = _closed(grid)
    if len(spans) > 2 and all(
        end - 1 == start > first for (first, end), (start, _) in pairwise(spans.values())
    ):
        # In 0-1, 1-2 and so on, the second number is the birthday that ends the group.
        exact = {label: f"{first}-{end - 2:.0f}" for label, (first, end) in spans.items() if end > first + 1}
        return grid.rename(index=exact)
    for label, (first, end) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        parts = {
            own: span for own, span in spans.items() if own != label and first <= span[0] < span[1] <= end
        }
        if not parts or end == first + 1:
            continue
        if _fill(list(parts.values()), first, end):
            dropped, reason = [label], "the table also has them in parts"
        else:
            dropped, reason = list(parts), f"the group {label} includes them"
        notes.append(f"Ages {listing(dropped)} are left out, since {reason}.")
        grid = grid.drop(index=dropped)
        spans = _closed(grid)
    if any("-" in label for label in spans):  # Beside 5-9, the age 0 is one year wide and not five.
        return grid.rename(index={label: f"{label}-{label}" for label in spans if "-" not in label})
    return grid


def with_one_open_group(grids: list[pd.DataFrame], are_counts: bool, main: Table) -> list[pd.DataFrame]:
    """Give the grids of one population the same open age group, in every year."""
    open_age, label, notes = main.options["open_age"], main.label, main.notes
    # Deaths are too noisy to show an unlabelled open group on their own.
    tops = [_open_groups(grids[-1], len(grids) > 1, notes)]
    tops = [*(_open_groups(grid, are_counts and not tops[0].empty, notes) for grid in grids[:-1]), *tops]
    common = set.intersection(*({int(year[:4]) for year in grid.columns} for grid in grids))
    # A count on a date also serves the year before or after it.
    used = [
        top.loc[[year for year in top.index if {int(year[:4]) + step for step in (-1, 0, 1)} & common]]
        for top in tops
    ]
    starts = sorted({int(age) for top in used for age in top["age"]})
    if not starts:
        if open_age is not None:
            raise DataError(f"{label} has no open age group, so {option('open_age')} does not apply.")
        return [_without_open_subtotals(grid) for grid in grids]
    age = open_age or (starts[0] if are_counts else starts[-1])
    if main.sheet.is_eurostat and are_counts and not open_age:
        # Its old years stop early. They must not take the ages below 95 from the later ones.
        later = sorted(common)[len(common) // 2 :][-10:]
        recent = [top.loc[year, "age"] for top in used for year in top.index if int(year[:4]) in later]
        age = next(start for start in starts if start >= min(VERY_OLD, starts[-1], *recent))
    if age > starts[-1] or (age < starts[-1] and not are_counts):
        raise DataError(
            f"{label}: {option('open_age', age)} cannot be used, as its open group starts at {listing(starts)}."
        )
    if len(starts) > 1 or age != starts[0]:
        note = _describe_open_group(starts, age, is_chosen=open_age is not None)
        notes.append(note)
        if open_age is None:
            warn(note, "open group varies", about=label)
    elif any(OPEN in grid.index for grid in grids):
        notes.append(f"The open age group is taken as {age}+.")
    return [_pooled(grid, top, age) for grid, top in zip(grids, tops, strict=True)]


def _describe_open_group(starts: list[int], age: int, is_chosen: bool) -> str:
    cause = f"The open age group starts at {listing(starts, 8)}, depending on the year or the table. "
    if age > starts[0]:
        effect = f"It is taken as {age}+, and the oldest ages are missing where it starts earlier."
    else:
        remedy = f" To keep more ages in the years that have them, give {option('open_age', starts[-1])}."
        effect = f"Ages from {age} are pooled.{'' if is_chosen else remedy}"
    return cause + effect if len(starts) > 1 else effect


def above_open_group(grid: pd.DataFrame) -> pd.DataFrame:
    """The cells that a year cannot have, because one of its open groups stands in their place."""
    spans = _closed(grid)
    is_open = ~grid.index.isin(list(spans))
    later = grid.loc[list(spans)].notna().iloc[::-1].cummax().iloc[::-1].reindex(grid.index, fill_value=False)
    return ~later & grid[is_open].notna().any()


def _closed(grid: pd.DataFrame) -> dict[str, Span]:
    """Where each closed group starts and ends, in order of age."""
    groups = {label: age_group(label, "Ages") for label in grid.index if label != OPEN}
    spans = {
        label: (first, first + (width or 1)) for label, (first, width) in groups.items() if width != math.inf
    }
    return dict(sorted(spans.items(), key=lambda item: item[1]))


def _fill(parts: list[Span], first: int, end: float) -> bool:
    """Whether some age groups together make up a wider one. Labels such as 15, 20, 25 give only their starts."""
    steps = set(np.diff([*(start for start, _ in parts), end]))
    is_covered = sum(stop - start for start, stop in parts) == end - first
    return is_covered or (
        len(parts) > 1
        and parts[0][0] == first
        and len(steps) == 1
        and all(stop == start + 1 for start, stop in parts)
    )


def _open_groups(grid: pd.DataFrame, may_be_unlabelled: bool, notes: list[str]) -> pd.DataFrame:
    """For each year that has one, the age at which its open group starts, and its value."""
    spans = _closed(grid)
    closed = grid.loc[list(spans)].to_numpy()
    firsts, ends = np.array([(0, 0), *spans.values()], dtype=int).T
    filled = np.vstack([np.ones(grid.shape[1], dtype=bool), ~np.isnan(closed)])
    last = len(closed) - np.argmax(filled[::-1], axis=0)  # Counted from 1; 0 is a year with no ages.
    ages, values = np.full((2, grid.shape[1]), np.nan)
    # Of several open groups, such as 65+ and 90+, the oldest wins and the others are subtotals.
    labels = sorted(grid.index.difference(list(spans)), key=lambda own: -1 if own == OPEN else int(own[:-1]))
    for label in labels:
        start = ends[last] if label == OPEN else np.full(len(last), int(label[:-1]))
        row = grid.loc[label].to_numpy()
        # Beside 85+, the single age 85 is a part and the group is the whole.
        is_whole = np.isnan(ages) & (start >= ends[last] - 5)
        is_top = ~np.isnan(row) & ((start >= ends[last]) | is_whole) & ((last > 0) | (label != OPEN))
        ages[is_top], values[is_top] = start[is_top], row[is_top]
    if subtotals := [
        own for own in labels if own != OPEN and int(own[:-1]) not in ages and grid.loc[own].notna().any()
    ]:
        notes.append(f"Ages {listing(subtotals)} are left out, since the table also has them in parts.")
    for at in np.unique(last[np.isnan(ages) & (last > 3)]) if may_be_unlabelled else ():
        years = np.isnan(ages) & (last == at)
        if (
            firsts[at] >= 70
            and ends[at] - firsts[at - 3] == 4
            and _ends_in_a_heap(closed[at - 4 : at, years].sum(axis=1))
        ):
            ages[years], values[years] = firsts[at], closed[at - 1, years]
            notes.append(f"Age {firsts[at]} has too many people for one age, and is taken as {firsts[at]}+.")
    return pd.DataFrame({"age": ages, "value": values}, index=grid.columns).dropna()


def _ends_in_a_heap(counts: np.ndarray) -> bool:
    """Whether the last age holds all older ones, as it must if it has twice the people of each age just before."""
    before, top = counts[:-1], counts[-1]
    return bool(0 < before.max() < 2.5 * before.min() and top > 2 * before.max() + 10 * math.sqrt(abs(top)))


def _without_open_subtotals(grid: pd.DataFrame) -> pd.DataFrame:
    """Keep an open group that has no numbers only if it follows the closed ones."""
    spans = _closed(grid)
    end = max((end for _, end in spans.values()), default=0)
    return grid.loc[[own for own in grid.index if own in spans or (own != OPEN and int(own[:-1]) >= end)]]


def _pooled(grid: pd.DataFrame, top: pd.DataFrame, age: int) -> pd.DataFrame:
    spans = _closed(grid)
    if top.empty and max((end for _, end in spans.values()), default=0) <= max(age + 1, 100):
        return _without_open_subtotals(grid)
    # With no open group, a table that runs past 100 holds everyone.
    top = (
        pd.DataFrame({"age": math.inf, "value": 0.0}, index=grid.columns)
        if top.empty
        else top.reindex(grid.columns)
    )
    firsts = np.array([first for first, _ in spans.values()])
    closed = grid.loc[list(spans)]
    is_inside = firsts[:, None] >= top["age"].to_numpy()
    total = closed.mask(is_inside, 0)[firsts >= age].sum(skipna=False) + top["value"]
    pooled = total.where(top["age"] >= age).to_frame(f"{age}+").T
    return pd.concat([closed.mask(is_inside)[firsts < age], pooled])
