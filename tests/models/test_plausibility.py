import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.errors import gathered, spelled
from mortbook.models.core.plausibility import warn_if_implausible

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def gompertz(ages, lives, seed=0, trend=-0.015, years=range(1990, 2020)):
    exposure = pd.DataFrame(float(lives), ages, years)
    rates = np.exp(-10 + 0.09 * np.array(ages)[:, None] + trend * np.arange(len(years)))
    return mb.MortalityData(0 * exposure + np.random.default_rng(seed).poisson(exposure * rates), exposure)


def said(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(item.message) for item in caught)


def test_m6_on_swedish_females_is_caught_with_its_cause(outside):
    data = mb.read_hmd(outside("data/hmd"), "SWE", "female").select((55, 89), (1975, 2019))
    with pytest.warns(mb.MortalityWarning, match="life expectancy .* falls.*curve of mortality over age"):
        mb.model("m6").fit(data).forecast(50)
    assert not said(lambda: mb.model("plat").fit(data).forecast(50))


def test_a_curve_over_age_alone_makes_m6_run_backwards_and_every_verb_says_so():
    straight = gompertz(range(55, 90), 1e6)
    curve = np.exp(0.001 * (straight.ages - 72) ** 2)
    data = mb.MortalityData(straight.deaths.mul(curve, axis=0), straight.exposure)
    fit = mb.model("m6").fit(data)
    for verb in (fit.forecast, fit.simulate, fit.bootstrap(2, seed=1).simulate):
        with pytest.warns(mb.MortalityWarning, match="falls in the forecast.*cohort effect takes up"):
            verb(50)
    assert not said(lambda: mb.model("m6").fit(straight).forecast(50))


def test_renshaw_haberman_on_british_females_is_caught_at_the_oldest_ages(outside):
    data = mb.read(outside("data/europe/europe14_1970_2018.csv.gz"), population="UK", sex="female")
    with pytest.warns(mb.MortalityWarning, match=r"at ages 8\d–90 .* trust this forecast.*'lc'"):
        mb.model("rh").fit(data).forecast(50)
    assert not said(lambda: mb.model("lc").fit(data).forecast(50))


@pytest.mark.parametrize(
    ("ages", "fall", "verdict"),
    [
        (range(1, 5), 0.065, ""),
        (range(1, 5), 0.12, "those rates"),
        (range(55, 65), 0.065, "this forecast"),
        (range(55, 65), 0.035, ""),
        (range(85, 95), 0.04, "this forecast"),
    ],
)
def test_how_fast_a_rate_may_fall_depends_on_its_age(ages, fall, verdict):
    fit = mb.LeeCarter().fit(gompertz(range(95), 1e8, trend=-0.01))
    slopes = np.where(np.isin(fit.ages, ages), fall, 0.01)
    future = fit.values[:, -1:] * np.exp(-np.outer(slopes, range(1, 51)))
    warning = said(lambda: warn_if_implausible(fit, SimpleNamespace(centre=lambda: future, weakness="")))
    assert f"Do not trust {verdict}" in warning if verdict else not warning


def test_a_shock_in_the_last_year_that_reverses_the_trend_is_caught_and_the_remedy_works():
    calm = gompertz(range(55, 90), 1e5, years=range(2008, 2021))
    data = mb.MortalityData(calm.deaths * np.where(calm.years == 2020, 1.35, 1), calm.exposure)
    assert "data.exclude" in said(lambda: mb.LeeCarter().fit(data).forecast(30))
    assert not said(lambda: mb.LeeCarter().fit(data.exclude(2020)).forecast(30))


def test_a_model_that_does_not_fit_some_ages_names_them(denmark):
    with pytest.warns(mb.MortalityWarning, match=r"at ages? 0\b.* starts more than 4 times.* ages from 50"):
        mb.model("m5").fit(denmark).forecast(5)


def test_lee_carter_is_given_a_remedy_of_its_own_where_it_misses_an_age():
    sound = gompertz(range(20, 90), 1e6, years=range(1970, 2020))
    deaths = sound.deaths.copy()
    deaths.loc[30, 2016:] *= 30
    data = mb.MortalityData(deaths, sound.exposure)
    warning = said(lambda: mb.model("lc-svd").fit(data).forecast(2))
    assert "Select fewer, more recent years" in warning
    assert not said(lambda: mb.model("lc-svd").fit(data.select(years=(2016, None))).forecast(2))


