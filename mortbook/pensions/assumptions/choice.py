"""Takes the columns that were asked for, or lists the choices, and keeps an account of the rest."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn, TypeVar

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, option
from mortbook.pensions.assumptions.layout import Axis, Block, Column, blocks_of
from mortbook.pensions.assumptions.options import KEYS, Choices
from mortbook.pensions.assumptions.words import is_bound
from mortbook.readers.reading.numerals import is_number
from mortbook.readers.reading.sheets import Sheet, Source, load_sheets
from mortbook.readers.reading.words import plain_words, same
from mortbook.tables.mortality import SEXES

Found = TypeVar("Found")
MOST_LISTED = 60
_MEASURE_COLUMN = r"measures?|elements?|indic\w*( de)?|funcion(es)?|functions?|variables?|statistics?|units?"
_ASIDE = r"(?i)note|remark|comment|source|coupon|(?<!compounding )freq"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column that may hold the numbers asked for. ``role`` is what the user said of it, or of its sheet."""

    block: Block
    column: Column
    role: str | None = None

    @property
    def axis(self) -> Column:
        return self.block.axis_of(self.column)

    @property
    def place(self) -> str:
        return self.block.sheet.label

    @property
    def headings(self) -> list[str]:
        """The nearest first."""
        return list(reversed(self.column.headings))


@dataclass(frozen=True)
class Reading:
    """How a file was understood, for the basis of a valuation."""

    label: str
    used: str = ""
    ignored: str = ""

    def about(self, kind: str) -> dict[str, str]:
        return (
            {f"{kind}, as read": self.used, f"{kind}, ignored": self.ignored or "nothing"}
            if self.used
            else {}
        )


