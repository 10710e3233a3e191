import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mortbook as mb
from mortbook import life


@pytest.fixture(scope="module")
def flat():
    return mb.MortalityData.from_rates(pd.DataFrame(0.05, range(60, 101), range(2020, 2070)))


@pytest.fixture(scope="module")
def paths(denmark):
    return mb.LeeCarter().fit(denmark).simulate(35, 4000, seed=1)


def test_annuities_under_a_constant_hazard_are_geometric_sums(flat):
    ratio = np.exp(-0.05) / 1.03
    due = (1 - ratio**10) / (1 - ratio)
    assert mb.annuity(flat, 65, 10, interest=0.03, timing="advance") == pytest.approx(due)
    assert mb.annuity(flat, 65, to_age=75, interest=0.03) == pytest.approx(ratio * due)
    assert mb.annuity(flat, 65, interest=0.03) == pytest.approx(ratio * (1 - ratio**55) / (1 - ratio))


def test_a_spot_curve_is_interpolated(flat):
    expected = (
        np.exp(-0.05) / 1.01 + np.exp(-0.1) / 1.02**2 + np.exp(-0.15) / 1.03**3 + np.exp(-0.2) / 1.03**4
    )
    assert mb.annuity(flat, 65, 4, interest={3: 0.03, 1: 0.01}) == pytest.approx(expected)


def test_survival_follows_the_cohort(denmark):
    rates = denmark.rates
    assert life.cohort_survival(denmark, 70, 2, year=1990)[2] == pytest.approx(
        np.exp(-rates.loc[70, 1990] - rates.loc[71, 1991])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": 2060}, "needs rates until 2095"),
        ({"interest": 2}, "0.02 for 2%"),
        ({"term": 5, "to_age": 80}, "not both"),
    ],
)
def test_bad_annuity_terms_are_refused(flat, options, message):
    with pytest.raises(mb.DataError, match=message):
        mb.annuity(flat, 65, **options)


def test_life_cover_and_an_annuity_hedge_each_other_exactly(paths):
    # The classical identity: (1 + i) A + i a = 1 for life.
    book = pd.DataFrame({"age": 70, "kind": ["life", "annuity"], "amount": [1.04, 0.04]})
    np.testing.assert_allclose(life.portfolio_values(paths, book, interest=0.04), 1, atol=1e-4)


def test_random_deaths_add_binomial_variance(paths):
    book = pd.DataFrame({"age": [80], "lives": 500, "term": 1})
    expected, drawn = (
        life.portfolio_values(paths, book, random_deaths=flag, seed=1) for flag in (False, True)
    )
    chance = expected.mean() / 500
    assert (drawn - expected).var() == pytest.approx(500 * chance * (1 - chance), rel=0.08)


def test_a_seed_draws_the_deaths_that_it_drew_in_the_release_for_over_a_thousand_rows():
    fit, row = mb.LeeCarter().fit(mb.load_denmark("male").select((60, 98), (1990, None))), np.arange(1001)
    book = pd.DataFrame({"age": 80 + row % 15, "kind": np.where(row % 3, "annuity", "life")})
    book["lives"], book["term"] = 1 + (row % 7 == 0), np.where(row % 2, np.nan, 5)
    values = life.portfolio_values(fit.simulate(20, 3, 1), book, interest=0.02, random_deaths=True, seed=2)
    np.testing.assert_allclose(values, [2864.359645, 2815.895686, 2919.429539])  # from 094e753


def test_value_at_risk_and_shortfall_of_a_normal_law():
    risk = life.value_at_risk(100 + norm.ppf((np.arange(100_000) + 0.5) / 100_000), 0.99)
    assert risk.tolist() == pytest.approx([100, norm.ppf(0.99), norm.pdf(norm.ppf(0.99)) / 0.01], rel=1e-3)
    with pytest.raises(mb.DataError, match="200 paths"):
        life.value_at_risk(np.arange(50.0))


def test_vasicek_agrees_with_a_simulated_one_factor_portfolio():
    rng = np.random.default_rng(0)
    chances = norm.cdf((norm.ppf(0.1) + np.sqrt(0.05) * rng.normal(size=100_000)) / np.sqrt(0.95))
    assert life.vasicek_quantile(0.1, 0.05, 0.99, size=1e5) == pytest.approx(
        np.quantile(rng.binomial(100_000, chances), 0.99), rel=0.01
    )
    assert life.vasicek_correlation(chances) == pytest.approx(0.05, rel=0.02)


def test_equation_6_is_close_to_the_exact_exposure():
    rng = np.random.default_rng(0)
    births = rng.uniform(1990, 2004, 400_000)
    register = pd.DataFrame({"birth": births, "death": births + rng.exponential(3, len(births))})
    counts = life.january_counts(register, (2000, 2003), 4)
    with pytest.warns(mb.MortalityWarning, match="outside the ages and years"):
        crude = life.crude_rates(register, counts)
    np.testing.assert_allclose(crude.data.exposure, life.exact_exposure(register, (2000, 2002), 4), rtol=0.01)
    assert crude.data.rates.mean().mean() == pytest.approx(1 / 3, rel=0.01)
    assert crude.q.mean().mean() == pytest.approx(1 - np.exp(-1 / 3), rel=0.01)


def test_dates_put_a_death_on_the_right_side_of_a_birthday():
    records = pd.DataFrame({"birth": ["1940-03-01", "1940-03-01"], "death": ["2021-02-28", "2021-03-01"]})
    crude = life.crude_rates(records, pd.DataFrame(100, [80, 81], [2021, 2022]))
    assert crude.data.deaths[2021].tolist() == [1, 1]
    assert crude.a[2021].tolist() == pytest.approx([1, 0], abs=0.01)
    with pytest.raises(mb.DataError, match="not a date like"):
        life.crude_rates(records.assign(birth="01/03/1940"), pd.DataFrame(100, [80, 81], [2021, 2022]))
