"""``read_policies``: from a file with a row for each life to ``MortalityData``."""

import datetime
import re
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, check_choice, option
from mortbook.pensions.members.columns import Columns, MemberOptions, read_columns
from mortbook.pensions.members.dates import read_dates
from mortbook.pensions.members.durations import from_ages
from mortbook.pensions.members.headings import PERIODS, ROLES
from mortbook.pensions.members.records import Records
from mortbook.pensions.members.repeats import find_repeats
from mortbook.pensions.members.status import Statuses, ask, read_statuses, with_flags_as_status
from mortbook.readers.reading.options import checked
from mortbook.readers.reading.sheets import Source
from mortbook.tables.exposure import DAY, decimal_years
from mortbook.tables.grid import OLDEST_AGE
from mortbook.tables.mortality import MortalityData

_HARDLY_ANYONE = 115


@overload
def read_policies(  # type: ignore[overload-overlap]
    path: Source, *, sex: Literal["both"], by: str = "lives", **options: Unpack[MemberOptions]
) -> dict[str, MortalityData]: ...
@overload
def read_policies(
    path: Source, *, sex: str | None = None, by: str = "lives", **options: Unpack[MemberOptions]
) -> MortalityData: ...
def read_policies(
    path: Source, *, sex: str | None = None, by: str = "lives", **options: Unpack[MemberOptions]
) -> MortalityData | dict[str, MortalityData]:
    """Deaths and exact exposure, by age last birthday and calendar year, from a row for each life.

    A record needs dates of birth and entry, and a date of death or else a date and a status of exit. Ages and
    durations may stand in for all but one of the dates. A life with no exit is in force. No record's details
    reach the result or a message: rows are named by number.

    Args:
        path: A text file, a workbook or a DataFrame, as for ``read``.
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.
        by: ``"lives"``, or ``"amounts"`` to weight each life by its amount. Deaths and exposure are then
            effective numbers, so that intervals stay honest; ``amount_scale`` turns them into money.
        **options: Any of the following, and ``sex_codes``, ``where``, ``sheet``, ``name``, ``missing``,
            ``decimal`` and ``encoding`` as for ``read``.

    Keyword Args:
        columns: Names of columns by role, such as ``{"birth": "DOB"}``. The main roles are ``birth``, ``entry``,
            ``exit``, ``death``, ``status``, ``sex``, ``amount`` and ``id``.
        ignore: The names of columns that are not to be used, or warned of.
        period: The first and last year of the study, or its first and last day, such as ``"2019-06-30"``.
            By default it runs from the first entry to the last date in the file.
        status: The class of each status, such as ``{"D": "deferred", "X": "died"}``. The classes are
            pensioner, dependant, deferred, active, died and left.
        dead: The status that means death, or a list of them.
        amount_per: The period of the amounts, such as ``"month"``; or ``"payment"``, with a column of frequencies.
        amount_unit: Their unit, such as 1000.
        day_first: Whether 01/02/2000 is 1 February, for a file whose dates do not show it.
        century: The first of the hundred years that two-digit years of birth lie in, such as 1900.

    Raises:
        DataError: Dates are ambiguous or impossible. The message names the rows, and the option to give.

    Example:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> lives = pd.DataFrame({"birth": ["1950-01-01"], "entry": ["2015-01-01"], "death": ["2017-07-02"]})
        >>> mb.read_policies(lives).exposure.sum().round(1).to_dict()
        {2015: 1.0, 2016: 1.0, 2017: 0.5}
    """
    return read_records(path, **options).experience(sex, by)


def read_records(path: Source, **options: Unpack[MemberOptions]) -> Records:
    """Read a file of lives once, for its experience and its lives in force. See ``read_policies``.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> lives = pd.DataFrame({"birth": [1950.5, 1945.5], "entry": 2015.25, "death": [None, 2017.5]})
        >>> records = mb.data.read_records(lives, period=(2015, 2019))
        >>> records.in_force()["age"].tolist()
        [69.5]
    """
    records = read_members(path, None, options)
    if records.no_experience:
        raise DataError(records.no_experience)
    return records


