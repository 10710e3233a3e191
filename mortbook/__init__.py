"""Stochastic mortality models, life tables and backtests: the package behind the book.

Read data, fit a model, and turn its forecast into life expectancy or the value of a pension:

>>> import mortbook as mb
>>> data = mb.load_denmark("female")
>>> forecast = mb.model("ensemble").fit(data).forecast(horizon=20)
>>> round(mb.life_expectancy(forecast, age=65).loc[2030])
23

``mb.read`` takes a table of your own, ``mb.model`` lists the models, and ``mb.backtest`` tests them on the past.
"""

from importlib import import_module
from types import ModuleType

from mortbook import aliases as _aliases
from mortbook import evaluation, life
from mortbook.data import MortalityData, load_denmark, read, read_hmd, read_policies
from mortbook.errors import DataError, MortalityWarning
from mortbook.evaluation import Forecaster, backtest, rank_models, score
from mortbook.life import annuity, life_expectancy, life_table
from mortbook.models import AgePeriodCohort, Ensemble, KeyAge, LeeCarter, QuantileLeeCarter, model
from mortbook.papers import claims
from mortbook.pensions.experience import actual_to_expected
from mortbook.pensions.valuation import Valuation, value
from mortbook.readers.results import results
from mortbook.timeseries import auto_arima
from mortbook.version import __version__ as __version__

__all__ = [
    "AgePeriodCohort",
    "DataError",
    "Ensemble",
    "Forecaster",
    "KeyAge",
    "LeeCarter",
    "MortalityData",
    "MortalityWarning",
    "QuantileLeeCarter",
    "Valuation",
    "actual_to_expected",
    "annuity",
    "auto_arima",
    "backtest",
    "claims",
    "evaluation",
    "life",
    "life_expectancy",
    "life_table",
    "load_denmark",
    "model",
    "rank_models",
    "read",
    "read_hmd",
    "read_policies",
    "results",
    "score",
    "value",
]

_aliases.install()


def __dir__() -> list[str]:
    """What an editor offers after ``mb.``: the public names, without this file's own imports."""
    return [*__all__, "__version__", "models", "plots", "timeseries"]


def __getattr__(name: str) -> ModuleType:
    """``mortbook.plots`` loads on first use, because Matplotlib is slow to import."""
    if name == "plots":
        return import_module("mortbook.plots")
    raise AttributeError(f"module 'mortbook' has no attribute {name!r}")
