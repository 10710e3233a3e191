"""Few ticks, at round numbers. Making and measuring them is most of the time that a figure takes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator, ScalarFormatter


class _InView(Locator):
    """Matplotlib's locators also give ticks beyond the ends of the axis."""

    def __init__(self, locator: MaxNLocator | LogLocator) -> None:
        self._locator = locator

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        self._locator.set_axis(self.axis)
        low, high = sorted(self.axis.get_view_interval())
        slack = 1e-9 * (high - low)
        return [tick for tick in self._locator() if low - slack <= tick <= high + slack]

    def nonsingular(self, low: float, high: float) -> tuple[float, float]:
        self._locator.set_axis(self.axis)
        return self._locator.nonsingular(low, high)


def round_ticks(most: int, integer: bool = False) -> Locator:
    """At most this many steps."""
    return _InView(MaxNLocator(most, integer=integer, steps=[1, 2, 2.5, 5, 10]))


def use_log_scale(axes: Axes) -> None:
    def choose_ticks(axes: Axes) -> None:
        decades = float(np.ptp(np.log10(axes.get_ylim())))
        multiples = (1,) if decades > 2 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
        axes.yaxis.set_major_locator(_InView(LogLocator(subs=multiples) if decades > 0.4 else MaxNLocator(4)))

    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_formatter(FuncFormatter(_decimal))
    axes.yaxis.set_minor_locator(NullLocator())
    choose_ticks(axes)
    axes.callbacks.connect("ylim_changed", choose_ticks)


def group_thousands(figure: Figure) -> None:
    """Money and counts read as 2,500,000. Years are too small to be touched."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        large = np.abs(axis.get_view_interval()).max() >= 10_000
        if large and type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter(FuncFormatter(_decimal))
            if axis is axis.axes.xaxis:
                axis.set_major_locator(round_ticks(3))  # side by side, long numbers would collide


def _decimal(value: float, _: int) -> str:
    if abs(value) >= 1000:
        return f"{value:,.2f}".removesuffix(".00").replace("-", "−")
    return f"{value:.6f}".rstrip("0") if 1e-6 <= value < 1e-4 else f"{value:g}"