@dataclass(eq=False)
class File:
    """The blocks of a file within the user's choices, and what has been used of them so far."""

    choices: Choices
    axis: Axis
    sheets: list[Sheet]
    sexes: dict[str, str | None]
    """By the name of the sheet, as the user gave them."""
    blocks: list[Block]
    passed_over: list[str]
    notes: list[str] = field(default_factory=list)
    _lines_used: set[str] = field(default_factory=set)
    _keys_used: set[tuple[str, int]] = field(default_factory=set)

    @property
    def label(self) -> str:
        return self.sheets[0].path.name

    def said(self, texts: Iterable[str], meaning: Callable[[str], Found | None]) -> Found | None:
        """What the first of these texts to say anything says. That text then counts as used."""
        for text in texts:
            if found := meaning(text):
                self._lines_used.add(text)
                return found
        return None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def use(self, block: Block, column: Column) -> None:
        """Count a column of labels as used."""
        self._keys_used.add((block.sheet.name, column.position))

    def chosen(self) -> list[Candidate]:
        """The columns of numbers that the user named, if any."""
        every = [Candidate(block, column) for block in self.blocks for column in block.columns]
        found: list[Candidate] = []
        for role, name in self.choices.columns.items():
            matches = named(name, [one.column for one in every])
            if not matches and role != self.axis.role:
                raise DataError(f"{self.label} has no column {name!r} for the {role}, only {_names(every)}.")
            if role not in KEYS:
                found += [replace(one, role=role) for one in every if one.column in matches]
        return found

    def refuse_several(
        self, rivals: Sequence[Candidate], problem: str, roles: Sequence[str | None]
    ) -> NoReturn:
        """Stop, and list whatever tells the rivals apart. ``roles`` are those that they would be chosen in."""
        start = f"{self.label} has {problem}"
        sheets = list(dict.fromkeys(one.block.sheet.name for one in rivals))
        owners = {(one.block.sheet.name, role) for one, role in zip(rivals, roles, strict=True)}
        if len(sheets) > 1 and len(owners) > len(set(roles)):  # A sheet for each sex is no fault.
            by_sex = f", or one for each sex, as in {option('sheet', {'male': 'NAME', 'female': 'NAME'})}"
            raise DataError(
                f"{start}, on the sheets {listing(map(repr, sheets), MOST_LISTED)}. Choose one, such as "
                f"{option('sheet', sheets[0])}{by_sex if self.axis.role == 'age' else ''}."
            )
        blocks = {one.block.number: one.block for one in rivals}
        places = {(one.block.number, role) for one, role in zip(rivals, roles, strict=True)}
        is_across_blocks = len(places) > len(set(roles))
        if not is_across_blocks and len({one.column.position for one in rivals}) > 1:
            example: dict[str | None, str] = {}
            for role, one in zip(roles, rivals, strict=True):
                example.setdefault(role, _handle(one))
            may_be_sexes = self.axis.role == "age" and not set(roles) & set(SEXES)
            each = f", or one for each sex, as in {option('columns', {'male': 'NAME', 'female': 'NAME'})}"
            raise DataError(
                f"{start}, in the columns {_names(rivals)}. Choose by heading or by letter, as in "
                f"{option('columns', example)}{each if may_be_sexes else ''}."
            )
        if len(blocks) > 1:
            titles = (f"{number} ({_short(block.caption)!r})" for number, block in blocks.items())
            raise DataError(
                f"{start}, in blocks one below another: {listing(titles, MOST_LISTED)}. Choose one, such as "
                f"{option('block', min(blocks))}."
            )
        block, own = rivals[0].block, rivals[0].column
        for column in block.columns:
            labels = pd.unique(column.cells)
            is_key = column is own or (block.sheet.name, column.position) in self._keys_used
            if not is_key and 1 < len(labels) <= len(column.cells) / 2 and len(labels[0]) < 100:
                raise DataError(
                    f"{start}. {column.label} holds {listing(map(repr, labels), MOST_LISTED)}. Choose rows, as in "
                    f"{option('where', {column.name or column.letter: labels[0]})}."
                )
        raise DataError(f"{start}, under {own.label}. Keep one of them.")

    def refuse_none(self, wanted: str, role: str) -> NoReturn:
        every = [Candidate(block, column) for block in self.blocks for column in block.columns]
        if not every:
            raise DataError(f"{self.label} has no numbers beside the column of each {self.axis.role}.")
        raise DataError(
            f"{self.label} has no column that is known to hold {wanted}, among {_names(every)}. "
            f"If one does, name it, as in {option('columns', {role: 'NAME'})}."
        )

    def reading(self, taken: Sequence[Candidate], used: str) -> Reading:
        """``used`` describes the columns that were ``taken``. All else is named."""
        sheets = {one.block.sheet.name for one in taken}
        blocks = list(dict.fromkeys(one.block for one in taken))
        places = {(one.block.sheet.name, one.column.position) for one in taken} | self._keys_used
        unused = [block for block in self.blocks if block.sheet.name in sheets and block not in blocks]
        ignored = {
            "sheets": [repr(sheet.name) for sheet in self.sheets if sheet.name not in sheets],
            "blocks": [repr(_short(block.caption or str(block.number))) for block in unused],
            "columns": [
                column.label
                for block in blocks
                for column in block.columns
                if (block.sheet.name, column.position) not in places
                and column.cells[0] not in self._lines_used
            ],
            "empty columns": [repr(name) for block in blocks for name in block.empty],
            "rows": [*self.passed_over, *(repr(_short(row)) for block in blocks for row in block.parameters)],
            "lines": [
                repr(_short(line))
                for block in blocks
                for line in [*reversed(block.titles), *block.remarks]
                if line not in self._lines_used and line != block.sheet.name
            ],
        }
        parts = [
            f"{kind} {listing(dict.fromkeys(names), MOST_LISTED)}" for kind, names in ignored.items() if names
        ]
        notes = dict.fromkeys(note for block in blocks for note in block.sheet.notes)
        return Reading(self.label, " ".join([f"{used}.", *self.notes, *notes]), "; ".join(parts))


