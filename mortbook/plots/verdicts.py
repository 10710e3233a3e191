"""Verdicts on claims. Each has its own shape, so that the figures need no colour."""

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mortbook.plots.labels import add_legend
from mortbook.plots.style import BLACK, BLUE, GREY, SETTINGS, VERMILION, WIDTH, BookFigure, finished

MARKS: dict[str, dict[str, Any]] = {
    "holds": {"marker": "s", "color": BLUE, "markersize": 5.5},
    "unclear": {"marker": "o", "color": GREY, "markersize": 3, "markerfacecolor": "white"},
    "fails": {"marker": "x", "color": VERMILION, "markersize": 5.5, "markeredgewidth": 1.8},
}
SEX_OFFSETS = {"female": -0.22, "male": 0.22}  # from the middle of a row
PLAIN_DOT = {"marker": "o", "color": BLACK, "markersize": 5, "markerfacecolor": "white"}
OWN_SCALES = "Each claim has its own scale. The right of the line favours the paper."
SMALL = 9  # points
STRIPE = "#F1F1F1"


def verdict_grid(rows: pd.DataFrame, last_apart: bool = False) -> Figure:
    """Claims by populations, from a table of claims. What could not be tested is blank."""
    populations = list(rows["population"].unique())
    with mpl.rc_context(SETTINGS):
        figure, axes, heights = _rows(rows, "claim", 0.33, 1.5)
        places = rows["population"].map(populations.index)
        _mark(figure, axes, rows, places, heights)
        axes.set_xticks(range(len(populations)), map(str, populations), rotation=90, fontsize=SMALL)
        axes.xaxis.tick_top()
        axes.set(xlim=(-0.6, len(populations) - 0.4))
        if last_apart:
            axes.axvline(len(populations) - 1.5, color=BLACK, linewidth=0.8)
            axes.get_xticklabels()[-1].set_fontweight("bold")
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        axes.grid(False)
        for edge in np.flatnonzero(np.diff(rows.groupby("claim", sort=False)["paper"].first())):
            axes.axhline(edge + 0.5, color=BLACK, linewidth=0.8)
    return figure


def estimates(rows: pd.DataFrame, by: str, x: str = OWN_SCALES) -> Figure:
    """Each statistic with its interval, in a row for each ``"population"`` or each ``"claim"``.

    Claims have different units, so each is then scaled to fill the width.
    """
    values = rows[["statistic", "low", "high"]].astype(float)
    if by == "claim":
        values = values.div(values.abs().max(axis=1).groupby(rows[by]).transform("max"), axis=0)
    with mpl.rc_context(SETTINGS):
        figure, axes, heights = _rows(rows, by, 0.26, 1.3)
        colours = [MARKS.get(verdict, MARKS["unclear"])["color"] for verdict in rows["verdict"]]
        axes.hlines(heights, values["low"], values["high"], colours, linewidth=1.2)
        _mark(figure, axes, rows, values["statistic"], heights)
        axes.axvline(0, color=BLACK, linewidth=0.8, linestyle="--")
        axes.set_xlabel(textwrap.fill(x, 40 if by == "claim" else 60), fontsize=SMALL + 1)
        axes.grid(axis="y", visible=False)
        if by == "claim":
            axes.set(xlim=(-1.05, 1.05), xticks=[0])
        elif values["low"].count() > 10:
            # One wild interval must not squeeze the others.
            left = min(values["low"].quantile(0.1), values["statistic"].min(), 0)
            right = max(values["high"].quantile(0.9), values["statistic"].max(), 0)
            axes.set_xlim(left - 0.05 * (right - left), right + 0.05 * (right - left))
    return finished(figure)


def among_others(rows: pd.DataFrame, others: pd.DataFrame) -> Figure:
    """For each claim, the statistics of ``others`` as ticks, and those of ``rows`` as verdicts with intervals.

    Each claim has its own scale. What lies beyond the frame is drawn at its edge.
    """
    others = others[others["claim"].isin(rows["claim"])]
    furthest = others["statistic"].abs().groupby(others["claim"]).quantile(0.95) * 1.3

    def scaled(table: pd.DataFrame, column: str) -> pd.Series:
        return (table[column] / table["claim"].map(furthest)).clip(-1, 1)

    with mpl.rc_context(SETTINGS):
        figure, axes, heights = _rows(rows, "claim", 0.33, 1.3)
        places = {name: place for place, name in enumerate(rows["claim"].unique())}
        their_heights = others["claim"].map(places) + others["sex"].map(SEX_OFFSETS).fillna(0)
        axes.plot(scaled(others, "statistic"), their_heights, "|", color=GREY, markersize=6, alpha=0.7)
        axes.hlines(heights, scaled(rows, "low"), scaled(rows, "high"), BLACK, linewidth=1)
        _mark(figure, axes, rows, scaled(rows, "statistic"), heights, unclear=PLAIN_DOT)
        axes.axvline(0, color=BLACK, linewidth=0.8, linestyle="--")
        axes.set(xlim=(-1.05, 1.05), xticks=[0])
        axes.set_xlabel(textwrap.fill(OWN_SCALES, 40), fontsize=SMALL + 1)
        axes.grid(False)
    return figure


def _rows(rows: pd.DataFrame, by: str, inches: float, margin: float) -> tuple[Figure, Axes, pd.Series]:
    """Striped axes with a labelled row for each value of a column, and the height of each mark."""
    names = list(rows[by].unique())
    figure = BookFigure(figsize=(WIDTH, inches * len(names) + margin))
    axes = figure.subplots()
    for place in range(0, len(names), 2):
        axes.axhspan(place - 0.5, place + 0.5, color=STRIPE, linewidth=0, zorder=0)
    papers = rows.groupby(by)["paper"].first()
    labels = [f"{name}  {papers[name]}" if by == "claim" else str(name) for name in names]
    axes.set_yticks(range(len(names)), labels, fontsize=SMALL)
    axes.set_ylim(len(names) - 0.5, -0.5)
    return figure, axes, rows[by].map(names.index) + rows["sex"].map(SEX_OFFSETS).fillna(0)


def _mark(
    figure: Figure, axes: Axes, rows: pd.DataFrame, places: pd.Series, heights: pd.Series, **looks: Any
) -> None:
    legend = {}
    for verdict, look in (MARKS | looks).items():
        chosen = (rows["verdict"] == verdict).to_numpy()
        (legend[verdict],) = axes.plot(places[chosen], heights[chosen], linestyle="none", **look)
    if set(SEX_OFFSETS) <= set(rows["sex"]):
        legend["(upper mark: women)"] = Line2D([], [], linestyle="none")
    add_legend(figure, legend)
