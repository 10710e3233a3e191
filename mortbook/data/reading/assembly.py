"""Picks the quantities that make a population's data, and puts them together."""

from dataclasses import dataclass, replace

import pandas as pd

from mortbook.data.grid import align, reject
from mortbook.data.reading import checks, conversion
from mortbook.data.reading.ages import with_one_open_group
from mortbook.data.reading.options import MEASURES
from mortbook.data.reading.selection import Block, Selection
from mortbook.data.reading.sources import EXPOSURES
from mortbook.data.reading.words import is_life_table, meaning_of_name, plain
from mortbook.errors import DataError, listing, warn

Blocks = dict[str | None, Block]

_DAYS = {"january": "1 January", "december": "31 December"}


@dataclass(frozen=True, eq=False)
class Numbers:
    """Deaths with their exposure or, if there is no exposure, central rates."""

    values: pd.DataFrame
    exposure: pd.DataFrame | None
    last_width: float


def assemble(main: Selection, other: Selection | None, sex: str | None) -> Numbers:
    """The numbers of one sex. What was done to them is added to the notes of ``main``."""
    options, label = main.options, main.table.label
    blocks = _without_expectancy(main, main.blocks(sex))
    exposed = _exposure_block(other, sex) if other else _first(blocks, EXPOSURES)
    block = _main_block(main, blocks, has_exposure=exposed is not None)
    quantity = str(block.meaning.quantity)
    grids = [main.grid(block, quantity), *([(other or main).grid(exposed, "exposure")] if exposed else [])]
    grids = with_one_open_group(grids, quantity == "deaths", options.open_age, label, main.notes)
    values, width = conversion.in_order(grids[0], f"{label}: {quantity}")
    if quantity != "deaths":
        values = _rates(main, block, None if other else exposed, values, width)
    elif options.per is not None:
        raise DataError(
            f"{label} holds deaths, so per= does not apply. If they are rates, give measure='rates'."
        )
    else:
        values = values * _unit(main, block)
    exposure = None
    if exposed:
        exposure, exposure_width = _exposure(other or main, exposed, grids[1])
        values, exposure, remarks = align(values, exposure, label)
        width = max(width, exposure_width)
        main.notes += remarks
        if quantity != "deaths" and options.check and checks.is_life_expectancy(exposure, values):
            main.warn(f"What {label} gives as exposure is life expectancy, so only the rates are used.")
            exposure = None
    elif options.counts_at:
        raise DataError(f"{label} has no population counts, so counts_at= does not apply.")
    is_initial = exposed is not None and exposed.meaning.quantity == "initial_exposure"
    if exposure is not None and quantity != "deaths":
        values = values * exposure / (1 + values / 2 if is_initial else 1)
        main.notes.append("Deaths are computed from the rates and the exposures.")
    if options.check:
        values = _checked(main, values, exposure, blocks.get("rates") if quantity == "deaths" else None)
    if exposure is not None:
        values = _without_unexposed(main, values, exposure, sex)
        if is_initial:
            exposure = exposure - values / 2
            main.notes.append("Central exposure is the initial exposure less half the deaths.")
    return Numbers(values, exposure, width)


def _checked(
    main: Selection, values: pd.DataFrame, exposure: pd.DataFrame | None, rates: Block | None
) -> pd.DataFrame:
    """The values, if they look like mortality and agree with any ``rates`` beside them."""
    label = main.table.label
    checks.check_calendar_years(values, label)
    if (age := checks.first_age_of_false_zeros(values, exposure)) is not None:
        main.warn(
            f"{label} has only zeros from age {age}. They are taken as missing; check=False keeps them."
        )
        values = values[values.index < age].reindex_like(values)
    if exposure is not None:
        checks.check_counts(values, exposure, label)
        if rates and not (main.options.columns or main.table.header.across):
            _compare_with_rates(main, rates, values, exposure)
    checks.check_shape(values, exposure, label)
    return values


def _refuse_standard_table(main: Selection, block: Block, exposed: Block | None, per: float) -> None:
    rates, named = main.loose_numbers(block).to_numpy()[:, 0] / per, exposed.name if exposed else None
    columns = main.columns_beside(block)
    if is_life_table(columns):  # Its own columns stand in ratios that are rates of a kind.
        columns = {name: cells for name, cells in columns.items() if named and not plain(name).endswith("x")}
    if rival := checks.rival_counts(rates, columns, named):
        counts, own = {"deaths": rival[0], "exposure": rival[1]}, {block.meaning.quantity: block.name}
        raise DataError(
            f"{main.table.label}: {rival[0]!r} over {rival[1]!r} looks like a death rate, but is not "
            f"{block.name!r}, which may be a standard table's. Choose columns={counts} or columns={own}."
        )


