"""Each kind of interval against a closed form, and how often it gives a firm verdict on nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mortbook import DataError
from mortbook.papers.intervals import (
    Blocks,
    least_log_ratio,
    log_ratio,
    mean,
    median,
    of_forecasts,
    proportion,
    share,
    yearly_change,
)

TEN_AHEAD = of_forecasts(10)


def firm(estimates):
    return np.mean([one.verdict != "unclear" for one in estimates])


def forecast_losses(rng, base=30, horizon=10):
    """By target year, the squared errors of a walk's overlapping forecasts from a sliding window."""
    walk = np.cumsum(rng.normal(size=70))
    losses = np.full((70, 70), np.nan)
    for origin in range(base - 1, 69):
        ahead = np.arange(1, min(horizon, 69 - origin) + 1)
        drift = (walk[origin] - walk[origin - base + 1]) / (base - 1)
        losses[origin, origin + ahead] = (walk[origin + ahead] - walk[origin] - ahead * drift) ** 2
    return pd.Series(np.nanmean(losses[:, base:], axis=0))


@given(st.integers(0, 1000), st.integers(3, 12), st.integers(1, 8))
def test_a_mean_has_the_t_interval_of_its_blocks(seed, blocks, length):
    values = np.random.default_rng(seed).normal(size=(blocks, length))
    expected = stats.ttest_1samp(values.mean(axis=1), 0).confidence_interval(0.9)
    assert mean(pd.Series(values.ravel()), Blocks(length))[:3] == pytest.approx((values.mean(), *expected))


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_proportion_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(0.9, "wilson")
    assert proportion(hits / 20, 20)[1:3] == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize("count", [5, 9, 23])
def test_a_median_has_the_interval_of_the_sign_test(count):
    values = np.random.default_rng(count).normal(size=count)
    expected = stats.quantile_test(values).confidence_interval(0.9)
    assert median(pd.Series(values))[:3] == pytest.approx((np.median(values), *expected))


def test_too_little_gives_a_statistic_and_no_interval():
    for found in (mean(pd.Series(np.arange(14.0) + 100)), median(pd.Series([5.0, 6, 7, 8]))):
        assert found.statistic > 0
        assert np.isnan([found.low, found.high]).all()
        assert found.verdict == "unclear"


def test_a_change_across_missing_years_is_spread_over_them():
    levels = pd.Series(0.25 * np.arange(30.0)).drop([7, 8, 9]).reindex(range(30))
    assert yearly_change(levels).statistic == pytest.approx(0.25)


def test_rounding_gives_no_verdict():
    noise = pd.Series(1e-14 * np.arange(1.0, 41))
    assert yearly_change(80 + noise).verdict == "unclear"
    with pytest.raises(DataError, match="no error at all"):
        log_ratio(4 * noise**2, noise**2)


def test_a_few_blocks_that_all_held_do_not_prove_a_coverage():
    assert share(pd.Series(np.ones(40)), TEN_AHEAD).plus(-0.85).verdict == "unclear"
    assert share(pd.Series(np.zeros(40)), TEN_AHEAD).plus(-0.85).verdict == "fails"


def test_a_walk_with_no_trend_is_firm_one_time_in_ten():
    rng = np.random.default_rng(1)
    assert 0.06 < firm(yearly_change(pd.Series(rng.normal(size=70).cumsum())) for _ in range(400)) < 0.14


def test_overlapping_forecasts_need_their_blocks():
    rng = np.random.default_rng(2)
    pairs = [(forecast_losses(rng), forecast_losses(rng)) for _ in range(300)]
    assert 0.04 < firm(log_ratio(*pair, TEN_AHEAD) for pair in pairs) < 0.14
    assert firm(log_ratio(*pair, Blocks(1)) for pair in pairs) > 0.35


def test_the_best_of_nine_equal_rivals_does_not_win_by_luck():
    rng = np.random.default_rng(3)
    allowing, naive = [], []
    for _ in range(60):
        own = forecast_losses(rng)
        pairs = {rival: (forecast_losses(rng), own) for rival in range(9)}
        allowing.append(least_log_ratio(pairs, TEN_AHEAD))
        naive.append(min(log_ratio(*pair, TEN_AHEAD).high for pair in pairs.values()) < 0)
    assert firm(allowing) <= 0.12 < np.mean(naive)


def test_a_share_of_streaky_years_is_seldom_firm_on_the_edge():
    rng = np.random.default_rng(4)
    streaks = [np.convolve(rng.normal(size=49), np.ones(10), "valid") / 10**0.5 for _ in range(400)]
    hits = [pd.Series(one < stats.norm.ppf(0.85), dtype=float) for one in streaks]
    assert firm(share(one, TEN_AHEAD).plus(-0.85) for one in hits) < 0.14


def test_a_fit_that_broke_down_decides_nothing():
    own = pd.Series(np.random.default_rng(5).uniform(1, 2, 40))
    with pytest.raises(DataError, match="broken down"):
        log_ratio(1e9 * own, own)
    assert least_log_ratio({"wild": (1e9 * own, own), "sound": (own / 2, own)}).verdict == "fails"
