"""Narrows tables to the rows that the user chose, to one population, and to one sex."""

from dataclasses import replace

import pandas as pd

from mortbook.data.mortality import BOTH
from mortbook.data.reading.table import Table, each
from mortbook.data.reading.words import positions_of, same, sexes_in_column
from mortbook.errors import DataError, listing


def narrow(tables: list[Table], sex: str | None) -> list[Table]:
    """The rows that ``where`` and ``population`` choose, labelled with their sexes."""
    tables = [_with_sexes(_one_population(_where(table)), sex) for table in tables]
    main, other, wanted = tables[0], tables[-1], tables[0].options["population"]
    has_column = any(table.population is not None for table in tables)
    if wanted is not None and not has_column and not same(wanted, main.country):
        raise DataError(
            f"{main.label} has no column of populations, so population={wanted!r} chooses nothing. "
            "Name the column with columns={'population': NAME}, or label the data with name=."
        )
    for first, second in ((main.country, other.country), (main.population, other.population)):
        if first and second and not same(first, second):
            raise DataError(
                f"{main.label} is for {first}, but {other.label} is for {second}. "
                "Give the matching file as exposure=FILE."
            )
    return tables


def choose_sex(tables: list[Table], sex: str | None) -> str | None:
    """The sex that is asked for, or else the only one. It must be in each table that has sexes."""
    by_sex = [table for table in tables if len(table.sexes) > 1]
    if sex is None and by_sex:
        choices = " or ".join(f"sex={offered!r}" for offered in by_sex[0].sexes)
        raise DataError(f"{by_sex[0].label} holds several sexes. Choose {choices}.")
    sex = sex or next((table.sexes[0] for table in tables if table.sexes), tables[0].hinted.sex)
    for table in tables:
        offered, hinted = table.sexes, table.hinted.sex
        if offered and sex not in offered:
            raise DataError(
                f"{table.label} has no {sex} data, only {listing(offered)}. Give sex={offered[0]!r}."
            )
        if offered or hinted == sex:
            continue
        if hinted:
            table.warn(f"The name of {table.label} suggests {hinted} data, but it is read as {sex}.")
        elif by_sex and not table.options["where"]:
            table.warn(
                f"{table.label} has no sexes, unlike the table that goes with it, and is read as {sex}."
            )
    return sex


def _where(table: Table) -> Table:
    for name, wanted in (table.options["where"] or {}).items():
        for position in positions_of(name, table.header.names):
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
            f"Choose one, such as population={names[0]!r}."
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
                f"{table.label} codes sex as {listing(map(repr, sexes))}. Say what the codes mean, "
                f"as in sex_codes={{CODE: 'male', CODE: 'female'}}, or choose one, as in where={choice}."
            )
        table.notes.append(f"Rows whose sex is {listing(map(repr, unknown))} are left out.")
    elif unknown and unknown[0] and sex:
        table.warn(
            f"{table.label} has only the sex {unknown[0]!r}, which is taken as {sex}. "
            "Codes differ between languages: say what it means with sex_codes=."
        )
    return (
        replace(table, labels=table.labels | {"sex": each(sexes.get, column)})
        if any(sexes.values())
        else table
    )


def _matching(table: Table, position: int, wanted: object, option: str) -> Table:
    column = table.cells[:, position]
    rows = each(lambda text: same(text, wanted), column).astype(bool)
    if not rows.any():
        offered = pd.unique(column)
        name = table.header.names[position]
        example = {name: offered[0]} if option == "where" else offered[0]
        raise DataError(
            f"{table.label} has no {wanted!r} under {name!r}, only "
            f"{listing(offered, 12)}. Choose one, such as {option}={example!r}."
        )
    return table.keep(rows)
