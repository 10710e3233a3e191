"""Finds the columns of a file of lives. Each is used, or listed as ignored."""

import datetime
import re
import sys
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, Mask
from mortbook.errors import DataError, MortalityWarning, listing, option, warn
from mortbook.pensions.members.classes import stated_classes
from mortbook.pensions.members.headings import (
    FURTHER_ROLES,
    MAIN_ROLES,
    further_role,
    main_role,
    may_change_money,
)
from mortbook.pensions.members.status_columns import Verdict, judge_column, may_hold_statuses
from mortbook.readers.reading.numerals import MISSING
from mortbook.readers.reading.options import FileOptions
from mortbook.readers.reading.sheets import (
    MOST_TITLE_ROWS,
    Sheet,
    Source,
    cell_at,
    check_one_sheet,
    load_sheets,
)
from mortbook.readers.reading.table import each
from mortbook.readers.reading.words import plain_words, positions_of, same, sexes_of

_DATE = r"\d\d?[-/. ]\w{1,9}[-/., ]+\d\d|[a-z]{3} \d\d?, \d{4}|\b(?:19|20)\d\d(?:\d{4}|[.,]\d+)?\b"
_STARTS = ("birth", "entry", "age", "entry_age")
_SAMPLE = 1000  # rows, from which an unknown column is judged


class MemberOptions(FileOptions, total=False):
    """The keywords of ``read_records``. ``read_policies`` documents them."""

    period: tuple[int | str | datetime.date | None, int | str | datetime.date | None] | None
    dead: object
    status: Mapping[object, str] | None
    ignore: str | Sequence[str] | None
    amount_per: str | None
    amount_unit: float | None
    day_first: bool | None
    century: int | None


@dataclass(frozen=True, eq=False)
class Columns:
    """The text of each role's column. Messages name rows and columns, and never quote a record.

    A second column with a role has a key such as ``"amount 2"``.
    """

    label: str
    stem: str
    delimiter: str | None
    names: dict[str, str]
    texts: dict[str, np.ndarray]
    row_numbers: IntArray
    options: MemberOptions
    title: str
    filtered: int
    """The number of records that ``where`` leaves out."""
    fingerprints: IntArray
    """Equal for rows that agree in every cell. Empty unless there are member numbers."""
    notes: list[str]
    for_valuation: list[MortalityWarning] = field(default_factory=list)
    """Warnings that concern only the money, and so wait until it is used."""

    def keys(self, role: str) -> list[str]:
        return [key for key in self.texts if key.split()[0] == role]

    def rows(self, chosen: Mask) -> str:
        numbers = self.row_numbers[chosen]
        return f"{'rows' if len(numbers) > 1 else 'row'} {listing(numbers)}"

    def refuse(self, bad: Mask, problem: str, remedy: str = "Correct or remove them.") -> None:
        if bad.any():
            raise DataError(f"{self.label}: {problem} in {self.rows(bad)}. {remedy}")

    def warn(self, text: str, kind: str, remedy: str = "") -> None:
        warn(text, kind, remedy, self.label)

    def warn_when_valued(self, text: str, kind: str, remedy: str = "") -> None:
        self.for_valuation.append(MortalityWarning(text, kind, remedy, self.label))

    def small_numbers(self, key: str) -> tuple[Array, Mask]:
        """Ages, durations and rates, which have no thousands: NaN where there is none, and which cells are text."""
        codes, texts = pd.factorize(self.texts[key])
        numbers = pd.to_numeric(pd.Series([text.replace(",", ".").rstrip(" %") for text in texts]), "coerce")
        is_empty = np.array(
            [text.lower() in MISSING or same(text, self.options["missing"]) for text in texts]
        )
        values = np.where(is_empty | np.isinf(numbers), np.nan, numbers)
        return values[codes], (np.isnan(values) & ~is_empty)[codes]


