import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.models.whittaker.adherence import graduation_tests

AGES = np.arange(50, 95)
GOMPERTZ = np.exp(-10.5 + 0.1 * AGES)


def one_year(deaths, exposure, ages=AGES):
    return mb.MortalityData(*(pd.DataFrame({2020: np.asarray(cells)}, ages) for cells in (deaths, exposure)))


def drawn(seed, rates=GOMPERTZ, lives=3000.0):
    return one_year(np.random.default_rng(seed).poisson(lives * rates), np.full(len(AGES), lives))


def test_a_curve_by_age_agrees_with_r(outside):
    r = pd.read_csv(outside("reference/wh_1d_portfolio.csv"))
    fit = mb.model("whittaker").fit(one_year(r["deaths"], r["exposure"], r["age"]))
    np.testing.assert_allclose(fit.log_rates[2020], r["log_mu"], atol=1e-3)
    np.testing.assert_allclose(fit.standard_errors[2020], r["se"], rtol=5e-3)
    assert fit.smoothing["age"] == pytest.approx(r["lambda"][0], rel=0.01)
    assert fit.degrees_of_freedom == pytest.approx(6.8, abs=0.05)


def test_a_surface_agrees_with_r(outside):
    r = pd.read_csv(outside("reference/wh_2d_denmark_male.csv")).pivot(index="age", columns="year")
    fit = mb.model("whittaker").fit(mb.MortalityData(r["deaths"], r["exposure"]))
    np.testing.assert_allclose(fit.log_rates, r["log_mu"], atol=1e-3)
    np.testing.assert_allclose(fit.standard_errors, r["se"], rtol=5e-3)
    np.testing.assert_allclose(
        fit.smoothing, [r["lambda_age"].iloc[0, 0], r["lambda_year"].iloc[0, 0]], rtol=0.01
    )


@given(st.integers(0, 1000), st.floats(0.1, 1e7), st.sampled_from([20.0, 3000.0]))
def test_graduation_keeps_the_deaths_and_their_mean_age(seed, smoothing, lives):
    data = drawn(seed, lives=lives)
    gap = (mb.model("whittaker", smoothing=smoothing).fit(data).rates * data.exposure - data.deaths)[2020]
    assert [gap.sum(), gap @ AGES] == pytest.approx([0, 0], abs=1e-2)


def test_the_most_smoothing_is_gompertz_law():
    import statsmodels.api as sm

    data = drawn(1, lives=300.0)
    glm = sm.GLM(
        data.deaths[2020], sm.add_constant(AGES), sm.families.Poisson(), exposure=data.exposure[2020]
    )
    fit = mb.model("whittaker", smoothing=1e8).fit(data)
    np.testing.assert_allclose(fit.log_rates[2020], glm.fit().params @ [AGES**0, AGES], atol=5e-3)


def test_the_tests_pass_a_sound_graduation_and_fail_one_that_misses_a_bulge():
    data = drawn(2, GOMPERTZ * np.exp(0.4 * np.sin(AGES / 6)), lives=20_000.0)
    sound, stiff = (mb.model("whittaker", smoothing=given).fit(data).tests() for given in (None, 1e8))
    assert (sound["p"] > 0.05).all()
    assert (stiff.loc[["chi-square", "standardised deviations", "runs"], "p"] < 0.001).all()


def test_pooled_years_fill_a_gap_in_age_and_have_no_trend(denmark):
    recent = denmark.select((60, 90), (2008, 2012))
    fit = mb.model("whittaker", by="age").fit(
        recent, weights=(recent.deaths * 0 + 1).mul(recent.ages != 75, axis=0)
    )
    assert fit.rates.loc[75, 2010] == pytest.approx(recent.rates.loc[75].mean(), rel=0.05)
    assert fit.plot().axes[0].lines[1].get_ydata() == pytest.approx(fit.rates[2012].to_numpy())
    with pytest.raises(mb.DataError, match="no trend"):
        fit.forecast(5)


@pytest.mark.parametrize(
    ("options", "deaths", "message"),
    [
        ({"smoothing": -1}, 5, "smoothing must be"),
        ({"smoothing": "much"}, 5, "smoothing must be"),
        ({"smoothing": (1, 2)}, 5, "one number"),
        ({"by": "age and year"}, 5, "by='age'"),
        ({}, AGES == 60, "at least 3 ages"),
    ],
)
def test_bad_input_names_the_cause(options, deaths, message):
    with pytest.raises(mb.DataError, match=message):
        mb.model("whittaker", **options).fit(one_year(deaths + 0.0 * AGES, 100.0 + 0 * AGES))


def test_the_tests_of_signs_and_runs_are_the_textbook_ones():
    from scipy import stats

    signs = np.array([1, 1, 1, -1, -1, -1, -1, 1, 1, -1, -1, -1, -1, -1, -1, 1, -1, -1, -1, -1])
    found = graduation_tests(100.0 + 5 * signs, np.full(20, 100.0), n_params=3)
    assert found.loc[["chi-square", "signs", "runs"], "statistic"].tolist() == pytest.approx([5, 6, 3])
    assert found.loc[["chi-square", "signs", "runs"], "p"].tolist() == pytest.approx(
        [stats.chi2.sf(5, 17), stats.binomtest(6, 20).pvalue, stats.hypergeom.cdf(3, 20, 15, 6)]
    )


@pytest.mark.parametrize("by", ["age", "age and year"])
@pytest.mark.parametrize("smoothing", [None, 1e6])
def test_a_straight_line_in_age_stays_straight_through_unequal_groups(by, smoothing):
    ages = np.array([30, 40, 50, 55, 60, 61, 62, 63, 64, 65, 70, 80])
    middles = ages + np.diff(ages, append=90) / 2
    exposure = pd.DataFrame(1e4, ages, range(2015, 2020))
    data = mb.MortalityData(exposure.mul(np.exp(-10 + 0.09 * middles), axis=0), exposure)
    fit = mb.model("whittaker", by=by, smoothing=smoothing).fit(data)
    np.testing.assert_allclose(fit.rates, data.rates, rtol=1e-4)
