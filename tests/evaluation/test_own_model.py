"""A plain function as a model in a backtest."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import mortbook as mb


@pytest.fixture(scope="module")
def race(denmark):
    return partial(mb.backtest, data=denmark.select(ages=(60, 89)), origins=[1997, 2002], horizon=5, n_jobs=1)


def flat(data, horizon, factor=1.0):
    return factor * np.tile(data.values[:, -1:], horizon)


def lee_carter(data, horizon, paths=0, seed=None):
    fit = mb.LeeCarter().fit(data)
    return fit.simulate(horizon, paths, seed) if paths else fit.forecast(horizon)


def rows_of(table, model):
    return table[table["model"] == model].drop(columns="model").reset_index(drop=True)


@pytest.mark.parametrize("paths", [0, 50])
@pytest.mark.parametrize("form", [lambda one: one, lambda one: one.rates, lambda one: one.values])
@pytest.mark.parametrize("indicators", [None, {"e": partial(mb.life_expectancy, age=65, closure=0)}])
def test_a_function_scores_as_the_model_that_it_wraps(race, paths, form, indicators):
    def mine(data, horizon, paths=0, seed=None):
        return form(lee_carter(data, horizon, paths, seed))

    table = race({"mine": mine, "lc": "lc"}, window=20, paths=paths, indicators=indicators, seed=1)
    pd.testing.assert_frame_equal(rows_of(table, "mine"), rows_of(table, "lc"), rtol=1e-5, atol=1e-8)


def test_a_function_is_named_and_takes_options(race):
    table = race([flat, "no-change", mb.Forecaster(partial(lee_carter), window=10)])
    assert list(table["model"].cat.categories) == ["flat", "no-change", "lee_carter"]
    np.testing.assert_allclose(rows_of(table, "flat")["forecast"], rows_of(table, "no-change")["forecast"])
    doubled = race(mb.Forecaster(flat, {"factor": 2}))
    np.testing.assert_allclose(doubled["forecast"], 2 * rows_of(table, "flat")["forecast"])


def test_a_function_sees_nothing_after_the_origin(race):
    seen = []

    def spy(data, horizon):
        seen.append((data.years[0], data.years[-1], horizon))
        for cells in (data.values, *data.counts()):
            assert cells.base is None or cells.base.size == cells.size
        return flat(data, horizon)

    race(spy, window=10)
    assert seen == [(1988, 1997, 5), (1993, 2002, 5)]


def test_a_function_without_paths_races_beside_models_with_them(race):
    with pytest.warns(mb.MortalityWarning, match="mine: .*returns no paths"):
        scores = mb.score(race({"mine": flat, "lc": "lc"}, paths=50, seed=1))
    assert scores.loc["lc"].notna().all()
    assert list(scores.loc["mine"].dropna().index) == ["RMSEL", "MAEL"]


def test_a_function_that_must_have_paths_is_scored_by_their_median_where_none_are_asked_for(race):
    def spread(data, horizon, paths, seed):
        return data.values[:, -1:, None] * np.ones((horizon, 1)) * np.linspace(0.5, 1.5, paths)

    np.testing.assert_allclose(race(spread)["forecast"], race("no-change")["forecast"])


def test_a_function_made_on_the_spot_runs_on_several_workers(race):
    def noisy(data, horizon, paths, seed):
        noise = np.random.default_rng(seed).lognormal(0, 0.1, paths)
        return data.values[:, -1:, None] * np.ones((horizon, 1)) * noise

    run = partial(race, noisy, origins=range(1990, 2005), paths=20, seed=1)
    pd.testing.assert_frame_equal(run(n_jobs=2), run(n_jobs=1))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda data, horizon: flat(data, horizon).T, r"30 ages \(60–89\) by 5 years .*shape \(5, 30\)"),
        (lambda data, horizon: flat(data, horizon + 1), r"shape \(30, 6\)"),
        (lambda data, horizon: data.rates.iloc[:, -horizon:], "from 1993 to 1997"),
        (lambda data, horizon: lee_carter(data, horizon).rates[::-1], "from 89 to 60"),
        (lambda data, horizon: np.log(flat(data, horizon)), "If they are logs"),
        (lambda data, horizon: np.nan * flat(data, horizon), "no rates"),
        (lambda data, horizon: None, "not a NoneType"),
        (lambda data, horizon: "rates", "not a str"),
        (lambda data, horizon: pd.DataFrame(), r"shape \(0, 0\)"),
        (lambda data, horizon: 1 / 0, "raised ZeroDivisionError"),
        (lambda data: data, "raised TypeError"),
    ],
)
def test_a_faulty_function_is_named_with_the_origin(race, function, cause):
    with pytest.raises(mb.DataError, match=f"'mine', for Denmark, male at origin 1997, .*{cause}"):
        race({"mine": function})


def test_a_function_has_no_fitted_rates(race):
    with pytest.raises(mb.DataError, match="no fitted rates"):
        race(flat, horizon=0)
