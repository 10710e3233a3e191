"""Reads dates as people write them, and gives them as decimal years."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, option
from mortbook.pensions.members.columns import Columns
from mortbook.readers.reading.numerals import MISSING
from mortbook.readers.reading.words import unaccented
from mortbook.tables.exposure import decimal_years

NEVER = 2099
"""A date from this year on, such as 9999-12-31, marks something that has not happened."""

_EARLIEST = 1600
_EXCEL_EPOCH = np.datetime64("1899-12-30")
# How each month's name starts, in the languages of western Europe.
_MONTHS: tuple[str, ...] = ("jan|ene|gen", "fe[bv]", "ma?r|maa", "a[pbv]r", "ma[iyjg]|mei", "jun|juin|giu")
_MONTHS += ("jul|juil|lug", "au|ago|aou", "se[pt]", "o[ckut]t", "nov", "d[ei][czs]")
_TIME = r"(?:[ t:]+\d\d?:\d\d[\d:.]* ?(?:[ap]m|z|utc|[-+][\d:]+)?)?"
_YEAR, _GAP = r"(?P<y>\d{4}|\d\d)\.?", r"(?:[-/., ]| de )*"
_DAY, _NAME = r"(?P<d>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<m>[a-z]{3,10})"
_FORMS = [
    re.compile(f"'?{form}{_TIME}")
    for form in (
        r"(?P<y>\d{4})[-/. ]+(?P<m>\d\d?|[a-z]{3,10})[-/. ]+(?P<d>\d\d?)\.?",
        rf"(?P<d>\d\d?)[-/. ]+(?P<either>\d\d?)[-/. ]+{_YEAR}",
        r"(?P<y>\d{4})(?P<m>0\d|1[012]|99)(?P<d>\d\d)",
        r"(?P<d>\d\d?)(?P<either>\d\d)(?P<y>(?:19|20|99)\d\d)",
        f"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        f"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
    )
]
_NO_DATE = ("-", "nat", "0", "00000000", "0000-00-00", "00/00/0000", "00.00.0000")


@dataclass(eq=False)
class _Written:
    """A column's distinct texts, taken apart. ``codes`` gives each row's place among them."""

    codes: np.ndarray
    is_empty: Mask
    decimal: Array
    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    may_swap: Mask
    """Day and month are both numbers, and are held as if the day came first."""


def read_dates(columns: Columns, now: float | None) -> tuple[dict[str, Array], Mask]:
    """Each role's dates, NaN where there is none. Also the rows whose end is a day, not an instant."""
    options, notes, century = columns.options, columns.notes, columns.options["century"]
    roles: list[str] = [
        role for role in ("entry", "exit", "death", "birth", "spouse_birth") if role in columns.texts
    ]
    written = {role: _take_apart(columns.texts[role], options["missing"]) for role in roles}
    is_day_first = _day_first(columns, written) if options["day_first"] is None else options["day_first"]
    dates: dict[str, Array] = {}
    for role in roles:
        parts = written[role]
        swap = parts.may_swap & (not is_day_first)
        month, day = np.where(swap, parts.day, parts.month), np.where(swap, parts.month, parts.day)
        year, is_short = parts.year, (parts.year < 100) & (parts.month > 0)
        if is_short.any():
            first = datetime.date.today().year - 99
            if role.endswith("birth"):
                latest = dates.get("entry", now or first + 99)
                first = century or _century(columns, is_short[parts.codes], year[parts.codes], latest)
            year = np.where(is_short, first + (year - first) % 100, year)
            notes.append(f"Two-digit years of {role} are taken as {first}–{first + 99}.")
        values = parts.decimal.copy()
        is_day = (year >= _EARLIEST) & (year < NEVER)
        days = pd.DataFrame({"year": year, "month": month, "day": day})[is_day]
        values[is_day] = decimal_years(pd.to_datetime(days, errors="coerce"))
        is_never = (year >= NEVER) | (values >= NEVER)
        columns.refuse(
            (np.isnan(values) & ~is_never & ~parts.is_empty)[parts.codes],
            f"cannot read the date under {columns.names[role]!r}",
            f"Write dates like 1950-12-31, check {option('day_first')}, or give {option('missing')} the sign "
            "that means no date.",
        )
        dates[role] = np.where(is_never, np.nan, values)[parts.codes]
        numbers = parts.decimal[parts.decimal < NEVER]
        if len(numbers) > 10 and not (numbers % 1).any():
            notes.append(f"{columns.names[role]!r} holds whole years, which are taken as 1 January.")
            columns.warn(notes[-1], "whole years", "For the middle of the year, add 0.5.")
    ends = [written[role] for role in roles if role in ("exit", "death")]
    return dates, np.any([(parts.month > 0)[parts.codes] for parts in ends], axis=0)


