"""Stochastic mortality models, life tables and backtests: the package behind the book."""

from mortbook import evaluation, life
from mortbook.evaluation import Forecaster, backtest, rank_models, score
from mortbook.data import MortalityData, load_denmark, read, read_hmd
from mortbook.errors import DataError, MortalityWarning
from mortbook.life import annuity, life_expectancy, life_table
from mortbook.models import AgePeriodCohort, KeyAge, LeeCarter, QuantileLeeCarter, model
from mortbook.timeseries import auto_arima

__all__ = [
    "read",
    "evaluation",
    "Forecaster",
    "backtest",
    "rank_models",
    "score",
    "AgePeriodCohort",
    "KeyAge",
    "LeeCarter",
    "QuantileLeeCarter",
    "model",
    "auto_arima",
    "life",
    "annuity",
    "life_expectancy",
    "life_table",
    "DataError",
    "MortalityData",
    "MortalityWarning",
    "load_denmark",
    "read_hmd",
]
