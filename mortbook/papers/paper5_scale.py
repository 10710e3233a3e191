"""Santolino (2023), on choosing a mortality model on the original or the logarithmic scale.

The scores are in ``evaluation/measures.py``, and the counts of wins in ``evaluation/ranking.py``.
"""

import numpy as np
import pandas as pd

from mortbook.evaluation import Forecaster
from mortbook.models.lee_carter import LeeCarter
from mortbook.models.quantile import QuantileLeeCarter
from mortbook.papers.claim import Trial, claim, fitted, forecasts, require_years, shared
from mortbook.papers.intervals import Estimate, least_log_ratio, log_ratio, of_forecasts, share
from mortbook.papers.losses import at_ages, by_year, squared_errors

MODELS = {
    "LC": LeeCarter(method="svd"),
    "LN-LC": LeeCarter(method="lognormal"),
    "P-LC": LeeCarter(),
    "M-LC": QuantileLeeCarter(),
}
FIRST_ORIGIN, ORIGINS, HORIZON = 1990, 30, 10
LAST_YOUNG_AGE = 50
# On log rates LN-LC is LC, so it is no further rival there.
RIVALS = {"least squares": "LC", "the median": "M-LC"}


def _origins(trial: Trial) -> range:
    years = trial.data.years
    if trial.own_design and years[0] + 20 <= FIRST_ORIGIN < years[-1]:
        return range(FIRST_ORIGIN, years[-1])
    return range(years[-1] - min(ORIGINS, max(len(years) - 20, len(years) // 3)), years[-1])


def _horizon(trial: Trial) -> int:
    """The paper forecasts to the end of the data, which leaves one block. Ten years leave three."""
    return len(_origins(trial)) if trial.own_design else HORIZON


@shared
def _forecasts(trial: Trial) -> pd.DataFrame:
    """The contest of section 5.2, but with the same data for every model."""
    trial.data.counts("The Poisson fit")
    require_years(trial.data, 15)
    entrants = {name: Forecaster(model, {"index": (1, 1, 0)}) for name, model in MODELS.items()}
    return forecasts(trial, entrants, trial.data, origins=_origins(trial), horizon=_horizon(trial))


@shared
def _errors(trial: Trial, log: bool) -> pd.DataFrame:
    return squared_errors(trial, _forecasts(trial), log)


@claim(
    5,
    "Squared errors in rates and in log rates pick different models.",
    where="Abstract and section 8",
    statistic="The share of origins at which they pick different ways of fitting, less a half",
)
def scale_changes_winner(trial: Trial) -> Estimate:
    winners = [_errors(trial, log).groupby("origin").sum().idxmin(axis=1) for log in (True, False)]
    # LC and LN-LC are one fit, so a change from one to the other is no change of winner.
    in_logs, in_rates = (one.astype(str).replace("LN-LC", "LC") for one in winners)
    return share(in_logs.ne(in_rates).astype(float), of_forecasts(_horizon(trial))).plus(-0.5)


@claim(
    5,
    "Above age 50, the Poisson fit forecasts best.",
    where="Section 6 and Table 5",
    statistic="Log of the best rival's squared log error over Poisson's",
)
def poisson_best_for_old(trial: Trial) -> Estimate:
    yearly = by_year(at_ages(_errors(trial, True), LAST_YOUNG_AGE + 1, np.inf, "above 50"))
    return least_log_ratio(
        {name: (yearly[RIVALS[name]], yearly["P-LC"]) for name in RIVALS}, of_forecasts(_horizon(trial))
    )


@claim(
    5,
    "Up to age 50, the Poisson fit forecasts worst.",
    where="Sections 6 and 7",
    statistic="Log of Poisson's squared log error over the worst rival's",
)
def poisson_worst_for_young(trial: Trial) -> Estimate:
    yearly = by_year(at_ages(_errors(trial, True), 0, LAST_YOUNG_AGE, "up to 50"))
    return least_log_ratio(
        {name: (yearly["P-LC"], yearly[RIVALS[name]]) for name in RIVALS}, of_forecasts(_horizon(trial))
    )


@claim(
    5,
    "The median fits the rates themselves better than least squares does.",
    where="Sections 7 and 8",
    statistic="Log of the squared error in rates of least squares, over the median's",
)
def median_fits_rates_better(trial: Trial) -> Estimate:
    misses = (fitted(trial, MODELS[name]).rates - trial.data.rates for name in ("LC", "M-LC"))
    least_squares, median = ((one**2).sum(min_count=1) for one in misses)
    return log_ratio(least_squares, median)
