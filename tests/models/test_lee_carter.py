import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.publish import Replication

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


@pytest.fixture(scope="module")
def adults(denmark):
    return denmark.select(ages=(40, 90))


@pytest.mark.parametrize("sex", ["male", "female"])
def test_table_1_of_santolino_2020_on_its_own_data(sex, outside):
    whole = mb.read_hmd(outside("data/hmd-2018"), "ESP", sex)
    data, printed = whole.select(ages=(0, 100)), Replication(1).printed("1").filter(like=f"{sex.title()},")

    def errors(model, table=data):
        residuals = (np.log(data.rates) - model.fit(table).log_rates).to_numpy()
        return [np.abs(residuals).sum(), (residuals**2).sum()]

    assert errors(mb.model("lc-svd", match_deaths=True), whole.pool(100)) == pytest.approx(
        printed.loc["SVD, deaths matched"].tolist(), rel=5e-4
    )
    assert errors(mb.LeeCarter()) == pytest.approx(printed.loc["Poisson"].tolist(), rel=5e-4)
    assert errors(mb.LeeCarter(method="gaussian")) == pytest.approx(
        printed.loc["Gaussian"].tolist(), rel=5e-4
    )
    for method in "AB":
        assert errors(mb.QuantileLeeCarter(method=method)) == pytest.approx(
            printed.loc[f"Median, Method {method}"].tolist(), rel=2e-3
        )
    assert errors(mb.QuantileLeeCarter())[0] <= printed.loc["Median, Method B"].iloc[0] * 1.0001


@pytest.mark.parametrize("method", ["svd", "gaussian"])
def test_least_squares_is_the_leading_singular_pair(method, adults):
    logs = np.log(adults.rates.to_numpy())
    u, s, vh = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    a, b, k = mb.LeeCarter(method=method).fit(adults).parameters.values()
    np.testing.assert_allclose(a, logs.mean(axis=1))
    np.testing.assert_allclose(b, u[:, 0] / u[:, 0].sum(), atol=1e-7)
    np.testing.assert_allclose(k, s[0] * vh[0] * u[:, 0].sum(), atol=1e-5)


def test_matching_makes_each_years_deaths_add_up(denmark):
    fit = mb.model("lc-svd", match_deaths=True).fit(denmark)
    np.testing.assert_allclose((fit.rates * denmark.exposure).sum(), denmark.deaths.sum())


def test_lognormal_rates_are_means_and_its_log_rates_are_not(adults):
    plain, lognormal = (mb.model(name).fit(adults) for name in ("lc-svd", "lc-lognormal"))
    factor = np.exp((plain.residuals**2).mean().mean() / 2)
    np.testing.assert_allclose(lognormal.rates, plain.rates * factor, rtol=1e-6)
    np.testing.assert_allclose(lognormal.forecast(5).rates, plain.forecast(5).rates * factor, rtol=1e-6)
    np.testing.assert_allclose(lognormal.forecast(5).log_rates, plain.forecast(5).log_rates, rtol=1e-6)


def test_log_rate_models_count_the_empty_cells_unless_given_a_remedy(denmark):
    with pytest.warns(mb.MortalityWarning, match="2 cells with no deaths"):
        assert mb.model("lc-svd").fit(denmark).weights.sum().sum() == 99 * 39 - 2
    fit = mb.model("lc-svd", zero_deaths=0.5).fit(denmark)
    assert (fit.weights.sum().sum(), fit.cautions) == (99 * 39, [])


@pytest.mark.parametrize("name", ["lc", "lc-svd", "lc-quantile", "m7", "key-age", "ensemble"])
def test_a_cell_without_weight_has_no_say(name, adults):
    deaths, weights = adults.deaths, adults.deaths * 0 + 1
    deaths.loc[60, 2012], weights.loc[60, 2012] = 9999, 0
    spoilt = mb.model(name).fit(mb.MortalityData(deaths, adults.exposure), weights)
    missing = mb.model(name).fit(mb.MortalityData(deaths.where(weights > 0), adults.exposure))
    np.testing.assert_allclose(
        spoilt.forecast(3, jump_off="observed").rates,
        missing.forecast(3, jump_off="observed").rates,
        rtol=1e-6,
    )


