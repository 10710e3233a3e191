"""``read``: from a user's file to ``MortalityData``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack, overload

from mortbook.data.mortality import BOTH, MortalityData
from mortbook.data.reading.assembly import Numbers, assemble
from mortbook.data.reading.checks import check_sexes
from mortbook.data.reading.options import Keywords, Options
from mortbook.data.reading.selection import Selection
from mortbook.data.reading.sources import describe_source, open_tables
from mortbook.data.reading.table import Table
from mortbook.data.reading.words import same
from mortbook.errors import DataError, listing, warn


@overload
def read(  # type: ignore[overload-overlap]
    path: str | Path, *, sex: Literal["both"], **options: Unpack[Keywords]
) -> dict[str, MortalityData]: ...
@overload
def read(path: str | Path, *, sex: str | None = None, **options: Unpack[Keywords]) -> MortalityData: ...
def read(
    path: str | Path,
    *,
    sex: str | None = None,
    population: str | None = None,
    exposure: str | Path | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    exposure_sheet: str | None = None,
    name: str | None = None,
    where: Mapping[str, object] | None = None,
    measure: str | None = None,
    per: float | None = None,
    counts_at: str | None = None,
    unexposed: str | None = None,
    missing: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sex_codes: Mapping[str, str] | None = None,
    zero: str | None = None,
    add_up: str | Sequence[str] | None = None,
    open_age: int | None = None,
    check: bool = True,
) -> MortalityData | dict[str, MortalityData]:
    """Read deaths and exposures, or death rates, from a text file or an Excel workbook.

    The table may be long, with a row for each age and year, or a matrix either way round. An ordinary
    file needs no option. The result's ``notes`` say what was inferred, converted or left out.

    Args:
        path: A CSV, text, .xlsx or .xls file, or a .zip or .gz of one, of at most 200 MB unpacked.
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.
            For a file that has no sexes, only a label.
        population: Which to read, if a column names several.
        exposure: A second file, with the exposures.
        columns: Names of columns by role, such as ``{"deaths": "Dx"}``. The roles are ``year``, ``age``,
            ``sex``, ``population``, ``deaths``, ``exposure``, ``initial_exposure``, ``rates`` and
            ``probabilities``.
        sheet: The name of the sheet with the deaths or rates.
        exposure_sheet: The name of the sheet with the exposures.
        name: What to call the population, in place of what the file says.
        where: Keeps the rows with these values, such as ``{"cause": "All"}``.
        measure: What the numbers are: ``"deaths"``, ``"rates"`` (m) or ``"probabilities"`` (q).
        per: The base of rates or probabilities, such as 1000.
        counts_at: ``"january"`` or ``"december"`` turns population counts on 1 January or 31 December into
            exposures. ``"mid-year"`` uses counts as they are.
        unexposed: ``"missing"`` leaves out cells that have deaths but no exposure.
        missing: A further sign for a missing number, such as ``"-"``.
        decimal: ``"."`` or ``","``, for a file whose numbers do not show which.
        encoding: The code page of a file that is not Unicode or Windows-1252, such as ``"cp1250"``.
        sex_codes: What the codes in the column of sexes mean, such as ``{"1": "male", "2": "female"}``.
        zero: A sign for none, such as ``"-"``.
        add_up: A column, or a list of them, whose rows are added together, such as ``"Smoker"``.
        open_age: Where the open age group starts, if that varies in the file. By default the lowest start.
        check: False accepts numbers that do not look like human mortality by calendar year.

    Raises:
        DataError: The file is faulty or ambiguous. The message names the cells, or the option to give.
    """
    given = dict(locals())
    del given["path"]
    options = Options(**given)
    tables = open_tables(path, options)
    if sex != "both":
        return _one_sex(tables, options, sex)
    for table in tables:
        if not set(BOTH) <= set(offered := Selection(table, options).sexes):
            held = f"holds only {listing(offered)} data" if offered else "does not tell the sexes apart"
            raise DataError(
                f"sex='both' needs females and males, but {table.label} {held}. Name the column of sexes "
                "with columns={'sex': NAME}, or read each sex on its own and put them in a dictionary."
            )
    both = {one: _one_sex(tables, options, one) for one in BOTH}
    if check:
        check_sexes(both["female"].rates, both["male"].rates, tables[0].label)
    return both


def _one_sex(tables: list[Table], options: Options, sex: str | None) -> MortalityData:
    selections = [Selection(table, options) for table in tables]
    main, other = selections[0], selections[1] if len(selections) > 1 else None
    _check_population(main, other)
    sex = _choose_sex(selections, sex)
    if sex == "total" and all(selection.sexes == ["female", "male"] for selection in selections):
        numbers = _sum(assemble(main, other, "female"), assemble(main, other, "male"), main.table.label)
        main.notes.append("The total is the sum of females and males.")
    else:
        _check_offered(selections, sex)
        numbers = assemble(main, other, sex)

    description: dict[str, Any] = {
        "name": options.name or main.country or main.population or main.table.sheet.stem,
        "sex": sex,
        "last_width": numbers.last_width,
        "source": describe_source(tables),
        "notes": list(dict.fromkeys(note for selection in selections for note in selection.notes)),
    }
    if numbers.exposure is None:
        return MortalityData.from_rates(numbers.values, **description)
    return MortalityData(numbers.values, numbers.exposure, **description)


def sexes_in(path: str | Path, **options: Any) -> list[str]:
    """Which of female, male and total a file holds, given the options of ``read``. Empty if it does not say."""
    chosen = Options(**options)
    return Selection(open_tables(path, chosen)[0], chosen).sexes


def _check_population(main: Selection, other: Selection | None) -> None:
    wanted = main.options.population
    has_column = main.population is not None or (other and other.population is not None)
    if wanted is not None and not has_column and not same(wanted, main.country):
        raise DataError(
            f"{main.table.label} has no column of populations, so population={wanted!r} chooses nothing. "
            "Name the column with columns={'population': NAME}, or label the data with name=."
        )
    if other:
        for first, second in ((main.country, other.country), (main.population, other.population)):
            if first and second and not same(first, second):
                raise DataError(
                    f"{main.table.label} is for {first}, but {other.table.label} is for {second}. "
                    "Give the matching file as exposure=FILE."
                )


def _choose_sex(selections: list[Selection], sex: str | None) -> str | None:
    for selection in selections:
        if sex is None and len(selection.sexes) > 1:
            choices = " or ".join(f"sex={offered!r}" for offered in selection.sexes)
            raise DataError(f"{selection.table.label} holds several sexes. Choose {choices}.")
    stated = [offered for selection in selections for offered in selection.sexes]
    return sex or (stated[0] if stated else selections[0].table.hinted.sex)


def _check_offered(selections: list[Selection], sex: str | None) -> None:
    is_by_sex = any(len(selection.sexes) > 1 for selection in selections)
    for selection in selections:
        table, offered = selection.table, selection.sexes
        if offered and sex not in offered:
            raise DataError(
                f"{table.label} has no {sex} data, only {listing(offered)}. Give sex={offered[0]!r}."
            )
        if offered or table.hinted.sex == sex:
            continue
        if table.hinted.sex:
            doubt = f"The name of {table.label} suggests {table.hinted.sex} data, but it is read as {sex}."
        elif is_by_sex and not selection.options.where:
            doubt = f"{table.label} has no sexes, unlike the table that goes with it, and is read as {sex}."
        else:
            continue
        selection.notes.append(doubt)
        warn(doubt)


def _sum(female: Numbers, male: Numbers, label: str) -> Numbers:
    if female.exposure is None or male.exposure is None:
        raise DataError(
            f"{label} has rates by sex, which do not add up to a total. Give sex='female' or sex='male'."
        )
    if not female.values.index.equals(male.values.index):
        raise DataError(f"{label} has different ages for each sex. Give sex='female' or sex='male'.")
    return Numbers(female.values + male.values, female.exposure + male.exposure, female.last_width)
