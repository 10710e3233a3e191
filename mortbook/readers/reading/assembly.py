"""Puts the deaths or rates of one sex together with their exposure, and checks the result."""

import pandas as pd

from mortbook.errors import DataError, option, warn
from mortbook.readers.reading import checks, conversion
from mortbook.readers.reading.ages import with_one_open_group
from mortbook.readers.reading.birthdays import at_last_birthday
from mortbook.readers.reading.blocks import Block
from mortbook.readers.reading.breaks import check_years
from mortbook.readers.reading.quantities import choose_blocks
from mortbook.readers.reading.selection import check_text, note_unused_columns
from mortbook.readers.reading.table import Table
from mortbook.tables.grid import align, reject
from mortbook.tables.mortality import BOTH

Numbers = tuple[pd.DataFrame, pd.DataFrame | None, float]
"""Deaths and exposure, or central rates and None. Then the width of the last age group."""


def assemble(tables: list[Table], sex: str | None) -> Numbers:
    """The numbers of one sex. What was done to them is added to the tables' notes."""
    main, options, label = tables[0], tables[0].options, tables[0].label
    block, exposed, rates = choose_blocks(tables, sex)
    blocks = [block, exposed] if exposed else [block]
    for own in blocks if options["check"] else ():
        check_text(own, sex)
    for table in tables:
        note_unused_columns(table, blocks)
    quantity = str(block.meaning.quantity)
    are_deaths = quantity == "deaths"
    grids = [block.grid(quantity), *([exposed.grid("exposure")] if exposed else [])]
    grids = with_one_open_group(grids, are_deaths, main)
    values, width = conversion.in_order(grids[0], f"{label}: {quantity}")
    if are_deaths:
        values = conversion.as_deaths(block, values)
    else:
        beside = exposed.name if exposed and len(tables) == 1 else None
        values = conversion.as_rates(block, beside, values, width)
    values = at_last_birthday(block, values, width, main)
    if not exposed:
        if options["counts_at"]:
            raise DataError(f"{label} has no population counts, so {option('counts_at')} does not apply.")
        return _checked(main, values, None, None), None, width

    exposure = conversion.as_exposure(tables[-1], exposed, grids[1])
    exposure, exposure_width = conversion.in_order(exposure, f"{tables[-1].label}: exposure")
    exposure = at_last_birthday(exposed, exposure, exposure_width, main)
    values, exposure, remarks = align(values, exposure, label)
    main.notes.extend(remarks)
    width = max(width, exposure_width)
    is_initial = exposed.meaning.quantity == "initial_exposure"
    if not are_deaths:
        if options["check"] and checks.is_life_expectancy(exposure, values):
            main.warn(
                f"What {label} gives as exposure is life expectancy, so only the rates are used.",
                "exposure not used",
            )
            return _checked(main, values, None, None), None, width
        values = values * exposure / (1 + values / 2 if is_initial else 1)
        main.notes.append("Deaths are computed from the rates and the exposures.")
    values = _checked(main, values, exposure, rates if are_deaths else None)
    values = _without_unexposed(main, values, exposure, sex)
    if is_initial:
        exposure = exposure - values / 2
        main.notes.append("Central exposure is the initial exposure less half the deaths.")
    return values, exposure, width


def assemble_total(tables: list[Table]) -> Numbers:
    """The sum of females and males."""
    (female, female_exposure, width), (male, male_exposure, _) = (assemble(tables, sex) for sex in BOTH)
    label, remedy = tables[0].label, f"Give {option('sex', 'female')} or {option('sex', 'male')}."
    if female_exposure is None or male_exposure is None:
        raise DataError(f"{label} has rates by sex, which do not add up to a total. {remedy}")
    if not female.index.equals(male.index):
        raise DataError(f"{label} has different ages for each sex. {remedy}")
    tables[0].notes.append("The total is the sum of females and males.")
    return female + male, female_exposure + male_exposure, width


def _checked(
    main: Table, values: pd.DataFrame, exposure: pd.DataFrame | None, rates: Block | None
) -> pd.DataFrame:
    """The values, if they look like mortality and agree with any ``rates`` beside them."""
    if not main.options["check"]:
        return values
    label = main.label
    checks.check_calendar_years(values, label)
    if (age := checks.first_age_of_false_zeros(values, exposure)) is not None:
        main.warn(
            f"{label} has only zeros from age {age}. They are taken as missing.",
            "false zeros",
            f"{option('check', False)} keeps them.",
        )
        values = values[values.index < age].reindex_like(values)
    if exposure is not None:
        checks.check_counts(values, exposure, label)
        if rates and not (main.options["columns"] or main.header.across):
            stated = pd.Series(rates.numbers[:, 0]).groupby(rates.table.axes()).mean().unstack()
            ratio = checks.compare_rates(stated.reindex_like(values), values, exposure)
            if not 0.8 < ratio < 1.25:
                main.warn(
                    f"The rates in {label} are {ratio:.3g} times its deaths over its exposure, and are not "
                    "used.",
                    "rates disagree",
                    f"Check the units, or choose with {option('columns')}.",
                )
    checks.check_shape(values, exposure, label)
    check_years(main, values, exposure)
    return values


def _without_unexposed(
    main: Table, deaths: pd.DataFrame, exposure: pd.DataFrame, sex: str | None
) -> pd.DataFrame:
    unexposed, label = (deaths > 0) & (exposure == 0), main.label
    if not (count := int(unexposed.to_numpy().sum())):
        return deaths
    if main.options["unexposed"] is None:
        remedy = f"Correct them, or give {option('unexposed', 'missing')} to leave those cells out."
        reject(unexposed[unexposed.index < checks.CENTENARIAN], f"{label}: deaths with no exposure", remedy)
        warn(
            f"{count:,} cell(s) at ages from {checks.CENTENARIAN} have deaths but no exposure, and are left out.",
            "deaths without exposure",
            about=label,
        )
    main.notes.append(f"Cells with {f'{sex} ' if sex else ''}deaths but no exposure are left out: {count:,}.")
    return deaths.mask(unexposed)
