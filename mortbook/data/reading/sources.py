"""Decides which tables to read: a file, its sheets, and the exposures that belong with it."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mortbook.data.reading.eurostat import as_plain_table
from mortbook.data.reading.header import GROUPED_YEARS, NoTableError
from mortbook.data.reading.labels import year_label
from mortbook.data.reading.numerals import is_number
from mortbook.data.reading.options import Options
from mortbook.data.reading.sheets import Sheet, load_sheets
from mortbook.data.reading.table import Table, find_table
from mortbook.data.reading.words import dimension_of, is_hmd_title, same
from mortbook.errors import DataError, listing

EXPOSURES = ("exposure", "initial_exposure", "headcount")


def open_tables(
    path: Path, sheet: str | None, exposure: Path | None, exposure_sheet: str | None, options: Options
) -> tuple[list[Table], list[str]]:
    """The main table, then the table of exposures if there is one. Also notes on what was chosen."""
    tables, notes = _tables(path, sheet, options, "sheet"), []
    if exposure is not None or exposure_sheet is not None:
        others = _tables(exposure or path, exposure_sheet, options, "exposure_sheet")
        if exposure is None and sheet is None:
            tables = [table for table in tables if table.sheet.name != others[0].sheet.name] or tables
        tables = [_only(tables, "sheet"), _only(others, "exposure_sheet")]
    elif len(tables) == 2 and (pair := _as_pair(tables)):
        tables = pair
        notes.append(
            f"Deaths are from sheet {pair[0].sheet.name!r} and exposures from {pair[1].sheet.name!r}."
        )
    else:
        tables = [_only(tables, "sheet")]
        sibling = path.with_name(path.name.replace("Deaths", "Exposures").replace("deaths", "exposures"))
        if is_hmd_title(tables[0].title) and sibling != path and sibling.is_file():
            tables.append(_only(_tables(sibling, None, options, "exposure_sheet"), "exposure_sheet"))
            notes.append(f"Exposures are from {sibling.name}, in the same folder.")
    _check_names(tables, options)
    return tables, notes


def describe_source(tables: list[Table]) -> str:
    """HMD's release, or else the names of the files."""
    releases = [re.search(r"Last modified: *([^;]+?) *[;,].*Protocol", table.title) for table in tables]
    dates = list(dict.fromkeys(release[1] for release in releases if release))
    if not all(releases):
        return " and ".join(dict.fromkeys(table.sheet.path.name for table in tables))
    if len(dates) == 1:
        return f"Human Mortality Database, release of {dates[0]}"
    return f"Human Mortality Database, releases of {dates[0]} (deaths) and {dates[1]} (exposures)"


def _tables(path: Path, chosen: str | None, options: Options, option: str) -> list[Table]:
    sheets = _stack_years(
        [as_plain_table(sheet) for sheet in load_sheets(path, chosen, options.encoding, option)]
    )
    tables = []
    for sheet in sheets:
        try:
            with suppress(NoTableError):
                tables.append(find_table(sheet, options))
        except DataError as error:
            if len(sheets) == 1:
                raise
            raise DataError(f"{error} To read another sheet, give {option}=NAME.") from None
    if len(tables) == 1 < len(sheets):
        note = f"Sheet {tables[0].sheet.name!r} is read: no other holds a table by age and year."
        return [replace(tables[0], notes=(*tables[0].notes, note))]
    if not sheets:
        raise DataError(f"{path.name} has no sheets.")
    # With no table anywhere, the fullest sheet has the most useful error.
    return tables or [find_table(max(sheets, key=lambda sheet: len(sheet.rows)), options)]


def _stack_years(sheets: list[Sheet]) -> list[Sheet]:
    """Join sheets that each hold the ages of one year, and are named after it, into one long table."""
    parts = []
    for sheet in sheets:
        years = re.findall(r"(?<!\d)[12]\d{3}(?!\d)", sheet.name)
        at = next((at for at, row in enumerate(sheet.rows[:100]) if "age" in map(dimension_of, row)), None)
        if (
            years
            and at is not None
            and not any(
                dimension_of(name) == "year" or (year_label(name) or "").isdigit() for name in sheet.rows[at]
            )
        ):
            if years[1:] or re.search(r"\d{4}[-–_]\d\d", sheet.name):
                raise DataError(f"{sheet.label} is for several years. {GROUPED_YEARS}")
            parts.append((sheet, years[0], at))
    if not parts:
        return sheets
    first, _, start = parts[0]
    rows = [*first.rows[:start], ["Year", *first.rows[start]]]
    for sheet, year, at in parts:
        if sheet.rows[at] != first.rows[start] or sheet.name.replace(year, "") != first.name.replace(
            parts[0][1], ""
        ):
            raise DataError(
                f"{sheet.label} is not laid out or named like {first.name!r}, so a sheet per year cannot be read. "
                "Put the years in one table, with a column for the year."
            )
        rows += [[year, *row] for row in sheet.rows[at + 1 :] if any(map(is_number, row[1:]))]
    note = f"Each of the sheets {listing(sheet.name for sheet, _, _ in parts)} gives one year."
    stacked = replace(
        first,
        stream=rows.copy,
        name=first.name.replace(parts[0][1], "").strip(),
        notes=(note,),
        ends_abruptly=False,
    )
    return [stacked]


def _only(tables: list[Table], option: str) -> Table:
    if len(tables) > 1:
        names = [table.sheet.name for table in tables]
        hint = ", and exposure_sheet= if the exposures are on another" if option == "sheet" else ""
        raise DataError(
            f"{tables[0].sheet.path.name} has tables on the sheets {listing(map(repr, names), 12)}. "
            f"Choose one, such as {option}={names[0]!r}{hint}."
        )
    return tables[0]


def _as_pair(tables: list[Table]) -> list[Table] | None:
    for first, second in (tables, tables[::-1]):
        if first.stated.quantity == "deaths" and second.stated.quantity in EXPOSURES:
            return [first, second]
    return None


def _check_names(tables: list[Table], options: Options) -> None:
    """An option that names a column which is not there must not pass unnoticed."""
    names = [name for table in tables for name in table.header.names if name]
    for option, given in (
        ("columns", (options.columns or {}).values()),
        ("where", options.where or {}),
        ("add_up", options.added_columns),
    ):
        unknown = [name for name in given if not any(same(name, own) for own in names)]
        if option == "columns":  # A quantity may be named in a column of measures.
            unknown = [
                name
                for name in unknown
                if not any(name in table.cells[:, table.header.others].ravel().tolist() for table in tables)
            ]
        if unknown:
            raise DataError(
                f"{tables[0].label} has no column {listing(map(repr, unknown))}, which {option}= names. "
                f"It has {listing(map(repr, dict.fromkeys(names)), 15)}."
            )
