"""Estimates with their intervals, one to a row."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mortbook.plots.style import BLACK, BLUE, SETTINGS, WIDTH, BookFigure, assign_looks, finished


def intervals(
    centre: pd.Series, lower: pd.Series, upper: pd.Series, x: str, level: float | None = None
) -> Figure:
    """A dot and a bar for each row, along an axis labelled ``x``, with a dashed line at ``level``.

    Rows are named by the index. Where it has several levels, the first sets the colour.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> ratio = pd.Series({"Men": 0.85, "Women": 0.95})
        >>> mb.plots.intervals(ratio, ratio - 0.1, ratio + 0.1, "Actual over expected", 1).savefig("ratios.png")
    """
    names = [key if isinstance(key, tuple) else (key,) for key in centre.index]
    looks = assign_looks(list(dict.fromkeys(str(name[0]) for name in names)))
    colours = [looks[str(name[0])][0] if len(name) > 1 else BLUE for name in names]
    rows = np.arange(len(names))
    with mpl.rc_context(SETTINGS):
        figure = BookFigure(figsize=(WIDTH, min(0.26 * len(rows) + 1, 14)))
        axes = figure.subplots()
        axes.hlines(rows, lower, upper, colours, linewidth=2)
        axes.scatter(centre, rows, c=colours, zorder=3)
        if level is not None:
            axes.axvline(level, color=BLACK, linewidth=0.8, linestyle="--")
        axes.set_yticks(rows, [", ".join(map(str, name)) for name in names])
        # A row with almost no data must not squeeze the others.
        right = min(axes.get_xlim()[1], max(3 * upper.median(), 1.1 * centre.max()))
        axes.set(
            xlabel=x, ylim=(len(rows) - 0.5, -0.5), xlim=(max(axes.get_xlim()[0], 0), max(right, level or 0))
        )
        axes.grid(axis="y", visible=False)
    return finished(figure)
