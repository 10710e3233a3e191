"""Picks the quantities that make a population's data, and puts them together."""

from dataclasses import dataclass, replace

import pandas as pd

from mortbook.data.grid import align, reject
from mortbook.data.reading import conversion
from mortbook.data.reading.options import MEASURES
from mortbook.data.reading.selection import Block, Selection
from mortbook.data.reading.sources import EXPOSURES
from mortbook.errors import DataError, listing, warn

# So few live this long that a count on one date can miss all who die in the year. That is no error.
CENTENARIAN = 100


@dataclass(frozen=True, eq=False)
class Numbers:
    """Deaths with their exposure or, if there is no exposure, central rates."""

    values: pd.DataFrame
    exposure: pd.DataFrame | None
    last_width: float


def assemble(main: Selection, other: Selection | None, sex: str | None) -> Numbers:
    """The numbers of one sex. What was done to them is added to the notes of ``main``."""
    options, label = main.options, main.table.label
    blocks = main.blocks(sex)
    exposed = _exposure_block(other, sex) if other else _first(blocks, EXPOSURES)
    block, is_named = _main_block(main, blocks, has_exposure=exposed is not None)
    quantity = str(block.meaning.quantity)
    values, width = conversion.in_order(main.grid(block, quantity), f"{label}: {quantity}")
    if quantity == "deaths":
        if options.per is not None:
            raise DataError(
                f"{label} holds deaths, so per= does not apply. If they are rates, give measure='rates'."
            )
        values = values * _unit(main, block)
    else:
        values = _rates(main, block, values, width)
    if exposed is None:
        if options.counts_at:
            raise DataError(f"{label} has no population counts, so counts_at= does not apply.")
        return Numbers(values, None, width)

    exposure, exposure_width = _exposure(other or main, exposed)
    values, exposure, remarks = align(values, exposure, label)
    main.notes += remarks
    if quantity != "deaths":
        is_initial = exposed.meaning.quantity == "initial_exposure"
        values = values * exposure / (1 + values / 2 if is_initial else 1)
        main.notes.append("Deaths are computed from the rates and the exposures.")
    conversion.check_counts(values, exposure, label, is_named)
    unexposed = (values > 0) & (exposure == 0)
    if options.unexposed is None:
        remedy = "Correct them, or give unexposed='missing' to leave those cells out."
        reject(unexposed[unexposed.index < CENTENARIAN], f"{label}: deaths with no exposure", remedy)
        if count := int(unexposed.to_numpy().sum()):
            warn(
                f"{label}: {count:,} cell(s) at ages from {CENTENARIAN} have deaths but no exposure, and are left out."
            )
    if count := int(unexposed.to_numpy().sum()):
        values = values.mask(unexposed)
        main.notes.append(
            f"Cells with {f'{sex} ' if sex else ''}deaths but no exposure are left out: {count:,}."
        )
    if exposed.meaning.quantity == "initial_exposure":
        exposure = exposure - values / 2
        main.notes.append("Central exposure is the initial exposure less half the deaths.")
    return Numbers(values, exposure, max(width, exposure_width))


def _first(blocks: dict[str | None, Block], quantities: tuple[str, ...]) -> Block | None:
    return next((blocks[quantity] for quantity in quantities if quantity in blocks), None)


def _holding(block: Block, quantity: str) -> Block:
    return replace(block, meaning=replace(block.meaning, quantity=quantity))


