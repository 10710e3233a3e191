"""Every model answers fit, forecast, simulate and bootstrap."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.models.catalogue import CATALOGUE
from mortbook.models.core.observations import as_counts, deaths_with_residuals


@pytest.fixture(scope="module")
def old(denmark):
    return denmark.select(ages=(60, 98))


def fitted(name, data):
    """The fit of any model to these data, beside Danish women if it needs another population."""
    women = mb.load_denmark("female").select(ages=(60, 98), years=tuple(data.years[[0, -1]]))
    women = women.exclude(data.years[np.isnan(data.values).all(axis=0)])
    few = {"components": 1}  # each costs a search for an ARIMA order
    options = {"relative": {"reference": women}, "functional": few, "product-ratio": few}
    model = mb.model(name, **options.get(name, {}))
    if name in ("li-lee", "product-ratio"):
        return model.fit({"men": data, "women": women})["men"]
    return model.fit(data)


@pytest.mark.filterwarnings("ignore:.*far faster", "ignore:.*does not revert")
@pytest.mark.parametrize("name", CATALOGUE)
def test_intervals_agree_with_simulated_paths(name, old):
    fit = pickle.loads(pickle.dumps(fitted(name, old)))
    forecast, paths = fit.forecast(12), fit.simulate(12, n=6000, seed=1)
    assert list(forecast.rates.columns) == list(range(2013, 2025))
    assert mb.life_expectancy(paths, 65).shape == (12, 6000)
    lower, upper = forecast.interval(0.8)
    inside = (paths.values >= lower.to_numpy()[..., None]) & (paths.values <= upper.to_numpy()[..., None])
    assert np.abs(inside.mean(axis=2) - 0.8).max() < 0.03
    assert ((lower < forecast.rates) & (forecast.rates < upper)).all().all()
    assert fit.summary()["converged"]
    assert np.isfinite([fit.deviance, fit.aic, fit.bic]).all()


@pytest.mark.filterwarnings("ignore:.*refits of Renshaw-Haberman", "ignore:.*does not revert")
@pytest.mark.parametrize("kind", ["semiparametric", "residual", "link-residual"])
@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "no-change"])
def test_bootstrap_refits_scatter_around_the_fit(name, kind, old):
    fit = fitted(name, old)
    bootstrap = fit.bootstrap(8, seed=1, kind=kind)
    ours, theirs = mb.life_expectancy(fit, 65)[2005], mb.life_expectancy(bootstrap, 65).loc[2005]
    assert 0 < theirs.std() < 0.3
    assert theirs.mean() == pytest.approx(ours, abs=0.3)
    assert bootstrap.simulate(4, n=20, seed=1).values.shape == (39, 4, 20)
    assert bootstrap.parameters.keys() == fit.parameters.keys()


@pytest.mark.filterwarnings("ignore:.*far faster", "ignore:.*does not revert")
@pytest.mark.parametrize("name", CATALOGUE)
def test_years_left_out_shape_neither_trend_nor_jump_off(name, old):
    skipped = fitted(name, old.exclude([2011, 2012])).forecast(3, jump_off="observed")
    shorter = fitted(name, old.select(years=(1974, 2010))).forecast(5, jump_off="observed")
    # Relative's bounds are simulated, and Whittaker's penalty reaches into the empty years.
    rtol = 0.02 if name in ("relative", "whittaker") else 1e-3
    np.testing.assert_allclose(skipped.rates, shorter.rates.loc[:, 2013:], rtol=rtol)
    np.testing.assert_allclose(skipped.interval().upper, shorter.interval().upper.loc[:, 2013:], rtol=rtol)


def test_the_same_seed_gives_the_same_paths_and_results_cannot_be_changed(old):
    fit = mb.LeeCarter().fit(old)
    first, again, other = (fit.simulate(3, 5, seed).values for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    rates, k = fit.rates, fit.parameters["k"]
    rates.iloc[0, 0] = k.iloc[0] = 99
    assert 99 not in (fit.rates.iloc[0, 0], fit.parameters["k"].iloc[0])
    with pytest.raises(AttributeError):
        fit.model = None


def test_an_observed_jump_off_moves_forecasts_and_paths_but_never_to_zero(denmark):
    deaths = denmark.deaths
    deaths.loc[10, 2012] = 0
    fit = mb.LeeCarter().fit(mb.MortalityData(deaths, denmark.exposure))
    ratio = (fit.data.rates[2012] / fit.rates[2012]).replace(0, 1).to_numpy()
    np.testing.assert_allclose(
        fit.forecast(5, jump_off="observed").values / fit.forecast(5).values, np.tile(ratio[:, None], 5)
    )
    np.testing.assert_allclose(
        (fit.simulate(5, 3, 1, jump_off="observed").values / fit.simulate(5, 3, 1).values)[:, 4, 2], ratio
    )


def test_a_negative_b_does_not_swap_the_bounds(old):
    deaths = old.deaths
    deaths.loc[98] *= np.exp(0.03 * (old.years - 1990))
    fit = mb.LeeCarter().fit(mb.MortalityData(deaths, old.exposure))
    lower, upper = fit.forecast(10).interval()
    assert fit.parameters["b"][98] < 0
    assert (lower < upper).all().all()


def test_the_options_choose_the_process_of_the_index(old):
    fit = mb.LeeCarter().fit(old)
    k = fit.parameters["k"]

    def ahead(**options):
        return fit.forecast(10, **options).index("k").loc[2022, "mean"]

    assert ahead(lookback=11) == pytest.approx(2 * k[2012] - k[2002])
    assert ahead(drift="median") == pytest.approx(k[2012] + 10 * k.diff().median())
    assert ahead(index=(0, 1, 0)) == pytest.approx(ahead())
    assert ahead(index="auto") == pytest.approx(mb.auto_arima(k).mean(10)[-1])


@pytest.mark.parametrize("index", ["random-walk", (1, 1, 0)])
def test_noise_and_drift_error_switch_off_separately(index, old):
    fit = mb.LeeCarter().fit(old)

    def spread(noise, uncertain):
        return np.log(
            fit.simulate(20, 20_000, 1, index=index, noise=noise, drift_uncertainty=uncertain).values[5, -1]
        ).var()

    assert spread(False, False) == pytest.approx(0, abs=1e-20)
    assert spread(True, True) == pytest.approx(spread(True, False) + spread(False, True), rel=0.05)


def test_bootstrap_error_is_that_of_poisson_theory(old):
    a = mb.LeeCarter().fit(old).bootstrap(300, seed=1, n_jobs=1).parameters["a"]
    assert np.median(a.std(axis=1) * np.sqrt(old.deaths.sum(axis=1))) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_deviance_residuals_can_be_turned_back_into_deaths(link, denmark):
    fit = mb.LeeCarter(link).fit(denmark)
    counts = as_counts(denmark, np.ones(denmark.values.shape), link, "")
    eta = fit.parameters["a"].to_numpy()[:, None] + np.outer(fit.parameters["b"], fit.parameters["k"])
    np.testing.assert_allclose(
        deaths_with_residuals(counts, eta, fit.residuals.to_numpy()), denmark.deaths, atol=1e-3
    )


def test_failed_refits_are_counted():
    exposure = pd.DataFrame(100.0, [70, 71], range(2000, 2004))
    fit = mb.model("lc-svd").fit(
        mb.MortalityData(exposure * np.array([[1, 0.9, 0.7, 0.6], [1.1, 1, 0.9, 0.5]]) / 100, exposure)
    )
    with pytest.warns(mb.MortalityWarning, match="of 40 bootstrap refits"):
        bootstrap = fit.bootstrap(40, seed=1)
    assert bootstrap.n_failed == 40 - len(bootstrap.fits) > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: mb.model("lee"), "must be one of 'lc'"),
        (lambda fit: mb.model("m7", klip=3), "no option 'klip'"),
        (lambda fit: mb.model("lc-quantile", quantile=50), "between 0 and 1"),
        (lambda fit: mb.LeeCarter().fit(fit.data.rates), "not to DataFrame"),
        (lambda fit: mb.LeeCarter().fit(fit.data.select(years=(2000, 2001))), "at least 3 years"),
        (lambda fit: mb.LeeCarter().fit(fit.data, -fit.weights), "at least 0"),
        (lambda fit: fit.forecast(0), "horizon must be"),
        (lambda fit: fit.forecast(5, jumpoff="observed"), "Unknown option 'jumpoff'"),
        (lambda fit: fit.forecast(5, index="auto", drift="median"), "option of the random walk"),
        (lambda fit: fit.simulate(100, 10**7), "Ask for fewer"),
        (lambda fit: fit.bootstrap(5, kind="pairs"), "kind must be"),
    ],
)
def test_bad_input_names_the_cause(call, message, old):
    with pytest.raises(mb.DataError, match=message):
        call(mb.LeeCarter().fit(old))


def test_a_forecast_that_runs_wild_says_so(denmark):
    data = denmark.select(ages=(55, 89))
    with pytest.warns(mb.MortalityWarning, match="far faster than they did"):
        mb.model("rh").fit(data).forecast(30)
    with warnings.catch_warnings(action="error"):
        mb.model("rh", cohort_trend=False).fit(data).forecast(30)


@pytest.mark.parametrize(
    "name", ["lc", "m5", "apc", "whittaker", "key-age", "random-walk", "no-change", "ensemble"]
)
def test_a_model_says_whether_its_paths_hold_chance_deaths(name):
    exposure = pd.DataFrame(3000.0, range(60, 80), range(1990, 2020))
    expected = exposure.mul(np.exp(-10 + 0.09 * exposure.index), axis=0)
    data = mb.MortalityData(0 * exposure + np.random.default_rng(0).poisson(expected), exposure)
    model = mb.model(name)
    with warnings.catch_warnings(action="ignore"):
        errors = np.log(model.fit(data).simulate(1, 300, seed=1).values[:, 0])
    # Chance deaths are what sets one age apart from the next.
    share = np.diff(errors, axis=0).var(axis=1).mean() / (2 / expected).mean(axis=None)
    assert (share > 0.5) == model._paths_hold_chance
