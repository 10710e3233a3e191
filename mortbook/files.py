"""Writes a file whole or not at all, and prints whatever the code page."""

import codecs
import io
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from mortbook.errors import DataError

IF_LOCKED = "If it is open in Excel or another program, close it and try again."
_NEAREST = str.maketrans({"–": "-", "−": "-", "×": "x", "≥": ">=", "≤": "<=", "∞": "inf"})


@contextmanager
def atomically(target: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces ``target`` only if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{os.getpid()}.partial{target.suffix}")
    try:
        yield partial
        try:
            partial.replace(target)
        except PermissionError:  # Windows will not replace a file that is open
            raise DataError(f"Cannot replace {target}. {IF_LOCKED}") from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def any_code_page() -> Iterator[None]:
    """Print the nearest ASCII for a character that the output's code page lacks, in place of failing."""
    codecs.register_error("mortbook.nearest", _nearest)
    with ExitStack() as afterwards:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
                afterwards.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="mortbook.nearest")
        yield


def _nearest(error: Any) -> tuple[str, int]:
    letters = unicodedata.normalize("NFKD", error.object[error.start].translate(_NEAREST))
    return letters.encode("ascii", "ignore").decode() or "?", error.start + 1
