"""Turns a text file or a workbook into rows of trimmed text."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mortbook.errors import DataError, listing

MOST_BYTES = 200_000_000
MOST_CELLS = 30_000_000

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_INVISIBLE = "\ufeff\u200b\x1a"


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one sheet of a workbook."""

    path: Path
    rows: list[list[str]]
    name: str = ""
    delimiter: str | None = None
    """A space for any run of blanks, and None in a workbook."""
    ends_abruptly: bool = False
    notes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.path.name}, sheet {self.name!r}" if self.name else self.path.name


def load_sheets(path: Path, sheet: str | int | None, encoding: str | None, option: str) -> list[Sheet]:
    """The sheet chosen by the option called ``option``, or else all of them. A text file is one sheet."""
    try:
        if path.is_dir():
            raise DataError(f"{path} is a folder. Name a file in it, or use read_hmd for HMD's files.")
        _check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)  # A pipe has no size to check beforehand.
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    _check_size(path, len(content))
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content, sheet, option)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path.name} is an old or encrypted Excel file. Save it as plain .xlsx or as CSV.")
    if sheet is not None:
        raise DataError(f"{path.name} is not a workbook, so {option}={sheet!r} does not apply.")
    text, notes = _decode(path, content, encoding)
    return [_split(path, text, notes=notes)]


def _check_size(path: Path, size: int, limit: int | None = None, unit: str = "bytes") -> None:
    limit = limit or MOST_BYTES
    if size > limit:
        raise DataError(f"{path.name} exceeds the limit of {limit:,} {unit}. Save one population on its own.")


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    marked = next((name for marks, name in _BYTE_ORDER_MARKS.items() if content.startswith(marks)), None)
    # Digits in UTF-16 have a zero in every other byte, even when the mark is lost.
    for first, name in ((0, "utf-16-be"), (1, "utf-16-le")):
        if not marked and content[first:200:2].count(0) > len(content[:200]) / 4:
            marked = name
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not known. An example is encoding='cp1250'.") from None
    except UnicodeError:
        if encoding or marked:
            raise DataError(
                f"{path.name} is not valid {encoding or marked}: it is cut short, or needs another encoding=."
            ) from None
        # Code pages agree on digits, so a wrong guess can spoil a name but not a number.
        text = content.decode("cp1252", errors="replace")
        notes = (f"{path.name} is read as Windows-1252; if names look wrong, set encoding=.",)
    if "\0" in text:
        raise DataError(f"{path.name} is not a text table or an .xlsx workbook. Unpack it or save it as CSV.")
    if re.match(r"\W*<(!doctype|html|\?xml)", text[:200], re.IGNORECASE):
        raise DataError(f"{path.name} is a web page, such as a login page, not a table. Download it again.")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return text, notes


def _split(path: Path, text: str, name: str = "", notes: tuple[str, ...] = ()) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    sample = [line.strip() for line in lines[:300]]
    delimiter = _delimiter([line for line in sample if re.search(r"\d", line)] or sample)
    if delimiter == " " and '"' not in text:
        rows = [line.split() for line in lines]
    else:
        if delimiter == " ":
            lines = [line.strip().replace("\t", " ") for line in lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [[cell.strip() for cell in row] for row in reader]
        except csv.Error:
            raise DataError(f"{path.name}: a quotation mark before row {reader.line_num} is open.") from None
    return Sheet(path, rows, name, delimiter, not text.endswith(("\n", "\r")), notes)


def _delimiter(lines: list[str]) -> str:
    def numbers(separator: str | None) -> int:
        fields = (field for line in lines for field in line.split(separator))
        return sum(bool(re.fullmatch(r'\s*"?\d([\d.,]*\d)?"?\s*', field)) for field in fields)

    for mark in "\t;|,":
        is_common = 2 * sum(mark in line for line in lines) >= len(lines)
        # A comma may also be part of the numbers in a table that is laid out with spaces.
        if is_common and (mark != "," or numbers(",") >= numbers(None)):
            return mark
    return " "


def _workbook(path: Path, content: bytes, chosen: str | int | None, option: str) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()), unit="bytes unpacked")
        with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            sheets = []
            for name in _sheet_names(path, list(pages), chosen, option):
                pages[name].reset_dimensions()  # Some programs state the size of a sheet wrongly.
                sheets.append(_worksheet(path, name, pages[name].iter_rows(values_only=True)))
            return sheets
    except DataError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or openpyxl layer, each in its way.
        raise DataError(f"{path.name} is damaged or not a workbook. Save it as .xlsx or as CSV.") from error


def _sheet_names(path: Path, names: list[str], chosen: str | int | None, option: str) -> list[str]:
    if chosen is None:
        return names
    if matches := [name for name in names if name.strip().casefold() == str(chosen).strip().casefold()]:
        return matches[:1]
    raise DataError(
        f"{path.name} has no sheet named {chosen!r}, only {listing(map(repr, names), 12)}. "
        f"Choose one, such as {option}={names[0]!r}."
    )


def _worksheet(path: Path, name: str, values: Iterable[tuple[object, ...]]) -> Sheet:
    rows, cells = [], 0
    for row in values:
        cells += len(row) + 1
        _check_size(path, cells, MOST_CELLS, "cells")
        rows.append([_cell_text(value) for value in row])
    if not any(any(row[1:]) for row in rows):  # Lines of text pasted into the first column.
        return _split(path, "".join("".join(row) + "\n" for row in rows), name)
    return Sheet(path, rows, name)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, a stored 1.234 cannot be taken for a typed one that may mean 1234.
        return str(int(value)) if value.is_integer() else np.format_float_scientific(value)
    return "" if value is None else str(value).strip().strip(_INVISIBLE)
