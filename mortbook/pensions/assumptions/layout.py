"""Finds the blocks of numbers on a sheet, each with its ages or maturities, its headings and its titles."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mortbook.errors import DataError, option
from mortbook.pensions.assumptions import words
from mortbook.readers.reading.numerals import MISSING, is_error, is_number
from mortbook.readers.reading.sheets import MOST_TITLE_ROWS, Sheet
from mortbook.readers.reading.words import dimension_of, plain_words, same

Row = list[str]
FEWEST_AGES = 10  # in a row, for a column with no such heading to be the ages
LONGEST_LABEL, LONGEST_TITLE = 12, 250


@dataclass(frozen=True)
class Axis:
    """What runs down a block: ages or maturities."""

    role: str
    is_heading: Callable[[str], bool]
    number: Callable[[str], float | None]
    is_run: Callable[[list[float]], bool]
    """Whether these numbers show what they are with no heading."""


def _first_age(text: str) -> float | None:
    label = words.age_in(text)
    return None if label is None else float(re.split("[-+]", label)[0])


AGES = Axis(
    "age",
    words.is_age_heading,
    _first_age,
    lambda ages: bool(
        np.count_nonzero(np.isin(abs(np.diff(ages)), (1, 5))) >= max(FEWEST_AGES - 1, len(ages) / 2)
    ),
)
MATURITIES = Axis(
    "maturity",
    words.is_maturity_heading,
    words.maturity_in,
    lambda terms: len(terms) > 1 and bool((np.diff(terms) > 0).all()),
)


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    headings: tuple[str, ...]
    """From the top down, with those that span it."""
    cells: np.ndarray

    @property
    def letter(self) -> str:
        return _letter(self.position)

    @property
    def name(self) -> str:
        return " ".join(self.headings)

    @property
    def label(self) -> str:
        return repr(self.name) if self.name else f"column {self.letter}"

    @cached_property
    def has_numbers(self) -> bool:
        filled = [text for text in self.cells[:2000] if text.lower() not in MISSING]
        return 2 * sum(map(_is_value, filled)) >= max(len(filled), 1)


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of numbers under one set of headings."""

    sheet: Sheet
    number: int
    """Counted down the sheet, from 1."""
    axes: list[Column]
    columns: list[Column]
    titles: list[str]
    """The nearest first, and then the sheet's name, and the titles of the sheet's first block."""
    remarks: list[str]
    """Footnotes, and other lines that may say what the numbers are, but need not."""
    parameters: list[str]
    """Rows of numbers that stand at no age or maturity."""
    empty: list[str]
    """The headings that have nothing below them."""
    caption: str
    """The line that best tells it from the sheet's other blocks."""

    @cached_property
    def sexes_by_letter(self) -> dict[str, str | None]:
        """By heading, as for M beside F."""
        return words.sexes_by_letter(text for column in self.columns for text in column.headings)

    def axis_of(self, column: Column) -> Column:
        """Each table that stands beside another may have its own ages."""
        return next((axis for axis in reversed(self.axes) if axis.position < column.position), self.axes[0])

    def keep(self, rows: np.ndarray, title: str) -> "Block":
        """Some of the rows, with the label that they share as a title."""
        axes, columns = (
            [replace(one, cells=one.cells[rows]) for one in part] for part in (self.axes, self.columns)
        )
        return replace(self, axes=axes, columns=columns, titles=[title, *self.titles])


def blocks_of(sheet: Sheet, axis: Axis, chosen: object = None) -> list[Block]:
    """``chosen`` is the heading or the letter that the user gave for the ages or maturities."""
    down = _padded(_with_corner(sheet))
    if chosen is not None:
        axis = replace(axis, is_heading=lambda text: same(text, chosen))
    views = [down, _padded(_turned(down))]
    for rows in views:
        if headed := _headed(rows, axis):
            return _blocks(sheet, rows, axis, list(headed), min(headed.values()) + 1)
    if chosen is not None:
        positions = [at for at in range(len(down[0]) if down else 0) if _letter(at) == chosen]
        return _blocks(sheet, down, axis, positions, 0) if positions else []
    for rows in views:
        if positions := _unheaded(sheet, rows, axis):
            return _blocks(sheet, rows, axis, positions, 0)
    return []


def _letter(position: int) -> str:
    rest, last = divmod(position, 26)
    return (_letter(rest - 1) if rest else "") + chr(ord("A") + last)


def _is_value(text: str) -> bool:
    return is_number(text.rstrip(" \u00a0%‰"))


def _line(row: Row) -> str:
    return " ".join(cell for cell in row if cell)


def _is_keyed(row: Row) -> bool:
    """Whether a row is an entry such as "Table Name:", and not headings."""
    filled = [cell for cell in row if cell]
    return len(filled) < 4 and filled[0].endswith((":", "#")) and filled[0] not in ("years:", "months:")


def _padded(rows: list[Row]) -> list[Row]:
    width = max((at + 1 for row in rows for at, cell in enumerate(row) if cell), default=0)
    return [(row + [""] * width)[:width] for row in rows if any(row)]


