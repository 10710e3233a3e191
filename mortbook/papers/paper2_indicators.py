"""Debón, Martínez-Ruiz and Montes, "Temporal evolution of some mortality indicators".

The indicators are in ``life/indicators.py``, and the bootstrap in ``models/core/bootstrap.py``.
"""

import numpy as np
import pandas as pd

from mortbook.errors import DataError, gathered
from mortbook.life import LifeTable, gini, life_expectancy, life_table
from mortbook.life.table import Rules
from mortbook.models.lee_carter import LeeCarter
from mortbook.papers.claim import ONE_WORKER, Trial, claim, first_sound_age, require_years, shared
from mortbook.papers.intervals import Estimate, mean, of_forecasts, share, yearly_change
from mortbook.tables.mortality import MortalityData

RULES: Rules = {"a0": 0.5, "closure": 0}
"""The paper's life table: infants live half a year, and no years are counted past the last age."""
BASE, LAST_YEAR = 28, 2008
LEAST_COVERAGE = 0.85  # of a 95% interval, for it to count as holding


def bootstrap_interval(past: MortalityData, horizon: int, samples: int, seed: int) -> pd.DataFrame:
    """The paper's 95% interval for life expectancy: refits to resampled logits, each carried on straight."""
    model = LeeCarter(link="logit", method="likelihood" if past.has_counts else "svd")
    refits = model.fit(past).bootstrap(samples, seed, kind="link-residual", **ONE_WORKER)
    paths = refits.simulate(horizon, seed=seed, noise=False, drift_uncertainty=False)
    values = life_expectancy(paths, int(past.ages[0]), **RULES)
    # Weibull's quantiles of a few refits cover as much as those of very many.
    limits = np.quantile(values, [0.025, 0.975], axis=1, method="weibull")
    return pd.DataFrame(limits.T, values.index, ["lower", "upper"])


@shared
def _life_table(trial: Trial, years: tuple[int, int]) -> LifeTable:
    data = trial.data.select(years=years)
    with gathered() as cautions:
        table = life_table(data, int(data.ages[0]), **(RULES if trial.own_design else {}))
    trial.notes += [caution.text for caution in cautions]
    return table


def _observed(trial: Trial) -> LifeTable:
    """The life table of the years that the paper describes, or of all of them."""
    years = trial.data.years[:BASE] if trial.own_design else trial.data.years
    trial.years = int(years[0]), int(years[-1])
    return _life_table(trial, trial.years)


def _expectancy(trial: Trial) -> pd.Series:
    return life_expectancy(_observed(trial), int(trial.data.ages[0]))


@claim(2, "Life expectancy rises.", where="Section 4", statistic="Its mean yearly change, in years")
def mortality_improves(trial: Trial) -> Estimate:
    require_years(trial.data, 2)
    return yearly_change(_expectancy(trial))


@claim(
    2,
    "Lifetimes grow more equal: the Gini index falls.",
    where="Sections 3.1 and 4",
    statistic="Minus its mean yearly change",
)
def lifetimes_grow_more_equal(trial: Trial) -> Estimate:
    require_years(trial.data, 2)
    return yearly_change(-gini(_observed(trial), formula="debon" if trial.own_design else "area"))


@claim(
    2,
    "Women live longer than men.",
    where="Section 4",
    statistic="The mean gap in life expectancy, in years",
    compares_sexes=True,
)
def women_live_longer(women: Trial, men: Trial) -> Estimate:
    return mean(_expectancy(women) - _expectancy(men))


@claim(
    2,
    "The bootstrap's interval combines all sources of error, so it holds the life expectancy to come.",
    where="Abstract and section 2.5",
    statistic="The coverage of its 95% interval, less 0.85",
)
def bootstrap_interval_holds(trial: Trial) -> Estimate:
    require_years(trial.data, BASE + 1)
    data = trial.data.select(ages=(first_sound_age(trial), None))
    origins, horizon = data.years[BASE - 1 : -1 : trial.sized(quick=5, full=1)], 10
    if trial.own_design:
        origins, horizon = origins[:1], 20
    actual = life_expectancy(data, int(data.ages[0]), **RULES).dropna()
    held, refused = [], []
    for origin in origins.tolist():
        past, seed = data.select(years=(origin - BASE + 1, origin)), trial.seed_for("bootstrap", origin)
        try:
            limits = bootstrap_interval(past, horizon, trial.sized(quick=79, full=999), seed)
        except DataError as error:
            refused.append(error)
            continue
        limits, outcome = limits.dropna().align(actual, "inner", axis=0)
        held.append(outcome.between(limits["lower"], limits["upper"]).astype(float))
    if len(refused) > len(held):
        raise refused[0]
    if refused:
        trial.note(f"{len(refused)} of {len(origins)} origins give no interval: {refused[0]}")
    return share(pd.concat(held, axis=1).mean(axis=1).sort_index(), of_forecasts(horizon)).plus(
        -LEAST_COVERAGE
    )
