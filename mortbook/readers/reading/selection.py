"""Narrows tables to the rows that the user chose, to one population and to one sex, and accounts for the rest."""

import re
from dataclasses import replace
from textwrap import shorten

import pandas as pd

from mortbook.errors import DataError, listing, option
from mortbook.readers.reading.blocks import Block
from mortbook.readers.reading.options import FILE, NAME, Blank, added_columns
from mortbook.readers.reading.table import Table, each
from mortbook.readers.reading.words import divides, positions_of, same, sex_in, sexes_in_column
from mortbook.tables.mortality import BOTH
from mortbook.tables.surface import AGE_WIDTH


def narrow(tables: list[Table], sex: str | None) -> list[Table]:
    """The rows that ``where`` and ``population`` choose, labelled with their sexes."""
    tables = [_with_sexes(_one_population(_where(table)), sex) for table in tables]
    main, other, wanted = tables[0], tables[-1], tables[0].options["population"]
    has_column = any(table.population is not None for table in tables)
    if wanted is not None and not has_column and not same(wanted, main.country):
        raise DataError(
            f"{main.label} has no column of populations, so {option('population', wanted)} chooses nothing. "
            f"Name the column with {option('columns', {'population': NAME})}, or label the data with {option('name')}."
        )
    for first, second in ((main.country, other.country), (main.population, other.population)):
        if first and second and not same(first, second):
            raise DataError(
                f"{main.label} is for {first}, but {other.label} is for {second}. "
                f"Give the matching file as {option('exposure', FILE)}."
            )
    return tables


def choose_sex(tables: list[Table], sex: str | None) -> str | None:
    """The sex that is asked for, or else the only one. It must be in each table that has sexes."""
    by_sex = [table for table in tables if len(table.sexes) > 1]
    if sex is None and by_sex:
        choices = " or ".join(f"{option('sex', offered)}" for offered in by_sex[0].sexes)
        raise DataError(f"{by_sex[0].label} holds several sexes. Choose {choices}.")
    named = (own for table in tables for own in (*table.sexes, *map(sex_in, table.captions)) if own)
    sex = sex or next(named, tables[0].hinted.sex)
    for table in tables:
        offered, hinted = table.sexes, table.hinted.sex
        if offered and sex not in offered:
            raise DataError(
                f"{table.label} has no {sex} data, only {listing(offered)}. Give {option('sex', offered[0])}."
            )
        if offered or hinted == sex:
            continue
        if hinted:
            table.warn(
                f"The name of {table.label} suggests {hinted} data, but it is read as {sex}.", "sex assumed"
            )
        elif by_sex and not table.options["where"]:
            table.warn(
                f"{table.label} has no sexes, unlike the table that goes with it, and is read as {sex}.",
                "sex assumed",
            )
    return sex


def check_text(block: Block, sex: str | None) -> None:
    """Stop if the text around some numbers says that they are for another sex or year than was asked for."""
    table, year = block.table, block.table.options["year"]
    # In longer footnotes, a sex is seldom the subject.
    around = [*table.captions, table.title, *(note for note in table.footnotes if len(note.split()) <= 8)]
    nearest = next(filter(sex_in, [block.name, *([] if table.sexes else around)]), None)
    found = [(nearest, f"{sex} data")] if sex and nearest and sex_in(nearest) != sex else []
    if "year" not in table.header.axes and not table.header.across:
        text = " ".join([table.title, table.sheet.name, *table.captions, *table.header.names]).strip()
        years = [int(own) for own in re.findall(r"(?<![\d.,])(?:18|19|20)\d\d(?![.,]?\d)", text)]
        if years and not min(years) <= (year or 0) <= max(years):
            found.append((text, f"the year {year}"))
    if found:
        text, asked = found[0]
        raise DataError(
            f"{table.label} says {shorten(text, 80)!r}, so it does not seem to hold {asked}. "
            f"If that text is about something else, give {option('check', False)}."
        )


