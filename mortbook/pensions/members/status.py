"""What the status columns of a member file say of each row."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortbook.arrays import IntArray, Mask
from mortbook.errors import DataError, listing, option
from mortbook.pensions.members.classes import CLASSES, class_named, stated_classes, status_key
from mortbook.pensions.members.columns import Columns
from mortbook.readers.reading.table import each
from mortbook.readers.reading.words import plain_words

# Where two columns speak, the later of these wins. A status that is "open" is not understood.
STATES = ("in force", "pensioner", "active", "deferred", "dependant", "ended", "open", "left", "died")

_YES = {"1", "1 0", "y", "yes", "true", "t", "ja", "oui", "si"}
_NO = {"0", "0 0", "n", "no", "false", "f", "nein", "nee", "non"}


@dataclass(frozen=True, eq=False)
class Statuses:
    """Each row's place in ``STATES``, and whether the user said so."""

    codes: IntArray
    is_stated: Mask
    tells_deaths: bool

    def are(self, *states: str) -> Mask:
        return np.isin(self.codes, [STATES.index(state) for state in states])


def with_flags_as_status(table: Columns) -> Columns:
    """The columns, with one of deaths turned into a status if it holds yes and no in place of dates."""
    words = {plain_words(label) for label in pd.unique(table.texts.get("death", np.array([])))[:20]} - {
        "",
        "na",
    }
    if not words - {"0"} or not words <= _YES | _NO:
        return table
    texts = table.texts | {
        "status 1": each(lambda text: "dead" if plain_words(text) in _YES else "alive", table.texts["death"])
    }
    del texts["death"]
    return replace(table, texts=texts, names=table.names | {"status 1": table.names["death"]})


def read_statuses(table: Columns) -> Statuses:
    stated, dead = stated_classes(table.options), table.options["dead"]
    if stated and not table.keys("status"):
        raise DataError(
            f"{table.label} has no known column for {option('status' if dead is None else 'dead')}. "
            f"Name it with {option('columns', {'status': 'NAME'})}."
        )
    codes, is_stated = (
        np.zeros(len(table.row_numbers), dtype=np.int64),
        np.zeros(len(table.row_numbers), bool),
    )
    for key in table.keys("status"):
        rows, labels = pd.factorize(table.texts[key])
        found = [stated.get(status_key(label)) or _usual(label, dead is None) for label in labels]
        found = [
            _in_context(plain_words(label), state, found) if status_key(label) not in stated else state
            for label, state in zip(labels, found, strict=True)
        ]
        codes = np.maximum(codes, np.array([STATES.index(state) for state in found])[rows])
        is_stated |= np.array([status_key(label) in stated for label in labels])[rows]
        known = (
            f"{_quoted(label, np.sum(rows == at))} is {found[at]}"
            for at, label in enumerate(labels[:12])
            if found[at] != "open"
        )
        table.notes.append(f"Under {table.names[key]!r}, {listing(known, 12) or 'no status is known'}.")
    statuses = Statuses(codes, is_stated, "death" in table.texts or "death_age" in table.texts)
    if statuses.are("died").any():
        return replace(statuses, tells_deaths=True)
    if dead is not None:
        raise DataError(f"{table.label}: no row has the status that {option('dead')} names. {ask(table)}")
    return statuses


def ask(table: Columns, rows: Mask | None = None) -> str:
    """The statuses of some rows with their counts, and how to say what they mean. It never guesses."""
    stated, parts = stated_classes(table.options), []
    example: dict[str, str] = {}
    for key in table.keys("status"):
        counts = pd.Series(table.texts[key] if rows is None else table.texts[key][rows]).value_counts()
        if rows is not None:
            counts = counts[
                [
                    status_key(one) not in stated and class_named(one) in (None, "ended")
                    for one in counts.index
                ]
            ]
        shown = (f"{_quoted(label, count)} ({count:,})" for label, count in counts.items())
        if len(counts):
            parts.append(f"{listing(shown, 12)} under {table.names[key]!r}")
        example |= {label: "CLASS" for label, count in counts[:6].items() if len(label) <= 3 or count >= 3}
    return (
        f"There are {', and '.join(parts)}. Say what each means, with "
        f"{option('status', example or {'STATUS': 'CLASS'})}. "
        f"The classes are {', '.join(CLASSES)}."
    )


def _usual(label: str, may_mean_death: bool) -> str:
    state = class_named(label) if label else "in force"
    return "open" if state is None or (state == "died" and not may_mean_death) else state


def _in_context(word: str, state: str, states: list[str]) -> str:
    """A status's class, given the others in its column: 'active' is in service to a scheme, in force to an insurer."""
    if word == "active":
        return state if {"pensioner", "deferred"} & {*states} else "in force"
    if word in ("in force", "inforce") and {"deferred", "active"} & {*states}:
        return "pensioner"
    return "open" if not word and "pensioner" in states else state  # beside pensioners, a blank is a gap


def _quoted(label: str, count: int) -> str:
    """A status as a message may show it. A long text that few rows share may be a name, and is withheld."""
    is_code = len(label) <= 3 or count >= 3 or (class_named(label) and len(label.split()) == 1)
    return (repr(label) if label else "a blank") if is_code else "a rare label"
