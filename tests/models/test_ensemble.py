from functools import partial

import numpy as np
import pandas as pd
import pytest

import mortbook as mb


def steady(trend, lives=1e7):
    ages, years = np.arange(100), np.arange(1980, 2020)
    exposure = pd.DataFrame(lives, ages, years)
    return exposure * np.exp(-9.5 + 0.085 * ages[:, None] + trend * (years - 2019)), exposure


@pytest.mark.parametrize("trend", [-0.02, 0, 0.02])
def test_there_is_no_tilt(trend):
    deaths, exposure = steady(trend)
    fit = mb.Ensemble().fit(mb.MortalityData(deaths, exposure))
    np.testing.assert_allclose(
        fit.forecast(20).rates[2039], (deaths / exposure)[2019] * np.exp(20 * trend), rtol=0.002
    )
    drawn = np.log(fit.simulate(20, 20_000, seed=1).values[70, -1] / (deaths / exposure).loc[70, 2019])
    assert drawn.mean() == pytest.approx(20 * trend, abs=0.004)


def test_a_past_pandemic_hardly_moves_it():
    deaths, exposure = steady(-0.02)
    calm = mb.Ensemble().fit(mb.MortalityData(deaths, exposure)).forecast(20).rates
    deaths[2016] *= 1.5
    np.testing.assert_allclose(
        mb.Ensemble().fit(mb.MortalityData(deaths, exposure)).forecast(20).rates, calm, rtol=0.005
    )


def test_a_tiny_population_gets_positive_rates_and_a_wider_interval():
    def outlook(lives):
        deaths, exposure = steady(-0.02, lives)
        fit = mb.Ensemble().fit(
            mb.MortalityData(deaths * 0 + np.random.default_rng(0).poisson(deaths), exposure)
        )
        paths = fit.simulate(10, 2000, seed=1)
        assert (paths.values > 0).all()
        return mb.life_expectancy(paths, 65).iloc[-1]

    tiny, large = outlook(100), outlook(1e6)
    assert tiny.std() > 1.3 * large.std()
    assert abs(tiny.mean() - large.mean()) < 2 * tiny.std()


def test_options_that_it_cannot_honour_are_refused(denmark):
    with pytest.raises(mb.DataError, match="sets its own lookback"):
        mb.Ensemble().fit(denmark).forecast(5, lookback=10)


def test_its_intervals_hold_in_the_countries_that_it_was_not_tuned_on(outside):
    tables = {
        f"{code} {sex}": mb.read_hmd(outside("data/hmd"), code, sex).select((0, 99), (1950, 2019))
        for code in ("BEL", "ESP", "GBR_NP", "JPN", "USA")
        for sex in ("female", "male")
    }
    models = {
        "textbook": mb.Forecaster("lc", {"drift_uncertainty": False}, window=30),
        "ensemble": "ensemble",
    }
    rows = mb.backtest(
        models,
        tables,
        range(1980, 2008, 3),
        [10, 20],
        indicators={"e65": partial(mb.life_expectancy, age=65)},
        paths=200,
        seed=1,
        n_jobs=1,
    )
    scores = mb.score(rows, by=["model", "horizon"])
    assert (scores.loc["ensemble", "coverage_95"] >= 0.9).all()
    assert (scores.loc["ensemble", "CRPS"] < scores.loc["textbook", "CRPS"]).all()