def read_columns(source: Source, options: MemberOptions) -> Columns:
    """The records of the one sheet that has any, less those that ``where`` leaves out."""
    given, where, ignore = options["columns"] or {}, options["where"] or {}, options["ignore"] or []
    sheets = load_sheets(source, options["sheet"], options["encoding"], "sheet")
    sheet, heading, names = _find_header(sheets, given)
    title, sample = _around(sheet, heading, names)
    filters = {_position(sheet, names, name, "where"): wanted for name, wanted in where.items()}
    ignored = {_position(sheet, names, name, "ignore") for name in np.atleast_1d(ignore).tolist()}
    positions = _positions(sheet, names, given, ignored, sample)
    free = (at for at in sample if at not in {*positions.values(), *ignored})
    may_be_status = [at for at in free if may_hold_statuses(names[at], sample[at])]
    used = list({*positions.values(), *filters, *may_be_status})
    cells, numbers, fingerprints = _body(sheet, heading, names, used, "id" in positions)
    column = dict(zip(used, cells.T, strict=True))

    def is_record(row: int) -> bool:
        starts = (column[positions[role]][row] for role in _STARTS if role in positions)
        sexes = sexes_of([column[positions["sex"]][row]] if "sex" in positions else []).values()
        return any(re.match(r"(?i)'?([a-z]{3,9}\.? )?\d.{0,32}$", start) for start in starts) or bool(
            {"female", "male"} & set(sexes)
        )

    # A row of units may come before the records, and totals and footnotes after them.
    end = next((row + 1 for row in reversed(range(len(cells))) if is_record(row)), 0)
    if not end:
        raise DataError(f"{sheet.label} has column names but no records with dates.")
    kept = np.arange(len(cells)) < end
    kept[0] = is_record(0) or bool(re.search(r"[1-9]\d*[1-9]", "".join(cells[0])))
    units = {at: "" if kept[0] else column[at][0] for at in used}
    notes, records = list(sheet.notes), kept.sum()
    if not kept.all():
        notes.append(
            f"Rows around the records, with no date of birth or entry, are left out: {listing(numbers[~kept])}."
        )
    for position, wanted in filters.items():
        kept &= each(partial(same, wanted), column[position]).astype(bool)
        if not kept.any():
            raise DataError(
                f"{sheet.label}: no record has {wanted!r} under {names[position]!r}. Check {option('where')}."
            )
        notes.append(f"Only rows where {names[position]} is {wanted} are used.")
    if positions.get("sex") in filters and not options["sex_codes"]:
        del positions["sex"]  # The user has chosen a code, and sex= says what it means.
    verdicts = {at: _judged(names[at], column[at][kept], options) for at in may_be_status}
    for at in [at for at, verdict in verdicts.items() if verdict == "status"]:
        positions[f"status {at + 2}" if "status" in positions else "status"] = at
    headings = {key: f"{names[at]} {units[at]}".strip() for key, at in positions.items()}
    table = Columns(
        sheet.label,
        sheet.stem,
        sheet.delimiter,
        headings,
        {key: column[position][kept] for key, position in positions.items()},
        numbers[kept],
        options,
        title,
        int(records - kept.sum()),
        fingerprints[kept] if len(fingerprints) else fingerprints,
        notes,
    )
    unused = (at for at in sample if at not in {*positions.values(), *filters})
    rest = {at: names[at] or f"column {at + 1}" for at in unused if names[at] or sample[at]}
    notes.append(f"Columns used: {', '.join(f'{name!r} as {key}' for key, name in headings.items())}.")
    if rest:
        notes.append(f"Columns ignored: {', '.join(map(repr, rest.values()))}.")
    _question(table, {name: sample[at] for at, name in rest.items() if at not in ignored})
    for at in verdicts.keys() & rest:
        _question_status(table, rest[at], verdicts[at])
    return table


def _judged(name: str, cells: np.ndarray, options: MemberOptions) -> Verdict:
    counts = pd.Series(cells).value_counts()
    is_blank = counts.index.str.lower().isin([*MISSING, "", "-", str(options["missing"] or "").lower()])
    return judge_column(name, counts[~is_blank], stated_classes(options))


def _question_status(table: Columns, name: str, verdict: Verdict) -> None:
    """A column that holds statuses among other things is not used, and the user is asked about it."""
    if verdict == "other":
        return
    text = f"The column {name!r} may hold statuses, but not all its values are known ones"
    remedy = (
        f"If it is the status, give {option('columns', {'status': name})}. "
        f"If not, give {option('ignore', [name])}."
    )
    if verdict == "mostly" and not table.texts.keys() & {"status", "death", "death_age"}:
        raise DataError(f"{table.label}: {text}. {remedy}")
    table.warn_when_valued(f"{text}. It is not used.", "ignored columns", remedy)


