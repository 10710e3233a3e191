"""Lee-Carter's second stage: k moved to match each year's deaths or, in Lee-Miller, its life expectancy."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.errors import gathered

LEE_MILLER = mb.model("lee-miller", zero_deaths=0.5)


def two_speeds():
    """The young improve while the old worsen, and one year is so good at all ages that no k can reach it."""
    ages, years = np.arange(60, 100), np.arange(2000, 2020)
    log_rates = 0.09 * (ages[:, None] - 105) + np.outer(np.where(ages < 78, -0.04, 0.04), years - 2010)
    log_rates[:, 5] -= 0.5
    exposure = pd.DataFrame(np.outer(1e6 * np.exp(-0.1 * (ages - 60)), np.ones(20)), ages, years)
    return mb.MortalityData(exposure * np.exp(log_rates), exposure)


@pytest.mark.filterwarnings("ignore:.*has rates at ages")
@pytest.mark.parametrize("ages", [(0, None), (0, 98), (55, 89), (20, 60)])
def test_lee_miller_fits_every_years_life_expectancy(ages):
    data = mb.load_denmark("female").select(ages=ages)
    fit = LEE_MILLER.fit(data)
    assert not fit.cautions
    np.testing.assert_allclose(*(mb.life_expectancy(one, ages[0]) for one in (fit, data)), rtol=1e-9)
    least_squares = mb.model("lc-svd", zero_deaths=0.5).fit(data)
    np.testing.assert_allclose(fit.parameters["b"], least_squares.parameters["b"])


def test_lee_miller_forecasts_from_the_observed_rates(denmark):
    data = denmark.select(ages=(40, None))
    fit = LEE_MILLER.fit(data)
    b, k = fit.parameters["b"], fit.parameters["k"]
    drift = (k[2012] - k[1974]) / 38
    np.testing.assert_allclose(fit.forecast(10).rates[2022], data.rates[2012] * np.exp(10 * drift * b))
    np.testing.assert_allclose(
        fit.forecast(10, jump_off="fitted").rates[2022], fit.rates[2012] * np.exp(10 * drift * b)
    )


def test_a_cell_with_no_weight_has_no_say_in_the_match(denmark):
    weights = np.ones(denmark.values.shape)
    weights[70, 10] = 0
    spoiled = mb.MortalityData(denmark.deaths * (5 - 4 * weights), denmark.exposure, sex="male")
    missing = mb.MortalityData(denmark.deaths.where(weights > 0), denmark.exposure, sex="male")
    fits = LEE_MILLER.fit(spoiled, weights), LEE_MILLER.fit(missing), LEE_MILLER.fit(denmark, weights)
    for fit in fits:
        assert not fit.cautions
        np.testing.assert_allclose(fit.parameters["k"], fits[0].parameters["k"], atol=1e-6)


def test_years_before_1950_are_pointed_out(denmark):
    early = mb.MortalityData.from_rates(denmark.rates.loc[40:].rename(columns=lambda year: year - 40))
    with pytest.warns(mb.MortalityWarning, match=r"starts in 1934.*years=\(1950, None\)"):
        mb.model("lee-miller").fit(early)


@pytest.mark.parametrize(
    ("model", "figure"),
    [
        (mb.model("lc-svd", match_deaths=True), lambda rates: (rates.rates * two_speeds().exposure).sum()),
        (mb.model("lee-miller"), lambda rates: mb.life_expectancy(rates, 60)),
    ],
)
def test_a_year_that_cannot_be_matched_keeps_its_k_and_the_rest_are_matched(model, figure):
    data = two_speeds()
    with pytest.warns(mb.MortalityWarning, match="of 2005. There k is left as least squares found it"):
        fit = model.fit(data)
    assert fit.converged
    np.testing.assert_allclose(figure(fit).drop(2005), figure(data).drop(2005), rtol=1e-9)
    np.testing.assert_allclose(fit.rates[2005], mb.model("lc-svd").fit(data).rates[2005])


def test_hungarian_men_are_matched_in_all_years_but_1966(outside):
    data = mb.read_hmd(outside("data/hmd-more"), "HUN", "male").select((0, 100), (1965, 1995))
    with gathered() as found:
        fit = mb.model("lc-svd", match_deaths=True).fit(data)
    assert "deaths of 1966." in found[-1].text
    np.testing.assert_allclose((fit.rates * data.exposure).sum().drop(1966), data.deaths.sum().drop(1966))
