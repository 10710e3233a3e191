"""Prose, tables and figures as outputs that read the same in JupyterLab, in the book and in a report."""

import html
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mortbook.plots.style import SHOWN_WIDTH, as_png

Output = dict[str, Any]
Digits = int | str | Mapping[Any, int | str]
NOTHING = "<span></span>"  # an output must hold something, or JupyterLab and Sphinx complain


def plain(text: object) -> str:
    """Make text safe to put in Markdown, where it shows just as it is.

    Examples:
        >>> from mortbook.publish import plain
        >>> plain("*not bold*")
        '&#42;not bold&#42;'
    """
    return re.sub(r"[^\w ,.–-]|_", lambda match: f"&#{ord(match[0])};", str(text))


def join(items: Iterable[object], empty: str = "none") -> str:
    """A list in words, "a, b and c", safe for Markdown.

    Examples:
        >>> from mortbook.publish import join
        >>> join(["Sweden", "Norway", "Finland"])
        'Sweden, Norway and Finland'
    """
    texts = [plain(item) for item in items]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]])) or empty


def spread(values: Iterable[float], style: str) -> str:
    """The range of some numbers in words: "1 to 3", or just "2" if they all read the same.

    Examples:
        >>> from mortbook.publish import spread
        >>> spread([0.94, 0.871, 0.96], ".0%")
        '87% to 96%'
    """
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, style) for value in (ordered[0], ordered[-1])))


def as_markdown(text: str) -> Output:
    # Lines lose their indentation, and a hyphen that starts a number becomes a minus sign.
    text = re.sub(r"(?<=[\s(])-(?=\d)", "−", re.sub(r"(?m)^ +", "", text.strip()))
    return {"text/markdown": text, "text/plain": text}


def as_image(figure: Any, caption: str) -> tuple[Output, dict[str, Any]]:
    image = {"image/png": as_png(figure), "text/plain": caption}
    return image, {"image/png": {"alt": caption, "width": SHOWN_WIDTH}}


def as_caption(text: str) -> Output:
    """It has no plain text, because that of its figure is the caption."""
    return {"text/html": _caption(text) or NOTHING, "text/plain": ""}


def as_note(text: str) -> Output:
    markup = f'<p class="aside mathjax_ignore"><em>Note.</em> {html.escape(text)}</p>'
    return {"text/html": markup, "text/plain": text}


def as_table(table: pd.DataFrame | pd.Series, caption: str, digits: Digits = 2, fold: bool = False) -> Output:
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
    with pd.option_context("display.max_colwidth", None):
        body = cells.to_html(border=0, index_names=False, classes="tex2jax_ignore mathjax_ignore")
    body = re.sub(r">\n *<", "><", body)  # papermill saves a notebook line by line, after every cell
    body = f'<div class="scrolls" tabindex="0">{body}</div>'
    folded = f"<details><summary>{html.escape(caption)}</summary>{body}</details>"
    return {
        "text/html": folded if fold else _caption(caption) + body,
        "text/plain": f"{caption}\n{cells.to_string()}",
    }


def _caption(text: str) -> str:
    return f'<p class="caption-text mathjax_ignore"><em>{html.escape(text)}</em></p>' if text else ""


def _cell(value: object, style: str) -> str:
    if isinstance(value, float):
        no_minus_zero = re.sub(r"^\+?", r"\g<0>z", style)
        return "–" if pd.isna(value) else format(value, no_minus_zero).replace("-", "−").replace("inf", "∞")
    return str(value)
