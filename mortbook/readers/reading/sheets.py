"""Turns a text file, a workbook, an archive of them or a DataFrame into sheets: rows of trimmed text."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mortbook.errors import DataError, listing, option
from mortbook.files import IF_LOCKED
from mortbook.readers.reading.frames import frame_notes, frame_rows
from mortbook.readers.reading.text import decode, delimiter_of, split
from mortbook.readers.reading.workbooks import Pages, xls_pages, xlsx_pages

Source: TypeAlias = str | Path | pd.DataFrame

MOST_BYTES = 200_000_000
MOST_CELLS = 30_000_000
MOST_TITLE_ROWS = 100

_ZIP, _GZIP, _XLS = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_NOT_A_TABLE = r"(?i)(^|/)(\.|__MACOSX|read_?me|licen[cs]e)|(/|\.(pdf|docx?|html?|xml|json|md|png|jpe?g))$"


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, of one sheet of a workbook, or of one file in an archive."""

    path: Path
    stream: Callable[[], Iterable[list[str]]]
    """Gives the rows one at a time, so that a long file need not be held as cells."""
    name: str = ""
    delimiter: str | None = None
    """A space for any run of blanks, and None in a workbook or a DataFrame."""
    ends_abruptly: bool = False
    notes: tuple[str, ...] = ()
    is_eurostat: bool = False

    @cached_property
    def rows(self) -> list[list[str]]:
        return list(self.stream())

    @property
    def label(self) -> str:
        return f"{self.path.name}, sheet {self.name!r}" if self.name else self.path.name

    @property
    def stem(self) -> str:
        return Path(re.sub(r"(?i)(?<=.)\.(gz|zip)$", "", self.path.name)).stem


def load_sheets(path: Source, sheet: str | None, encoding: str | None, keyword: str) -> list[Sheet]:
    """The sheet chosen by the option called ``keyword``, or else all of them. A text file is one sheet.

    So is a DataFrame, whose headings are row 1.
    """
    if isinstance(path, pd.DataFrame | pd.Series):
        if sheet is not None:
            raise DataError(f"A DataFrame has no sheets, so {option(keyword, sheet)} does not apply.")
        name = "Second DataFrame" if keyword == "exposure_sheet" else "DataFrame"
        frame = pd.DataFrame(path)
        return [Sheet(Path(name), partial(frame_rows, frame), notes=frame_notes(frame))]
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the name of a file or a DataFrame, not a {type(path).__name__}.")
    path = Path(os.path.expanduser(path))  # noqa: PTH111  # Path.expanduser fails on Excel's ~$book.xlsx.
    try:
        if path.is_dir():
            raise DataError(
                f"{path} is a folder. Name a file in it, or use {option('hmd', python='read_hmd')} for HMD's files."
            )
        _check_size(path, path.stat().st_size, MOST_BYTES, "bytes")
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)  # A pipe has no size to check beforehand.
    except OSError as error:
        remedy = f" {IF_LOCKED}" if isinstance(error, PermissionError) else ""
        raise DataError(f"Cannot read {path}: {error.strerror}.{remedy}") from None
    _check_size(path, len(content), MOST_BYTES, "bytes")
    if not (sheets := _Opener(path, sheet, encoding, keyword).sheets(content)):
        raise DataError(f"{path.name} has no sheets.")
    return sheets


def check_one_sheet(sheets: list[Sheet], holding: str, keyword: str, hint: str = "") -> None:
    if len(sheets) > 1:
        raise DataError(
            f"{sheets[0].path.name} has {holding} on the sheets {listing((repr(own.name) for own in sheets), 12)}. "
            f"Choose one, such as {option(keyword, sheets[0].name)}{hint}."
        )


def cell_at(row: list[str], position: int) -> str:
    """The cell at a position, or an empty text if the row stops short of it."""
    return row[position] if position < len(row) else ""


