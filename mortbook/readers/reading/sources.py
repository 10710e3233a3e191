"""Decides which tables to read: a file, its sheets, and the exposures that belong with it."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from mortbook.errors import DataError, listing, option
from mortbook.readers.reading.eurostat import as_plain_table
from mortbook.readers.reading.header import GROUPED_YEARS, TIDY, NoTableError
from mortbook.readers.reading.labels import year_label
from mortbook.readers.reading.numerals import is_number
from mortbook.readers.reading.options import EXPOSURES, NAME, ReadOptions, added_columns
from mortbook.readers.reading.sheets import MOST_TITLE_ROWS, Sheet, Source, check_one_sheet, load_sheets
from mortbook.readers.reading.table import Table, find_table
from mortbook.readers.reading.words import HMD_TITLE, dimension_of, positions_of


def open_tables(path: Source, options: ReadOptions) -> list[Table]:
    """The main table, then the table of exposures if there is one."""
    tables, exposure = _tables(path, options, "sheet"), None
    apart = options["exposure"] if not isinstance(options["exposure"], str) else options["exposure"] or None
    if apart is not None or options["exposure_sheet"] is not None:
        exposure = _exposure_table(path if apart is None else apart, options)
        if apart is None and options["sheet"] is None:
            tables = [table for table in tables if table.sheet.name != exposure.sheet.name] or tables
    elif len(tables) == 2:
        deaths, other = sorted(tables, key=lambda table: table.stated.quantity != "deaths")
        if deaths.stated.quantity == "deaths" and other.stated.quantity in EXPOSURES:
            note = f"Deaths are from sheet {deaths.sheet.name!r} and exposures from {other.sheet.name!r}."
            deaths.notes.insert(0, note)
            tables, exposure = [deaths], other
    hint = f", and {option('exposure_sheet')} if the exposures are on another"
    check_one_sheet([table.sheet for table in tables], "tables", "sheet", hint)
    if exposure := exposure or _hmd_exposure(tables[0]):
        tables.append(exposure)
    _check_names(tables, options)
    return tables


def _exposure_table(path: Source, options: ReadOptions) -> Table:
    tables = _tables(path, options, "exposure_sheet")
    check_one_sheet([table.sheet for table in tables], "tables", "exposure_sheet")
    return tables[0]


def _hmd_exposure(deaths: Table) -> Table | None:
    path = deaths.sheet.path
    sibling = path.with_name(path.name.replace("Deaths", "Exposures").replace("deaths", "exposures"))
    if not HMD_TITLE.match(deaths.title) or sibling == path or not sibling.is_file():
        return None
    deaths.notes.insert(0, f"Exposures are from {sibling.name}, in the same folder.")
    return _exposure_table(sibling, deaths.options)


def describe_source(tables: list[Table]) -> str:
    """HMD's release, or else the names of the files."""
    releases = [re.search(r"Last modified: *([^;]+?) *[;,].*Protocol", table.title) for table in tables]
    dates = list(dict.fromkeys(release[1] for release in releases if release))
    if not all(releases):
        return " and ".join(dict.fromkeys(table.sheet.path.name for table in tables))
    if len(dates) == 1:
        return f"Human Mortality Database, release of {dates[0]}"
    return f"Human Mortality Database, releases of {dates[0]} (deaths) and {dates[1]} (exposures)"


def _tables(path: Source, options: ReadOptions, keyword: Literal["sheet", "exposure_sheet"]) -> list[Table]:
    sheets = load_sheets(path, options[keyword], options["encoding"], keyword)
    sheets = _stack_years([as_plain_table(sheet) for sheet in sheets])
    tables = []
    for sheet in sheets:
        try:
            with suppress(NoTableError):
                tables.append(find_table(sheet, options))
        except DataError as error:
            if len(sheets) == 1:
                raise
            raise DataError(f"{error} To read another sheet, give {option(keyword, NAME)}.") from None
    if len(tables) == 1 < len(sheets):
        note = f"Sheet {tables[0].sheet.name!r} is read: no other holds a table by age and year."
        tables[0].notes.insert(0, note)
    # With no table anywhere, the fullest sheet has the most useful error.
    return tables or [find_table(max(sheets, key=lambda sheet: len(sheet.rows)), options)]


def _stack_years(sheets: list[Sheet]) -> list[Sheet]:
    """Join sheets that each hold the ages of one year, and are named after it, into one long table."""
    parts = [(sheet, *found) for sheet in sheets if (found := _year_and_heading(sheet))]
    if not parts:
        return sheets
    first, first_year, start = parts[0]
    name = first.name.replace(first_year, "")
    rows = [*first.rows[:start], ["Year", *first.rows[start]]]
    for sheet, year, at in parts:
        if sheet.rows[at] != first.rows[start] or sheet.name.replace(year, "") != name:
            raise DataError(
                f"{sheet.label} is not laid out or named like {first.name!r}, so a sheet per year cannot be read. "
                f"Put the years in one table, with a column for the year. {TIDY}"
            )
        rows += [[year, *row] for row in sheet.rows[at + 1 :] if any(map(is_number, row[1:]))]
    note = f"Each of the sheets {listing(sheet.name for sheet, _, _ in parts)} gives one year."
    return [replace(first, stream=rows.copy, name=name.strip(), notes=(note,), ends_abruptly=False)]


def _year_and_heading(sheet: Sheet) -> tuple[str, int] | None:
    """The year in a sheet's name and the row of its column names, if those give ages but no years."""
    years = re.findall(r"(?<!\d)[12]\d{3}(?!\d)", sheet.name)
    at = next(
        (at for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]) if "age" in map(dimension_of, row)), None
    )
    if not years or at is None:
        return None
    if any(dimension_of(name) == "year" or (year_label(name) or "").isdigit() for name in sheet.rows[at]):
        return None
    if years[1:] or re.search(r"\d{4}[-–_]\d\d", sheet.name):
        raise DataError(f"{sheet.label} is for several years. {GROUPED_YEARS}")
    return years[0], at


def _check_names(tables: list[Table], options: ReadOptions) -> None:
    """Refuse an option that names a column which no table has."""
    names = [name for table in tables for name in table.header.names if name]
    # A quantity may also be named in a column of measures.
    measures = [table.cells[:, table.header.others] for table in tables]
    columns = [
        name for name in (options["columns"] or {}).values() if not any(name in own for own in measures)
    ]
    named = {"columns": columns, "where": list(options["where"] or {}), "add_up": added_columns(options)}
    for keyword, given in named.items():
        if unknown := [name for name in given if not positions_of(name, names)]:
            raise DataError(
                f"{tables[0].label} has no column {listing(map(repr, unknown))}, which {option(keyword)} names. "
                f"It has {listing(map(repr, dict.fromkeys(names)), 15)}."
            )