def _first(blocks: Blocks, quantities: tuple[str, ...]) -> Block | None:
    return next((blocks[quantity] for quantity in quantities if quantity in blocks), None)


def _holding(block: Block, quantity: str) -> Block:
    return replace(block, meaning=replace(block.meaning, quantity=quantity))


def _without_expectancy(main: Selection, blocks: Blocks) -> Blocks:
    """Ex is exposure to an actuary and life expectancy to a demographer, so the numbers must decide."""
    exposed, deaths = blocks.get("exposure"), blocks.get("deaths")
    if not exposed or not exposed.meaning.is_symbol or "exposure" in (main.options.columns or {}):
        return blocks
    lived = main.loose_numbers(exposed)
    if lived.max(axis=None) > checks.LONGEST_EXPECTANCY:
        return blocks
    are_counts = deaths and main.loose_numbers(deaths).sum().sum() < lived.sum().sum()
    if _first(blocks, MEASURES[1:]) and not are_counts:
        main.notes.append(
            "The column e(x) is taken as life expectancy; columns={'exposure': NAME} overrules that."
        )
        return {quantity: block for quantity, block in blocks.items() if block not in (exposed, deaths)}
    return blocks


def _main_block(main: Selection, blocks: Blocks, has_exposure: bool) -> Block:
    """The deaths, rates or probabilities."""
    table, measure = main.table, main.options.measure
    block = _first(blocks, (measure,) if measure else MEASURES if has_exposure else (*MEASURES[1:], "deaths"))
    if not block and measure and measure != "deaths" and (block := _first(blocks, MEASURES[1:])):
        block = _holding(block, measure)  # Some tables call a probability a rate.
    if not block and None in blocks:
        block = _holding(blocks[None], measure or _unnamed_quantity(main, blocks[None], has_exposure))
    names = listing((repr(name) for name in table.header.names if name), 12)
    if not block:
        raise DataError(
            f"{table.label}: none of the columns {names} is known to hold {measure or 'deaths or rates'}. "
            "Name them, as in columns={'deaths': NAME, 'exposure': NAME} or columns={'rates': NAME}."
        )
    if block.meaning.quantity == "deaths" and not has_exposure:
        by_column = f", or columns={{'exposure': NAME}} with one of {names}" if "deaths" in blocks else ""
        raise DataError(
            f"{table.label} holds deaths but no exposures. Add exposure=FILE or exposure_sheet=NAME{by_column}."
        )
    return block


def _unnamed_quantity(main: Selection, block: Block, has_exposure: bool) -> str:
    """What the title or the file's name says that the numbers are, if the numbers can be that."""
    table = main.table
    quantity = table.stated.quantity or table.hinted.quantity
    if quantity in MEASURES[1:]:
        if not table.stated.quantity:
            main.notes.append(f"The numbers are taken as {quantity}, from the name of the file.")
        return str(quantity)
    if checks.are_fractions(main.loose_numbers(block)):
        raise DataError(
            f"{table.label}: the numbers are mostly small fractions, like rates. Say what they are with "
            "measure='rates' (m) or measure='probabilities' (q)."
            + " If they are deaths, give measure='deaths'."
            * has_exposure
        )
    if quantity == "headcount" and has_exposure and table.stated.counted not in _DAYS:
        quantity = None  # A title may mention the population whose deaths these are.
    if quantity in EXPOSURES:
        extra = f", with counts_at={table.stated.counted!r}" if table.stated.counted in _DAYS else ""
        raise DataError(
            f"{table.label} seems to hold exposures or population counts, not deaths. Read the file of deaths, "
            f"and give this one as exposure={table.sheet.path.name!r}{extra}. "
            "Otherwise give measure='deaths', measure='rates' or measure='probabilities'."
        )
    if not quantity and not has_exposure:
        raise DataError(
            f"{table.label} does not say what its numbers are. For deaths, add exposure=FILE or "
            "exposure_sheet=NAME. Otherwise give measure='rates' (m) or measure='probabilities' (q)."
        )
    return "deaths"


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
    return _holding(blocks[None], str(quantity) if quantity in EXPOSURES else "unnamed")


