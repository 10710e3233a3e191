"""Finds the row of column names, and works out what each column holds."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from mortbook.errors import DataError, listing, offers, option
from mortbook.readers.reading.labels import TOTAL, UNKNOWN, age_label, is_span_of_years, year_label
from mortbook.readers.reading.numerals import MISSING, is_number
from mortbook.readers.reading.options import DIMENSIONS, EXPOSURES, MEASURES, NAME, QUANTITIES
from mortbook.readers.reading.sheets import MOST_TITLE_ROWS, Sheet, cell_at
from mortbook.readers.reading.words import (
    Meaning,
    day_in,
    dimension_of,
    is_life_table,
    is_value,
    is_year_of_birth,
    meaning_of_name,
    plain_words,
    same,
    sex_in,
    sexes_of,
)
from mortbook.tables.surface import AGE_WIDTH

GROUPED_YEARS = "Grouped years are not supported: use a table by single calendar years."
TIDY = "Or tidy the table in pandas, and give the DataFrame to mortbook.read."
BY_COHORT = "Use the period table, by calendar year."

PARSERS: dict[str, Callable[[str], str | None]] = {"year": year_label, "age": age_label}


class NoTableError(DataError):
    """A sheet holds no table, as a workbook's cover or contents page does not."""


@dataclass(frozen=True)
class Header:
    """The columns of a table. Each is known by its position."""

    first_row: int
    last_row: int
    names: list[str]
    dimensions: dict[str, int]
    values: dict[int, Meaning]
    across: dict[int, str]
    """In a matrix, the year or the age of each column of values."""

    @property
    def axes(self) -> dict[str, int]:
        """The columns of years and of ages. A matrix has only one of them."""
        return {axis: self.dimensions[axis] for axis in PARSERS if axis in self.dimensions}

    @property
    def others(self) -> list[int]:
        """The columns that hold neither values nor a known dimension."""
        return sorted(set(range(len(self.names))) - {*self.values, *self.dimensions.values()})


def find_header(sheet: Sheet, columns: Mapping[str, str], has_year: bool = False) -> Header:
    """A sheet's column names and their meanings. With ``has_year`` the user gave the year, so the table need not."""
    filled = [number for number, row in enumerate(sheet.rows[: 10 * MOST_TITLE_ROWS]) if any(row)]
    for axes in [{"year", "age"}, {"age"}][: 1 + has_year]:
        for index, number in enumerate(filled[:MOST_TITLE_ROWS]):
            following = [sheet.rows[later] for later in filled[index + 1 : index + 5]]
            if header := _header_from(sheet, number, following, columns, axes):
                return header
    if not filled:
        raise NoTableError(f"{sheet.label} is empty.")
    for row in (sheet.rows[number] for number in filled[:MOST_TITLE_ROWS]):
        spans = [cell for cell in row if is_span_of_years(cell)]
        if spans and (spans[1:] or any(map(is_number, row)) or "age" in map(dimension_of, row)):
            raise NoTableError(f"{sheet.label} has periods such as {spans[0]!r}. {GROUPED_YEARS}")
        if any(map(is_year_of_birth, row)) and "age" in map(dimension_of, row):
            raise NoTableError(
                f"{sheet.label}: no row names a column of years, other than years of birth. {BY_COHORT}"
            )
    # A row with numbers may be a person's record, and is no row of names.
    worded = [sheet.rows[number] for number in filled[:10] if not any(map(_is_datum, sheet.rows[number]))]
    widest = [
        repr(cell[:30]) for cell in max(worded, key=lambda row: sum(map(bool, row)), default=[]) if cell
    ]
    quoted = f" One row holds {listing(widest, 10)}." if widest else ""
    raise NoTableError(
        f"{sheet.label}: no row names a column of years and one of ages, or heads a matrix of ages by single "
        f"years.{quoted} Name the columns, as in {option('columns', {'year': 'Yr', 'age': 'X'})}. If the table is "
        f"for one year, say which, as in {option('year', 2020)}. {TIDY} For a file with a row for each life, use "
        f"{'read_policies or ' if offers('path') else ''}`mortbook value`."
    )