def _with_corner(sheet: Sheet) -> list[Row]:
    """R writes no heading above the names of its rows."""
    rows = [row for row in sheet.rows if any(row)]
    is_short = len(rows) > 2 and all(len(row) == len(rows[0]) + 1 and row[-1] for row in rows[1:])
    if sheet.delimiter and is_short and all(row[0].isdigit() for row in rows[1:]) and len(rows[0]) > 1:
        return [["", *rows[0]], *rows[1:]]
    return rows


def _turned(rows: list[Row]) -> list[Row]:
    """For ages or maturities that run across. Lines of text stay lines, and go on top."""
    is_wide = [sum(cell[:1].isdigit() or _is_value(cell) for cell in row) > 2 for row in rows]
    lines = [[_line(row)] for row, wide in zip(rows, is_wide, strict=True) if not wide]
    body = [row for row, wide in zip(rows, is_wide, strict=True) if wide]
    return [*lines, *map(list, zip(*body, strict=True))]


def _numbers_down(rows: list[Row], at: int, axis: Axis) -> list[float]:
    """The ages or maturities in a column, if most of its cells that start with a digit are such."""
    texts = [row[at] for row in rows if re.match(r"\W{0,3}\d|\w+ ?\d+$", row[at]) and not _is_keyed(row)]
    numbers = [number for text in texts if (number := axis.number(text)) is not None]
    return numbers if 2 * len(numbers) > len(texts) else []


def _headed(rows: list[Row], axis: Axis) -> dict[int, int]:
    """By position, the row of each heading that has ages or maturities below it."""
    found: dict[int, int] = {}
    for number, row in enumerate(rows[:MOST_TITLE_ROWS]):
        for at, cell in enumerate(row):
            if at in found or not cell or _is_value(cell) or _is_keyed(row):
                continue
            below = rows[number + 1 : number + 200]
            if axis.is_heading(cell):
                is_axis = bool(_numbers_down(below, at, axis))
            else:  # such as "Age of women", further along the row
                is_like = number in found.values() and any(map(axis.is_heading, plain_words(cell).split()))
                is_axis = is_like and axis is AGES and axis.is_run(_numbers_down(below, at, axis))
            if is_axis:
                found[at] = number
    return {at: found[at] for at in sorted(found) if at - 1 not in found}


def _unheaded(sheet: Sheet, rows: list[Row], axis: Axis) -> list[int]:
    """The one column that can only be the ages or maturities."""
    width = len(rows[0]) if rows else 0
    runs = {}
    valued = [row for row in rows[:1000] if sum(bool(re.search(r"\d", cell)) for cell in row) > 1]
    for at in range(width if axis.role == "age" else width - 1):
        if axis.is_run(numbers := _numbers_down(valued, at, axis)) and (len(numbers) > 2 or width == 2):
            runs[at] = numbers
    if width == 2 and axis.role == "maturity" and not runs and _numbers_down(valued, 0, axis):
        return [0]
    first = min(runs, default=0)
    otherwise = f", or choose another sheet with {option('sheet', 'NAME')}" if sheet.name else ""
    for at, numbers in runs.items():
        if numbers != runs[first] and all(number.is_integer() for number in numbers):
            raise DataError(
                f"{sheet.label}: either column {_letter(first)} or {_letter(at)} may be the {axis.role}. "
                f"Say which, as in {option('columns', {axis.role: _letter(at)})}{otherwise}."
            )
    return [first] if runs else []


def _blocks(sheet: Sheet, rows: list[Row], axis: Axis, positions: list[int], start: int) -> list[Block]:
    body = _body(rows, axis, positions, start)
    if not body:
        return []
    runs = np.split(body, np.flatnonzero(np.diff(body) > 1) + 1)
    remarks = [_line(row) for row in rows[body[-1] + 1 :]]
    blocks: list[Block] = []
    headings: list[Row] = []
    for number, (end, run) in enumerate(zip([-1, *(run[-1] for run in runs)], runs, strict=False), 1):
        cells = np.array([rows[at] for at in run], dtype=object)
        filled = [at for at in range(cells.shape[1]) if at in positions or any(cells[:, at])]
        above = _Above(sheet, axis, positions, filled)
        own, lines, parameters = above.sort(rows[end + 1 : run[0]])
        headings = above.spanned(own) if own else headings
        columns = [
            Column(at, tuple(dict.fromkeys(row[at] for row in headings if row[at])), cells[:, at])
            for at in filled
        ]
        prose = [
            line
            for line in lines
            if len(line) > LONGEST_TITLE
            or re.match(r"(?i)comments?\b|keywords|content type|table reference", line)
        ]
        titles = [*(line for line in reversed(lines) if line not in prose), sheet.name]
        blocks.append(
            Block(
                sheet,
                number,
                [column for column in columns if column.position in positions],
                [column for column in columns if column.position not in positions],
                [title for title in dict.fromkeys(titles + (blocks[0].titles if blocks else [])) if title],
                [*prose, *remarks],
                parameters,
                [cell for row in own[-1:] for at, cell in enumerate(row) if cell and at not in filled],
                _caption(lines) or (columns[-1].name if own else ""),
            )
        )
    return blocks