def _find_header(sheets: list[Sheet], given: Mapping[str, object]) -> tuple[Sheet, int, list[str]]:
    def claims(row: list[str]) -> int:
        count = sum(
            bool(main_role(cell) or further_role(cell)) or any(same(cell, name) for name in given.values())
            for cell in row
            if not cell[:1].isdigit() or cell in given.values()
        )
        # A record may hold words such as "Dead" too, and must not be quoted as the names.
        return 0 if count < 3 and any(re.search(_DATE, cell) for cell in row) else count

    found = []
    for sheet in sheets:
        rows = list(islice(sheet.stream(), MOST_TITLE_ROWS))
        names = max(rows, key=claims, default=[])
        if claims(names) > 1:
            found.append((sheet, rows.index(names) + 1, names))
    found = [entry for entry in found if claims(entry[2]) > 2] or found
    if not found and not any(any(row) for sheet in sheets for row in sheet.stream()):
        raise DataError(f"{sheets[0].path.name} is empty, so no row names the columns.")
    if not found:
        example = {"birth": "DOB", "entry": "Joined", "exit": "Left", "death": "Died"}
        raise DataError(
            f"{sheets[0].path.name}: no row names the columns of birth, entry and exit. Name them as the file "
            f"does, as in {option('columns', example)}."
        )
    dated = [entry for entry in found if "birth" in map(main_role, entry[2])] or found
    check_one_sheet([sheet for sheet, _, _ in dated], "records", "sheet")
    return dated[0]


def _around(sheet: Sheet, heading: int, names: list[str]) -> tuple[str, dict[int, list[str]]]:
    """The text above the headings, and some of the filled cells of each column."""
    rows = list(islice(sheet.stream(), heading + _SAMPLE))
    body = [row for row in rows[heading:] if row != names]
    sample = {at: [cell for row in body if (cell := cell_at(row, at))] for at in range(len(names))}
    return " ".join(map(" ".join, rows[: heading - 1])), sample


def _position(sheet: Sheet, names: list[str], name: str, keyword: str) -> int:
    matches = positions_of(name, names)
    if len(matches) != 1:
        raise DataError(
            f"{sheet.label} has {len(matches) or 'no'} columns called {name!r}, which {option(keyword)} names. "
            f"It has {listing(map(repr, filter(None, names)), 20)}."
        )
    return matches[0]


def _positions(
    sheet: Sheet, names: list[str], given: Mapping[str, str], ignored: set[int], sample: dict[int, list[str]]
) -> dict[str, int]:
    positions = {}
    for role, name in given.items():
        is_sum = role == "amount" and not positions_of(name, names)
        for number, part in enumerate(str(name).split("+") if is_sum else [name], 1):
            positions[f"{role} {number}".removesuffix(" 1")] = _position(sheet, names, part, "columns")

    def claim(role: str, by: Callable[[str], str | None]) -> list[int]:
        free = (at for at in range(len(names)) if at not in {*positions.values(), *ignored})
        return [] if role in positions else [at for at in free if by(names[at]) == role]

    for role in (*MAIN_ROLES, "sex"):
        if len(rivals := claim(role, main_role)) > 1:
            added = option("columns", {role: "+".join(names[at] for at in rivals)})
            total = f", or add them up with {added}" if role == "amount" else ""
            raise DataError(
                f"{sheet.label}: each of the columns {listing(repr(names[at]) for at in rivals)} may hold the "
                f"{role}. Choose one, as in {option('columns', {role: names[rivals[0]]})}{total}."
            )
        positions |= dict(zip([role], rivals, strict=False))
    for role in ("id", *FURTHER_ROLES):
        rivals = sorted(claim(role, further_role), key=lambda at: len(set(sample[at])))
        if (
            role == "id"
        ):  # of a member's number and a policy's, the one that repeats more; a scheme's repeats too much
            rivals = [at for at in rivals if len(set(sample[at])) > len(sample[at]) / 200 + 1][:1]
        if len(rivals) == 1 and not _is_needless(role, positions):
            positions[role] = rivals[0]
    if not positions.keys() & {"birth", "age", "entry_age"}:
        raise DataError(
            f"{sheet.label}: none of the columns {listing(map(repr, filter(None, names)), 20)} is known to hold "
            f"the date of birth, or an age. Give {option('columns', {'birth': 'NAME'})}."
        )
    return positions