def _header_from(
    sheet: Sheet, number: int, following: list[list[str]], columns: Mapping[str, str], axes: set[str]
) -> Header | None:
    """The heading that starts in a row. The next row joins or replaces it, if that tells more of the columns."""
    names = sheet.rows[number]
    one = _long(sheet, number, names, following[:3], columns, axes)
    one = one or _matrix(sheet, number, names, following[:3], columns)
    if sheet.delimiter == " " or len(following) < 2 or sum(map(bool, names)) < 2:
        return one
    below = following[0]
    if any(is_number(cell) and not year_label(cell) for cell in below):
        return one
    if one and (
        sum(map(bool, below)) < 2 or all(PARSERS[axis](cell_at(below, at)) for axis, at in one.axes.items())
    ):
        return one
    joined, last = _joined(names, below, columns), sheet.rows.index(below, number + 1)
    two = _long(sheet, number, joined, following[1:], columns, axes)
    two = two or _matrix(sheet, number, joined, following[1:], columns)
    two = two and replace(two, last_row=last)
    lower = _long(sheet, last, below, following[1:], columns, axes)
    lower = lower or _matrix(sheet, last, below, following[1:], columns)
    is_title = names[0] and not one and _understood(two) <= max(_understood(lower), 1)
    return lower if lower and is_title else max(two, one, lower, key=_understood)


def _understood(header: Header | None) -> int:
    return len(set(header.values.values()) - {Meaning()}) if header else -1


def _joined(upper: list[str], lower: list[str], columns: Mapping[str, str]) -> list[str]:
    """One name for each column. A cell of the upper row may span several, as Deaths does Male and Female."""
    names, spanning = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        spanning = above or spanning
        both = f"{spanning} {below}".strip() if below and below != spanning else above
        # The parts of 'Expected deaths' mean what the whole does not, but a life table's symbols stand alone.
        is_symbol = is_life_table(lower) and not meaning_of_name(spanning).sex
        known = (name for name in (both, above, below) if dimension_of(name) or name in columns.values())
        names.append(next(known, below if is_symbol and below else both))
    return names


def _is_datum(cell: str) -> bool:
    return re.match(r"\W?\d|[A-Za-z]{3,9} \d\d?, ", cell) is not None


def _roles(names: list[str], columns: Mapping[str, str]) -> dict[str, str]:
    """The names that the user gave a role. Case counts first, to tell lx from Lx."""
    return {
        name: role
        for role, given in columns.items()
        for name in names
        if (name == given if given in names else same(name, given))
    }


def _dimensions(names: list[str], columns: Mapping[str, str]) -> dict[str, int]:
    roles = _roles(names, columns)
    found = {role: names.index(name) for name, role in roles.items() if role in DIMENSIONS}
    for position, name in sorted(enumerate(names), key=lambda item: _weakness(item[1])):
        if name not in roles and (dimension := dimension_of(name)):
            found.setdefault(dimension, position)
    return found


def _weakness(name: str) -> tuple[bool, ...]:
    """A key that sorts first the best name for a dimension: Year comes before t, Period and Date."""
    return is_year_of_birth(name), plain_words(name) not in DIMENSIONS, "date" in plain_words(name)


def _long(
    sheet: Sheet,
    number: int,
    names: list[str],
    following: list[list[str]],
    columns: Mapping[str, str],
    axes: set[str],
) -> Header | None:
    dimensions = _dimensions(names, columns)
    if "year" in dimensions and "year" not in columns and _is_no_time(names, dimensions["year"], following):
        del dimensions["year"]
    if not axes <= dimensions.keys():
        return None
    if following and not any(age_label(cell) or year_label(cell) for row in following for cell in row):
        return None
    if sheet.delimiter == " " and following and not any(map(is_number, following[0])):
        return None  # A title such as "Deaths by age and year".
    below = following[0] if following else []
    if below[dimensions["age"] :][:1] == [""] and sum(bool(year_label(cell)) for cell in below) > 1:
        return None  # "Year" spans the years of a matrix.
    if following and all(len(row) == len(names) + 1 and row[-1] for row in following):
        row_names = [row[0] for row in sheet.rows[number + 1 :] if row]
        if len(set(row_names)) == len(row_names):  # R writes them with no name above.
            names = ["", *names]
            dimensions = _dimensions(names, columns)
    for position, name in enumerate(names):
        cells = [row[position] for row in following if position < len(row)]
        is_named = AGE_WIDTH in names or (cells and all(map(_is_name, cells)))
        if plain_words(name) in ("population", "pop") and is_named:
            dimensions.setdefault("population", position)
    return Header(number, number, names, dimensions, _values(sheet, names, dimensions, columns), {})