def _main_block(main: Selection, blocks: dict[str | None, Block], has_exposure: bool) -> tuple[Block, bool]:
    """The deaths, rates or probabilities, and whether anything but their place says which they are."""
    table, measure = main.table, main.options.measure
    usable = MEASURES if has_exposure else MEASURES[1:]
    block = _first(blocks, (measure,) if measure else usable)
    if not block and measure and measure != "deaths" and (block := _first(blocks, MEASURES[1:])):
        block = _holding(block, measure)  # Some tables call a probability a rate.
    quantity = block.meaning.quantity if block else "deaths" if "deaths" in blocks and not measure else None
    is_named = True
    if not block and None in blocks:
        quantity = measure or table.stated.quantity or table.hinted.quantity
        if quantity == "headcount" and has_exposure and not table.stated.on_1_january:
            quantity = None  # A title may mention the population whose deaths these are.
        is_named = quantity is not None
        if not is_named and not has_exposure:
            raise DataError(
                f"{table.label} does not say what its numbers are. For deaths, add exposure=FILE or "
                "exposure_sheet=NAME. Otherwise give measure='rates' (m) or measure='probabilities' (q)."
            )
        quantity = quantity or "deaths"
        block = _holding(blocks[None], quantity)
        if not measure and quantity in MEASURES[1:] and not table.stated.quantity:
            main.notes.append(f"The numbers are taken as {quantity}, from the name of the file.")
    if quantity in EXPOSURES:
        extra = ", with counts_at='january'" if table.stated.on_1_january else ""
        raise DataError(
            f"{table.label} holds exposures or population counts, not deaths. Read the file of deaths, "
            f"and give this one as exposure={table.sheet.path.name!r}{extra}. "
            "If it does hold deaths, give measure='deaths'."
        )
    names = listing((repr(name) for name in table.header.names if name), 12)
    if quantity == "deaths" and not has_exposure:
        by_column = f", or columns={{'exposure': NAME}} with one of {names}" if "deaths" in blocks else ""
        raise DataError(
            f"{table.label} holds deaths but no exposures. "
            f"Add exposure=FILE or exposure_sheet=NAME{by_column}."
        )
    if not block:
        raise DataError(
            f"{table.label}: none of the columns {names} is known to hold {measure or 'deaths or rates'}. "
            "Name them, as in columns={'deaths': NAME, 'exposure': NAME} or columns={'rates': NAME}."
        )
    return block, is_named


def _exposure_block(other: Selection, sex: str | None) -> Block:
    table, blocks = other.table, other.blocks(sex)
    if block := _first(blocks, EXPOSURES):
        return block
    if None not in blocks or table.stated.quantity in MEASURES:
        raise DataError(
            f"{table.label} does not seem to hold exposures. Check that it is not swapped with the deaths, "
            "or name its column with columns={'exposure': NAME}."
        )
    quantity = table.stated.quantity or table.hinted.quantity
    return _holding(blocks[None], quantity if quantity in EXPOSURES else "exposure")


def _unit(selection: Selection, block: Block) -> int:
    table = selection.table
    # A title speaks for the numbers only when the table holds one kind of them.
    is_alone = not any(meaning.quantity for meaning in table.header.values.values())
    if block.meaning.in_thousands or (is_alone and table.stated.in_thousands):
        selection.notes.append(f"Counts that {table.label} gives in thousands are multiplied by 1,000.")
        return 1000
    return 1


def _rates(main: Selection, block: Block, values: pd.DataFrame, width: float) -> pd.DataFrame:
    options, label = main.options, main.table.label
    per = options.per or block.meaning.per or main.table.stated.per or 1
    if per != 1:
        values = values / per
        main.notes.append(f"Values per {per:,g} are divided by {per:,g}.")
    if block.meaning.quantity == "probabilities":
        main.notes.append(
            "Death probabilities q became central rates, with deaths spread evenly over each age."
        )
        return conversion.rates_from_probabilities(values, width, label)
    if options.per != 1:
        conversion.check_scale(values, label)
    if options.measure is None:
        conversion.check_not_probabilities(values, label)
    return values


def _exposure(selection: Selection, block: Block) -> tuple[pd.DataFrame, float]:
    table, counts_at = selection.table, selection.options.counts_at
    grid = selection.grid(block, "exposure") * _unit(selection, block)
    is_headcount = block.meaning.quantity == "headcount"
    dated = block.meaning.on_1_january or (
        is_headcount and (table.stated.on_1_january or table.hinted.on_1_january)
    )
    if counts_at == "january":
        grid = conversion.exposure_from_january(grid, table.label)
        selection.notes.append("Exposure is the mean of the counts on 1 January of the year and of the next.")
    elif dated and counts_at is None:
        raise DataError(
            f"{table.label} holds counts on 1 January, which are not exposures. "
            "Give counts_at='january' to average each year's count with the next."
        )
    elif is_headcount:
        selection.notes.append("The population is taken as that at mid-year, and used as the exposure.")
    return conversion.in_order(grid, f"{table.label}: exposure")