def read_members(source: Source, date: Any, given: MemberOptions) -> Records:
    """As ``read_records``, but the file may be a snapshot, and ``date`` says when lives are in force."""
    options = checked(given, MemberOptions, ROLES, {"birth": "DOB"})
    _check_unit(options["amount_per"], options["amount_unit"])
    (start, end), date = _period(options["period"]), None if date is None else _valuation_date(date)
    if date and end and date < end - DAY / 2:
        raise DataError(
            f"{option('period')} ends after {option('date')}, and deaths that come later cannot be known."
        )
    table = with_flags_as_status(read_columns(source, options))
    statuses = read_statuses(table)
    dates, ends_on_a_day = read_dates(table, date)
    dates, slack = from_ages(table, dates, date or end)
    birth, entry, exit, death = (
        dates.get(role, np.full(len(table.row_numbers), np.nan))
        for role in ("birth", "entry", "exit", "death")
    )
    no_experience = _what_a_study_lacks(table, dates, statuses)
    if "birth" in dates:
        table.refuse(np.isnan(birth), f"there is no date of birth under {table.names.get('birth')!r}")
    if not no_experience:
        table.refuse(np.isnan(entry), f"there is no date of entry under {table.names.get('entry')!r}")
    repeats = find_repeats(
        table, birth, entry, exit, np.where(statuses.are("died"), np.fmax(death, exit), death)
    )
    left, died = _exits(table, statuses, (birth, entry, exit, death), repeats.is_continued, not no_experience)
    if count := int((left == entry).sum()):
        table.notes.append(
            f"Records that end as they start are left out: {count:,}, with {(died & (left == entry)).sum():,} deaths."
        )
    # Death is at noon, so that one on a birthday or on 1 January has some exposure in its own cell.
    left = left + DAY / 2 * (died & ends_on_a_day & ((left > entry) | np.isnan(entry)))
    if end is None:
        end = date if no_experience else min(_last_date(table, entry, left, died, slack), date or np.inf)
    date = date or end or np.nan
    left = np.where(~died & (abs(left - date) < slack), date, left)
    age = np.where(entry >= date, 0, np.minimum(left, date) - birth)
    table.refuse(age >= OLDEST_AGE, f"the life reaches an age over {OLDEST_AGE}")
    if (is_old := age > _HARDLY_ANYONE).any():
        table.warn(
            f"the life passes age {_HARDLY_ANYONE} in {table.rows(is_old)}.",
            "extreme age",
            "Check the date of birth, and whether a death was missed.",
        )
    # From here on, only the dates as numbers are needed.
    kept = {key: texts for key, texts in table.texts.items() if key not in (*dates, "id")}
    return Records(
        start=start or float(np.nanmin(entry, initial=np.inf)),
        end=end or np.nan,
        name=options["name"] or table.stem,
        date=date,
        birth=birth,
        entry=entry,
        exit=left,
        died=died,
        spouse_birth=dates.get("spouse_birth"),
        statuses=statuses,
        repeats=repeats,
        no_experience=no_experience,
        columns=replace(table, texts=kept),
    )


def _check_unit(per: Any, unit: Any) -> None:
    if per is not None:
        check_choice(option("amount_per"), per, (*PERIODS, "payment"))
    if unit is not None and not (isinstance(unit, Real) and 0 < float(unit) < np.inf):
        raise DataError(f"{option('amount_unit')} must be a positive number, such as 1000, not {unit!r}.")


def _instant(edge: Any, is_last: bool) -> float:
    """The start of a year or a day, or its end."""
    if isinstance(edge, Integral) or re.fullmatch(r"\d{4}", str(edge)):
        return float(int(edge) + is_last)
    day = datetime.date.fromisoformat(str(edge)[:10]) + datetime.timedelta(days=is_last)
    return float(decimal_years(pd.Series([pd.Timestamp(day)]))[0])


def _valuation_date(date: Any) -> float:
    try:
        if not re.fullmatch(r"\d{4}", str(date)):
            return _instant(date, True)
    except (ValueError, OverflowError):
        pass
    raise DataError(f"{option('date')} must be a day, written like 2025-06-30, not {date!r}.")


def _period(period: Any) -> tuple[float | None, float | None]:
    try:
        first, last = period or (None, None)
        start = None if first is None else _instant(first, False)
        end = None if last is None else _instant(last, True)
        if start is None or end is None or start < end:
            return start, end
    except (TypeError, ValueError, OverflowError):
        pass
    raise DataError(
        "period must be a first and a last year or day, such as (2015, 2019) or "
        f"('2015-07-01', '2020-06-30'), not {period!r}."
    )