def _caption(lines: list[str]) -> str:
    described = [line for line in lines if re.match(r"(?i)table description", line)]
    return described[-1] if described else " ".join(lines[-2:])


def _body(rows: list[Row], axis: Axis, positions: list[int], start: int) -> list[int]:
    """The rows of numbers. One whose age is mistyped is among them, so that it is refused and not lost."""
    body: list[int] = []
    doubtful = []
    for number, row in enumerate(rows[start:], start):
        others = [cell for at, cell in enumerate(row) if cell and at not in positions]
        if _is_keyed(row) or (not body and [cell for cell in row if cell][:3] == ["1", "2", "3"]):
            continue  # Official tables number their columns.
        if any(row[at] and axis.number(row[at]) is not None for at in positions):
            is_footnote = any(len(cell) > LONGEST_LABEL for cell in others) or not (body or start)
            if any(map(_is_value, others)) or not is_footnote:
                body.append(number)
        elif (body or start) and any(_is_value(cell) and not cell.isdigit() for cell in others):
            label = row[positions[0]]
            is_lost = label.lower() in MISSING | {"inf"} or is_error(label)
            is_mistyped = re.search(r"\d", label) and len(label) <= LONGEST_LABEL
            # A table of q may end with a row of sums, but a curve has no use for one.
            if is_mistyped or (is_lost and (axis.role == "maturity" or not body)):
                body.append(number)
            else:
                doubtful.append(number)
    # Totals and parameters come before or after the numbers, and never alone between two rows of them.
    known = set(body)
    return sorted([*body, *(number for number in doubtful if {number - 1, number + 1} <= known)])


@dataclass(frozen=True)
class _Above:
    """Reads the rows above a block. ``filled`` are the positions of its columns, the axes among them."""

    sheet: Sheet
    axis: Axis
    positions: list[int]
    filled: list[int]

    def sort(self, rows: list[Row]) -> tuple[list[Row], list[str], list[str]]:
        """The rows of headings, the lines of text, and the rows of parameters."""
        headings: list[Row] = []
        lines, parameters = [], []
        for row in reversed(rows):
            if self._is_parameter(row):
                parameters.append(row[self.positions[0]] or _line(row))
            elif self._is_heading(row, is_lowest=not headings):
                headings.append(row)
            else:
                lines.append(_line(row))
        return headings[::-1], lines[::-1], parameters[::-1]

    def spanned(self, headings: list[Row]) -> list[Row]:
        """An upper heading spans the columns up to the next one, or all those between two gaps if it is alone."""
        starts = [at for at in self.filled if at in self.positions[1:] or at - 1 not in self.filled]
        rows = [row.copy() for row in headings]
        for row in rows[:-1]:
            for first, end in pairwise([*starts, len(row)]):
                inside = [at for at in range(first, end) if not self._names_a_key(row[at])]
                own = [row[at] for at in inside if row[at]]
                spanning = own[0] if len(own) == 1 and len(starts) > 1 else ""
                for at in inside:
                    spanning = row[at] or spanning
                    row[at] = row[at] if at in self.positions else spanning
        return rows

    def _names_a_key(self, cell: str) -> bool:
        return bool(cell) and (self.axis.is_heading(cell) or dimension_of(cell) is not None)

    def _values(self, row: Row) -> list[str]:
        return [row[at] for at in self.filled if at not in self.positions]

    def _is_parameter(self, row: Row) -> bool:
        corner, cells = row[self.positions[0]], [cell for cell in self._values(row) if cell]
        if cells[:2] == ["2", "3"] and corner == "1":
            return True
        is_corner = not corner or self._names_a_key(corner) or "\\" in corner or "/" in corner[3:]
        is_numeric = all(
            cell.lower() in MISSING or (_is_value(cell) and not words.year_in(cell)) for cell in cells
        )
        return is_numeric and not is_corner and not _is_keyed(row) and bool(cells)

    def _is_heading(self, row: Row, is_lowest: bool) -> bool:
        corner, values = row[self.positions[0]], self._values(row)
        if _is_keyed(row) or (self.sheet.delimiter == " " and not is_lowest):
            return False
        if self.axis.is_heading(corner):
            return True
        if (
            self.positions[1:]
            and any(row[self.positions[1] :])
            and self.sheet.delimiter != " "
            and not corner
        ):
            return True
        if sum(map(bool, row)) == 1:
            return is_lowest and values == [_line(row)] and not words.sex_named(_line(row))
        if is_lowest or not any(row[: self.positions[0] + 1]) or self._names_a_key(corner):
            return any(values)
        # Otherwise it may be a title that was cut at its commas.
        return len(set(map(words.sex_named, row)) - {None}) > 1 or (len(values) > 2 and all(values))
