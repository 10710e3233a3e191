"""Decodes a text file and splits it into rows of trimmed cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from mortbook.errors import DataError, option

# Invisible marks go, and the wide digits and signs of East Asian keyboards become the usual ones.
_PLAIN = dict.fromkeys(map(ord, "\ufeff\u200b\x1a")) | {
    code: code - 0xFEE0 for code in [0xFF0B, *range(0xFF0D, 0xFF1A)]
}

_VALUE = r"[-+£$€]?\d[\d.,/: -]*[%+]?|\d\d?[- ][A-Za-z]{3}[- ]\d+"  # a number or a date

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    marked = next((name for marks, name in _BYTE_ORDER_MARKS.items() if content.startswith(marks)), None)
    # Digits in UTF-16 have a zero in every other byte, even when the mark is lost.
    for first, name in ((0, "utf-16-be"), (1, "utf-16-le")):
        if not marked and content[first:200:2].count(0) > len(content[:200]) / 4:
            marked = name
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(
            f"{option('encoding', encoding)} is not known. An example is {option('encoding', 'cp1250')}."
        ) from None
    except UnicodeError:
        if encoding or marked:
            raise DataError(
                f"{path.name} is not valid {encoding or marked}: it is cut short, or needs another "
                f"{option('encoding')}."
            ) from None
        # Code pages agree on digits, so a wrong guess can spoil a name but not a number.
        text = content.decode("cp1252", errors="replace")
        notes = (f"{path.name} is read as Windows-1252; if names look wrong, set {option('encoding')}.",)
    if "\0" in text or text.startswith("%PDF"):
        raise DataError(f"{path.name} is not a text table, a workbook, a .zip or a .gz. Save it as CSV.")
    if re.match(r"\W*<", text[:200]) and re.search(r"(?i)<(!doctype )?html", text[:1000]):
        raise DataError(
            f"{path.name} is a web page, such as a login page, not a table. Download it again or, "
            "if a spreadsheet opens it, save it as CSV."
        )
    if markup := re.match(r'\W*?(?:(<[?A-Za-z][^<>]*>\s*<)|[{\[][\s{\[]*"[^"]*"\s*:)', text[:1000]):
        kind = "XML" if markup[1] else "JSON"
        raise DataError(f"{path.name} is {kind}, and {kind} tables are not read. Save it as CSV.")
    return tidy(text), notes


def tidy(text: str) -> str:
    return text.translate(_PLAIN) if re.search("[\ufeff\u200b\x1a\uff0b-\uff19]", text) else text


def delimiter_of(lines: list[str]) -> str:
    """What separates the cells of these lines. A space stands for any run of blanks."""
    # Marks inside quoted words separate nothing.
    every_line = [
        re.sub(r'"[^"]*"', lambda cell: "text" if re.search("[a-zA-Z]", cell[0]) else cell[0], line)
        for line in lines
    ]
    lines = [own for own, line in zip(every_line, lines, strict=True) if re.search(r"\d", line)] or every_line

    def is_common(form: str) -> bool:
        return 2 * sum(bool(re.search(form, line)) for line in lines) >= len(lines)

    def numbers(separator: str | None) -> int:
        fields = (field for line in lines for field in line.split(separator))
        return sum(bool(re.fullmatch(r'\s*"?\d([\d.,]*\d)?"?\s*', field)) for field in fields)

    marks = [mark for mark in "\t;|," if is_common(re.escape(mark))]
    if marks and marks[0] != ",":
        return reduce(lambda best, mark: mark if _splits_better(every_line, mark, best) else best, marks)
    # A comma between digits may also be part of a number, in a table that is laid out with spaces.
    return "," if is_common(r"\D,|,\D") or (is_common(",") and numbers(",") >= numbers(None)) else " "


def _splits_better(lines: list[str], mark: str, rival: str) -> bool:
    """Whether a mark is the separator, and its rival only stands within cells, as in "moved; new address".

    The separator gives the heading and the rows the same number of cells, and sets numbers and dates free.
    """
    own, other = _evidence(lines, mark), _evidence(lines, rival)
    if own.values > other.values:
        return own.aligned >= other.aligned or not other.values
    is_headed = own.has_heading and not other.has_heading
    return own.aligned > other.aligned and (is_headed or own.values >= 2 * (own.aligned - 1) > 0)


class _Evidence(NamedTuple):
    """What speaks for a mark as the separator."""

    aligned: int
    """The lines that it splits into the usual number of cells."""
    values: int
    """The cells that are then numbers or dates."""
    has_heading: bool
    """Whether an aligned line has three or more cells and no digit."""


def _evidence(lines: list[str], mark: str) -> _Evidence:
    rows = [cells for line in lines if len(cells := re.sub(r'"[^"]*"', "0", line).split(mark)) > 1]
    values = sum(bool(re.fullmatch(_VALUE, cell.strip())) for cells in rows for cell in cells)
    width, aligned = max(Counter(map(len, rows)).items(), key=itemgetter(1), default=(0, 0))
    has_heading = any(len(cells) == width > 2 and not re.search(r"\d", "".join(cells)) for cells in rows)
    return _Evidence(aligned, values, has_heading)


def split(path: Path, lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        if not any('"' in line for line in lines):
            yield from map(str.split, lines)
            return
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield list(map(str.strip, row))
    except csv.Error:
        raise DataError(f"{path.name}: a quotation mark before row {reader.line_num} is open.") from None