def _what_a_study_lacks(table: Columns, dates: dict[str, Array], statuses: Statuses) -> str:
    """Why the file gives no experience, as a message. It is empty if the file does."""
    if not statuses.tells_deaths and statuses.are("open").any():
        unknown = f"{table.label}: no status is known to mean death. {ask(table, statuses.are('open'))}"
        if any(len(set(table.texts[key])) > 1 for key in table.keys("status")):
            raise DataError(unknown)  # not even a snapshot can do with these
        return unknown
    is_known = {"entry": "entry" in dates, "death": statuses.tells_deaths}
    if absent := [role for role in is_known if not is_known[role]]:
        return (
            f"{table.label}: no column is known to hold the date of {' or '.join(absent)}, so there is no experience. "
            f"If one does, give {option('columns', dict.fromkeys(absent, 'NAME'))}."
        )
    if "birth" not in dates:
        return (
            f"{table.label}: it is not known when the lives had the age under {table.names['age']!r}. "
            f"If at entry, give {option('columns', {'entry_age': table.names['age']})}."
        )
    if not dates.keys() & {"exit", "death"}:
        return f"{table.label} has a status but no date of exit. Name it with {option('columns', {'exit': 'NAME'})}."
    return ""


def _exits(
    table: Columns, statuses: Statuses, dates: tuple[Array, ...], is_continued: Mask, is_study: bool
) -> tuple[Array, Mask]:
    """When each life left, and whether by death. One that left at an unknown date did so before all others."""
    birth, entry, exit, death = dates
    # The date of leaving of a member who is still owed a pension is the end of employment.
    stays = statuses.are("deferred") | (statuses.are("pensioner", "dependant", "active") & statuses.is_stated)
    exit = np.where(stays & ~is_continued, np.nan, exit)
    is_dead = statuses.are("died") & ~is_continued
    death = np.where(is_continued, np.nan, np.where(is_dead & np.isnan(death), exit, death))
    for problem, bad in (
        ("death is before birth", death < birth),
        ("entry is before birth", entry < birth),
        ("exit is before entry", (exit < entry) & ~(death > exit)),
        ("death is before entry", death < entry),
    ):
        table.refuse(
            bad, problem, f"Correct or remove them, or give {option('missing')} a date that stands for none."
        )
    is_undated = (is_dead | (statuses.are("left") & ~is_continued)) & np.isnan(exit) & np.isnan(death)
    if is_study:
        table.refuse(is_undated & is_dead, "the status is death, but there is no date for it")
        if "exit" in table.texts:
            table.refuse(
                is_undated, "the status is that of a life that has left, but there is no date of exit"
            )
        elif is_undated.any():
            table.warn(
                f"{is_undated.sum():,} lives have left, but there is no date for it: {table.rows(is_undated)}. "
                "They have no pension, and their time in the scheme is not counted, so death rates "
                "come out a little high.",
                "undated exits",
                f"If a column has the dates, give {option('columns', {'exit': 'NAME'})}.",
            )
    is_later = (death > exit) & ~is_dead
    if is_later.any():
        table.notes.append(f"Deaths after the life had left are not counted: {is_later.sum():,}.")
    died = (np.isfinite(death) & ~is_later) | is_dead
    return np.where(is_undated, -np.inf, np.where(died, death, np.nan_to_num(exit, nan=np.inf))), died


def _last_date(table: Columns, entry: Array, left: Array, died: Mask, slack: float) -> float:
    """The end of the study by default: the last entry, exit or death. Planned dates in the future do not count."""
    today = datetime.date.today().year + 1
    has_happened = died | (left < today)
    if not has_happened.all() and np.isfinite(left[~has_happened]).any():
        table.notes.append(
            f"Exits that are still to come do not set the end of the study. {option('period')} does."
        )
    last = max(entry.max(where=entry < today, initial=entry.min()), left.max(where=has_happened, initial=0))
    closing = left[~died & (abs(left - last) < 2 * slack)]  # rounded durations scatter around the true end
    return float(np.median(closing) if len(closing) > 2 else last)
