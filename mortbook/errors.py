"""The package's one error and one warning, how they name options, and the checks on arguments."""

import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType
from typing import Any

Spelling = Callable[[str, Any], str | None]
"""From a keyword and its value, or ``...``, to the way that the user gives them. None if there is no way."""

_spelling: ContextVar[Spelling | None] = ContextVar("spelling", default=None)


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    >>> import mortbook as mb
    >>> mb.load_denmark("male").select(years=(1900, 1950))
    Traceback (most recent call last):
    mortbook.errors.DataError: Cannot select years 1900 to 1950: Denmark has ages 0–99+ and years 1974–2012.
    """


class MortalityWarning(UserWarning):
    """A result stands, but cells were left out, a fit did not converge, or the like.

    >>> import mortbook as mb
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always", category=mb.MortalityWarning) as caught:
    ...     fit = mb.model("lc-svd").fit(mb.load_denmark("female"))
    >>> caught[0].message.kind
    'cells with no deaths'

    Attributes:
        text: What was found.
        kind: A few fixed words for the sort of fault, such as ``"repeated rows"``. Programs should test this.
        remedy: What to do about it, if anything can be done.
        about: The file, population or model that it concerns.
    """

    def __init__(self, text: object = "", kind: str = "other", remedy: str = "", about: str = "") -> None:
        self.text, self.kind, self.remedy, self.about = str(text), kind, remedy, about
        super().__init__((f"{about}: " if about else "") + f"{text} {remedy}".rstrip())


def warn(text: str | Warning, kind: str = "other", remedy: str = "", about: str = "") -> None:
    """Give a new warning, or one that was gathered, from the user's line that led to it."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in (
        "mortbook",
        "contextlib",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warning = text if isinstance(text, Warning) else MortalityWarning(text, kind, remedy, about)
    warnings.warn(warning, stacklevel=level)


@contextmanager
def gathered() -> Iterator[list[MortalityWarning]]:
    """Put each of the package's warnings in a list, once, in place of showing it."""
    found: list[MortalityWarning] = []

    def keep(warning: Any, *place: Any) -> None:
        if not isinstance(warning, MortalityWarning):
            usual(warning, *place)
        elif str(warning) not in map(str, found):
            found.append(warning)

    with warnings.catch_warnings(action="always", category=MortalityWarning):
        usual, warnings.showwarning = warnings.showwarning, keep  # type: ignore[assignment]
        yield found


def option(name: str, value: Any = ..., python: str = "") -> str:
    """An option for a message: ``period=(2009, 2012)`` in Python, and ``--period 2009-2012`` in a command.

    ``python`` stands in where Python has no such keyword, as in ``data.exclude`` for ``leave_out``.
    """
    spell = _spelling.get()
    return (spell and spell(name, value)) or python or f"{name}={'' if value is ... else repr(value)}"


def offers(name: str) -> bool:
    """Whether the user can give this option, so that a message may advise it."""
    spell = _spelling.get()
    return spell is None or spell(name, ...) is not None


@contextmanager
def spelled(spelling: Spelling | None) -> Iterator[None]:
    """Messages name options in this way. None is Python's."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def listing(items: Iterable[object], limit: int = 5) -> str:
    """The first few items for a message, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise DataError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_probability(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
