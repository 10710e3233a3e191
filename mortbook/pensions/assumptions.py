"""Reads the small tables of a stated basis: numbers by age, sex and year, and a yield curve."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing
from mortbook.readers.reading.numerals import MISSING
from mortbook.readers.reading.sheets import MOST_TITLE_ROWS, Sheet, Source, cell_at, load_sheets
from mortbook.readers.reading.words import (
    dimension_of,
    is_by_cohort,
    is_year_of_birth,
    meaning_of_title,
    plain,
    sexes_of,
)

# What a column, a sheet or a ``measure`` of each kind of table is called.
_NAMES = {
    "q": r"\b(n?q ?x? ?t?|probabilit\w+|\dq[x\d]*)\b",
    "improvement": r"\b(improvements?|reduction|mi)\b",
}
_FORCES = r"\b(m ?x|mu( x)?|force|central (death )?rates?|hazard)\b"


def read_by_age(source: Source, kind: str) -> tuple[str, pd.DataFrame]:
    """A label, and a row for each ``sex``, ``age``, ``year`` and ``value``. Where one does not matter it is "" or 0."""
    if isinstance(source, pd.Series | pd.DataFrame):
        source = pd.DataFrame(source).rename(columns={0: kind})
        if source.columns.name:  # such as the "year of birth" of a generational table
            source = source.melt(ignore_index=False, value_name=kind)
        if "age" not in map(dimension_of, map(str, [*source.index.names, *source.columns])):
            source = source.rename_axis("age")
    sheets = load_sheets(source, None, None, "sheet")
    sheets = [sheet for sheet in sheets if re.search(_NAMES[kind], plain(sheet.name))] or sheets
    label = sheets[0].path.name
    if not (parts := [part for sheet in sheets for part in _columns(sheet, kind)]):
        raise DataError(
            f"{label} needs a column called age, and {kind} in one column, or in one for each sex or year."
        )
    cells = pd.concat(parts, ignore_index=True).dropna(subset="value")
    if cells.empty or (twice := cells[cells.duplicated(["sex", "age", "year"])]).size:
        problem = "no numbers" if cells.empty else f"several values for age {twice['age'].iloc[0]}"
        raise DataError(f"{label} has {problem}. Keep one table, with one {kind} for each age, sex and year.")
    for (sex, year), ages in cells.groupby(["sex", "year"])["age"]:
        if gaps := sorted(set(range(ages.min(), ages.max())) - set(ages)):
            where = f" for {sex}s" * bool(sex) + f" in {year}" * bool(year)
            raise DataError(f"{label} has a gap in its ages{where}: {listing(gaps)}. Give every single age.")
    return label, cells


def read_curve(source: Source) -> pd.Series:
    """Spot rates by maturity in years."""
    sheet = load_sheets(source, None, None, "sheet")[0]
    rows = [row for row in sheet.rows if any(row)]
    first = next((at for at, row in enumerate(rows) if re.match(r"[\d.]", row[0])), len(rows))
    names = rows[first - 1] if first else ["maturity", "rate"]
    spots = [at for at, name in enumerate(names) if at and "spot" in plain(name)] or list(
        range(1, len(names))
    )
    if len(spots) != 1 or first == len(rows) or re.search("forward|factor|price", plain(names[spots[0]])):
        raise DataError(
            f"{sheet.label} must have two columns: the maturity in years, and the yearly spot rate."
        )
    terms = _numbers(sheet, names[0], [re.sub(r"(?i)\s*y(ears?|rs?)?$", "", row[0]) for row in rows[first:]])
    rates = _numbers(sheet, names[spots[0]], [cell_at(row, spots[0]) for row in rows[first:]])
    curve = pd.Series(rates, terms / (12 if "month" in plain(names[0]) else 1))
    if (
        curve.isna().any()
        or curve.index.has_duplicates
        or not ((curve.index >= 0) & (curve.index <= 200)).all()
    ):
        raise DataError(f"{sheet.label} must have one rate for each maturity, from 0 to 200 years.")
    if curve.abs().max() > 0.25:
        raise DataError(
            f"{sheet.label} seems to be in per cent: it reaches {curve.abs().max():g}. Write 3% as 0.03."
        )
    return curve.sort_index()


def _columns(sheet: Sheet, kind: str) -> Iterator[pd.DataFrame]:
    heading = next(
        (at for at, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]) if "age" in map(dimension_of, row)), None
    )
    if heading is None:
        return
    names = sheet.rows[heading]
    body = pd.DataFrame(
        [[cell_at(row, at) for at in range(len(names))] for row in sheet.rows[heading + 1 :]],
        columns=range(len(names)),
    )
    roles = {at: "birth" if is_year_of_birth(name) else dimension_of(name) for at, name in enumerate(names)}
    keys = {role: at for at, role in reversed(roles.items()) if role}
    body = body[body[keys["age"]].astype(str).str.match(r"\d")]
    values = [at for at, role in roles.items() if not role and names[at]]
    if {"measure", "central"} <= set(names):  # as ``mortbook forecast --generational`` writes it
        body = body[[bool(re.search(_NAMES[kind], text)) for text in body[names.index("measure")]]]
        values = [names.index("central")]
    values = [at for at in values if re.search(_NAMES[kind], plain(names[at]))] or values
    ages = _whole(sheet, names[keys["age"]], [text.rstrip("+") for text in body[keys["age"]]])
    title = " ".join([sheet.name, *map(" ".join, sheet.rows[:heading])])
    years = {at: re.search(r"\b(1[89]|2[012])\d\d\b", plain(names[at])) for at in values}
    # Years of birth show in the shape too: the first generation is met only when it is old.
    is_by_birth = (
        is_by_cohort(title)
        or is_year_of_birth(title)
        or (len(body) and body[values[:1]].iloc[0].eq("").all() and len(values) > 2)
    )
    initials = sexes_of(re.sub(r"(?i)^q ?x?[ _]*|[ _]*q ?x?$", "", names[at]) for at in values)
    for at, initial in zip(
        values, initials.values() if len(initials) == len(values) else [None] * len(values), strict=True
    ):
        sex: object = meaning_of_title(names[at]).sex or initial or meaning_of_title(title).sex or ""
        if "sex" in keys:
            sex = body[keys["sex"]].map(sexes_of(set(body[keys["sex"]]))).to_numpy()
            if pd.isna(sex).any():
                raise DataError(
                    f"{sheet.label}: write the sexes under {names[keys['sex']]!r} as female and male."
                )
        year = int(found[0]) + ages * is_by_birth if (found := years[at]) else 0 * ages
        if key := next((role for role in ("year", "birth") if role in keys), None):
            year = _whole(sheet, names[keys[key]], list(body[keys[key]])) + ages * (key == "birth")
        numbers = _numbers(sheet, names[at], list(body[at]))
        if kind == "q" and re.search(_FORCES, plain(names[at])):
            numbers = -np.expm1(-numbers)
        yield pd.DataFrame({"sex": sex, "age": ages, "year": year, "value": numbers}).replace(
            {"sex": {"total": ""}}
        )


def _whole(sheet: Sheet, name: str, texts: list[str]) -> np.ndarray:
    numbers = pd.to_numeric(np.array(texts, dtype=object), errors="coerce")
    if (odd := ~(numbers % 1 == 0)).any():
        raise DataError(f"{sheet.label}: {texts[odd.argmax()]!r} under {name!r} is no single whole number.")
    return np.asarray(numbers, dtype=int)


def _numbers(sheet: Sheet, name: str, texts: list[str]) -> Array:
    """A spreadsheet holds 3% as 0.03, so a heading's unit counts only for large numbers."""
    cells = np.array([text.replace(",", ".").replace("−", "-").rstrip(" %") for text in texts], dtype=object)
    numbers = np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)
    if odd := [
        text
        for text, number in zip(texts, numbers, strict=True)
        if not np.isfinite(number) and text.lower() not in MISSING
    ]:
        raise DataError(f"{sheet.label}: {odd[0]!r} under {name!r} is no number.")
    has_sign = np.array([text.endswith("%") for text in texts], dtype=bool)
    if has_sign.any():
        if (is_bare := ~has_sign & (np.abs(numbers) > 0)).any():
            raise DataError(
                f"{sheet.label}: {texts[is_bare.argmax()]!r} under {name!r} has no % sign, but other cells do. "
                "Write them all alike."
            )
        return numbers / 100
    per, largest = meaning_of_title(name).per, np.nanmax(np.abs(numbers), initial=0)
    # Old ages run to thousands on such a base, so if none seems to, a separator was taken for a decimal mark.
    if per and per > 1000 > largest and any(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) for text in texts):
        raise DataError(f"{sheet.label}: write the numbers under {name!r} without thousands separators.")
    return numbers / per if per and (per > 100 or largest > 1) else numbers