def _is_no_time(names: list[str], position: int, following: list[list[str]]) -> bool:
    """Whether a column is called T but holds no years. It is then a total, or a life table's years still to live."""
    # R's row names move each cell one place to the right of its heading.
    cells = (cell_at(row, position + (len(row) == len(names) + 1)) for row in following)
    return names[position] == "T" and not any(map(year_label, cells))


def _is_name(cell: str) -> bool:
    return cell[:1].isalpha() and cell.lower() not in MISSING


def notional_columns(names: Sequence[str]) -> set[str]:
    """In a life table: the deaths and years lived of its notional cohort, and its life expectancy."""
    if not is_life_table(names):
        return set()
    found = {
        name
        for name in names
        if re.fullmatch(r"n?dx|ex?|.*personyearslived", plain_words(name).replace(" ", ""))
    }
    # Beside dx and ex, Dx and Ex are the real counts.
    return {name for name in found if name.islower() or name.lower() not in found}


def _with_sexes_spelled(names: list[str], label: str, is_chosen: bool) -> dict[str, str]:
    """Write out a last letter that stands for a sex, as in deaths_h and deaths_m, where M is mujeres."""
    parts = {name: plain_words(name).rpartition(" ")[::2] for name in names}
    letters = {
        name: last
        for name, (rest, last) in parts.items()
        if last in tuple("fmhvwk") and (not rest or meaning_of_name(rest).quantity)
    }
    sexes = sexes_of(letters.values())
    if "m" in sexes and not sexes["m"] and not is_chosen:
        raise DataError(
            f"{label}: the letters in the columns {listing(map(repr, letters))} may stand for either sex. Name "
            f"those of one sex, as in {option('columns', {'deaths': NAME, 'exposure': NAME})} or "
            f"{option('columns', {'rates': NAME})}."
        )
    spelled = {
        name: f"{parts[name][0]} {sexes[last]}"
        for name, last in letters.items()
        if parts[name][0] and len(sexes) > 1 and sexes[last]
    }
    return {name: spelled.get(name, name) for name in names}


def _values(
    sheet: Sheet, names: list[str], dimensions: dict[str, int], columns: Mapping[str, str]
) -> dict[int, Meaning]:
    free = {position: name for position, name in enumerate(names) if position not in dimensions.values()}
    words = {plain_words(name) for name in names}
    notional = notional_columns(names)
    sexes = sexes_of(free.values())
    by_sex = "sex" not in dimensions and ({"female", "male"} <= set(sexes.values()) or "m" not in words)
    by_sex = by_sex and bool({"female", "male"} & set(sexes.values()))
    roles = _roles(names, columns)
    given = set(roles.values())
    spelled = _with_sexes_spelled(list(free.values()), sheet.label, is_chosen=bool(given & set(QUANTITIES)))
    if given & {"exposure", "initial_exposure"}:
        given |= set(EXPOSURES)
    if given & {"rates", "probabilities"}:
        given |= set(MEASURES)
    values = {}
    for position, name in free.items():
        meaning = meaning_of_name(spelled[name])
        if role := roles.get(name):
            values[position] = replace(meaning, quantity=role, sex=None, counted=day_in(plain_words(name)))
        elif given & set(QUANTITIES) and (sexes[name] or meaning.sex in ("female", "male")):
            continue  # Naming a column has already chosen the sex.
        elif by_sex and sexes[name]:
            values[position] = Meaning(sex=sexes[name])
        elif name in notional:
            continue
        elif (meaning.quantity and meaning.quantity not in given) or is_value(name):
            values[position] = meaning
    if not values and len(unnamed := [position for position, name in free.items() if name]) == 1:
        return {unnamed[0]: Meaning()}
    if any(meaning.quantity for meaning in values.values()) and not by_sex:
        values = {position: meaning for position, meaning in values.items() if meaning.quantity}
    if any(meaning.sex in ("female", "male") for meaning in values.values()):
        return values
    # With no sexes beside it, "Total deaths" is not a statement about sex.
    return {position: replace(meaning, sex=None) for position, meaning in values.items()}