def _unit(selection: Selection, block: Block) -> int:
    table = selection.table
    # A title speaks for the numbers only when the table holds one kind of them.
    is_alone = not any(meaning.quantity for meaning in table.header.values.values())
    if block.meaning.in_thousands or (is_alone and table.stated.in_thousands):
        selection.notes.append(f"Counts that {table.label} gives in thousands are multiplied by 1,000.")
        return 1000
    return 1


def _rates(
    main: Selection, block: Block, exposed: Block | None, values: pd.DataFrame, width: float
) -> pd.DataFrame:
    options, label = main.options, main.table.label
    per = options.per or block.meaning.per or main.table.stated.per or 1
    if per != 1:
        values = values / per
        main.notes.append(f"Values per {per:,g} are divided by {per:,g}.")
    is_chosen = options.measure or block.meaning.quantity in (options.columns or {})
    if options.check and not is_chosen and not block.table.header.across:
        _refuse_standard_table(main, block, exposed, per)
    is_probability = block.meaning.quantity == "probabilities"
    if is_probability:
        main.notes.append(
            "Death probabilities q became central rates, with deaths spread evenly over each age."
        )
        values = conversion.rates_from_probabilities(values, width, label)
    if options.check and options.per != 1 and not (is_probability and len(values) <= 2):
        checks.check_scale(values, label)
    if not is_probability and options.measure is None:
        checks.check_not_probabilities(values, label)
    return values


def _compare_with_rates(main: Selection, block: Block, deaths: pd.DataFrame, exposure: pd.DataFrame) -> None:
    stated = main.loose_numbers(block).iloc[:, 0]
    ages, years = block.table.axes()
    ratio = checks.compare_rates(
        stated.groupby([ages, years]).mean().unstack().reindex_like(deaths), deaths, exposure
    )
    if not 0.8 < ratio < 1.25:
        main.warn(
            f"The rates in {main.table.label} are {ratio:.3g} times its deaths over its exposure, and are not "
            "used. Check the units, or choose with columns=."
        )


def _exposure(selection: Selection, block: Block, grid: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    table, counts_at = selection.table, selection.options.counts_at
    grid = grid * _unit(selection, block)
    # Choosing a column of people with columns= does not turn it into person-years.
    is_count = bool({block.meaning.quantity, meaning_of_name(block.name).quantity} & {"headcount", "unnamed"})
    dated = block.meaning.counted or (table.counted if is_count else None)
    if block.meaning.quantity == "initial_exposure" and dated == "january":
        dated = None
    if is_count and table.sheet.is_eurostat:
        dated, counts_at = "january", counts_at or "january"
    if dated in _DAYS and counts_at not in (dated, "mid-year"):
        raise DataError(
            f"{table.label} holds counts on {_DAYS[dated]}, which are not exposures. "
            f"Give counts_at={dated!r} to average the counts that open and close each year."
        )
    if counts_at in _DAYS:
        grid = conversion.exposure_from_counts(grid, counts_at, table.label)
        selection.notes.append(
            f"Exposure is the mean of the counts on {_DAYS[counts_at]} that open and close the year."
        )
    elif block.meaning.quantity == "headcount":
        selection.notes.append("The population is taken as that at mid-year, and used as the exposure.")
    return conversion.in_order(grid, f"{table.label}: exposure")


def _without_unexposed(
    main: Selection, deaths: pd.DataFrame, exposure: pd.DataFrame, sex: str | None
) -> pd.DataFrame:
    unexposed, label = (deaths > 0) & (exposure == 0), main.table.label
    if not (count := int(unexposed.to_numpy().sum())):
        return deaths
    if main.options.unexposed is None:
        remedy = "Correct them, or give unexposed='missing' to leave those cells out."
        reject(unexposed[unexposed.index < checks.CENTENARIAN], f"{label}: deaths with no exposure", remedy)
        warn(
            f"{label}: {count:,} cell(s) at ages from {checks.CENTENARIAN} have deaths but no exposure, "
            "and are left out."
        )
    main.notes.append(f"Cells with {f'{sex} ' if sex else ''}deaths but no exposure are left out: {count:,}.")
    return deaths.mask(unexposed)
