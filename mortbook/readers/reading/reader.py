"""``read``: from a user's file to ``MortalityData``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack, overload

from mortbook.errors import DataError, check_choice, listing, option
from mortbook.readers.reading.assembly import assemble, assemble_total
from mortbook.readers.reading.checks import check_sexes
from mortbook.readers.reading.eurostat import TERRITORIES
from mortbook.readers.reading.options import DIMENSIONS, NAME, QUANTITIES, ReadOptions, checked
from mortbook.readers.reading.selection import choose_sex, narrow
from mortbook.readers.reading.sheets import Source
from mortbook.readers.reading.sources import describe_source, open_tables
from mortbook.readers.reading.table import Table
from mortbook.tables.mortality import BOTH, SEXES, MortalityData
from mortbook.tables.together import Populations


@overload
def read(  # type: ignore[overload-overlap]
    path: Source, *, sex: Literal["both"], **options: Unpack[ReadOptions]
) -> Populations: ...
@overload
def read(path: Source, *, sex: str | None = None, **options: Unpack[ReadOptions]) -> MortalityData: ...
def read(
    path: Source,
    *,
    sex: str | None = None,
    population: str | None = None,
    exposure: Source | None = None,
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
    year: int | None = None,
    age_basis: str | None = None,
    check: bool = True,
) -> MortalityData | Populations:
    """Read deaths and exposures, or death rates, from a text file, an Excel workbook or a DataFrame.

    The table may be long, with a row for each age and year, or a matrix either way round. An ordinary
    file needs no option. The result's ``notes`` say what was inferred, converted or left out.

    Args:
        path: A CSV, text, .xlsx or .xls file, or a .zip or .gz of one, of at most 200 MB unpacked. Or a
            DataFrame, whose years and ages may be in its columns, its index or its headings.
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.
            For a file that has no sexes, only a label.
        population: Which to read, if a column names several.
        exposure: A second file or DataFrame, with the exposures.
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
        year: The year of a table that has no column for it. From a table of several years, keeps that one.
        age_basis: How ages are counted, if the file does not say: ``"last birthday"``, ``"december"`` (the
            age reached during the year), ``"january"``, ``"nearest birthday"`` or ``"next birthday"``.
            They are converted to the first.
        check: False accepts numbers that do not look like human mortality by calendar year.

    Raises:
        DataError: The file is faulty or ambiguous. The message names the cells, or the option to give.

    Examples:
        >>> import mortbook as mb
        >>> frame = mb.load_denmark(sex="both").to_frame()  # or the name of a file
        >>> data = mb.read(frame[frame["age"] >= 60], sex="male")
        >>> data.summary()[["population", "ages", "years"]].tolist()
        ['Denmark, male', '60–99+', '1974–2012']
    """
    options = ReadOptions(
        population=population,
        exposure=exposure,
        columns=columns,
        sheet=sheet,
        exposure_sheet=exposure_sheet,
        name=name,
        where=where,
        measure=measure,
        per=per,
        counts_at=counts_at,
        unexposed=unexposed,
        missing=missing,
        decimal=decimal,
        encoding=encoding,
        sex_codes=sex_codes,
        zero=zero,
        add_up=add_up,
        open_age=open_age,
        year=year,
        age_basis=age_basis,
        check=check,
    )
    tables = _open(path, sex, options)
    if sex != "both":
        return _one_sex(tables, sex)
    for table in tables:
        if not set(BOTH) <= set(table.sexes):
            held = (
                f"holds only {listing(table.sexes)} data" if table.sexes else "does not tell the sexes apart"
            )
            raise DataError(
                f"{option('sex', 'both')} needs females and males, but {table.label} {held}. Name the column of "
                f"sexes with {option('columns', {'sex': NAME})}, or read each sex on its own (in Python, put them "
                "in a dictionary)."
            )
    both = Populations({one: _one_sex(tables, one) for one in BOTH})
    if check:
        check_sexes(both["female"].rates, both["male"].rates, tables[0].label)
    return both


def sexes_in(path: Source, **options: Any) -> list[str]:
    """Which of female, male and total a file holds, given the options of ``read``. Empty if it does not say."""
    sex = options.pop("sex", None)
    return _open(path, sex, {"check": True} | options)[0].sexes


def _open(path: Source, sex: str | None, given: Mapping[str, Any]) -> list[Table]:
    """The table of deaths or rates, then any of exposures, with only the rows that the options choose."""
    if sex is not None:
        check_choice("sex", sex, (*SEXES, "both"))
    options = checked(given, ReadOptions, (*DIMENSIONS, *QUANTITIES), {"deaths": "Dx"})
    return narrow(open_tables(path, options), sex)


def _one_sex(tables: list[Table], sex: str | None) -> MortalityData:
    tables = [replace(table, notes=table.notes.copy()) for table in tables]  # Each sex has its own notes.
    if sex == "total" and all(table.sexes == list(BOTH) for table in tables):
        values, exposure, width = assemble_total(tables)
    else:
        sex = choose_sex(tables, sex)
        values, exposure, width = assemble(tables, sex)
    main = tables[0]
    if territory := TERRITORIES.get(str(main.population).upper()) if main.sheet.is_eurostat else None:
        if str(main.population).upper() != "DE":
            main.notes.append(territory)
        elif values.loc[:, :1990].notna().any(axis=None):
            main.warn(territory, "change of coverage")
    description: dict[str, Any] = {
        "name": main.options["name"] or main.country or main.population or main.sheet.stem,
        "sex": sex,
        "last_width": width,
        "source": describe_source(tables),
        "notes": list(dict.fromkeys(note for table in tables for note in table.notes)),
    }
    if exposure is None:
        data = MortalityData.from_rates(values, **description)
    else:
        data = MortalityData(values, exposure, **description)
    return data.select(years=(main.options["year"], main.options["year"]))
