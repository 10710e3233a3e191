"""A figure that the reader can move, with no kernel and no network."""

import html
import json
from base64 import b64encode
from collections.abc import Callable, Iterable
from pathlib import Path
from string import Template
from typing import Any

from mortbook.errors import DataError, check_choice, check_count
from mortbook.plots.frames import hold_still
from mortbook.plots.style import SHOWN_WIDTH, as_png, finished
from mortbook.publish.notebook.display import emit, save_figure
from mortbook.publish.outputs import as_caption


def slider(
    draw: Callable[[Any], Any],
    values: Iterable[Any],
    label: str,
    caption: str = "",
    start: Any = None,
    style: str = "",
    stops: int | None = None,
) -> None:
    """Show a figure with a slider. Every frame is drawn now, on the same axes; about ten are enough.

    Args:
        draw: From a value to a new figure, or to what pandas' ``plot`` returns.
        values: What the slider chooses among, in order.
        label: What the values are, in plain text.
        caption: Plain text, which is also the alt text.
        start: The value shown first, and the only one where scripts do not run. By default the first.
        style: A format for the values, such as ``".0%"``.
        stops: Keep at most this many of the values, evenly spaced from the first to the last, and ``start``.

    Example:
        >>> import mortbook as mb
        >>> from mortbook.publish import slider
        >>> rates = mb.load_denmark("male").rates
        >>> slider(lambda year: rates[year].plot(logy=True), [1980, 1990, 2000], "Year", "Death rates.")
        Death rates. Year: 1980
    """
    values = list(values)
    if not values:
        raise DataError("A slider needs at least one value.")
    start = values[0] if start is None else start
    check_choice("start", start, values)
    if stops is not None:
        check_count("stops", stops, minimum=2)
        kept = {round(step * (len(values) - 1) / (stops - 1)) for step in range(stops)}
        values = [value for place, value in enumerate(values) if place in kept or value == start]
    figures = [finished(draw(value)) for value in values]
    if len(set(figures)) < len(figures):
        raise DataError("draw must return a new figure for each value.")
    hold_still(figures)
    pictures = [b64encode(as_png(figure)).decode() for figure in figures]
    texts = [format(value, style or ("g" if isinstance(value, float) else "")) for value in values]
    shown, prefix = values.index(start), f"{caption} {label}: ".lstrip()
    # The other frames live in the script, so whatever strips the script leaves one picture and no control.
    markup = Template(Path(__file__).with_suffix(".html").read_text("utf-8")).substitute(
        {
            "label": html.escape(label),
            "text": html.escape(texts[shown]),
            "alt": html.escape(prefix + texts[shown]),
        },
        width=SHOWN_WIDTH,
        picture=pictures[shown],
        frames=json.dumps([pictures, texts, shown, label, prefix]).replace("<", r"\u003c"),
    )
    emit({"text/html": markup, "image/png": pictures[shown], "text/plain": prefix + texts[shown]})
    emit(as_caption(caption))
    save_figure(figures[shown], caption or label)
