"""The functional and product-ratio models, against R's demography and against known rates."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import binom

import mortbook as mb
from mortbook.models.functional import Functional
from mortbook.models.product_ratio import ProductRatio
from mortbook.timeseries.autoregression import fit_long_memory


@pytest.fixture(scope="module")
def both():
    return {sex: data.select(ages=(0, 98)) for sex, data in mb.load_denmark("both").items()}


@pytest.fixture(scope="module")
def fit(both):
    return ProductRatio().fit(both)


def test_the_forecast_is_close_to_that_of_coherentfdm(fit, outside):
    table = pd.read_csv(outside("reference/coherentfdm_denmark.csv"))
    for sex, ours in fit.forecast(20).items():
        theirs = mb.MortalityData.from_rates(table.pivot(index="age", columns="year", values=sex), sex=sex)
        assert (mb.life_expectancy(ours) - mb.life_expectancy(theirs)).abs().max() < 0.3
        assert np.abs(np.log(ours.values / theirs.values)).mean() < 0.03


@pytest.mark.filterwarnings("ignore:.*run wild at ages")  # of children, after a century
def test_the_sexes_neither_cross_nor_drift_apart(fit):
    forecast, paths = fit.forecast(100), fit.simulate(50, 200, seed=1)
    ratio = forecast["male"].values / forecast["female"].values
    assert (ratio[15:] > 1).all()
    assert np.abs(np.log(ratio[:, -1] / ratio[:, -21])).max() < 0.02
    men, women = (np.log(paths[sex].values[70, -1]) for sex in ("male", "female"))
    assert (men - women).std() < 0.3 * men.std()


def test_the_product_is_the_functional_model_of_the_geometric_mean(both):
    data = both["male"].select(ages=(60, 90))
    twins, alone = ProductRatio().fit({"a": data, "b": data}), Functional().fit(data)
    np.testing.assert_allclose(twins.forecast(10)["a"].values, alone.forecast(10).values)


@pytest.mark.parametrize("smoothing", ["least-squares", "poisson"])
def test_rates_of_the_models_own_form_come_back(smoothing):
    ages, years = np.arange(40, 90), np.arange(20)
    rates = pd.DataFrame(np.exp(-10 + 0.09 * ages[:, None] - np.outer(1 - ages / 100, years) / 20), ages)
    fit = Functional(1, smoothing).fit(mb.MortalityData(rates * 1e8, rates * 0 + 1e8))
    np.testing.assert_allclose(fit.rates, rates, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:.*no deaths in any year")
def test_a_small_populations_rates_are_not_overstated(denmark):
    deaths = denmark.deaths * 0 + np.random.default_rng(1).poisson(denmark.deaths / 100)
    town = mb.MortalityData(deaths, denmark.exposure / 100)

    def excess(model):
        return (model.fit(town).rates * town.exposure).sum().sum() / deaths.sum().sum() - 1

    assert abs(excess(Functional())) < 0.01 < 0.1 < excess(Functional(smoothing="least-squares"))


def grouped(data):
    groups = data.ages // 5 * 5
    return mb.MortalityData(data.deaths.groupby(groups).sum(), data.exposure.groupby(groups).sum())


def holed(data):
    deaths = data.deaths
    deaths.loc[80:, 1990] = deaths.loc[60, :2000] = np.nan
    return mb.MortalityData(deaths, data.exposure).exclude([1980, 2005])


@pytest.mark.parametrize("change", [grouped, holed, lambda data: mb.MortalityData.from_rates(data.rates)])
def test_groups_gaps_and_rates_alone_give_much_the_same_forecast(change, both):
    old = {sex: data.select(ages=(50, 94)) for sex, data in both.items()}
    plain, changed = (
        ProductRatio(2, 2).fit(group).forecast(10, index="random-walk")["male"]
        for group in (old, {sex: change(data) for sex, data in old.items()})
    )
    assert mb.life_expectancy(changed, 50)[2022] == pytest.approx(
        mb.life_expectancy(plain, 50)[2022], abs=0.2
    )


def test_long_memory_is_found_and_forecast_as_theory_says():
    lags = np.arange(400)
    response = binom(lags + 0.3 - 1, lags)
    shocks = np.random.default_rng(1).standard_normal((40, 400))
    process = fit_long_memory(np.array([np.convolve(response, row)[:400] for row in shocks]))
    assert np.median(process.memories) == pytest.approx(0.3, abs=0.03)
    variances = np.einsum("iih->ih", process.covariance(10, True))
    np.testing.assert_allclose(variances.mean(axis=0), np.cumsum(response[:10] ** 2), rtol=0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda both: ProductRatio().fit(both["male"]), "needs several populations"),
        (
            lambda both: ProductRatio().fit(both | {"short": both["male"].exclude(range(1980, 2013))}),
            "7 years",
        ),
        (lambda both: Functional(0), "components must be"),
        (lambda both: Functional(smoothing="loess"), "smoothing must be"),
        (lambda both: Functional(1, "least-squares").fit(both["male"].select((70, 71))), "fewer than 3 ages"),
    ],
)
def test_bad_input_names_the_cause(call, message, both):
    with pytest.raises(mb.DataError, match=message):
        call(both)
