"""Models for a mortality index: the random walk with drift, and ARIMA."""

from mortbook.timeseries.arima import Arima, fit_arima
from mortbook.timeseries.auto import auto_arima
from mortbook.timeseries.walk import drift

__all__ = ["Arima", "auto_arima", "drift", "fit_arima"]