def test_an_age_whose_few_deaths_all_came_late_is_named_and_the_remedy_works():
    sound = gompertz(range(20, 90), 1e5)
    deaths = sound.deaths.copy()
    deaths.loc[21] = np.isin(sound.years, [2012, 2017, 2018, 2019]) * 1.0
    data = mb.MortalityData(deaths, sound.exposure)
    with pytest.warns(mb.MortalityWarning, match=r"Age 21 has too few deaths.*select\(ages=\(22, None\)\)"):
        fit = mb.LeeCarter().fit(data)
    with pytest.warns(mb.MortalityWarning, match="run wild at age 21,"):
        fit.forecast(30)
    assert not said(lambda: mb.LeeCarter().fit(data.select(ages=(22, None))).forecast(30))


def test_the_oldest_ages_are_named_and_pooling_mends_them(outside):
    data = mb.read_hmd(outside("data/hmd-more"), "HUN", "male").select(years=(1971, 2020))
    with pytest.warns(mb.MortalityWarning, match=r"110 have too few deaths.*data.pool\(100\)"):
        mb.LeeCarter().fit(data)
    assert not said(lambda: mb.LeeCarter().fit(data.pool(100)).forecast(50))


@pytest.mark.parametrize("horizon", [1, 5, 30])
def test_a_noisy_jump_off_is_no_cause_for_doubt(horizon):
    fit = mb.LeeCarter().fit(gompertz(range(40, 50), 3000, years=range(2000, 2012)))
    observed, fitted = (
        said(lambda how=how: fit.forecast(horizon, jump_off=how)) for how in ("observed", "fitted")
    )
    assert observed == fitted
    assert "far faster" not in observed


@given(
    seed=st.integers(0, 999),
    trend=st.floats(-0.05, 0.01),
    name=st.sampled_from(["lc", "m5", "apc", "random-walk"]),
    horizon=st.integers(1, 60),
)
def test_a_steady_trend_up_or_down_raises_no_doubt(seed, trend, name, horizon):
    assert not said(lambda: mb.model(name).fit(gompertz(range(55, 90), 1e6, seed, trend)).forecast(horizon))


@pytest.mark.parametrize(
    ("factor", "lives", "caught"), [(2.0, 1e5, True), (1.1, 1e5, False), (2.0, 50, False)]
)
def test_a_leap_in_life_expectancy_at_the_start_is_caught_where_the_deaths_can_tell(factor, lives, caught):
    fit = mb.model("lc").fit(gompertz(range(40, 90), lives))
    future = SimpleNamespace(centre=lambda: factor * np.tile(fit.values[:, -1:], 5), weakness="")
    assert ("years of life expectancy below" in said(lambda: warn_if_implausible(fit, future))) == caught


def test_each_warning_has_its_own_kind_and_remedy_in_the_users_terms():
    sound = gompertz(range(20, 90), 1e5)
    deaths = sound.deaths.copy()
    deaths.loc[21] = np.isin(sound.years, [2012, 2017, 2018, 2019]) * 1.0
    data = mb.MortalityData(deaths, sound.exposure)
    with gathered() as found, spelled(lambda name, value: f"<{name}>"):
        mb.LeeCarter(method="svd").fit({"one": data})
        fit = mb.LeeCarter().fit(data)
        fit.forecast(30)
        mb.backtest("lc-svd", data, 2015, n_jobs=1)
    zeros, in_fit, in_forecast, in_backtest = found
    assert zeros.kind == in_backtest.kind == "cells with no deaths"
    assert in_fit.kind == in_forecast.kind == "few deaths"
    assert "<zero_deaths>" in zeros.remedy
    assert in_backtest.remedy == zeros.remedy
    assert in_fit.remedy.startswith("Use <ages>")
    assert [type(caution) for caution in fit.cautions] == [str]


@pytest.mark.parametrize(("turn", "kinds"), [(0.0, []), (0.06, ["poor fit"])])
def test_children_with_a_thousand_deaths_are_not_said_to_have_too_few(turn, kinds):
    """Their rates fall twentyfold. Adults' rates hardly change, or rise and fall by turns."""
    ages, time = np.arange(90), np.linspace(0, 1, 60)
    log_rates = np.maximum(0.09 * (ages[:, None] - 105), -7) - np.outer(np.where(ages < 10, 3, 0.1), time)
    log_rates += turn * np.sin(2 * np.pi * (2 * time + ages[:, None] / 10)) * (ages[:, None] > 30)
    exposure = pd.DataFrame(55_000.0, ages, range(1960, 2020))
    deaths = 0 * exposure + np.random.default_rng(1).poisson(exposure * np.exp(log_rates))
    assert 900 < deaths.loc[5].sum() < 1100
    with gathered() as found:
        mb.LeeCarter().fit(mb.MortalityData(deaths, exposure))
    assert [one.kind for one in found] == kinds
    assert all("at ages 0–9" in one.text and "ensemble" in one.remedy for one in found)
