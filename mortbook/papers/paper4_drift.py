"""Liu and Yu (2011), "Assessing and extending the Lee-Carter model for long-term mortality prediction".

The drifts are in ``timeseries/walk.py``, and the simulated worlds in ``evaluation/study.py``.
"""

from functools import partial
from typing import Any

import pandas as pd

from mortbook.errors import DataError
from mortbook.evaluation import simulation_study
from mortbook.jobs.prepare import has_many_empty_cells
from mortbook.life import life_expectancy
from mortbook.life.table import Rules
from mortbook.papers.claim import (
    ONE_WORKER,
    Trial,
    claim,
    first_sound_age,
    forecasts,
    require_years,
    shared,
)
from mortbook.papers.intervals import FEWEST_BLOCKS, INDEPENDENT, Estimate, log_ratio, mean, of_forecasts
from mortbook.papers.losses import by_year, squared_errors

RULES: Rules = {"a0": 0.5, "conversion": "exponential", "closure": 0.5}
"""The life table of the paper's equation 4."""
LONG_BASE, SHORT_BASE = 40, 30
FIRST_ORIGIN, LAST_YEAR = 1960, 2006
FURTHEST = 60  # years ahead, in the simulations
BATCH = 100  # scenarios


def _simulated(trial: Trial, case: int, variants: list[tuple[str, bool]]) -> pd.DataFrame:
    """The scores at the longest horizon, with a row for each independent batch of scenarios."""
    data = trial.data
    data.counts("The simulation")
    require_years(data, 16)
    if has_many_empty_cells(data):
        raise DataError("So many cells have no deaths that Lee-Carter cannot be refitted in the simulation.")
    base = min(LONG_BASE, len(data.years) // 2)
    horizon = min(len(data.years) - base, FURTHEST)
    trial.years = int(data.years[-base - horizon]), int(data.years[-1])
    study = partial(simulation_study, data, case=case, base=base, horizon=horizon, score_at=[horizon])
    options: dict[str, Any] = {
        "scenarios": BATCH,
        "paths": trial.sized(quick=500, full=5000),
        "shared_draws": True,
    }
    batches = [
        study(variants=variants, seed=trial.seed_for(f"case {case}", number), **options, **ONE_WORKER)
        for number in range(trial.sized(quick=8, full=50))
    ]
    trial.note(
        f"Simulated {horizon} years ahead from a base of {base}. The interval is the simulation's error."
    )
    if failed := sum(batch.n_failed for batch in batches):
        trial.note(f"{failed} of {BATCH * len(batches):,} refits did not converge, and are left out.")
    return pd.DataFrame([batch.scores.xs(horizon, level="horizon").stack() for batch in batches])


@claim(
    4,
    "Long-term intervals are too narrow unless they allow for the error in the drift.",
    where="Section 4.2",
    statistic="Simulated coverage of the 95% interval with that error, less that without",
)
def drift_error_matters(trial: Trial) -> Estimate:
    scores = _simulated(trial, 1, [("mean", False), ("mean", True)])
    return mean(scores["mean", True, "coverage_95"] - scores["mean", False, "coverage_95"], INDEPENDENT)


@claim(
    4,
    "With rare large shocks, the median yearly change forecasts better than the mean.",
    where="Section 4.3",
    statistic="Log of the mean's simulated squared error over the median's",
)
def median_wins_under_shocks(trial: Trial) -> Estimate:
    scores = _simulated(trial, 2, [("mean", True), ("median", True)])
    return log_ratio(scores["mean", True, "RMSE"] ** 2, scores["median", True, "RMSE"] ** 2, INDEPENDENT)


def _rolling(trial: Trial, base: int) -> tuple[int, int]:
    """The first origin and the horizon: as far ahead as leaves three blocks, from 10 years to 20."""
    require_years(trial.data, base + 1)
    years = trial.data.years
    first = int(years[base - 1])
    if trial.own_design and first < FIRST_ORIGIN < years[-1]:
        first = FIRST_ORIGIN
    trial.years = first - base + 1, int(years[-1])
    room = int(years[-1] - first) // FEWEST_BLOCKS
    return first, min(room, 20) if room >= 15 else 10


@shared
def _squared_misses(trial: Trial, age: int, base: int, first: int, horizon: int) -> pd.Series:
    """By year, the squared error in life expectancy of the forecasts from sliding windows."""
    data = trial.data.select(ages=(age, None))
    if not data.has_counts:
        trial.note("With rates alone, Lee-Carter is fitted by least squares.")
    table = forecasts(
        trial,
        {"Lee-Carter": "lc" if data.has_counts else "lc-svd"},
        data,
        origins=range(first, int(data.years[-1])),
        horizon=horizon,
        window=base,
        indicators={"e": partial(life_expectancy, age=age, **RULES)},
    )
    return by_year(squared_errors(trial, table, log=False))["Lee-Carter"]


@claim(
    4,
    "Men's life expectancy is harder to forecast than women's.",
    where="Section 5 and Table 1",
    statistic="Log of the squared error for men over that for women",
    compares_sexes=True,
)
def men_harder_to_forecast(women: Trial, men: Trial) -> Estimate:
    # The paper's shortest data, the United Kingdom's, have 85 years.
    base = LONG_BASE if len(women.data.years) >= 85 else SHORT_BASE
    (first, horizon), age = _rolling(women, base), first_sound_age(women, men)
    women.note(f"Up to {horizon} years ahead, from a base of {base}.")
    errors = [_squared_misses(trial, age, base, first, horizon) for trial in (men, women)]
    return log_ratio(errors[0], errors[1], of_forecasts(horizon))


@claim(
    4,
    "For men, a base of 30 years forecasts better than one of 40.",
    where="Sections 5 and 6",
    statistic="Log of the squared error from 40 years over that from 30, on the same origins",
)
def short_base_helps_men(trial: Trial) -> Estimate:
    if trial.sex != "male":
        raise DataError("The paper makes this claim of men only.")
    (first, horizon), age = _rolling(trial, LONG_BASE), first_sound_age(trial)
    trial.note(f"Up to {horizon} years ahead.")
    long, short = (_squared_misses(trial, age, base, first, horizon) for base in (LONG_BASE, SHORT_BASE))
    return log_ratio(long, short, of_forecasts(horizon))
