"""Writes tables for a spreadsheet, whole or not at all. Text stays text, and never runs as a formula."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from mortbook.files import atomically

WIDEST_COLUMN = 90  # characters


def write_csv(table: pd.DataFrame, target: Path, digits: int | None = 6) -> None:
    """In UTF-8, with this many significant digits, or all.

    Excel reads accents only after a byte-order mark, which a file without them is spared.
    """
    # A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first.
    safe = _with_text(table, lambda text: re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", text))
    text = safe.to_csv(index=False, float_format=None if digits is None else f"%.{digits}g")
    with atomically(target) as partial:
        partial.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_workbook(tables: Mapping[str, pd.DataFrame], target: Path) -> None:
    """A sheet for each table, by its title. The index is not written."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with atomically(target) as partial, pd.ExcelWriter(partial, engine="openpyxl") as workbook:
        for title, table in tables.items():
            safe = _with_text(table, lambda text: ILLEGAL_CHARACTERS_RE.sub(" ", text))
            safe.to_excel(workbook, sheet_name=title, index=False, freeze_panes=(1, 0))
            sheet = workbook.sheets[title]
            for column in sheet.iter_cols():
                texts = [cell for cell in column if isinstance(cell.value, str)]
                for cell in texts:
                    cell.data_type = "s"  # or a leading "=" would make it a formula
                longest = max([10, *(len(cell.value) for cell in texts)])
                sheet.column_dimensions[column[0].column_letter].width = min(longest + 2, WIDEST_COLUMN)


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """Change every text in the headings and the cells."""

    def changed(value: object) -> object:
        return change(value) if isinstance(value, str) else value

    def column(cells: pd.Series) -> pd.Series:
        return cells if pd.api.types.is_numeric_dtype(cells) else cells.map(changed)

    return table.reset_index(drop=True).apply(column).rename(columns=changed)
