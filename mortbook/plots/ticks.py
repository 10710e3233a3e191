"""Few ticks, at round numbers. Making and measuring them is most of the time that a figure takes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullLocator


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
    axes.set_yscale("log", nonpositive="mask")
    decades = float(np.ptp(np.log10(axes.get_ylim())))
    multiples = (1,) if decades > 2 else (1, 2, 5) if decades > 0.8 else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(_InView(LogLocator(subs=multiples) if decades > 0.4 else MaxNLocator(4)))
    axes.yaxis.set_major_formatter(FuncFormatter(_decimal))
    axes.yaxis.set_minor_locator(NullLocator())


def _decimal(value: float, _: int) -> str:
    return f"{value:.6f}".rstrip("0") if 1e-6 <= value < 1e-4 else f"{value:g}"