def _take_apart(column: np.ndarray, missing: str | None) -> _Written:
    codes, texts = pd.factorize(column)
    blanks = {*MISSING, *_NO_DATE, str(missing).lower()}
    is_empty = np.array([text.lower() in blanks for text in texts])
    numbers = pd.to_numeric(
        np.array([text.replace(",", ".") for text in texts], dtype=object), errors="coerce"
    )
    # Longer numbers are dates with no separators, except for Excel's last day.
    numbers = np.where(~is_empty & ((numbers < 1e5) | (numbers == 2958465)), numbers, np.nan)
    fields = np.zeros((len(texts), 4), dtype=int)
    is_text = np.isnan(numbers) & ~is_empty
    fields[is_text] = np.reshape([_fields(text) for text in texts[is_text]], (-1, 4))

    is_year = ((numbers >= _EARLIEST) & (numbers <= 2200)) | (numbers == 9999)
    rest = numbers[(numbers > 0) & ~is_year]
    # Excel counts days from 1900, so a few of its numbers look like years. Small ones are ages or codes.
    if len(rest) >= max(is_year.sum(), 1) and np.median(rest) > 2200:
        is_serial, is_year = numbers > 0, np.zeros_like(is_year)
        days = pd.DatetimeIndex(_EXCEL_EPOCH + numbers[is_serial].astype("timedelta64[D]"))
        fields[is_serial, :3] = np.column_stack([days.year, days.month, days.day])
    year, month, day, may_swap = fields.T
    return _Written(codes, is_empty, np.where(is_year, numbers, np.nan), year, month, day, may_swap > 0)


def _fields(text: str) -> tuple[int, int, int, bool]:
    """The year, month and day, or zeros if the text is no date. Then whether day and month may swap."""
    text = text.lower() if text.isascii() else unaccented(text)
    for form in _FORMS:
        if match := form.fullmatch(text):
            may_swap = "either" in form.groupindex
            month = match["either" if may_swap else "m"]
            named = (number for number, name in enumerate(_MONTHS, 1) if re.match(name, month))
            number = int(month) if month.isdigit() else next(named, 0)
            return int(match["y"]), number, int(match["d"]), may_swap
    return 0, 0, 0, False


def _day_first(columns: Columns, written: dict[str, _Written]) -> bool:
    """The order that the file's own dates prove."""
    by_day, by_month, either = np.zeros((3, len(columns.row_numbers)), dtype=bool)
    for role, parts in written.items():
        by_day |= (parts.may_swap & (parts.day > 12) & (parts.month <= 12))[parts.codes]
        by_month |= (parts.may_swap & (parts.month > 12) & (parts.day <= 12))[parts.codes]
        is_open = parts.may_swap & (parts.day != parts.month) & (np.maximum(parts.day, parts.month) <= 12)
        either |= is_open[parts.codes]
        is_fixed = ~parts.may_swap & (parts.month > 0)
        if (
            min(parts.may_swap.sum(), is_fixed.sum()) >= 5
            and not is_open.any()
            and parts.day[is_fixed].max() <= 12
        ):
            columns.refuse(
                is_fixed[parts.codes],
                f"a spreadsheet seems to have swapped day and month under {columns.names[role]!r}",
                "It converted only the days up to 12, and left the rest as text. Export the file again or, "
                f"if the dates are right, give {option('day_first')} for those that are text.",
            )
    if by_day.any() and by_month.any():
        raise DataError(
            f"{columns.label} has the day first in {columns.rows(by_day)}, but the month first in "
            f"{columns.rows(by_month)}. Use one order throughout: {option('day_first')} applies to the whole file."
        )
    if by_day.any() or by_month.any():
        columns.notes.append(f"Dates have the {'day' if by_day.any() else 'month'} first.")
    else:
        columns.refuse(
            either,
            "the day or the month may come first",
            f"Give {option('day_first', True)} for 31/12, or {option('day_first', False)} for 12/31.",
        )
    return not by_month.any()


def _century(columns: Columns, is_short: Mask, year: np.ndarray, latest: Array | float) -> int:
    columns.refuse(
        is_short & (2000 + year <= latest),
        "the year of birth has two digits and could be of either century",
        f"Give {option('century', 1900)} for births in 1900–1999, or another first year, such as 1925 for 1925–2024.",
    )
    return 1900