def _is_needless(role: str, positions: dict[str, int]) -> bool:
    """Whether a role adds nothing to the columns found, as an age does not beside a date of birth."""
    has = positions.__contains__
    return {
        "age": has("birth") or has("entry_age"),
        "entry_age": has("birth") and has("entry"),
        "exit_age": has("exit"),
        "death_age": has("death"),
        "duration": has("exit") or has("exit_age") or not (has("entry") or has("entry_age")),
        "reversion": has("spouse_amount"),
        "spouse_age": has("spouse_birth"),
    }.get(role, False)


def _question(table: Columns, unused: dict[str, list[str]]) -> None:
    """Warn of the ignored columns that look as if they matter."""

    def mostly(form: str, cells: list[str]) -> bool:
        cells = [cell for cell in cells if re.search(r"\d", cell)]
        return 2 * sum(bool(re.match(form, cell, re.IGNORECASE)) for cell in cells) > len(cells)

    exits, money = [], []
    for name, cells in unused.items():
        if mostly(rf"{_DATE}|\d{{4}}-", cells):
            if re.search(r"\bn[pr]d\b|normal|due|guarantee", plain_words(name)):
                money.append(name)
            elif not re.search("service|employ|spouse|partner|birth", plain_words(name)):
                exits.append(name)
        elif cells and not re.search(
            r"salar|earn|contrib|(?<!pension )(?<!retirement )\bage\b", plain_words(name)
        ):
            looks_like_money = mostly(r"[£$€]|\d[\d,. ]{2,}[.,]\d\d$", cells)
            if may_change_money(name) or looks_like_money or main_role(name) in ("amount", "status"):
                money.append(name)
    if exits and not table.texts.keys() & {"exit", "exit_age", "duration"} and "death" in table.texts:
        table.warn(
            "There is no known column of exits, so lives leave only by death.",
            "ignored dates",
            f"If {listing(map(repr, exits))} holds dates of leaving, give {option('columns', {'exit': 'NAME'})}. "
            f"If not, give {option('ignore', exits)}.",
        )
    elif exits and "death" not in table.texts:
        table.warn_when_valued(
            f"The dates under {listing(map(repr, exits))} are not used.",
            "ignored dates",
            f"If they end a pension, give {option('columns', {'death': 'NAME'})} or "
            f"{option('columns', {'exit': 'NAME'})}. If not, give {option('ignore', exits)}.",
        )
    if money:
        total = f"{table.names['amount']}+NAME" if "amount" in table.names else "NAME"
        table.warn_when_valued(
            f"{listing(map(repr, money), 20)} may change the pensions, but {'are' if money[1:] else 'is'} not used.",
            "ignored columns",
            f"Give a column its role with {option('columns')}, as in {option('columns', {'amount': total})}, or "
            f"confirm with {option('ignore', money)}.",
        )


def _body(
    sheet: Sheet, heading: int, names: list[str], used: list[int], has_ids: bool
) -> tuple[np.ndarray, IntArray, IntArray]:
    width, pick = len(names), itemgetter(*used, used[0])
    cells: list[str] = []
    numbers, fingerprints, ragged, is_short = array("q"), array("q"), [], False
    for number, row in enumerate(islice(sheet.stream(), heading, None), heading + 1):
        if not any(row) or row == names:
            continue
        is_short = len(row) < width
        if len(row) != width:
            if sheet.delimiter == " " and len(row) == width + 1 and row[0].isdigit():
                row = row[1:]  # R numbers its rows, with no name above.
            elif sheet.delimiter and (any(row[width:]) or sheet.delimiter == " "):
                ragged.append(number)
            row = row + [""] * width
        numbers.append(number)
        cells += map(sys.intern, pick(row))  # Dates repeat, so this saves most of the memory.
        if has_ids:
            fingerprints.append(hash(tuple(row[:width])))
    if is_short and sheet.ends_abruptly and any(map(str.isdigit, "".join(cells[-len(used) :]))):
        ragged.append(numbers[-1])
    if ragged:
        raise DataError(
            f"{sheet.label}: row(s) {listing(ragged)} do not have {width} cells, one for each column name. "
            "A cell may hold the separator, or the file may be cut short."
        )
    body = np.array(cells, dtype=object).reshape(-1, len(used) + 1)[:, :-1]
    return body, np.array(numbers, dtype=np.int64), np.array(fingerprints, dtype=np.int64)