def test_a_weight_of_two_is_twice_the_population(adults):
    weights = adults.deaths * 0 + np.where(adults.years > 2000, 2, 1)
    doubled = mb.MortalityData(adults.deaths * weights, adults.exposure * weights)
    np.testing.assert_allclose(
        mb.LeeCarter().fit(adults, weights).rates, mb.LeeCarter().fit(doubled).rates, rtol=1e-6
    )


def test_a_rate_above_two_is_valid_for_poisson_and_binomial(adults):
    deaths = adults.deaths
    deaths.loc[90, 2000] = 3 * adults.exposure.loc[90, 2000]
    for link in ("log", "logit"):
        fit = mb.LeeCarter(link).fit(mb.MortalityData(deaths, adults.exposure))
        assert fit.converged
        assert np.isfinite(fit.log_likelihood)


def test_count_models_say_that_they_need_exposures(adults):
    rates = mb.MortalityData.from_rates(adults.rates)
    np.testing.assert_allclose(mb.model("lc-svd").fit(rates).rates, mb.model("lc-svd").fit(adults).rates)
    with pytest.raises(mb.DataError, match="needs deaths and exposures"):
        mb.LeeCarter().fit(rates)


def test_an_age_with_no_deaths_at_all_is_named(adults):
    deaths = adults.deaths
    deaths.loc[41] = 0
    with pytest.warns(mb.MortalityWarning, match="Age 41 has too few deaths"):
        mb.LeeCarter().fit(mb.MortalityData(deaths, adults.exposure))


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
def test_the_default_quantile_fit_is_as_good_as_the_papers_methods(level):
    data = mb.load_denmark("female").select(years=(1990, 2012))
    fit, *others = (mb.QuantileLeeCarter(level, method).fit(data) for method in ("interior-point", "A", "B"))
    assert fit.converged
    assert fit.loss <= min(other.loss for other in others) * (1 + 1e-7)
    residuals = fit.residuals.stack().dropna()
    assert (residuals < -1e-4).mean() <= level <= (residuals < 1e-4).mean()


def test_quantile_standard_errors_match_the_spread_of_repeated_fits():
    ages, years, rng = np.arange(40, 70), np.arange(1950, 2010), np.random.default_rng(0)
    eta = -9 + 0.08 * ages[:, None] - np.outer(np.linspace(0.03, 0.01, 30), years - 1980)
    noise = np.linspace(0.15, 0.05, 30)[:, None]
    samples = (pd.DataFrame(np.exp(eta + noise * rng.normal(size=eta.shape)), ages, years) for _ in range(60))
    fits = [mb.QuantileLeeCarter().fit(mb.MortalityData.from_rates(rates)) for rates in samples]
    for name, errors in fits[0].standard_errors.items():
        spread = np.std([fit.parameters[name] for fit in fits], axis=0)
        assert np.median(errors / spread) == pytest.approx(1, abs=0.25), name


def test_crossings_are_reported_and_rearranged(adults):
    with pytest.warns(mb.MortalityWarning, match="cross in"):
        fits = mb.QuantileLeeCarter().fit_levels(adults, (0.55, 0.45))
    low, high = (table.rates for table in fits.rearranged().values())
    assert fits.crossings.equals(fits[0.55].rates < fits[0.45].rates * (1 - 1e-6))
    pd.testing.assert_frame_equal(low, np.minimum(fits[0.45].rates, fits[0.55].rates))
    assert (low <= high).all().all()
    assert list(fits.forecast(5).rearranged()[0.45].years) == list(range(2013, 2018))


@pytest.mark.parametrize("name", ["lc", "lc-svd", "lc-quantile", "lc2"])
def test_a_warm_start_changes_nothing(name, adults):
    model = mb.model(name)
    warm = model.fit(adults, start=model.fit(adults.select(years=(1974, 2005))))
    np.testing.assert_allclose(warm.rates, model.fit(adults).rates, rtol=1e-4)


def test_a_lognormal_refit_has_the_variance_of_its_own_sample(adults):
    plain, lognormal = (
        mb.model(name).fit(adults).bootstrap(20, seed=1, kind="residual")
        for name in ("lc-svd", "lc-lognormal")
    )
    fit = mb.model("lc-svd").fit(adults)
    # A refit spends its parameters on the resampled errors, so its variance is the smaller.
    expected = (fit.residuals**2).mean().mean() * (1 - fit.n_params / adults.values.size)
    assert 2 * np.log(lognormal.values / plain.values).mean() == pytest.approx(expected, rel=0.04)
