"""Decides which cells of a table are the deaths or the rates, and which are the exposure."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, option
from mortbook.readers.reading import checks
from mortbook.readers.reading.blocks import Block
from mortbook.readers.reading.header import TIDY, notional_columns
from mortbook.readers.reading.options import EXPOSURES, FILE, MEASURES, NAME
from mortbook.readers.reading.table import Table, each
from mortbook.readers.reading.words import DATED, Meaning, is_life_table, meaning_of_name, plain_words

Blocks = dict[str | None, Block]
"""By quantity. None stands for numbers that the table does not name."""


def choose_blocks(tables: list[Table], sex: str | None) -> tuple[Block, Block | None, Block | None]:
    """The deaths, rates or probabilities; the exposure, if there is one; and any rates, to check deaths by."""
    blocks = _without_expectancy(_blocks(tables[0], sex))
    exposed = _exposure_block(tables[1], sex) if tables[1:] else _first(blocks, EXPOSURES)
    return _main_block(tables[0], blocks, has_exposure=exposed is not None), exposed, blocks.get("rates")


def refuse_standard_table(block: Block, exposure: str | None, per: float) -> None:
    """Refuse rates that the counts beside them do not give, since they may be a standard table's.

    ``exposure`` is the name of the column of exposure, if one is known.
    """
    columns = _columns_beside(block)
    if is_life_table(columns):  # Its own columns stand in ratios that are rates of a kind.
        columns = {
            name: cells for name, cells in columns.items() if exposure and not plain_words(name).endswith("x")
        }
    if rival := checks.rival_counts(block.numbers[:, 0] / per, columns, exposure):
        counts, own = {"deaths": rival[0], "exposure": rival[1]}, {block.meaning.quantity: block.name}
        raise DataError(
            f"{block.table.label}: {rival[0]!r} over {rival[1]!r} looks like a death rate, but is not "
            f"{block.name!r}, which may be a standard table's. Choose {option('columns', counts)} or "
            f"{option('columns', own)}."
        )


def _blocks(table: Table, sex: str | None) -> Blocks:
    if "sex" in table.labels:
        table = table.keep(table.labels["sex"] == sex)
    values, blocks = table.header.values, Blocks()
    by_sex = any(meaning.sex for meaning in values.values())
    for at, meaning in values.items():
        if not by_sex or (meaning.sex or "total") == sex:
            block = blocks.setdefault(meaning.quantity, Block(table, [], meaning, table.header.names[at]))
            block.positions.append(at)
    return (_by_measure(blocks[None]) or blocks) if None in blocks else blocks


def _by_measure(block: Block) -> Blocks:
    """Split the rows by a column that says what each row holds, if there is one."""
    table = block.table
    for position in table.header.others:
        texts = pd.unique(table.cells[:, position])
        if len(texts) > 50:
            continue
        # A single letter is more likely a flag, such as e for estimated.
        named = {str(name): role for role, name in (table.options["columns"] or {}).items() if name in texts}
        notional = notional_columns(list(texts))
        meanings = {
            text: own
            for text in texts
            if len(text) > 1 and text not in notional
            if (own := meaning_of_name(text)).quantity not in (None, *named.values())
        }
        meanings |= {text: replace(meaning_of_name(text), quantity=role) for text, role in named.items()}
        if not meanings:
            continue
        if others := [repr(text) for text in texts if text not in meanings]:
            table.notes.append(f"Rows of {listing(others)} are left out.")
        column = table.cells[:, position]
        parts = tuple(replace(block, table=table.keep(column == text), name=text) for text in texts)
        of_row = each({text: own.quantity for text, own in meanings.items()}.get, column)
        return {
            own.quantity: Block(table.keep(of_row == own.quantity), block.positions, own, text, parts)
            for text, own in meanings.items()
        }
    return {}


def _columns_beside(block: Block) -> dict[str, np.ndarray]:
    """The other columns of a long table that could be counts: numbers that are not just age and year."""
    table, header = block.table, block.table.header
    beside = [
        Block(table, [at], Meaning(), header.names[at])
        for at in (*header.values, *header.others)
        if at not in block.positions
    ]
    beside += [
        other
        for other in block.siblings
        if other.name != block.name
        and all(np.array_equal(other.table.labels[axis], own) for axis, own in table.labels.items())
    ]
    design = np.column_stack([np.ones(len(table.cells)), *table.axes()])
    columns = {}
    for other in [other for other in beside if other.name][:30]:
        numbers = other.numbers[:, 0]
        known = np.isfinite(numbers)
        if known.mean() > 0.5:
            fitted = design[known] @ np.linalg.lstsq(design[known], numbers[known])[0]
            if numbers[known].max() > 2200 or not np.allclose(fitted, numbers[known]):
                columns[other.name] = numbers
    return columns


def _first(blocks: Blocks, quantities: tuple[str, ...]) -> Block | None:
    return next((blocks[quantity] for quantity in quantities if quantity in blocks), None)


def _holding(block: Block, quantity: str) -> Block:
    return replace(block, meaning=replace(block.meaning, quantity=quantity))


def _without_expectancy(blocks: Blocks) -> Blocks:
    """The blocks, less a column Ex whose numbers show it to be life expectancy and not exposure."""
    exposed, deaths = blocks.get("exposure"), blocks.get("deaths")
    if not exposed or not exposed.meaning.is_symbol or "exposure" in (exposed.table.options["columns"] or {}):
        return blocks
    if (exposed.numbers > checks.LONGEST_EXPECTANCY).any():
        return blocks
    are_counts = deaths and np.nansum(deaths.numbers) < np.nansum(exposed.numbers)
    if _first(blocks, MEASURES[1:]) and not are_counts:
        exposed.table.notes.append(
            f"The column e(x) is taken as life expectancy; {option('columns', {'exposure': NAME})} overrules that."
        )
        return {quantity: block for quantity, block in blocks.items() if block not in (exposed, deaths)}
    return blocks


def _main_block(table: Table, blocks: Blocks, has_exposure: bool) -> Block:
    """The deaths, rates or probabilities."""
    measure = table.options["measure"]
    block = _first(blocks, (measure,) if measure else MEASURES if has_exposure else (*MEASURES[1:], "deaths"))
    if not block and measure and measure != "deaths" and (block := _first(blocks, MEASURES[1:])):
        block = _holding(block, measure)  # Some tables call a probability a rate.
    if not block and None in blocks:
        block = _holding(blocks[None], measure or _unnamed_quantity(table, blocks[None], has_exposure))
    names = listing((repr(name) for name in table.header.names if name), 12)
    if not block:
        raise DataError(
            f"{table.label}: none of the columns {names} is known to hold {measure or 'deaths or rates'}. Name "
            f"them, as in {option('columns', {'deaths': NAME, 'exposure': NAME})} or "
            f"{option('columns', {'rates': NAME})}. " + TIDY
        )
    if block.meaning.quantity == "deaths" and not has_exposure:
        by_column = (
            f", or {option('columns', {'exposure': NAME})} with one of {names}" if "deaths" in blocks else ""
        )
        raise DataError(
            f"{table.label} holds deaths but no exposures. Add {option('exposure', FILE)} or "
            f"{option('exposure_sheet', NAME)}{by_column}."
        )
    return block


def _unnamed_quantity(table: Table, block: Block, has_exposure: bool) -> str:
    """What the title or the file's name says that the numbers are, if the numbers can be that."""
    quantity = table.stated.quantity or table.hinted.quantity
    if quantity in MEASURES[1:]:
        if not table.stated.quantity:
            table.notes.append(f"The numbers are taken as {quantity}, from the name of the file.")
        return str(quantity)
    positive = block.numbers[block.numbers > 0]
    if len(positive) and np.median(positive) < 0.5:
        if_deaths = f" If they are deaths, give {option('measure', 'deaths')}." if has_exposure else ""
        raise DataError(
            f"{table.label}: the numbers are mostly small fractions, like rates. Say what they are with "
            f"{option('measure', 'rates')} (m) or {option('measure', 'probabilities')} (q).{if_deaths}"
        )
    if quantity == "headcount" and has_exposure and table.stated.counted not in DATED:
        quantity = None  # A title may mention the population whose deaths these are.
    if quantity in EXPOSURES:
        extra = f", with {option('counts_at', table.stated.counted)}" if table.stated.counted in DATED else ""
        raise DataError(
            f"{table.label} seems to hold exposures or population counts, not deaths. Read the file of deaths, and "
            f"give this one as {option('exposure', table.sheet.path.name)}{extra}. Otherwise give "
            f"{option('measure', 'deaths')}, {option('measure', 'rates')} or {option('measure', 'probabilities')}."
        )
    if not quantity and not has_exposure:
        raise DataError(
            f"{table.label} does not say what its numbers are. For deaths, add {option('exposure', FILE)} or "
            f"{option('exposure_sheet', NAME)}. Otherwise give {option('measure', 'rates')} (m) or "
            f"{option('measure', 'probabilities')} (q)."
        )
    return "deaths"


def _exposure_block(table: Table, sex: str | None) -> Block:
    blocks = _blocks(table, sex)
    if block := _first(blocks, EXPOSURES):
        return block
    if None not in blocks or table.stated.quantity in MEASURES:
        raise DataError(
            f"{table.label} does not seem to hold exposures. Check that it is not swapped with the deaths, "
            f"or name its column with {option('columns', {'exposure': NAME})}."
        )
    quantity = table.stated.quantity or table.hinted.quantity
    return _holding(blocks[None], str(quantity) if quantity in EXPOSURES else "unnamed")