def _check_size(path: Path, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise DataError(f"{path.name} exceeds the limit of {limit:,} {unit}. Save one population on its own.")


@dataclass
class _Opener:
    """Opens one file by its content, whatever its name, and counts all that is unpacked on the way."""

    path: Path
    chosen: str | None
    encoding: str | None
    keyword: str
    unpacked: int = 0

    def sheets(self, content: bytes, member: str = "", depth: int = 0) -> list[Sheet]:
        if depth > 2:
            raise DataError(f"{self.path.name} holds archives within archives. Unpack it first.")
        if content.startswith(_GZIP):
            with self._reading("a .gz file"), gzip.open(io.BytesIO(content)) as file:
                content = file.read(MOST_BYTES - self.unpacked + 1)
            self._count(len(content))
            return self.sheets(content, member, depth + 1)
        if content.startswith(_ZIP):
            return self._zip(content, depth)
        if content.startswith(_XLS):
            return self._workbook(xls_pages, content)
        if self.chosen is not None and not member:
            raise DataError(
                f"{self.path.name} is not a workbook, so {option(self.keyword, self.chosen)} does not apply."
            )
        return [self._text(member, *decode(self.path, content, self.encoding))]

    def _zip(self, content: bytes, depth: int) -> list[Sheet]:
        with self._reading("a workbook or a .zip file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than the size that a member states.
            self._count(sum(member.file_size for member in archive.infolist()))
            names = archive.namelist()
            if "[Content_Types].xml" in names:
                return self._workbook(xlsx_pages, content)
            if "mimetype" in names:
                raise DataError(f"{self.path.name} is an OpenDocument file. Save it as .xlsx or as CSV.")
            names = [name for name in names if not re.search(_NOT_A_TABLE, name)]
            if not names:
                raise DataError(f"{self.path.name} holds no text table or workbook.")
            members = {name: archive.read(name) for name in (self._choose(names) if names[1:] else names)}
        if names[1:]:
            self.chosen = None
        return [sheet for name, inner in members.items() for sheet in self.sheets(inner, name, depth + 1)]

    def _workbook(self, pages_of: Callable[[bytes], Pages], content: bytes) -> list[Sheet]:
        sheets, cells = [], 0
        with self._reading("a workbook"):
            pages = pages_of(content)
            for name in self._choose(list(pages)):
                rows = []
                for row in pages[name]:
                    cells += len(row) + 1
                    _check_size(self.path, cells, MOST_CELLS, "cells")
                    rows.append(row)
                if any(any(row[1:]) for row in rows):
                    sheets.append(Sheet(self.path, rows.copy, name))
                else:  # Lines of text pasted into the first column.
                    sheets.append(self._text(name, "".join("".join(row) + "\n" for row in rows)))
        return sheets

    def _text(self, name: str, text: str, notes: tuple[str, ...] = ()) -> Sheet:
        lines = re.findall(r"[^\n]*\n|[^\n]+", text.replace("\r\n", "\n").replace("\r", "\n"))
        delimiter = delimiter_of([line.strip() for line in lines[:300]])
        rows = partial(split, self.path, lines, delimiter)
        return Sheet(self.path, rows, name, delimiter, not text.endswith(("\n", "\r")), notes)

    def _choose(self, names: list[str]) -> list[str]:
        if self.chosen is None:
            return names
        wanted = str(self.chosen).strip().casefold()
        if matches := [name for name in names if name.strip().casefold() == wanted]:
            return matches[:1]
        raise DataError(
            f"{self.path.name} has no sheet named {self.chosen!r}, only {listing(map(repr, names), 12)}. "
            f"Choose one, such as {option(self.keyword, names[0])}."
        )

    def _count(self, size: int) -> None:
        self.unpacked += size
        _check_size(self.path, self.unpacked, MOST_BYTES, "bytes unpacked")

    @contextmanager
    def _reading(self, kind: str) -> Iterator[None]:
        try:
            yield
        except DataError:
            raise
        except Exception as error:  # Damage shows in the zip, XML or spreadsheet layer, each in its own way.
            raise DataError(
                f"{self.path.name} is damaged, cut short, locked with a password, or not {kind}. "
                "Get it again, or save it as plain .xlsx or as CSV."
            ) from error
