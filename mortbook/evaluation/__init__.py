"""Backtests, measures of error, rankings and the simulation study."""

from mortbook.evaluation.engine import backtest
from mortbook.evaluation.measures import percentile_histogram, score, sign_test, sign_threshold
from mortbook.evaluation.ranking import Ranking, rank_models
from mortbook.evaluation.study import Study, curvature_bias, simulation_study
from mortbook.evaluation.task import Forecaster

__all__ = [
    "Forecaster",
    "Ranking",
    "Study",
    "backtest",
    "curvature_bias",
    "percentile_histogram",
    "rank_models",
    "score",
    "sign_test",
    "sign_threshold",
    "simulation_study",
]
