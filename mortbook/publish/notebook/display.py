"""Shows outputs in a notebook, collects them for a report, or prints them in a script."""

import os
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.collections import QuadMesh

from mortbook.errors import MortalityWarning
from mortbook.files import any_code_page
from mortbook.plots.style import finished
from mortbook.publish.chapters import FIGURES_VARIABLE
from mortbook.publish.outputs import Digits, Output, as_caption, as_image, as_markdown, as_note, as_table
from mortbook.readers.result_format import FORMAT, MEDIA_TYPE, encode_table, short_name

_pages: list[dict[object, Output]] = []
_run: str | None = None  # marks each result, so that those of two runs in one notebook are never mixed


def notebook_shell() -> Any:
    """IPython, unless this is a script or the outputs are for a report."""
    return None if _pages else get_ipython()


def say(text: str) -> None:
    """Show Markdown whose numbers come from the computation. Pass any user's text through ``plain``.

    Examples:
        >>> from mortbook.publish import say
        >>> say(f"Life expectancy rose by **{7.0612:.1f} years**.")
        Life expectancy rose by **7.1 years**.
    """
    emit(as_markdown(text))


def show(figure: Any, caption: str) -> None:
    """Show a figure, or what pandas' ``plot`` returns, with a plain-text caption that is also its alt text.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.publish import show
        >>> show(mb.load_denmark("male").plot(), "Death rates of Danish men.")
        Death rates of Danish men.
    """
    emit(*as_image(figure, caption))
    emit(as_caption(caption))
    save_figure(figure, caption)


def save_figure(figure: Any, caption: str) -> None:
    """If a rerun wants its figures, write this one under its number and the start of its caption."""
    if not (folder := os.environ.get(FIGURES_VARIABLE)):
        return
    figure = finished(figure)
    for mesh in figure.findobj(QuadMesh):  # thousands of cells, each a shape, would take megabytes
        mesh.set_rasterized(True)
    number, words = len(list(Path(folder).glob("*.svg"))) + 1, short_name(" ".join(caption.split()[:6]))
    figure.savefig(Path(folder, f"{number:02}_{words or 'figure'}.svg"), dpi=300, metadata={"Date": None})


def emit(output: Output, metadata: dict[str, Any] | None = None, **place: Any) -> None:
    """An output with a ``display_id`` takes the place of the last one with that id."""
    if _pages:
        _pages[-1][place.get("display_id", object())] = output
    elif get_ipython():
        display(output, raw=True, metadata=metadata, **place)
    elif output["text/plain"]:
        with any_code_page():
            print(output["text/plain"])


@contextmanager
def collecting() -> Iterator[dict[object, Output]]:
    """Gather the outputs, in order, instead of showing them."""
    _pages.append({})
    try:
        with warnings.catch_warnings():  # which undoes warnings_as_notes
            yield _pages[-1]
    finally:
        _pages.pop()


@contextmanager
def folded(label: str) -> Iterator[None]:
    """Show the outputs as one, which opens with a click on its label."""
    from mortbook.publish.site.page import as_html, folded_under  # only JupyterLab needs Markdown rendered

    with collecting() as outputs:
        yield
    if outputs:
        emit({"text/html": folded_under(label, as_html(outputs.values(), True)), "text/plain": label})
    for output in outputs.values():
        if MEDIA_TYPE in output:
            emit(as_caption("") | {MEDIA_TYPE: output[MEDIA_TYPE]})


def tabulate(
    table: pd.DataFrame | pd.Series,
    caption: str = "",
    digits: Digits = 2,
    fold: bool = False,
    name: str | None = None,
) -> None:
    """Show a table rounded for reading, and store it in full for :func:`mortbook.results`.

    Args:
        table: The numbers.
        caption: Plain text.
        digits: Decimal places or a format such as ``".0%"``, for all columns or by column name.
        fold: Hide a long table behind its caption.
        name: Its short name among the results, which should not depend on the data.

    Examples:
        >>> import pandas as pd
        >>> from mortbook.publish import tabulate
        >>> tabulate(pd.DataFrame({"held": [0.581, 0.967]}, ["lc", "ensemble"]), "Coverage.", ".0%")
        Coverage.
                 held
        lc        58%
        ensemble  97%
    """
    output = as_table(table, caption, digits, fold)
    if _run and get_ipython():
        name = short_name(name or " ".join(caption.split()[:4])) or "table"
        output |= as_result(table={"name": name, "caption": caption, **encode_table(table)})
    emit(output | {"text/plain": caption} if get_ipython() else output)  # a notebook needs no second copy


def start_results(run: str) -> None:
    """From now on, tables are stored as results of the run with this mark."""
    global _run
    _run = run


def as_result(**parts: Any) -> Output:
    """What to add to an output, so that it carries these parts of the results."""
    return {MEDIA_TYPE: {"format": FORMAT, "run": _run, **parts}}


def record(**parts: Any) -> None:
    """Store results in the notebook, and show nothing."""
    if _run and get_ipython():
        emit(as_caption("") | as_result(**parts))


def quietly() -> AbstractContextManager[None]:
    """Hide the package's warnings, where the prose that follows says the same.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.publish import quietly
        >>> short = mb.load_denmark("male").select(ages=(0, 89))
        >>> with quietly():  # or it would warn that the ages stop early
        ...     print(f"{mb.life_expectancy(short, 65)[2012]:.0f}")
        17
    """
    return warnings.catch_warnings(action="ignore", category=MortalityWarning)


def warnings_as_notes() -> None:
    """From now on, show each of the package's warnings once, as a note in the text."""
    seen: set[str] = set()

    def note(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        if not isinstance(message, MortalityWarning):
            usual(message, category, filename, lineno)
        elif message.text not in seen:  # the same fault in another fit is no news
            seen.add(message.text)
            emit(as_note(str(message)))

    usual = warnings.showwarning
    warnings.showwarning = note  # type: ignore[assignment]
