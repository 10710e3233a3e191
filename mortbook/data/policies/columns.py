"""Finds the columns of a file of lives, and keeps only those that a study needs."""

import datetime
import re
import sys
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from mortbook.arrays import IntArray, Mask
from mortbook.data.reading.options import FileOptions
from mortbook.data.reading.sheets import MOST_TITLE_ROWS, Sheet, cell_at, check_one_sheet, load_sheets
from mortbook.data.reading.table import each
from mortbook.data.reading.words import BIRTH, dimension_of, meaning_in, plain, positions_of, same
from mortbook.errors import DataError, listing, warn

ROLES = ("birth", "entry", "exit", "death", "status", "sex", "amount")
DEATH = (
    r"deaths?|dead|died|deceased|dth|deces|decede|tod|tot|verstorben|gestorben|overleden|overlijden"
    r"|fallecido|fallecimiento|defuncion|decesso|deceduto|obito"
)

_NAMES = {
    "birth": rf"{BIRTH}|d ?o ?b|dobth|geburts|geboorte",
    "entry": r"entry|entered|start(ed)?|join(ed|ing)?|commence(ment|d)|issued?|inception|doe|entree|eintritts?"
    r"|beginn|ingangs|alta|entrada",
    "exit": r"exit(ed)?|end(ed)?|left|leaving|lapse|withdrawal|terminat(ion|ed)|cessation"
    r"|dox|sortie|austritts?|ende|eind|baja|salida",
    "death": rf"{DEATH}|dod|dodth|todes|sterbe|overlijdens|event",
    "status": r"(exit |vital )?(status|reason)( exit| leaving)?|(cause|mode|type) exit|exit (cause|type)|statut"
    r"|estado",
    "amount": r"(annual )?(amount|pension|annuity|benefit)( amount)?( pa| p a)?|sum (assured|insured)|face amount"
    r"|montant|rente|betrag|bedrag|importe",
}
_FILLERS = r"\b(date|dt|of|at|for|on|de|d|di|fecha|data|member|policy|is|flag|indicator)\b|datum\b"
_DATE = r"\d\d?[-/. ]\w{1,9}[-/., ]+\d\d|[a-z]{3} \d\d?, \d{4}|\b(?:19|20)\d\d(?:\d{4}|[.,]\d+)?\b"


class Options(FileOptions, total=False):
    """The keywords of ``read_records``. ``read_policies`` documents them."""

    period: tuple[int | str | datetime.date | None, int | str | datetime.date | None] | None
    dead: object
    day_first: bool | None
    century: int | None


@dataclass(frozen=True, eq=False)
class Columns:
    """The text of each role's column. Messages name rows and columns, and never quote a record."""

    label: str
    stem: str
    delimiter: str | None
    names: dict[str, str]
    texts: dict[str, np.ndarray]
    row_numbers: IntArray
    options: Options
    notes: list[str]

    def rows(self, chosen: Mask) -> str:
        numbers = self.row_numbers[chosen]
        return f"row{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def refuse(self, bad: Mask, problem: str, remedy: str = "Correct or remove them.") -> None:
        if bad.any():
            raise DataError(f"{self.label}: {problem} in {self.rows(bad)}. {remedy}")


def read_columns(path: str | Path, options: Options) -> Columns:
    """The records of the one sheet that has any, less those that ``where`` leaves out."""
    given, where = options["columns"] or {}, options["where"] or {}
    sheets = load_sheets(path, options["sheet"], options["encoding"], "sheet")
    sheet, heading, names = _find_header(sheets, given)
    positions = _positions(sheet, names, given)
    filters = {_position(sheet, names, name, "where"): wanted for name, wanted in where.items()}
    used = list({*positions.values(), *filters})
    cells, numbers = _body(sheet, heading, names, used)
    column = dict(zip(used, cells.T, strict=True))

    def is_record(row: int) -> bool:
        dates = (column[positions[role]][row] for role in ("birth", "entry"))
        return any(re.match(r"(?i)'?([a-z]{3,9}\.? )?\d.{,32}$", date) for date in dates)

    # A row of units may come before the records, and totals and footnotes after them.
    end = next((row + 1 for row in reversed(range(len(cells))) if is_record(row)), 0)
    if not end:
        raise DataError(f"{sheet.label} has column names but no records with dates.")
    kept = np.arange(len(cells)) < end
    kept[0] = any(map(str.isdigit, "".join(cells[0])))
    notes = list(sheet.notes)
    if not kept.all():
        notes.append(
            f"Rows around the records, with no date of birth or entry, are left out: {listing(numbers[~kept])}."
        )
    if "exit" not in positions:
        _warn_of_other_dates(sheet, heading, names, used)
    for position, wanted in filters.items():
        kept &= each(partial(same, wanted), column[position]).astype(bool)
        if not kept.any():
            raise DataError(
                f"{sheet.label}: no record has {wanted!r} under {names[position]!r}. Check where=."
            )
        notes.append(f"Only rows where {names[position]} is {wanted} are used.")
    if positions.get("sex") in filters and not options["sex_codes"]:
        del positions["sex"]  # The user has chosen a code, and sex= says what it means.
    headings = {role: names[position] for role, position in positions.items()}
    texts = {role: column[position][kept] for role, position in positions.items()}
    return Columns(sheet.label, sheet.stem, sheet.delimiter, headings, texts, numbers[kept], options, notes)


