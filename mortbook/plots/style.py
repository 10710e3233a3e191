"""The one look of every figure."""

import io
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mortbook.errors import DataError
from mortbook.plots.ticks import write_in_full

# The colours of Okabe and Ito, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY, BLACK = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#777777",
    "#222222",
)
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)
DASHES = ("-", "--", ":", "-.")
# What means the same thing looks the same in every chapter.
FIXED_COLOURS = {
    "observed": BLACK,
    "male": BLUE,
    "female": VERMILION,
    "mean": PURPLE,
    "poisson": PURPLE,
    "textbook": PURPLE,
    "p-lc": PURPLE,
    "median": BLUE,
    "m-lc": BLUE,
    "10% quantile": GREEN,
    "5% quantile": GREEN,
    "90% quantile": VERMILION,
    "95% quantile": VERMILION,
    "key-age": ORANGE,
    "ensemble": GREEN,
    "80% interval": BLUE,
    "95% interval": SKY,
    "tie": GREY,
    "ideal": BLACK,
    "equality": GREY,
    "key-age (3)": ORANGE,
    "median lee-carter (1)": BLUE,
    "lee-carter (poisson)": PURPLE,
}
# Narrow, with large type, so that the labels can still be read at the width of a phone.
WIDTH = 6.4  # inches
SHOWN_WIDTH = 660  # pixels

SETTINGS: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # searching for its place is slow
    "axes.titleweight": "bold",
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 99),  # no "1e6" in a corner
    "figure.dpi": 140,
    "figure.figsize": (WIDTH, 3.6),
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.facecolor": "white",
    "font.size": 11,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    # A dollar sign in a population's name is a dollar sign.
    "text.parse_math": False,
}


class BookFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, so that nothing is left open."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(SETTINGS):  # ticks are only made when the figure is drawn
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return as_png(self)


def use_style() -> None:
    """Give the figures of pandas and pyplot the same look."""
    mpl.rcParams.update(SETTINGS)


def finished(drawing: Any) -> Figure:
    """A figure, or the figure that some axes are in, ready to be shown."""
    figure = getattr(np.ravel(drawing)[0], "figure", None)
    if not isinstance(figure, Figure):
        raise DataError(f"A Matplotlib figure or its axes are needed, not {type(drawing).__name__}.")
    if figure.canvas.manager:  # or a notebook would show it a second time
        from matplotlib import pyplot

        pyplot.close(figure)
    for axes in figure.axes:
        axes.spines[:].set_in_layout(False)  # they take no room, and are slow to measure
    write_in_full(figure)
    return figure


def as_png(drawing: Any) -> bytes:
    """The image of a figure, or of the figure that some axes are in."""
    from PIL import Image

    canvas, compact = FigureCanvasAgg(finished(drawing)), io.BytesIO()
    with mpl.rc_context(SETTINGS):
        canvas.draw()  # savefig would draw it twice
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    # A palette makes the file a third of the size, and the published edition is in version control.
    drawn.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(compact, "png")
    return compact.getvalue()


def assign_looks(labels: list[str]) -> dict[str, tuple[str, str]]:
    """A colour and a dash for each label."""
    looks = {label: (FIXED_COLOURS[label.lower()], "-") for label in labels if label.lower() in FIXED_COLOURS}
    spare = (
        look
        for dash in DASHES * 10
        for colour in COLOURS
        if (look := (colour, dash)) not in looks.values() or len(looks) > 27
    )
    for label in labels:
        if label not in looks:
            looks[label] = next(spare)
    return looks
