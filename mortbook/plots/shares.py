"""Counts as shares of a whole, in stacked bars."""

from collections.abc import Sequence

import matplotlib as mpl
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mortbook.plots.labels import add_legend
from mortbook.plots.style import BLACK, SETTINGS, WIDTH, BookFigure

ROOM_FOR_A_COUNT = 0.06


def shares(counts: pd.DataFrame, colours: Sequence[str], x: str) -> Figure:
    """A bar for each row, divided among the columns, with the counts written on it."""
    parts = counts.div(counts.sum(axis=1), axis=0)
    starts = parts.cumsum(axis=1) - parts
    with mpl.rc_context(SETTINGS):
        figure = BookFigure(figsize=(WIDTH, 0.42 * len(counts) + 1.2))
        axes, marks = figure.subplots(), {}
        for column, colour in zip(counts, colours, strict=True):
            marks[column] = axes.barh(parts.index, parts[column], left=starts[column], color=colour)
            texts = counts[column].map("{:,}".format).where(parts[column] > ROOM_FOR_A_COUNT, "")
            ink = BLACK if sum(to_rgb(colour)) > 1.4 else "white"
            axes.bar_label(marks[column], texts, label_type="center", color=ink)
        axes.set(xlabel=x, xlim=(0, 1), ylim=(len(counts) - 0.4, -0.6))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(False)
        add_legend(figure, marks)
    return figure