def _role(name: str) -> str | None:
    words = " ".join(re.sub(_FILLERS, " ", plain(re.sub(r"\([^()]*\)", "", name))).split())
    if dimension_of(name) == "sex":
        return "sex"
    return meaning_in(_NAMES, words) or meaning_in(_NAMES, plain(name))


def _find_header(sheets: list[Sheet], given: Mapping[str, str]) -> tuple[Sheet, int, list[str]]:
    def claims(row: list[str]) -> int:
        count = sum(bool(_role(cell)) or any(same(cell, name) for name in given.values()) for cell in row)
        # A record may hold words such as "Dead" too, and must not be quoted as the names.
        return 0 if count < 3 and any(re.search(_DATE, cell) for cell in row) else count

    found = []
    for sheet in sheets:
        rows = list(islice(sheet.stream(), MOST_TITLE_ROWS))
        names = max(rows, key=claims, default=[])
        if claims(names) > 1:
            found.append((sheet, rows.index(names) + 1, names))
    found = [entry for entry in found if claims(entry[2]) > 2] or found
    if not found:
        raise DataError(
            f"{sheets[0].path.name}: no row names the columns of birth, entry and exit. Name them as the file "
            "does, as in columns={'birth': 'DOB', 'entry': 'Joined', 'exit': 'Left', 'death': 'Died'}."
        )
    check_one_sheet([sheet for sheet, _, _ in found], "records", "sheet")
    return found[0]


def _position(sheet: Sheet, names: list[str], name: str, option: str) -> int:
    matches = positions_of(name, names)
    if len(matches) != 1:
        raise DataError(
            f"{sheet.label} has {len(matches) or 'no'} columns called {name!r}, which {option}= names. "
            f"It has {listing(map(repr, filter(None, names)), 20)}."
        )
    return matches[0]


def _positions(sheet: Sheet, names: list[str], given: Mapping[str, str]) -> dict[str, int]:
    positions = {role: _position(sheet, names, name, "columns") for role, name in given.items()}
    free = {
        position: _role(name) for position, name in enumerate(names) if position not in positions.values()
    }
    for role in [role for role in ROLES if role not in given]:
        rivals = [position for position, own in free.items() if own == role]
        if len(rivals) > 1:
            raise DataError(
                f"{sheet.label}: each of the columns {listing(repr(names[at]) for at in rivals)} may hold "
                f"the {role}. Choose one, as in columns={{{role!r}: {names[rivals[0]]!r}}}."
            )
        if rivals:
            positions[role] = rivals[0]
    absent = [role for role in ("birth", "entry") if role not in positions]
    absent += [] if positions.keys() & {"death", "status"} else ["death"]
    if absent:
        example = ", ".join(f"{role!r}: NAME" for role in absent)
        status = " With a status at exit in place of a date of death, name 'status'." * ("death" in absent)
        raise DataError(
            f"{sheet.label}: none of the columns {listing(map(repr, filter(None, names)), 20)} is known to hold "
            f"the date of {' or '.join(absent)}. Give columns={{{example}}}.{status}"
        )
    return positions


def _warn_of_other_dates(sheet: Sheet, heading: int, names: list[str], used: list[int]) -> None:
    """With no column of exits, a life that has left would count as exposed for ever."""
    sample = list(islice(sheet.stream(), heading, heading + 1000))
    dated = []
    for position, name in enumerate(names):
        cells = [cell for row in sample if re.search(r"\d", cell := cell_at(row, position))]
        dates = [cell for cell in cells if re.match(rf"{_DATE}|\d{{4}}-", cell, re.IGNORECASE)]
        if position not in used and 2 * len(dates) > len(cells):
            dated.append(repr(name))
    if dated:
        warn(
            f"{sheet.label} has no known column of exits, so lives leave only by death. If {listing(dated)} "
            "holds dates of leaving, give columns={'exit': NAME}."
        )


def _body(sheet: Sheet, heading: int, names: list[str], used: list[int]) -> tuple[np.ndarray, IntArray]:
    width, pick = len(names), itemgetter(*used)
    cells: list[str] = []
    numbers, ragged, is_short = array("q"), [], False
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
    if is_short and sheet.ends_abruptly and any(map(str.isdigit, "".join(cells[-len(used) :]))):
        ragged.append(numbers[-1])
    if ragged:
        raise DataError(
            f"{sheet.label}: row(s) {listing(ragged)} do not have {width} cells, one for each column name. "
            "A cell may hold the separator, or the file may be cut short."
        )
    return np.array(cells, dtype=object).reshape(-1, len(used)), np.array(numbers, dtype=np.int64)