def open_file(source: Source, axis: Axis, choices: Choices) -> File:
    sheets = load_sheets(source, None, choices.encoding, "sheet")
    sexes = {}
    for name, sex in choices.sheets:
        # Loading it by name gives the reader's own message for one that is not there.
        own = [sheet for sheet in sheets if name is None or same(sheet.name, name)]
        for sheet in own or load_sheets(source, name, choices.encoding, "sheet"):
            sexes[sheet.name] = sex
    chosen = choices.columns.get(axis.role)
    blocks = [block for sheet in sheets if sheet.name in sexes for block in blocks_of(sheet, axis, chosen)]
    file = File(choices, axis, sheets, sexes, blocks, [])
    if choices.block is not None and blocks:
        file.blocks = [block for block in blocks if block.number == choices.block]
        if not file.blocks:
            raise DataError(
                f"{file.label} has no block {choices.block}, only {max(one.number for one in blocks)}."
            )
        file.passed_over.append(f"outside block {choices.block}")
    for name, wanted in choices.where.items() if blocks else ():
        file.blocks = _where(file, name, str(wanted))
    file.blocks = [_with_labels(part) for block in file.blocks for part in _by_measure(file, block)]
    return file


def check_found(file: File) -> None:
    if file.blocks:
        return
    if not any(is_number(cell) for sheet in file.sheets for row in sheet.rows[1:] for cell in row):
        raise DataError(f"{file.label} has no rows of numbers.")
    role, chosen = file.axis.role, file.choices.columns.get(file.axis.role)
    column = (
        f"column called {role}, nor one that runs like it" if chosen is None else f"{role} under {chosen!r}"
    )
    raise DataError(
        f"{file.label} has no {column}, with numbers beside it. Name the column by its heading or its letter, "
        f"as in {option('columns', {role: 'A'})}, or tidy the table in pandas."
    )


def named(name: object, columns: Sequence[Column]) -> list[Column]:
    """The columns with this heading, or else this letter, or else all these words in their headings."""
    text, parts = str(name), set(plain_words(str(name)).split())
    tests: list[Callable[[Column], bool]] = [
        lambda column: text in (column.name, *column.headings),
        lambda column: text == column.letter,
        lambda column: any(same(text, own) for own in (column.name, *column.headings)),
        lambda column: bool(parts) and parts <= set(plain_words(column.name).split()),
    ]
    return next((found for test in tests if (found := list(filter(test, columns)))), [])


def _where(file: File, name: str, wanted: str) -> list[Block]:
    kept, labels = [], []
    for block in file.blocks:
        for column in named(name, block.columns)[:1]:
            labels += list(pd.unique(column.cells))
            if (rows := np.isin(column.cells, [label for label in labels if same(label, wanted)])).any():
                kept.append(block.keep(rows, wanted))
                file.use(block, column)
    if not kept:
        every = [Candidate(block, column) for block in file.blocks for column in block.columns]
        there = f"It holds {listing(map(repr, labels), 12)}" if labels else f"The columns are {_names(every)}"
        raise DataError(f"{file.label} has no row where {name!r} is {wanted!r}. {there}.")
    file.passed_over.append(f"where {name!r} is not {wanted!r}")
    file.said([wanted], bool)
    return kept


def _by_measure(file: File, block: Block) -> Iterator[Block]:
    """A column may say what each row holds, as in the CSV file of ``mortbook forecast``."""
    for column in block.columns:
        if re.fullmatch(_MEASURE_COLUMN, plain_words(column.name)) and not column.has_numbers:
            file.use(block, column)
            for label in pd.unique(column.cells):
                if is_bound(label):
                    file.passed_over.append(f"of {label!r}")
                else:
                    yield block.keep(column.cells == label, label)
            return
    yield block


def _with_labels(block: Block) -> Block:
    """A text that is the same in every row, such as "mx" or "Forward", says as much as a title."""
    texts = [one.cells for one in block.columns if not one.has_numbers and not re.search(_ASIDE, one.name)]
    labels = [cells[0] for cells in texts if len(cells) > 2 and len(cells[0]) > 1 and len(set(cells)) == 1]
    return replace(block, titles=list(dict.fromkeys([*block.titles, *labels])))


def _handle(one: Candidate) -> str:
    """The shortest way to choose just this column."""
    names = sorted([one.column.name, *one.column.headings], key=len)
    return next(
        (name for name in names if name and len(named(name, one.block.columns)) == 1), one.column.letter
    )


def _names(candidates: Iterable[Candidate]) -> str:
    names = (f"{one.column.letter} {_short(one.column.name)!r}" for one in candidates)
    return listing(dict.fromkeys(names), MOST_LISTED)


def _short(text: str) -> str:
    return text if len(text) <= 100 else f"{text[:99]}…"
