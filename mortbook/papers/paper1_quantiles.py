"""Santolino (2020), "The Lee-Carter quantile mortality model". Its claims are all about the fitted years.

The model is in ``models/quantile``.
"""

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.models.core.base import Fit
from mortbook.models.lee_carter import LeeCarter
from mortbook.models.quantile import QuantileLeeCarter
from mortbook.models.quantile.levels import QuantileFits
from mortbook.papers.claim import Trial, claim, first_sound_age, fitted, note_empty_cells, require_years
from mortbook.papers.intervals import Estimate, least_log_ratio, log_ratio, mean
from mortbook.tables.mortality import MortalityData

MEDIAN = QuantileLeeCarter()
POISSON = LeeCarter()
MATCHED_SVD = LeeCarter(method="svd", match_deaths=True)
YOUNG, RECENT_YEARS = 40, 15


def _squared_log_errors(fit: Fit) -> pd.Series:
    observed = fit.data.rates
    return (np.log(observed.where(observed > 0) / fit.rates) ** 2).sum(min_count=1)


@claim(
    1,
    "Even in squared errors of log rates, the median fits better than Poisson and the matched SVD.",
    where="Section 5.1",
    statistic="Log of the better rival's squared error over the median's",
)
def median_fits_well(trial: Trial) -> Estimate:
    trial.data.counts("Each of the two rivals")
    note_empty_cells(trial)
    own = _squared_log_errors(fitted(trial, MEDIAN))
    rivals = {"Poisson": POISSON, "the matched SVD": MATCHED_SVD}
    return least_log_ratio({name: (_squared_log_errors(fitted(trial, rivals[name])), own) for name in rivals})


def _stray(median: Fit) -> pd.Series:
    """By year, the squared distance from one half of the share of rates below the median."""
    return (QuantileFits({0.5: median}).share_below("year").iloc[:, 0] - 0.5) ** 2


@claim(
    1,
    "One index is not enough: year by year, the share of rates below the median strays from a half.",
    where="Sections 5.4 and 6",
    statistic="Log of how far the yearly shares stray, over how far they do when one index is enough",
)
def one_index_is_not_enough(trial: Trial) -> Estimate:
    # Counts of one or two deaths are lopsided, and would pass for a pattern.
    median, rng = (
        fitted(trial, MEDIAN, first_sound_age(trial)),
        np.random.default_rng(trial.seed_for("signs")),
    )
    # Random signs keep each cell's scatter and destroy any pattern. The index absorbs some of what
    # chance does to a year, so each such table must be fitted afresh.
    by_chance = []
    for _ in range(trial.sized(quick=8, full=100)):
        signs = rng.choice([-1, 1], median.values.shape)
        rates = median.rates * np.exp(signs * median.link_residuals)
        by_chance.append(_stray(MEDIAN.fit(MortalityData.from_rates(rates))))
    return log_ratio(_stray(median), pd.concat(by_chance, axis=1).mean(axis=1))


@claim(
    1,
    "The index of a high quantile is rougher than that of a low one.",
    where="Section 5.5 and Table 2",
    statistic="Log of the variance of the index's changes at 90%, over that at 10%",
)
def higher_quantiles_are_rougher(trial: Trial) -> Estimate:
    note_empty_cells(trial)
    high, low = (fitted(trial, QuantileLeeCarter(level)).parameters["k"].diff() for level in (0.9, 0.1))
    return log_ratio((high - high.mean()) ** 2, (low - low.mean()) ** 2)


@claim(
    1,
    "In recent years the Poisson fit is too low for the young.",
    where="Section 5.2",
    statistic="Observed deaths over fitted, less 1, under age 40 in the last 15 years",
)
def mean_too_low_for_young(trial: Trial) -> Estimate:
    data = trial.data
    # Over all the years the residuals cancel, so the recent ones must be a part of them.
    require_years(data, 20)
    if data.ages[0] >= YOUNG:
        raise DataError(f"The data have no ages under {YOUNG}.")
    expected = (fitted(trial, POISSON).rates * data.exposure).loc[: YOUNG - 1]
    known = expected.notna() & data.rates.loc[expected.index].notna()
    # The log of a few deaths is biased, so ages are pooled by tens. Infants would outweigh their ten.
    ages = expected.index.to_series()
    bands = (ages // 10).where(ages > 0, -1)
    actual, expected = (
        table.where(known).groupby(bands).sum() for table in (data.deaths.loc[ages], expected)
    )
    weights = bands.value_counts(normalize=True)
    excess = (actual / expected).mul(weights, axis=0).sum(skipna=False) - 1
    return mean(excess.iloc[-min(RECENT_YEARS, len(excess) // 2) :])
