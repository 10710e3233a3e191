"""Brings ages that are counted in another way to age last birthday."""

import math

import numpy as np
import pandas as pd

from mortbook.errors import DataError, option
from mortbook.readers.reading.blocks import Block
from mortbook.readers.reading.options import AGE_BASES, LAST_BIRTHDAY
from mortbook.readers.reading.table import Table
from mortbook.readers.reading.words import age_basis_in


def age_basis(table: Table) -> str | None:
    """How the heading of the ages, or else the text around the table, says that they are counted."""
    texts = (table.title, table.sheet.name, *table.captions, *table.footnotes)
    return age_basis_in(table.age_heading, is_heading=True) or age_basis_in(" ".join(texts))


def at_last_birthday(block: Block, grid: pd.DataFrame, last_width: float, main: Table) -> pd.DataFrame:
    """Deaths, exposures or central rates, with the lives of each age shared between the two that they span."""
    table, quantity, options = block.table, block.meaning.quantity, main.options
    is_rate = quantity in ("rates", "probabilities")
    day = None if is_rate or quantity == "deaths" else options["counts_at"]
    basis = options["age_basis"] or age_basis(main)
    if table.sheet is not main.sheet and day in ("january", "december"):
        # A table of counts on a day gives the ages on that day, unless it says otherwise.
        basis = None if (own := age_basis(table)) == day or options["age_basis"] == LAST_BIRTHDAY else own
    elif not options["age_basis"]:
        basis = age_basis(table) or basis
    if basis in (None, LAST_BIRTHDAY):
        return grid
    keep = f"If they are ages last birthday, give {option('age_basis', 'last birthday')}."
    text = f"The ages of {table.label} are {AGE_BASES[basis]}"
    if (np.diff(grid.index) != 1).any() or len(grid) < 3:
        raise DataError(f"{text}, and only single ages can be converted. {keep}")
    text += ", and are converted to ages last birthday."
    if options["age_basis"]:
        main.notes.append(text)
    else:
        main.warn(text, "ages converted", keep)
    if basis == "next birthday":
        return grid.loc[1:].rename(index=lambda age: age - 1)
    if basis == "january":
        grid = grid.rename(index=lambda age: age + 1)
    # The share of each age's lives that have yet to reach it.
    share = 0.5 if basis == "nearest birthday" else {"january": 1, "december": 0}.get(str(day), 0.5)
    if quantity == "probabilities":  # Those born in the year are at risk for half of it.
        grid = grid.mul(1 + (grid.index == 0), axis=0)
    closed = grid.iloc[:-1] if math.isinf(last_width) else grid
    older = closed.shift(-1).fillna((closed + closed.diff()).clip(lower=0))
    moved = ((1 - share) * closed + share * older).combine_first(grid.iloc[len(closed) :])
    if not is_rate and len(closed) < len(grid):
        moved.iloc[-1] -= share * np.minimum(older.iloc[-1], grid.iloc[-1])
    if not is_rate and grid.index[0] == 0:
        moved.iloc[0] += share * grid.iloc[0]
    return moved
