"""Labelled tables in, a grid of panels out. Every figure of the book is drawn this way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortbook.plots.labels import add_legend, label_ends
from mortbook.plots.style import BLACK, SETTINGS, WIDTH, BookFigure, assign_looks, finished
from mortbook.plots.ticks import round_ticks

MOST_COLUMNS = 2  # more cannot be read on a phone
Columns: TypeAlias = Mapping[Any, pd.Series] | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Panel:
    """One set of axes. Series are drawn against their index, whose name labels the horizontal axis.

    Args:
        title: Above the panel.
        y: The label of the vertical axis, or of a surface's colour bar.
        lines: Series by label.
        dots: Likewise.
        bars: Likewise, grouped by the index.
        bands: A lower and an upper series by label. A band takes the colour of the line with its label.
        surface: Ages by years, as colours.
        x: The label of the horizontal axis, if not the index's name.
        log: Use a logarithmic vertical axis.
        level: Draw a dashed horizontal line here; on a surface, centre the colours here.
        marks: Draw dotted vertical lines here.
    """

    title: str = ""
    y: str = ""
    lines: Columns = field(default_factory=dict)
    dots: Columns = field(default_factory=dict)
    bars: Columns = field(default_factory=dict)
    bands: Mapping[Any, tuple[pd.Series, pd.Series]] = field(default_factory=dict)
    surface: pd.DataFrame | None = None
    x: str | None = None
    log: bool = False
    level: float | None = None
    marks: Sequence[float] = ()


def draw(
    panels: Panel | Sequence[Panel],
    columns: int | None = None,
    *,
    share_y: bool = False,
    height: float | None = None,
) -> Figure:
    """Lay panels out in one or two columns. ``height`` is in inches per row.

    With ``share_y``, surfaces share their colours too. In one column, lines are labelled at their ends.
    Whatever is left shares one legend.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.plots import Panel, draw
        >>> both = mb.load_denmark("both")
        >>> panels = [Panel(sex, "Rate", {"2012": one.rates[2012]}, log=True) for sex, one in both.items()]
        >>> draw(panels, share_y=True).savefig("rates.png")
    """
    panels = [panels] if isinstance(panels, Panel) else list(panels)
    columns = min(columns or MOST_COLUMNS, MOST_COLUMNS, len(panels))
    rows = -(-len(panels) // columns)
    marked = (getattr(panel, kind) for kind in ("lines", "bars", "dots", "bands") for panel in panels)
    labels = list(dict.fromkeys(str(label) for series in marked for label in series))
    looks = assign_looks(labels)
    with mpl.rc_context(SETTINGS):
        row_height = height or (3.4 if len(panels) == 1 else 2.7 if rows < 3 else 2.2)
        figure = BookFigure(figsize=(WIDTH, rows * row_height + 0.4), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False, sharey=share_y)
        for axes, panel in zip(grid.flat, panels, strict=False):
            _draw_panel(axes, panel, looks)
            if share_y and axes not in grid[:, 0]:
                axes.set_ylabel("")
        surfaces = {
            axes: panel for axes, panel in zip(grid.flat, panels, strict=False) if panel.surface is not None
        }
        for alike in [surfaces] if share_y and surfaces else [dict([one]) for one in surfaces.items()]:
            _draw_surfaces(figure, alike)
        legend: dict[str, Any] = {}
        for axes in grid.flat[: len(panels) if len(looks) > 1 else 0]:
            marks = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
            legend |= label_ends(axes, marks) if columns == 1 else marks
        if grid.size > len(panels):  # the last panel has a row to itself
            if panels[-1].surface is None:
                grid[-1, 0].set_subplotspec(grid[-1, 1].get_gridspec()[-1, :])
            grid[-1, 1].remove()
        add_legend(figure, {label: legend[label] for label in labels if label in legend})
    return finished(figure)


def _draw_panel(axes: Axes, panel: Panel, looks: dict[str, tuple[str, str]]) -> None:
    index = pd.Index([])
    for label, (lower, upper) in panel.bands.items():
        index = lower.index
        named: dict[str, Any] = {} if label in panel.lines else {"label": str(label)}
        axes.fill_between(index, lower, upper, color=looks[str(label)][0], alpha=0.22, linewidth=0, **named)
    for label, series in panel.dots.items():
        index = series.index
        size = 3.5 if len(series) < 45 else 2.2
        axes.plot(
            index,
            series,
            "o",
            color=looks[str(label)][0],
            markersize=size,
            markeredgewidth=0,
            alpha=0.8,
            label=str(label),
        )
    for label, series in panel.lines.items():
        index, (colour, dash) = series.index, looks[str(label)]
        axes.plot(index, series, color=colour, linestyle=dash, label=str(label))
    whole = bool(len(index)) and pd.api.types.is_integer_dtype(index)
    if whole or pd.api.types.is_float_dtype(index):
        axes.xaxis.set_major_locator(round_ticks(5 if whole else 6, whole))
    if not (bars := pd.DataFrame(panel.bars)).empty:
        index = bars.index
        _draw_bars(axes, bars, looks)
    x, y = index.name, panel.y
    if panel.surface is not None:
        x, y = panel.surface.columns.name, _sentence(panel.surface.index.name)
    axes.set(title=panel.title, xlabel=_sentence(x if panel.x is None else panel.x), ylabel=y)
    if panel.level is not None and panel.surface is None:
        axes.axhline(panel.level, color=BLACK, linewidth=0.8, linestyle="--")
    for mark in panel.marks:
        axes.axvline(mark, color=BLACK, linewidth=0.8, linestyle=":")
    if panel.log:
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.yaxis.set_major_locator(round_ticks(6))


def _draw_bars(axes: Axes, bars: pd.DataFrame, looks: dict[str, tuple[str, str]]) -> None:
    numeric = pd.api.types.is_numeric_dtype(bars.index) and len(bars) > 1
    places = bars.index.to_numpy(dtype=float) if numeric else np.arange(len(bars))
    width = 0.85 * (np.diff(places).min() if numeric else 1) / bars.shape[1]
    for number, (label, series) in enumerate(bars.items()):
        offset = (number - (bars.shape[1] - 1) / 2) * width
        axes.bar(places + offset, series, width, color=looks[str(label)][0], label=str(label))
    if not numeric:
        names = list(map(str, bars.index))
        slanted = sum(map(len, names)) > 48 / axes.get_gridspec().ncols  # type: ignore[union-attr]
        axes.set_xticks(places, names, rotation=40 * slanted, ha="right" if slanted else "center")
    axes.grid(axis="x", visible=False)


def _draw_surfaces(figure: Figure, panels: Mapping[Any, Any]) -> None:
    """On one scale of colours."""
    first = next(iter(panels.values()))
    values = np.concatenate([np.ravel(panel.surface) for panel in panels.values()]).astype(float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": values.min(), "vmax": values.max()}
    if first.level is not None:
        reach = float(np.percentile(np.abs(values - first.level), 99)) or 1.0
        colours = {"cmap": "RdBu_r", "vmin": first.level - reach, "vmax": first.level + reach}
    for axes, panel in panels.items():
        table = panel.surface
        mesh = axes.pcolormesh(table.columns, table.index, table, shading="nearest", **colours)
        axes.xaxis.set_major_locator(round_ticks(6 // axes.get_gridspec().ncols, integer=True))
        axes.grid(False)
    figure.colorbar(mesh, ax=list(panels), label=first.y, ticks=round_ticks(6))


def _sentence(name: object) -> str:
    text = str(name or "")
    return text[:1].upper() + text[1:]
