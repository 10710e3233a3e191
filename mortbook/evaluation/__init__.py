"""Backtests, measures of error, rankings and the simulation study."""

from mortbook.evaluation.engine import Forecaster, backtest
from mortbook.evaluation.measures import percentile_histogram, score, sign_test, sign_threshold
from mortbook.evaluation.ranking import Ranking, rank_models
from mortbook.evaluation.study import Study, simulation_study

__all__ = [
    "Forecaster",
    "Ranking",
    "Study",
    "backtest",
    "percentile_histogram",
    "rank_models",
    "score",
    "sign_test",
    "sign_threshold",
    "simulation_study",
]
