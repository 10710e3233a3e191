"""Leaves out the sections and the models that a reader's data cannot support, and says why."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

from mortbook.errors import DataError
from mortbook.evaluation.engine import Forecaster
from mortbook.models.catalogue import model as named_model
from mortbook.publish.chapters import SKIPPED_KEY
from mortbook.publish.notebook.display import emit, quietly, say
from mortbook.publish.outputs import as_note, join, plain
from mortbook.publish.parameters import sets_parameters
from mortbook.tables.mortality import MortalityData

Value = TypeVar("Value")
_BOUNDARY = re.compile(r"\.needs\(|\.resume\(")
_TRIAL_YEARS = 20


class Sections:
    """Which cells to skip. A kernel sees only the cell in hand, which it knows by its text and its id.

    Args:
        cells: The chapter as the book has it, if the notebook is known to be of this edition.
    """

    def __init__(self, cells: Sequence[Mapping[str, Any]] = ()) -> None:
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        code = [cell for cell in code if "parameters" not in cell["metadata"].get("tags", [])]
        self._book = [_Cell("".join(cell["source"]).strip(), cell.get("id")) for cell in code]
        self._in_hand = _Cell("", None)
        self._ran: list[_Cell] = []
        self._skipped: dict[str, _Skipped] = {}  # by the text of the cell that starts the section
        self._open: _Skipped | None = None

    def needs(self, met: bool, what: str) -> None:
        self.resume()
        self._skipped.pop(self._in_hand.code, None)
        if met:
            return
        say(f"> **Skipped.** This part needs {what}, which this run lacks, so its code is not run.")
        # Several sections may start with the same words, and then they need the same.
        starts = [place + 1 for place, cell in enumerate(self._book) if cell.code == self._in_hand.code]
        cells = [cell for start in starts for cell in takewhile(_goes_on, self._book[start:])]
        self._open = self._skipped[self._in_hand.code] = _Skipped(what, cells, bool(starts))

    def resume(self) -> None:
        self._open = None

    def is_chapters_own(self, code: str) -> bool:
        return any(cell.code == code.strip() for cell in self._book)

    def skips(self, code: str, cell_id: str | None, by_hand: bool) -> bool:
        """Whether the cell that is about to run belongs to a skipped section. If so, it says so."""
        cell = self._in_hand = _Cell(code.strip(), cell_id)
        if not cell.code or _BOUNDARY.search(code) or sets_parameters(code):
            return False
        if not (section := self._section_of(cell, by_hand)):
            self._ran.append(cell)
            return False
        section.cells.append(cell)
        text = f"This cell was not run: its part of the chapter needs {section.what}."
        if not (section.is_in_book and cell.is_among(self._book)):
            text += " If it is no part of that, add a last line run.resume() to it."
        emit(as_note(text), {SKIPPED_KEY: True})
        return True

    def _section_of(self, cell: "_Cell", by_hand: bool) -> "_Skipped | None":
        if section := next((one for one in self._skipped.values() if cell.is_among(one.cells)), None):
            return section
        if not self._open or cell.is_among(self._ran):
            return None
        # papermill goes in order, so a cell that the book does not have is an edited one of this section.
        is_elsewhere = self._open.is_in_book and (by_hand or cell.is_among(self._book))
        return None if is_elsewhere else self._open


class _Cell(NamedTuple):
    code: str
    id: str | None

    def is_among(self, cells: Iterable["_Cell"]) -> bool:
        return any(self.code == cell.code or (self.id and self.id == cell.id) for cell in cells)


class _Skipped(NamedTuple):
    what: str
    cells: list[_Cell]
    is_in_book: bool


def _goes_on(cell: _Cell) -> bool:
    return not _BOUNDARY.search(cell.code)


def usable(
    models: Mapping[str, Value], data: MortalityData | Mapping[str, MortalityData]
) -> dict[str, Value]:
    recent: Any = (
        {name: _recent(one) for name, one in data.items()} if isinstance(data, Mapping) else _recent(data)
    )
    reasons = {}
    for label, entrant in models.items():
        model: Any = entrant.model if isinstance(entrant, Forecaster) else entrant
        try:
            with quietly():
                (named_model(model) if isinstance(model, str) else model).fit(recent)
        except DataError as error:
            reasons[label] = str(error)
    if reasons:
        say(f"These data do not allow {join(reasons)}. {plain(next(iter(reasons.values())))}")
    return {label: entrant for label, entrant in models.items() if label not in reasons}


def _recent(data: MortalityData) -> MortalityData:
    return data.select(years=(int(data.years[-_TRIAL_YEARS:][0]), None))
