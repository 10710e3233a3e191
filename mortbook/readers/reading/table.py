"""Separates a table's rows of data from its title, totals and footnotes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from textwrap import shorten

import numpy as np
import pandas as pd

from mortbook.arrays import IntArray, Mask
from mortbook.errors import DataError, listing, option, warn
from mortbook.readers.reading import words
from mortbook.readers.reading.header import BY_COHORT, GROUPED_YEARS, PARSERS, TIDY, Header, find_header
from mortbook.readers.reading.labels import TOTAL, UNKNOWN, age_label, is_span_of_years, year_label
from mortbook.readers.reading.numerals import decimal_mark, is_number
from mortbook.readers.reading.options import ReadOptions, added_columns
from mortbook.readers.reading.sheets import Sheet, cell_at
from mortbook.tables.mortality import SEXES
from mortbook.tables.surface import AGE_WIDTH

_COMMENT = re.compile(r"#(?!\d)")
_EXAMPLES = {
    "age": "Write ages like 65, 65-69 or 100+ (a spreadsheet may have turned 1-4 into a date)",
    "year": "Write single calendar years like 1995",
}


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of data, still as text, each with its number in the file and its age or year or both."""

    sheet: Sheet
    header: Header
    options: ReadOptions
    title: str
    cells: np.ndarray
    row_numbers: IntArray
    labels: dict[str, np.ndarray]
    """The age, the year and the sex of each row, where a column gives them."""
    notes: list[str]
    decimal: Callable[[], str]
    """Gives the decimal mark, which all the rows decide, even after some are left out."""
    footnotes: list[str]
    population: str | None = None

    @property
    def label(self) -> str:
        return self.sheet.label

    @property
    def country(self) -> str | None:
        return words.country_in(self.title)

    @property
    def added(self) -> list[int]:
        """The columns whose rows are to be added up."""
        names = self.header.names
        return sorted({at for name in added_columns(self.options) for at in words.positions_of(name, names)})

    @property
    def age_heading(self) -> str:
        return self.header.names[self.header.axes.get("age", 0)]

    def shared_label(self, position: int) -> str:
        """The text in a column, if it is the same for all the rows."""
        first, column = self.cells[0, position], self.cells[:, position]
        return str(first) if ((column == first) | (column == "")).all() else ""

    @cached_property
    def captions(self) -> list[str]:
        """Text within the table that speaks of all its rows, though no number is read from it."""
        columns = [*self.header.others, *(at for role, at in self.header.dimensions.items() if role == "sex")]
        header = self.header
        places = range(min(header.values)) if header.across else header.axes.values()
        heading = [
            cell_at(row, at)
            for row in self.sheet.rows[header.first_row : header.last_row + 1]
            for at in places
        ]
        return [text for text in (*heading, *map(self.shared_label, columns)) if text]

    @cached_property
    def sexes(self) -> list[str]:
        """The sexes on offer: in the rows, the columns or else the title."""
        found = {*self.labels.get("sex", ()), *(meaning.sex for meaning in self.header.values.values())}
        return [sex for sex in SEXES if sex in (found - {None} or {self.stated.sex})]

    @cached_property
    def stated(self) -> words.Meaning:
        """What the sheet's name, or else the title, says about the numbers."""
        name, title = words.meaning_of_title(self.sheet.name), words.meaning_of_title(self.title)
        return replace(title, quantity=name.quantity or title.quantity, sex=name.sex or title.sex)

    @cached_property
    def hinted(self) -> words.Meaning:
        """What the file's name suggests."""
        return words.meaning_of_title(self.sheet.stem)

    def axes(self) -> list[np.ndarray]:
        """In a long table, the first age and the year of each row, as numbers."""
        return [
            each(lambda label: re.sub(r"\D.*", "", label) or -1, self.labels[axis]).astype(int)
            for axis in ("age", "year")
        ]

    def warn(self, text: str, kind: str, remedy: str = "") -> None:
        if text not in self.notes:
            self.notes.append(text)
            warn(text, kind, remedy)

    def keep(self, rows: Mask) -> "Table":
        labels = {dimension: column[rows] for dimension, column in self.labels.items()}
        return replace(self, cells=self.cells[rows], row_numbers=self.row_numbers[rows], labels=labels)


def each(function: Callable[[str], object], column: np.ndarray) -> np.ndarray:
    """Apply a function to a column, once for each distinct text."""
    codes, texts = pd.factorize(column)
    return np.array([function(text) for text in texts], dtype=object)[codes]


