"""Figures, in one style. Each function returns a Matplotlib figure."""

from mortbook.plots.figures import (
    fitted_rates,
    forecast_fan,
    indicator_fan,
    lines,
    parameters,
    residuals,
    wins,
)
from mortbook.plots.layout import Panel, draw

__all__ = [
    "Panel",
    "draw",
    "fitted_rates",
    "forecast_fan",
    "indicator_fan",
    "lines",
    "parameters",
    "residuals",
    "wins",
]
