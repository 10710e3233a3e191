"""Few ticks, at round numbers. Making and measuring them is most of the time that a figure takes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogFormatter, LogLocator, MaxNLocator, NullLocator, ScalarFormatter


class _InView(Locator):
    """Matplotlib's locators also give ticks beyond the ends of the axis."""

    def __init__(self, locator: MaxNLocator | LogLocator) -> None:
        self._locator = locator

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        locator = self._locator
        if isinstance(locator, LogLocator):
            locator = _for_decades(np.log10(high / low))
        locator.set_axis(self.axis)
        slack = 1e-9 * (high - low)
        return [tick for tick in locator() if low - slack <= tick <= high + slack]

    def nonsingular(self, low: float, high: float) -> tuple[float, float]:
        self._locator.set_axis(self.axis)
        return self._locator.nonsingular(low, high)


def round_ticks(most: int, integer: bool = False) -> Locator:
    """At most this many steps."""
    return _InView(MaxNLocator(most, integer=integer, steps=[1, 2, 2.5, 5, 10]))


def write_in_full(figure: Figure) -> None:
    """No powers of ten: money reads 2,500,000, and a rate on a log scale 0.001. Years are left alone."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        formatter, large = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max() >= 10_000
        if isinstance(formatter, LogFormatter) and axis.get_scale() == "log":
            axis.set(
                major_formatter=_decimal, major_locator=_InView(LogLocator()), minor_locator=NullLocator()
            )
        elif large and type(formatter) is ScalarFormatter:
            axis.set_major_formatter(_decimal)
            if axis is axis.axes.xaxis:
                axis.set_major_locator(round_ticks(3))  # side by side, long numbers would collide


def _for_decades(decades: float) -> MaxNLocator | LogLocator:
    multiples = (1,) if decades > 2 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
    return LogLocator(subs=multiples) if decades > 0.4 else MaxNLocator(4)


def _decimal(value: float, _: float) -> str:
    if abs(value) >= 1000:
        return f"{value:,.2f}".removesuffix(".00").replace("-", "−")
    return f"{value:.6f}".rstrip("0") if 1e-6 <= value < 1e-4 else f"{value:g}"
