"""Passes a chapter's results to its check, so that they are computed once."""

import os
import pickle
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

from mortbook.errors import DataError, check_choice
from mortbook.files import atomically
from mortbook.publish.chapters import CHAPTERS, RESULTS_VARIABLE
from mortbook.publish.sources import book_sources
from mortbook.readers.hmd import has_hmd


def keep(chapter: str, results: Mapping[str, object]) -> None:
    if not (folder := os.environ.get(RESULTS_VARIABLE)):
        return
    path = Path(folder, f"{chapter}.pickle")
    earlier = pickle.loads(path.read_bytes()) if path.exists() else {}
    with atomically(path) as partial:
        partial.write_bytes(pickle.dumps({**earlier, **results}))


def results_of(chapter: str) -> SimpleNamespace:
    """What a chapter passed to ``Run.keep``, on the paper's data at full size.

    Outside a build of the book, this executes the chapter first.

    Examples:
        This needs the paper's HMD files.

        >>> from mortbook.publish import results_of
        >>> kept = results_of("01_quantile_lee_carter")  # doctest: +SKIP
        >>> kept.fits  # doctest: +SKIP
    """
    from mortbook.publish.execute import execute  # slow to import, and no chapter needs it

    check_choice("The chapter", chapter, CHAPTERS)
    if absent := [code for code in CHAPTERS[chapter].populations if not has_hmd(None, code)]:
        raise DataError(f"A check needs the paper's data. Run `mortbook fetch {' '.join(absent)}`.")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(os.environ.get(RESULTS_VARIABLE) or scratch, f"{chapter}.pickle")
        if not path.exists():
            execute(book_sources() / "notebooks" / f"{chapter}.ipynb", {"size": "full"}, results=path.parent)
        return SimpleNamespace(**pickle.loads(path.read_bytes()))
