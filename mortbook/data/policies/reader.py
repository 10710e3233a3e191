"""``read_policies``: from a file with a row for each life to ``MortalityData``."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.data.exposure import DAY, decimal_years
from mortbook.data.grid import OLDEST_AGE
from mortbook.data.mortality import MortalityData
from mortbook.data.policies.columns import DEATH, ROLES, Columns, Options, read_columns
from mortbook.data.policies.dates import read_dates
from mortbook.data.policies.records import Records
from mortbook.data.reading.options import checked
from mortbook.data.reading.table import each
from mortbook.data.reading.words import plain
from mortbook.errors import DataError, listing, warn

_YES = {"1", "1 0", "y", "yes", "true", "t", "ja", "oui", "si"}
_NO = {"0", "0 0", "n", "no", "false", "f", "nein", "nee", "non", "", "na"}
_LEFT = r"^(lapsed?|surrender(ed)?|withdraw(n|al)|transferred out|cancell?ed|matured|expired|commuted)$"
_HARDLY_ANYONE = 115


@overload
def read_policies(  # type: ignore[overload-overlap]
    path: str | Path, *, sex: Literal["both"], by: str = "lives", **options: Unpack[Options]
) -> dict[str, MortalityData]: ...
@overload
def read_policies(
    path: str | Path, *, sex: str | None = None, by: str = "lives", **options: Unpack[Options]
) -> MortalityData: ...
def read_policies(
    path: str | Path, *, sex: str | None = None, by: str = "lives", **options: Unpack[Options]
) -> MortalityData | dict[str, MortalityData]:
    """Deaths and exact exposure, by age last birthday and calendar year, from a row for each life.

    A record needs dates of birth and entry, and a date of death or else a date and a status of exit. A life
    with no exit is in force. No record's details reach the result or a message: rows are named by number.

    Args:
        path: A text file or a workbook, as for ``read``.
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.
        by: ``"lives"``, or ``"amounts"`` to weight each life by its amount. Deaths and exposure are then
            effective numbers, so that intervals stay honest; ``amount_scale`` turns them into money.
        **options: Any of the following, and ``sex_codes``, ``where``, ``sheet``, ``name``, ``missing``,
            ``decimal`` and ``encoding`` as for ``read``.

    Keyword Args:
        columns: Names of columns by role, such as ``{"birth": "DOB"}``. The roles are ``birth``, ``entry``,
            ``exit``, ``death``, ``status``, ``sex`` and ``amount``.
        period: The first and last year of the study, or its first and last day, such as ``"2019-06-30"``.
            By default it runs from the first entry to the last date in the file.
        dead: The status that means death, or a list of them, such as ``"D"``.
        day_first: Whether 01/02/2000 is 1 February, for a file whose dates do not show it.
        century: The first of the hundred years that two-digit years of birth lie in, such as 1900.

    Raises:
        DataError: Dates are ambiguous or impossible. The message names the rows, and the option to give.
    """
    return read_records(path, **options).experience(sex, by)


def read_records(path: str | Path, **options: Unpack[Options]) -> Records:
    """Read a file of lives once, for its experience and its lives in force. See ``read_policies``."""
    options = checked(options, Options, ROLES, {"birth": "DOB"})
    start, end = _period(options["period"])
    table = _with_flags_as_status(read_columns(path, options))
    dates, ends_on_a_day = read_dates(table)
    left, died = _exits(table, dates)
    birth, entry = dates["birth"], dates["entry"]
    if count := int((left == entry).sum()):
        table.notes.append(
            f"Records that end as they start are left out: {count:,}, with {(died & (left == entry)).sum():,} deaths."
        )
    # Death is at noon, so that one on a birthday or on 1 January has some exposure in its own cell.
    left = left + DAY / 2 * (died & ends_on_a_day & (left > entry))

    start = float(entry.min()) if start is None else start
    if end is None:
        # An exit that is still to come is the planned end of a policy, and says nothing about the study.
        has_happened = died | (left < datetime.date.today().year + 1)
        end = float(max(entry.max(), left.max(where=has_happened, initial=0)))
        if not has_happened.all():
            table.notes.append(
                f"The study ends on the last entry, exit or death in the file, in {int(end)}; period= sets another end."
            )
    age = np.where(entry < end, np.minimum(left, end) - birth, 0)
    table.refuse(age >= OLDEST_AGE, f"the life reaches an age over {OLDEST_AGE}")
    if (is_old := age > _HARDLY_ANYONE).any():
        warn(
            f"{table.label}: the life passes age {_HARDLY_ANYONE} in {table.rows(is_old)}. "
            "Check the date of birth, and whether a death was missed."
        )
    # From here on, only the dates as numbers are needed.
    kept = {role: texts for role, texts in table.texts.items() if role not in dates}
    name = options["name"] or table.stem
    return Records(birth, entry, left, died, start, end, name, tuple(table.notes), replace(table, texts=kept))


def _period(period: Any) -> tuple[float | None, float | None]:
    def instant(edge: Any, is_last: bool) -> float | None:
        if edge is None:
            return None
        if isinstance(edge, Integral) or re.fullmatch(r"\d{4}", str(edge)):
            return float(int(edge) + is_last)
        day = datetime.date.fromisoformat(str(edge)[:10]) + datetime.timedelta(days=is_last)
        return float(decimal_years(pd.Series([pd.Timestamp(day)]))[0])

    try:
        first, last = period or (None, None)
        start, end = instant(first, False), instant(last, True)
        if start is None or end is None or start < end:
            return start, end
    except (TypeError, ValueError, OverflowError):
        pass
    raise DataError(
        "period must be a first and a last year or day, such as (2015, 2019) or "
        f"('2015-07-01', '2020-06-30'), not {period!r}."
    )


def _with_flags_as_status(table: Columns) -> Columns:
    """A column called Died may hold yes and no in place of dates."""
    labels = pd.unique(table.texts.get("death", np.array([])))
    words = {plain(label) for label in labels[:20]}
    if not words & _YES or not words <= _YES | _NO:
        return table
    texts = table.texts | {
        "status": each(lambda text: "dead" if plain(text) in _YES else "alive", table.texts["death"])
    }
    del texts["death"]
    return replace(table, texts=texts, names=table.names | {"status": table.names["death"]})


def _exits(table: Columns, dates: dict[str, Array]) -> tuple[Array, Mask]:
    """When each life left, and whether by death."""
    birth, entry = dates["birth"], dates["entry"]
    exit, death = (dates.get(role, np.full(len(birth), np.nan)) for role in ("exit", "death"))
    table.refuse(np.isnan(birth), f"there is no date of birth under {table.names['birth']!r}")
    table.refuse(np.isnan(entry), f"there is no date of entry under {table.names['entry']!r}")
    for problem, bad in (
        ("death is before birth", death < birth),
        ("entry is before birth", entry < birth),
        ("exit is before entry", exit < entry),
        ("death is before entry", death < entry),
    ):
        table.refuse(bad, problem, "Correct or remove them, or give missing= a date that stands for none.")
    is_dead = _dead_by_status(table)
    death = np.where(is_dead & np.isnan(death), exit, death)
    table.refuse(is_dead & np.isnan(death), "the status is death, but there is no date for it")
    if "status" in table.texts:
        has_left = each(lambda text: bool(re.search(_LEFT, plain(text))), table.texts["status"]).astype(bool)
        table.refuse(
            has_left & np.isnan(exit) & np.isnan(death),
            "the status is that of a life that has left, but there is no date of exit",
        )
    is_later = (death > exit) & ~is_dead
    if is_later.any():
        table.notes.append(f"Deaths after the life had left are not counted: {is_later.sum():,}.")
    died = np.isfinite(death) & ~is_later
    return np.where(died, death, np.nan_to_num(exit, nan=np.inf)), died


def _dead_by_status(table: Columns) -> Mask:
    dead, has_dates = table.options["dead"], "death" in table.texts
    if "status" not in table.texts:
        if dead is not None:
            raise DataError(
                f"{table.label} has no known column for dead=. Name it with columns={{'status': NAME}}."
            )
        return np.zeros(len(table.row_numbers), dtype=bool)
    texts, name = table.texts["status"], table.names["status"]
    counts = pd.Series(texts).value_counts()
    if dead is None:
        # "Spouse's death" or "not dead" is no death of this life.
        form = rf"(?!.*\b(not?|non|spouses?|partner|widow)\b).*\b({DEATH})\b"
        deaths = [label for label in counts.index if re.match(form, plain(label))]
    else:
        wanted = {
            plain(str(one))
            for one in (dead if isinstance(dead, Iterable) and not isinstance(dead, str) else [dead])
        }
        deaths = [label for label in counts.index if plain(label) in wanted]

    def quoted(labels: Iterable[str]) -> str:
        # A text that few rows share may be a name or a remark, and not a code.
        shown = [repr(label) for label in labels if len(label) <= 3 or counts[label] >= 3]
        return listing(shown, 12) or "rare labels"

    if not deaths and (dead is not None or not has_dates):
        raise DataError(
            f"{table.label}: no status under {name!r} ({quoted(counts.index)}) is known to mean death. "
            "Say which does, as in dead='D' or dead=1."
        )
    if deaths and not has_dates:
        table.notes.append(
            f"Under {name!r}, death is {quoted(deaths)}, and not {quoted(counts.index.difference(deaths))}."
        )
    return each(set(deaths).__contains__, texts).astype(bool)
