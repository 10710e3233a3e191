"""Brings numbers to deaths, central exposures and central rates."""

import re

import numpy as np
import pandas as pd

from mortbook.errors import DataError, option
from mortbook.readers.reading import checks
from mortbook.readers.reading.blocks import Block
from mortbook.readers.reading.options import FILE
from mortbook.readers.reading.quantities import refuse_standard_table
from mortbook.readers.reading.table import Table
from mortbook.readers.reading.words import DATED, day_in, meaning_of_name, meaning_of_title, plain_words
from mortbook.tables.grid import as_grid, reject


def as_deaths(block: Block, values: pd.DataFrame) -> pd.DataFrame:
    if block.table.options["per"] is not None:
        raise DataError(
            f"{block.table.label} holds deaths, so {option('per')} does not apply. If they are rates, give "
            f"{option('measure', 'rates')}."
        )
    return values * _unit(block)


def as_rates(block: Block, exposure: str | None, values: pd.DataFrame, last_width: float) -> pd.DataFrame:
    """Central rates per person. ``exposure`` names the column of exposure in the same table."""
    table, options, label = block.table, block.table.options, block.table.label
    per = options["per"] or block.meaning.per or table.stated.per or 1
    if per != 1:
        values = values / per
        table.notes.append(f"Values per {per:,g} are divided by {per:,g}.")
    is_chosen = options["measure"] or block.meaning.quantity in (options["columns"] or {})
    if options["check"] and not is_chosen and not table.header.across:
        refuse_standard_table(block, exposure, per)
    is_probability = block.meaning.quantity == "probabilities"
    if is_probability:
        table.notes.append(
            "Death probabilities q became central rates, with deaths spread evenly over each age."
        )
        reject(
            values > 1,
            f"{label}: death probabilities above 1",
            f"If they are per 1,000, give {option('per', 1000)}.",
        )
        widths = np.append(np.diff(values.index), last_width)
        rates = (values / (1 - values / 2)).div(widths, axis=0)
        # A probability of 1 closes a life table, and says nothing about the rate.
        values = rates.where((values < 1) & np.isfinite(widths)[:, None])
    if options["check"] and options["per"] != 1 and not (is_probability and len(values) <= 2):
        checks.check_scale(values, label)
    if not is_probability and options["measure"] is None:
        checks.check_not_probabilities(values, label)
    return values


def as_exposure(table: Table, block: Block, grid: pd.DataFrame) -> pd.DataFrame:
    counts_at = table.options["counts_at"]
    grid = grid * _unit(block)
    # Choosing a column of people with columns= does not turn it into person-years.
    is_count = bool({block.meaning.quantity, meaning_of_name(block.name).quantity} & {"headcount", "unnamed"})
    dated = block.meaning.counted or (_day_of_counts(table) if is_count else None)
    if block.meaning.quantity == "initial_exposure" and dated == "january":
        dated = None
    if is_count and table.sheet.is_eurostat:
        dated, counts_at = "january", counts_at or "january"
    if dated in DATED and counts_at not in (dated, "mid-year"):
        raise DataError(
            f"{table.label} holds counts on {DATED[dated]}, which are not exposures. "
            f"Give {option('counts_at', dated)} to average the counts that open and close each year."
        )
    if counts_at in DATED:
        grid = _mean_of_counts(grid, counts_at, table.label)
        table.notes.append(
            f"Exposure is the mean of the counts on {DATED[counts_at]} that open and close the year."
        )
    elif block.meaning.quantity == "headcount":
        table.notes.append("The population is taken as that at mid-year, and used as the exposure.")
    return grid


def in_order(grid: pd.DataFrame, label: str) -> tuple[pd.DataFrame, float]:
    """A grid with whole numbers for its labels, and the width of its last age group."""
    if marked := [year for year in map(str, grid.columns) if not year.isdigit()]:
        raise DataError(
            f"{label}: the year {marked[0]} marks a change of territory in counts on 1 January. "
            f"Give such a file as {option('exposure', FILE)}, with {option('counts_at', 'january')}."
        )
    return as_grid(grid, label, None)


def _unit(block: Block) -> int:
    table = block.table
    # A title speaks for the numbers only when the table holds one kind of them.
    is_alone = not any(meaning.quantity for meaning in table.header.values.values())
    if block.meaning.in_thousands or (is_alone and table.stated.in_thousands):
        table.notes.append(f"Counts that {table.label} gives in thousands are multiplied by 1,000.")
        return 1000
    return 1


def _day_of_counts(table: Table) -> str | None:
    """The day of the year that the years, the headings, the title or the file's name give."""
    header = table.header
    at = header.dimensions.get("year")
    years = [header.names[position] for position in header.across] if at is None else set(table.cells[:, at])
    days = {day_in(plain_words(re.sub(r"[ T]00:00.*", "", year))) for year in years}
    if len(days) > 1 and days & {"january", "december"}:
        raise DataError(f"{table.label} has counts on different days of the year. Keep those of one day.")
    # Beside the first row, a remark or a date in that row's year may give the day.
    clue = "[a-z]{3}" + (f"|{table.labels['year'][0][:4]}" if at is not None else "")
    remarks = [text for text in table.cells[0, header.others] if re.search(clue, text)]
    texts = [
        *header.names,
        table.sheet.name,
        *remarks,
        *(note for note in table.footnotes if meaning_of_title(note).quantity == "headcount"),
    ]
    stated = (day_in(plain_words(text)) for text in texts)
    return next(filter(None, (*days, *stated)), None) or table.stated.counted or table.hinted.counted


def _mean_of_counts(counts: pd.DataFrame, counts_at: str, label: str) -> pd.DataFrame:
    """The mean of the counts that open and close each year.

    At a change of territory, ``1975-`` closes 1974 and ``1975+`` opens 1975.
    """
    shift = counts_at == "december"
    opening = {int(year[:4]) + shift: year for year in counts.columns if not year.endswith("-")}
    closing = {int(year[:4]) + shift - 1: year for year in counts.columns if not year.endswith("+")}
    years = sorted(opening.keys() & closing.keys())
    if not years:
        raise DataError(
            f"{label}: {option('counts_at', counts_at)} needs the counts of two consecutive years."
        )
    reject(counts < 0, f"{label}: negative values", "Correct them.")
    start, end = (counts[[side[year] for year in years]].to_numpy() for side in (opening, closing))
    return pd.DataFrame((start + end) / 2, index=counts.index, columns=years)
