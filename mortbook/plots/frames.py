"""Several figures as the frames of one, in which nothing moves but the data."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mortbook.errors import DataError
from mortbook.plots.labels import legend_only
from mortbook.plots.style import SETTINGS, BookFigure, finished


def hold_still(figures: Sequence[Figure]) -> None:
    """Give each panel the same colours, limits and place in every figure, with room for all their data."""
    if len({(len(figure.axes), *figure.get_size_inches()) for figure in figures}) > 1:
        raise DataError("Every frame needs the same size and the same number of panels.")
    _name_alike(figures)
    panels = list(zip(*(figure.axes for figure in figures), strict=True))
    for panel in panels:
        coloured = [art for axes in panel for art in (*axes.collections, *axes.images) if art.norm.scaled()]
        for art in coloured:
            art.set_clim(_span([one.get_clim() for one in coloured]))
        filled = [axes for axes in panel if axes.has_data()] or panel
        x, y = _span([axes.get_xlim() for axes in filled]), _span([axes.get_ylim() for axes in filled])
        for axes in panel:
            axes.set(xlim=x, ylim=y)
    # Laying out is slow, and only frames with other labels can need other margins.
    unlike = {str([text.get_text() for axes in one.axes for text in axes.texts]): one for one in figures}
    with mpl.rc_context(SETTINGS):
        for figure in unlike.values():
            if engine := finished(figure).get_layout_engine():
                engine.execute(figure)
    for number, panel in enumerate(panels):
        corners = np.array([figure.axes[number].get_position(original=True) for figure in unlike.values()])
        for axes in panel:
            axes.set_position(Bbox([corners[:, 0].max(axis=0), corners[:, 1].min(axis=0)]))
    for figure in figures:
        figure.set_layout_engine("none")


def _name_alike(figures: Sequence[Figure]) -> None:
    """A line is named at its end only if it reaches the edge. If some frames' do not, all get a legend instead."""
    legends = {str([text.get_text() for legend in one.legends for text in legend.texts]) for one in figures}
    if len(legends) > 1 and all(isinstance(figure, BookFigure) for figure in figures):
        with mpl.rc_context(SETTINGS):
            for figure in figures:
                legend_only(figure)


def _span(limits: Sequence[tuple[float, float]]) -> tuple[float, float]:
    low, high = float(np.min(limits)), float(np.max(limits))
    return (low, high) if limits[0][0] <= limits[0][1] else (high, low)