def find_table(sheet: Sheet, options: ReadOptions) -> Table:
    header = find_header(sheet, options["columns"] or {}, has_year=options["year"] is not None)
    glue = ", " if sheet.delimiter == "," else " "
    title = " ".join(glue.join(filter(None, row)) for row in sheet.rows[: header.first_row]).strip()[:2000]
    if options["check"] and _is_by_birth(sheet, header, title):
        raise DataError(
            f"{sheet.label} is arranged by year of birth. {BY_COHORT} "
            f"If its years are calendar years, give {option('check', False)}."
        )

    heading = sheet.rows[header.first_row : header.last_row + 1]
    below = enumerate(sheet.rows[header.last_row + 1 :], header.last_row + 2)
    filled = [number for number, row in below if any(row) and row not in heading]
    numbers = [number for number in filled if not _COMMENT.match(sheet.rows[number - 1][0])]
    _drop_footnotes(sheet, header, numbers)
    del numbers[_end_of_table(sheet, header, numbers) :]
    notes, dropped = list(sheet.notes), sorted(set(filled) - set(numbers))
    if dropped:
        notes.append(f"Rows below the table in {sheet.label} are left out: {listing(dropped)}.")
    footnotes = [
        " ".join(sheet.rows[at - 1]) for at in dropped if not any(map(is_number, sheet.rows[at - 1][1:]))
    ]
    if numbers and not any(is_number(cell) or age_label(cell) for cell in sheet.rows[numbers[0] - 1]):
        # A row of units or a subheading says what a title would.
        title = " ".join([title, *filter(None, sheet.rows[numbers.pop(0) - 1])]).strip()
    if title and not words.HMD_TITLE.match(title):
        notes.append(
            f"The text above the numbers of {sheet.label} is taken as a title: {shorten(title, 100)!r}."
        )
    if not numbers:
        raise DataError(f"{sheet.label} has column names but no rows of data.")
    cells = _rectangle(sheet, header, numbers)
    if sheet.ends_abruptly and numbers[-1] == len(sheet.rows):
        _check_last_number(sheet, cells)

    @cache
    def decimal() -> str:
        texts = table.cells[:, list(header.values)]
        columns = texts.reshape(-1, 1) if header.across else texts
        return options["decimal"] or decimal_mark(columns, sheet.delimiter, sheet.label)

    header = _with_column_of_sexes(header, cells)
    table = Table(sheet, header, options, title, cells, np.array(numbers), {}, notes, decimal, footnotes)
    table = _with_labels(table)
    return table


def _with_column_of_sexes(header: Header, cells: np.ndarray) -> Header:
    """The header, with any column whose labels are sexes marked as such. A lone letter may be a flag, and is not."""
    for at in header.others if "sex" not in header.dimensions else ():
        labels = [text for text in pd.unique(cells[:, at])[:6] if text]
        sexes = set(words.sexes_of(labels).values())
        is_flag = header.names[at] and len("".join(labels)) == 1
        if cells[0, at] and None not in sexes and sexes - {"total"} and not is_flag:
            return replace(header, dimensions=header.dimensions | {"sex": at})
    return header


def _is_by_birth(sheet: Sheet, header: Header, title: str) -> bool:
    names = [header.names[at] for at in header.axes.values()]
    if header.across:  # The years of a matrix are named in its corner, or above them.
        names += header.names[:1] + (sheet.rows[header.first_row - 1][1:] if header.first_row else [])
    # A column of years of birth beside the calendar years does no harm, and explains a title that names them.
    has_both = not header.across and any(words.is_year_of_birth(header.names[at]) for at in header.others)
    return any(map(words.is_year_of_birth, names)) or (
        not has_both and words.is_by_cohort(f"{title} {sheet.name} {sheet.stem}")
    )


def _drop_footnotes(sheet: Sheet, header: Header, numbers: list[int]) -> None:
    while numbers:
        row = sheet.rows[numbers[-1] - 1]
        labelled = [PARSERS[axis](cell_at(row, at)) for axis, at in header.axes.items()]
        numeric = [is_number(cell_at(row, at)) for at in header.values]
        is_prose = sum(cell[:1].isalpha() for cell in row) > len(row) / 2 and not any(labelled)
        is_numbered_note = bool(header.across) and sum(map(bool, row)) > 1 and not any(numeric)
        is_numbered_note = is_numbered_note and any(len(cell) > 12 for cell in row[1:])
        if not is_numbered_note and (all(labelled) or (any(numeric) and not is_prose)):
            return
        if len(numbers) > 1 and row[0] and row[0] == sheet.rows[numbers[-2] - 1][0] and sheet.ends_abruptly:
            return  # The start of one more row of data, which is reported as too short.
        numbers.pop()


def _end_of_table(sheet: Sheet, header: Header, numbers: list[int]) -> int:
    """How many rows come before the sums and shares that someone worked out below the total, or a blank row."""
    end = len(numbers)
    for index in range(len(numbers) - 1, 0, -1):
        row = sheet.rows[numbers[index] - 1]
        texts = {axis: cell_at(row, at) for axis, at in header.axes.items()}
        labels = [PARSERS[axis](text) for axis, text in texts.items()]
        if TOTAL in labels or (year_label(row[0]) == TOTAL and not all(labels)):
            end = index + 1
        elif any(labels):
            break
        elif numbers[index - 1] < numbers[index] - 1 and not re.search(r"\d", "".join(texts.values())):
            end = index
    return end


