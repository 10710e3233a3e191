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
from mortbook.plots.ranges import intervals
from mortbook.plots.skill import percentile_shares, scores_by_horizon

__all__ = [
    "Panel",
    "draw",
    "fitted_rates",
    "forecast_fan",
    "indicator_fan",
    "intervals",
    "lines",
    "parameters",
    "percentile_shares",
    "residuals",
    "scores_by_horizon",
    "wins",
]