def _matrix(
    sheet: Sheet, number: int, heading: list[str], following: list[list[str]], columns: Mapping[str, str]
) -> Header | None:
    for across, down in (("year", "age"), ("age", "year")):
        names, meanings = _without_meanings(heading)
        labels = {position: PARSERS[across](name) for position, name in enumerate(names) if name}
        kept = {
            position: label for position, label in labels.items() if label and label not in (TOTAL, UNKNOWN)
        }
        start = min(kept, default=0)
        if not kept or any(is_number(name) for name in names[:start]):
            continue
        strays = [names[position] for position, label in labels.items() if position > start and not label]
        if len(strays) > len(kept):
            continue
        if start == 0 and down not in _dimensions(names, columns):  # R leaves the corner out.
            names, meanings, start = ["", *names], [Meaning(), *meanings], 1
            kept = {position + 1: label for position, label in kept.items()}
        dimensions = _dimensions(names, columns)
        corner = dimensions.pop(across, None)
        if corner is not None and down in dimensions:
            continue
        side = dimensions.setdefault(down, start - 1)
        rows = [row for row in following if any(row[start:])]
        if not any(PARSERS[down](cell_at(row, side)) for row in rows):
            continue
        is_sentence = sheet.delimiter == " " and all(len(row) != len(names) for row in following)
        if is_sentence or _is_title(names, rows[0], side, down):
            continue
        if odd := [name for name in strays if any(map(str.isdigit, name))]:
            raise DataError(
                f"{sheet.label}: the heading {listing(map(repr, odd))} is no {across}. Correct it. {TIDY}"
            )
        return Header(number, number, names, dimensions, {at: meanings[at] for at in kept}, kept)
    return None


def _without_meanings(names: list[str]) -> tuple[list[str], list[Meaning]]:
    """Headings such as 'Deaths 2000', 'e2000' and '2000 male' as years, and what each says about its numbers."""
    parts = [re.fullmatch(r"(\D*)([12]\d{3})(\D*)", name) for name in names]
    if sum(map(bool, parts)) < 2:
        return names, [Meaning()] * len(names)
    words = [plain_words(f"{part[1]} {part[3]}") if part else "" for part in parts]
    sexes = sexes_of(words)
    # On its own, m2000 may be males or rates.
    by_sex = {"female", "male"} <= set(sexes.values())
    meanings = [
        Meaning(sex=sexes[own]) if by_sex and sexes[own] else meaning_of_name("" if own == "m" else own)
        for own in words
    ]
    known = [bool(own.quantity or own.sex) for own in meanings]
    if not {"female", "male"} & {own.sex for own in meanings}:
        # With no sexes beside it, "Total" is not a statement about sex, but "Both sexes" is.
        meanings = [replace(own, sex=sex_in(text)) for own, text in zip(meanings, words, strict=True)]
    years = zip(names, parts, known, strict=True)
    return [part[2] if part and is_known else name for name, part, is_known in years], meanings


def _is_title(names: list[str], below: list[str], side: int, down: str) -> bool:
    """Whether a row that ends in years is only a title, as it is if the next row is wider and holds no data."""
    starts_the_body = PARSERS[down](cell_at(below, side))
    return not starts_the_body and sum(map(bool, below)) > sum(map(bool, names)) + (not names[0])
