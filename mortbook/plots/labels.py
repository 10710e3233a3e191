"""Names what is drawn: at the end of each line where there is room, and in a legend otherwise."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mortbook.arrays import Array

LABEL_SIZE = 10.5
LABEL_CHARACTERS = 14
LEGEND_CHARACTERS = 72  # across the figure
RIGHT_EDGE = 0.85  # a line that ends further left is not labelled in the margin


def label_ends(axes: Axes, marks: dict[str, Any]) -> dict[str, Any]:
    """Label the lines and bands that reach the right-hand edge. Returns the marks that are left."""
    axes.autoscale_view()
    to_fraction = axes.transScale + axes.transLimits
    ends = {label: to_fraction.transform(_end(mark)) for label, mark in marks.items()}
    heights = {label: y for label, (x, y) in ends.items() if x > RIGHT_EDGE and np.isfinite(y)}
    texts = {
        label: textwrap.fill(label, LABEL_CHARACTERS) for label in sorted(heights, key=heights.__getitem__)
    }
    points = 72 * 0.8 * axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    sizes = np.array([text.count("\n") + 1.15 for text in texts.values()]) * LABEL_SIZE / points
    if not texts or sizes.sum() > 1.1:
        return marks
    written = []
    for label, text in texts.items():
        mark = marks[label]
        colour = mark.get_color() if isinstance(mark, Line2D) else mark.get_facecolor()[0]
        ink = 0.8 * np.array(to_rgb(colour))  # darker, for pale colours make faint type
        written.append(
            axes.text(1.01, 0, text, transform=axes.transAxes, c=ink, size=LABEL_SIZE, va="center")
        )

    def place(_: Axes) -> None:
        wanted = to_fraction.transform([_end(marks[label]) for label in texts])[:, 1]
        for text, height in zip(written, _spread(wanted, sizes), strict=True):
            text.set_y(height)

    place(axes)
    axes.callbacks.connect("ylim_changed", place)
    return {label: mark for label, mark in marks.items() if label not in texts}


def add_legend(figure: Figure, marks: dict[str, Any]) -> None:
    """Below the panels, in rows of even length."""
    if not marks:
        return
    rows = math.ceil(len(marks) / max(1, LEGEND_CHARACTERS // (max(map(len, marks)) + 6)))
    columns = math.ceil(len(marks) / rows)
    labels = [
        label for first in range(columns) for label in list(marks)[first::columns]
    ]  # it fills columns first
    style: dict[str, Any] = {"fontsize": LABEL_SIZE, "markerscale": 1.8, "columnspacing": 1.2}
    figure.legend(
        [marks[label] for label in labels], labels, loc="outside lower center", ncols=columns, **style
    )


def legend_only(figure: Figure) -> None:
    """Name everything in one legend, in place of the labels at the ends of lines."""
    marks: dict[str, Any] = {}
    for axes in figure.axes:
        marks |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        names = {textwrap.fill(label, LABEL_CHARACTERS) for label in marks}
        for text in [text for text in axes.texts if text.get_text() in names]:
            text.remove()
    figure.legends.clear()
    add_legend(figure, marks)


def _end(mark: Any) -> Array:
    """The last point of a line, or of a band's upper edge. Bars and dots have none."""
    points = np.empty((0, 2))
    if isinstance(mark, Line2D) and mark.get_linestyle() != "None":
        points = np.asarray(mark.get_xydata())
    elif isinstance(mark, PolyCollection) and mark.get_paths():
        points = np.asarray(mark.get_paths()[-1].vertices)
    points = points[np.isfinite(points).all(axis=1)]
    return points[np.lexsort(points.T[::-1])[-1]] if len(points) else np.full(2, np.nan)


def _spread(wanted: Array, sizes: Array) -> Array:
    """Centres for labels of these sizes, in rising order, near where they are wanted but not overlapping."""
    stacked = np.cumsum(sizes) - sizes / 2
    pushed_up = np.maximum.accumulate(wanted - stacked)
    pushed_down = np.minimum.accumulate((wanted - stacked)[::-1])[::-1]
    return stacked + np.clip((pushed_up + pushed_down) / 2, 0, 1 - sizes.sum())
