"""Prose, tables and figures that read the same in JupyterLab, in the book and in the report."""

import html
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display

from mortbook.errors import MortalityWarning
from mortbook.plots.style import SHOWN_WIDTH, as_png

Output = dict[str, Any]


def plain(text: object) -> str:
    """Make text safe to put in Markdown, where it shows just as it is."""
    return re.sub(r"[^\w ,.–-]|_", lambda match: f"&#{ord(match[0])};", str(text))


def join(items: Iterable[object], empty: str = "none") -> str:
    """A list in words, "a, b and c", safe for Markdown."""
    texts = [plain(item) for item in items]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]])) or empty


def spread(values: Iterable[float], style: str) -> str:
    """The range of some numbers in words: "1 to 3", or just "2" if they all read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, style) for value in (ordered[0], ordered[-1])))


def say(text: str) -> None:
    """Show Markdown whose numbers come from the computation. Pass any user's text through ``plain``."""
    emit(as_markdown(text))


def as_markdown(text: str) -> Output:
    # Lines lose their indentation, and a hyphen that starts a number becomes a minus sign.
    text = re.sub(r"(?<=[\s(])-(?=\d)", "−", re.sub(r"(?m)^ +", "", text.strip()))
    return {"text/markdown": text, "text/plain": text}


def show(figure: Any, caption: str) -> None:
    """Show a figure, or what pandas' ``plot`` returns, with a plain-text caption that is also its alt text."""
    emit(*as_image(figure, caption))
    emit(as_caption(caption))


def as_image(figure: Any, caption: str) -> tuple[Output, dict[str, Any]]:
    image = {"image/png": as_png(figure), "text/plain": "Figure"}
    return image, {"image/png": {"alt": caption, "width": SHOWN_WIDTH}}


def as_caption(text: str) -> Output:
    return {"text/html": _caption(text) or "<span></span>", "text/plain": text}


def emit(output: Output, metadata: dict[str, Any] | None = None, **place: Any) -> None:
    """Show an output in a notebook, or print its text in a script."""
    if get_ipython():
        display(output, raw=True, metadata=metadata, **place)
    elif output["text/plain"]:
        print(output["text/plain"])


def tabulate(
    table: pd.DataFrame | pd.Series,
    caption: str = "",
    digits: int | str | Mapping[Any, int | str] = 2,
    fold: bool = False,
) -> None:
    """Show a table rounded for reading.

    Args:
        table: The numbers.
        caption: Plain text.
        digits: Decimal places or a format such as ``".0%"``, for all columns or by column name.
        fold: Hide a long table behind its caption.
    """
    frame = (
        table.to_frame("" if table.name is None else table.name) if isinstance(table, pd.Series) else table
    )

    def formatted(column: pd.Series) -> pd.Series:
        names = column.name if isinstance(column.name, tuple) else (column.name,)
        style = (
            next((digits[name] for name in names if name in digits), 2)
            if isinstance(digits, Mapping)
            else digits
        )
        return column.astype(object).map(
            lambda value: _cell(value, f",.{style}f" if isinstance(style, int) else style)
        )

    cells = frame.apply(formatted)
    if not get_ipython():
        print(caption, cells.to_string(), sep="\n")
        return
    with pd.option_context("display.max_colwidth", None):
        body = cells.to_html(border=0, index_names=False, classes="tex2jax_ignore mathjax_ignore")
    body = f'<div class="scrolls" tabindex="0">{body}</div>'
    folded = f"<details><summary>{html.escape(caption)}</summary>{body}</details>"
    _show_html(folded if fold else _caption(caption) + body, caption)


def quietly() -> AbstractContextManager[None]:
    """Hide the package's warnings, where the prose that follows says the same."""
    return warnings.catch_warnings(action="ignore", category=MortalityWarning)


def warnings_as_notes() -> None:
    """From now on, show each of the package's warnings once, as a note in the text."""
    seen: set[str] = set()

    def note(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        cause = str(message).split(": ", 1)[-1]
        if not issubclass(category, MortalityWarning):
            usual(message, category, filename, lineno)
        elif cause not in seen:
            seen.add(cause)
            _show_html(
                f'<p class="aside mathjax_ignore"><em>Note.</em> {html.escape(str(message))}</p>',
                str(message),
            )

    usual = warnings.showwarning
    warnings.showwarning = note  # type: ignore[assignment]


def _caption(text: str) -> str:
    return f'<p class="caption-text mathjax_ignore"><em>{html.escape(text)}</em></p>' if text else ""


def _cell(value: object, style: str) -> str:
    if isinstance(value, float):
        return "–" if pd.isna(value) else format(value, "z" + style).replace("-", "−").replace("inf", "∞")
    return str(value)


def _show_html(markup: str, text: str) -> None:
    emit({"text/html": markup, "text/plain": text})