def note_unused_columns(table: Table, blocks: list[Block]) -> None:
    """Add a note that lists the columns which are neither used nor for another sex."""
    header = table.header
    used = {at for block in blocks if block.table.sheet is table.sheet for at in block.positions}
    used |= {at for at, meaning in header.values.items() if meaning.sex or header.across}
    chosen = [*(table.options["where"] or {}), *added_columns(table.options)]
    chosen += [AGE_WIDTH, "rate"] if AGE_WIDTH in header.names else []
    used |= {at for name in chosen for at in positions_of(name, header.names)}
    used |= {
        at for at in header.others for block in blocks if block.siblings and block.name in table.cells[:, at]
    }
    if not header.names[0] and table.cells[0, 0].isdigit() and not table.shared_label(0):
        used.add(0)  # R and pandas number their rows.
    unused = [
        (repr(header.names[at]) if header.names[at] else f"column {at + 1}")
        + (f" (always {label[:40]!r})" if (label := table.shared_label(at)) else "")
        for at in sorted({*header.others, *header.values} - used)
        if any(table.cells[:, at])
    ]
    if unused:
        table.notes.append(f"Columns of {table.label} that are not used: {listing(unused, 30)}.")


def _where(table: Table) -> Table:
    for name, wanted in (table.options["where"] or {}).items():
        for position in positions_of(name, table.header.names):
            labels = pd.unique(table.cells[:, position])
            if len(labels) > 1 and divides(name, labels) == "time":
                text = f"One {name} of {table.label} has only part of each year's deaths."
                table.warn(
                    text,
                    "shared population",
                    f"Unless the exposure is its own, give {option('add_up', name)}.",
                )
            table = _matching(table, position, wanted, "where")
            table.notes.append(f"Only rows where {name} is {wanted} are used.")
    return table


def _one_population(table: Table) -> Table:
    position = table.header.dimensions.get("population")
    if position is None or position in table.added:
        return table
    if (wanted := table.options["population"]) is not None:
        table = _matching(table, position, wanted, "population")
    names = pd.unique(table.cells[:, position])
    if not all(same(name, names[0]) for name in names):
        raise DataError(
            f"{table.label} holds several populations: {listing(names, 12)}. "
            f"Choose one, such as {option('population', names[0])}."
        )
    return replace(table, population=str(names[0]))


def _with_sexes(table: Table, sex: str | None) -> Table:
    position, codes = table.header.dimensions.get("sex"), table.options["sex_codes"]
    if position is None or position in table.added:
        return table
    name, column = table.header.names[position], table.cells[:, position]
    if positions_of(name, table.options["where"] or {}):
        return table  # The user has chosen a code, and sex= says what it means.
    sexes = sexes_in_column(name, pd.unique(column), codes)
    unknown = [label for label, own in sexes.items() if not own]
    if unknown and len(sexes) > 1:
        if not set(BOTH) <= set(sexes.values()) and not codes:
            choice = {name: column[0]}
            raise DataError(
                f"{table.label} codes sex as {listing(map(repr, sexes))}. Say what the codes mean, as in "
                f"{option('sex_codes', {Blank('CODE1'): 'male', Blank('CODE2'): 'female'})}, or choose one, as in "
                f"{option('where', choice)}."
            )
        table.notes.append(f"Rows whose sex is {listing(map(repr, unknown))} are left out.")
    elif unknown and unknown[0] and sex:
        table.warn(
            f"{table.label} has only the sex {unknown[0]!r}, which is taken as {sex}.",
            "sex assumed",
            f"Codes differ between languages: say what it means with {option('sex_codes')}.",
        )
    return (
        replace(table, labels=table.labels | {"sex": each(sexes.get, column)})
        if any(sexes.values())
        else table
    )


def _matching(table: Table, position: int, wanted: object, keyword: str) -> Table:
    column = table.cells[:, position]
    rows = each(lambda text: same(text, wanted), column).astype(bool)
    if not rows.any():
        offered = pd.unique(column)
        name = table.header.names[position]
        example = {name: offered[0]} if keyword == "where" else offered[0]
        raise DataError(
            f"{table.label} has no {wanted!r} under {name!r}, only "
            f"{listing(offered, 12)}. Choose one, such as {option(keyword, example)}."
        )
    return table.keep(rows)