def _rectangle(sheet: Sheet, header: Header, numbers: list[int]) -> np.ndarray:
    width = len(header.names)
    # With blanks between cells, a short row does not show which of its cells is absent.
    needed = width if sheet.delimiter == " " else max([*header.values, *header.dimensions.values()]) + 1
    rows = [sheet.rows[number - 1] for number in numbers]
    for index in [index for index, row in enumerate(rows) if len(row) != width]:
        row = rows[index]
        is_aside = year_label(row[0]) == TOTAL
        if sheet.delimiter and not is_aside and (len(row) < needed or any(row[width:])):
            cause = "It may be cut short" if len(row) < needed else "A number may hold the separator"
            if len(row) == 1 and not is_number(row[0]):
                cause = "If it heads a second table, save that on its own; otherwise it may be cut short"
            raise DataError(
                f"{sheet.label}: row {numbers[index]} ({sheet.delimiter.join(row)[:60]!r}) has "
                f"{len(row)} cells under {width} column names. {cause}: correct or remove it. {TIDY}"
            )
        rows[index] = (row + [""] * width)[:width]
    return np.array(rows, dtype=object)


def _check_last_number(sheet: Sheet, cells: np.ndarray) -> None:
    """Refuse a file that is cut within its last number, which then has fewer decimals than all before it."""
    *before, last = (len(re.sub(r"^\d*", "", text)) for text in cells[-200:, -1])
    if len(before) >= 20 and len(set(before)) == 1 and last < before[0] and is_number(cells[-1, -1]):
        raise DataError(
            f"{sheet.label} seems cut short: it ends at {cells[-1, -1]!r}, after numbers like "
            f"{cells[-2, -1]!r}. Get the file again or, if it is whole, end its last line."
        )


def _age_group(text: str) -> str | None:
    """The label of an age group from its first age and its width, such as '5 5', as ``to_frame`` gives them."""
    if not (match := re.fullmatch(r"(\d+)(?:\.0)? (?:(\d+)(?:\.0)?|inf)", text, re.IGNORECASE)):
        return None
    age, width = int(match[1]), int(match[2] or 0)
    return age_label(str(age) if width == 1 else f"{age}-{age + width - 1}" if width else f"{age}+")


def _with_labels(table: Table) -> Table:
    header, cells, notes = table.header, table.cells, table.notes
    is_total = each(year_label, cells[:, 0]) == TOTAL
    is_total &= np.any([cells[:, at] == "" for at in header.axes.values()], axis=0)
    if not header.across and len(cells) > 1 and not any(cells[-1, list(header.dimensions.values())]):
        is_total[-1] = True  # A last row of numbers with no label at all is a sum.
    for dimension, position in header.dimensions.items():
        blank = (cells[:, position] == "") & ~is_total
        if dimension != ("age" if "age" in header.axes else "year") and blank.any() and not blank[0]:
            cells[:, position] = cells[np.maximum.accumulate(np.arange(len(cells)) * ~blank), position]
            notes.append(f"Blank cells under {header.names[position]!r} repeat the cell above.")

    labels = {axis: each(PARSERS[axis], cells[:, at]) for axis, at in header.axes.items()}
    if not header.across:
        labels.setdefault("year", np.full(len(cells), str(table.options["year"]), dtype=object))
    if AGE_WIDTH in header.names and "age" in labels:
        widths = cells[:, header.names.index(AGE_WIDTH)]
        labels["age"] = each(_age_group, cells[:, header.axes["age"]] + " " + widths)
    is_total |= np.any([column == TOTAL for column in labels.values()], axis=0)
    is_unknown = np.any([column == UNKNOWN for column in labels.values()], axis=0)
    notes += [
        f"Rows of {kind} are left out."
        for kind, rows in (("totals", is_total), ("unknown age", is_unknown))
        if rows.any()
    ]
    table = replace(table, labels=labels).keep(~(is_total | is_unknown))
    for axis, column in table.labels.items():
        if len(bad := np.flatnonzero(pd.isna(column))):
            texts = table.cells[:, header.dimensions[axis]]
            places = listing(f"{texts[row][:40]!r} in row {table.row_numbers[row]}" for row in bad)
            if axis == "year" and is_span_of_years(texts[bad[0]]):
                raise DataError(f"{table.label} has periods such as {places}. {GROUPED_YEARS}")
            raise DataError(
                f"{table.label}: cannot read the {axis} {places}. {_EXAMPLES[axis]}, or remove the row. {TIDY}"
            )
    if not len(table.cells):
        raise DataError(f"{table.label} holds only totals. It needs a row for each age and year.")
    return table
