"""Gives the cells of an Excel workbook, sheet by sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from mortbook.readers.reading.text import tidy

UNCALCULATED = "#FORMULA!"
"""Stands for a formula that was saved without its value. It has the form of a spreadsheet's errors."""

_STRICT = rb"http://purl\.oclc\.org/ooxml/(\w+)/"

Pages = dict[str, Iterator[list[str]]]
"""By the name of the sheet. Its rows are read only when they are asked for."""


class Percentage(str):
    """A number in a cell that is formatted as a percentage: a fraction already, whatever its heading says."""


def xlsx_pages(content: bytes) -> Pages:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
        if re.search(_STRICT, archive.read("_rels/.rels")):
            content = _with_usual_namespaces(archive)
    # openpyxl shows either the values or the formulas, so finding a formula with no value takes both.
    with warnings.catch_warnings(action="ignore"):  # They concern styles, which are not read.
        books = [
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
            for values in ([True, False] if has_formulas else [True])
        ]

    def text(cell: Any, written: Any = None) -> str:
        if isinstance(cell.value, float) and "%" in cell.number_format:
            return Percentage(as_text(cell.value))
        is_lost = written and written.data_type == "f" and cell.value is None and cell.data_type == "n"
        return UNCALCULATED if is_lost else as_text(cell.value)

    def rows(name: str) -> Iterator[list[str]]:
        for book in books:
            book[name].reset_dimensions()  # Some programs state the size of a sheet wrongly.
        for views in zip(*(book[name].iter_rows() for book in books), strict=True):
            yield list(map(text, *views))

    return {page.title: rows(page.title) for page in books[0].worksheets}


def _with_usual_namespaces(strict: zipfile.ZipFile) -> bytes:
    """A workbook in Strict Open XML, rewritten with the usual namespaces so that openpyxl can open it."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as usual:
        for name in strict.namelist():
            usual.writestr(
                name, re.sub(_STRICT, rb"http://schemas.openxmlformats.org/\1/2006/", strict.read(name))
            )
    return content.getvalue()


def xls_pages(content: bytes) -> Pages:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):
                return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return as_text(cell.value)

    def rows(page: Any) -> Iterator[list[str]]:
        for row in page.get_rows():
            texts = [text(cell) for cell in row]
            # This format keeps a formula with no value as empty text, where a blank cell is not text.
            lost = [any(texts) and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value for cell in row]
            yield [UNCALCULATED if is_lost else own for own, is_lost in zip(texts, lost, strict=True)]

    return {page.name: rows(page) for page in book.sheets()}


def as_text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, a stored 1.234 cannot be taken for a typed one that may mean 1234.
        return str(int(value)) if value.is_integer() else np.format_float_scientific(value)
    return "" if value is None else tidy(str(value)).strip()
