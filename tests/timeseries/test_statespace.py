"""An index projected by a model from statsmodels, held to statsmodels' own forecasts."""

from pathlib import Path

import numpy as np
import pytest
from statsmodels.tsa.api import ARIMA, SARIMAX, VARMAX, AutoReg, UnobservedComponents
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

import mortbook as mb

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:Non-(stationary|invertible)")

FITTERS = {
    "arima": lambda k: ARIMA(k, order=(1, 1, 1), trend="t").fit(),
    "no trend": lambda k: ARIMA(k, order=(0, 2, 1)).fit(),
    "two trend terms": lambda k: ARIMA(k, order=(1, 0, 0), trend="ct").fit(),
    "low memory": lambda k: ARIMA(k, order=(1, 1, 0), trend="t").fit(low_memory=True, cov_type="approx"),
    "recent years": lambda k: ARIMA(k[-20:], order=(0, 1, 0), trend="t").fit(),
    "sarimax": lambda k: SARIMAX(k, order=(1, 1, 0), trend="c", concentrate_scale=True).fit(disp=False),
    "local trend": lambda k: UnobservedComponents(k, "local linear trend").fit(disp=False),
    "smoothing": lambda k: ExponentialSmoothing(k, trend=True).fit(disp=False),
}


def walk(k):
    return ARIMA(k, order=(0, 1, 0), trend="t").fit(cov_type="approx")


@pytest.fixture(scope="module")
def data():
    return mb.load_denmark("male").select((60, 89), (1974, 2011))


@pytest.fixture(scope="module")
def fit(data):
    return mb.LeeCarter().fit(data)


def indexes(fit, paths):
    a, b, _ = fit.parameters.values()
    return (np.log(paths.values[0]) - a.iloc[0]) / b.iloc[0]


@pytest.mark.parametrize("name", FITTERS)
def test_the_forecast_and_its_interval_are_those_of_statsmodels(fit, name):
    results = FITTERS[name](fit.parameters["k"].to_numpy())
    theirs = results.model.filter(results.params).get_forecast(15)
    ours = fit.forecast(15, index=FITTERS[name], drift_uncertainty=False).index("k", level=0.9)
    np.testing.assert_allclose(ours["mean"], results.forecast(15), rtol=1e-8)
    np.testing.assert_allclose(ours[["lower", "upper"]], theirs.conf_int(alpha=0.1), rtol=1e-6)


@pytest.mark.parametrize("innovations", ["normal", "bootstrap"])
@pytest.mark.parametrize("name", ["arima", "two trend terms", "local trend"])
def test_paths_have_the_moments_of_the_forecast(fit, name, innovations):
    law = fit.forecast(12, index=FITTERS[name]).index("k")
    deviation = (law["upper"] - law["mean"]) / 1.959964
    paths = indexes(fit, fit.simulate(12, 10_000, seed=1, index=FITTERS[name], innovations=innovations))
    assert np.abs((paths.mean(axis=1) - law["mean"]) / deviation).max() < 0.04
    np.testing.assert_allclose(paths.std(axis=1), deviation, rtol=0.03)


@pytest.mark.parametrize("name", ["arima", "local trend"])
def test_years_move_together_as_in_the_simulations_of_statsmodels(fit, name):
    results, rng = FITTERS[name](fit.parameters["k"].to_numpy()), np.random.default_rng(0)
    starts = rng.multivariate_normal(
        results.predicted_state[:, -1], results.predicted_state_cov[..., -1], 400
    )
    theirs = [
        results.simulate(
            5,
            anchor="end",
            initial_state=start,
            measurement_shocks=rng.normal(size=5) * results.filter_results.obs_cov.item() ** 0.5,
            state_shocks=rng.normal(size=(5, results.model.ssm.k_posdef))
            * results.filter_results.state_cov[..., 0].diagonal() ** 0.5,
        )
        for start in starts
    ]
    ours = indexes(fit, fit.simulate(5, 10_000, seed=1, index=FITTERS[name], drift_uncertainty=False))
    np.testing.assert_allclose(np.diff(ours, axis=0).std(axis=1), np.diff(theirs).std(axis=0), rtol=0.12)


def test_an_uncertain_drift_widens_the_interval_as_it_does_for_our_own_walk(fit):
    ours, theirs = (fit.forecast(30, index=index).index("k") for index in ("random-walk", walk))
    np.testing.assert_allclose(theirs["upper"] - theirs["lower"], ours["upper"] - ours["lower"], rtol=0.02)


def test_a_seed_gives_the_same_paths(fit):
    first, again, other = (fit.simulate(5, 20, seed=seed, index=walk).values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("name", ["lc", "m7", "key-age", "functional"])
def test_every_kind_of_index_can_follow_it_across_missing_years(data, name):
    fit = mb.model(name).fit(data.exclude([1990, 2011]))
    fitted = []

    def recorded(k):
        fitted.append(walk(k))
        return fitted[-1]

    forecast = fit.forecast(10, index=recorded, cohort=recorded)
    names = sorted(one for one in fit.parameters if one[0] in "gk")  # g is fitted first
    assert len(fitted) == len(names)
    for index, results in zip(names, fitted, strict=True):
        mean = forecast.index(index)["mean"]
        np.testing.assert_allclose(mean, results.forecast(len(mean)))
    assert "statsmodels' ARIMA(0, 1, 0)" in forecast.summary()["period indexes"]
    assert np.isfinite(fit.simulate(3, 5, seed=1, index=walk, innovations="bootstrap").values).all()


def test_bootstraps_and_backtests_take_it(data, fit):
    refits = fit.bootstrap(3, seed=1, n_jobs=1)
    central = {"noise": False, "drift_uncertainty": False}
    theirs, ours = (refits.simulate(5, index=index, **central).values for index in (walk, "random-walk"))
    np.testing.assert_allclose(theirs, ours, rtol=1e-3)
    models = {"theirs": mb.Forecaster("lc", {"index": walk}), "ours": "lc"}
    scores = mb.score(mb.backtest(models, data, [2000, 2005], 5, n_jobs=1), "RMSEL")["RMSEL"]
    assert scores["theirs"] == pytest.approx(scores["ours"], rel=1e-3)


def test_the_example_in_the_book_runs():
    page, names = (Path(__file__).parents[2] / "book" / "from_r.md").read_text("utf-8"), {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["paths"].values.shape[1:] == (30, 1000)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda k: None, "not NoneType"),
        (lambda k: ARIMA(k, order=(0, 1, 0)), r"not ARIMA.*\.fit\(\)"),
        (lambda k: AutoReg(k, 1).fit(), "state-space model, not AutoReg"),
        (lambda k: ARIMA(np.diff(k)).fit(), "as it is given"),
        (lambda k: walk(k[:-3]), "up to its last year"),
        (lambda k: SARIMAX(k, order=(1, 1, 0), simple_differencing=True).fit(disp=False), "difference"),
        (lambda k: VARMAX(np.c_[k, k[::-1] ** 2]).fit(disp=False, maxiter=1), "as it is given"),
        (lambda k: ARIMA(k, np.sin(np.arange(len(k))), (0, 1, 0)).fit(), "exog"),
        (lambda k: ARIMA(k, order=(0, 1, 0), trend="t").fit(cov_type="none"), "no standard error"),
    ],
)
def test_anything_else_is_refused_with_its_cause(fit, function, cause):
    with pytest.raises(mb.DataError, match=cause):
        fit.forecast(5, index=function).interval()
