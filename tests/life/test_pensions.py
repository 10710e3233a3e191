"""Real annuities, and portfolios of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortbook as mb
from mortbook import life


def constant(rate):
    return mb.MortalityData.from_rates(pd.DataFrame(rate, range(40, 101), range(2020, 2090)))


@pytest.fixture(scope="module")
def fits():
    return mb.LeeCarter().fit(
        {sex: mb.load_denmark(sex).select((40, None), (1990, None)) for sex in ("female", "male")}
    )


@pytest.fixture(scope="module")
def paths(fits):
    return fits.simulate(60, 4, seed=1)


def certain(force, years, frequency, escalation=0.0):
    """Payments in advance, discounted at a constant force."""
    one_year = (1 - np.exp(-force)) / (frequency * (1 - np.exp(-force / frequency)))
    ratio = (1 + escalation) * np.exp(-force)
    return one_year * (1 - ratio**years) / (1 - ratio)


@pytest.mark.parametrize("frequency", [1, 4, 12])
def test_under_constant_forces_every_term_has_a_closed_form(frequency):
    own, other, delta = 0.05, 0.03, np.log(1.04)

    def deferred(force):
        return np.exp(-7 * force) * certain(force, 20, frequency, 0.02)

    terms = {"interest": 0.04, "frequency": frequency, "deferred": 7, "escalation": 0.02}
    single = deferred(own + delta)
    assert mb.annuity(constant(own), 55, 20, timing="advance", **terms) == pytest.approx(single)
    assert mb.annuity(constant(own), 55, to_age=82, **terms) == pytest.approx(
        single * np.exp(-(own + delta) / frequency)
    )
    assert mb.annuity(
        constant(own), 55, 20, timing="advance", reversion=0.6, spouse=constant(other), spouse_age=52, **terms
    ) == pytest.approx(single + 0.6 * (deferred(other + delta) - deferred(own + other + delta)))


def test_a_monthly_annuity_follows_woolhouse(fits):
    forecast = fits["male"].forecast(40)
    yearly, monthly = (
        mb.annuity(forecast, 65, interest=0.03, timing="advance", frequency=m) for m in (1, 12)
    )
    assert yearly - monthly == pytest.approx(11 / 24, abs=0.01)
    third_term = 143 / 1728 * (forecast.rates.loc[65, 2013] + np.log(1.03))
    assert yearly - monthly > 11 / 24 + third_term  # a force that rises in steps takes off a little more


def test_a_deferred_annuity_is_a_later_one_that_must_be_reached(fits):
    forecast = fits["female"].forecast(50)
    later = mb.annuity(forecast, 65, interest=0.02, frequency=12, escalation=0.01, year=2023)
    assert mb.annuity(
        forecast, 55, interest=0.02, frequency=12, escalation=0.01, deferred=10
    ) == pytest.approx(later * life.cohort_survival(forecast, 55)[10] / 1.02**10)


def test_a_full_reversion_is_the_same_whichever_life_comes_first(paths):
    np.testing.assert_allclose(
        mb.annuity(paths["male"], 70, reversion=1, spouse=paths["female"], spouse_age=62, frequency=12),
        mb.annuity(paths["female"], 62, reversion=1, spouse=paths["male"], spouse_age=70, frequency=12),
    )


POLICY = st.fixed_dictionaries(
    {
        "sex": st.sampled_from(["female", "male"]),
        "age": st.integers(45, 105),
        "amount": st.floats(1, 100),
        "lives": st.integers(0, 3),
        "term": st.none() | st.integers(1, 30),
        "timing": st.sampled_from(["arrears", "advance"]),
        "frequency": st.sampled_from([1, 12]),
        "deferred": st.integers(0, 20),
        "escalation": st.sampled_from([0, 0.03]),
        "reversion": st.sampled_from([0, 0.5]),
        "spouse_age": st.integers(45, 100),
    }
)


@settings(max_examples=8)
@given(st.lists(POLICY, min_size=3, max_size=6))
def test_a_portfolio_is_the_sum_of_its_annuities(paths, policies):
    interest, total = {1: 0.01, 20: 0.03}, 0
    for policy in map(dict, policies):
        sex, size, spouse_age = (
            policy.pop("sex"),
            policy.pop("amount") * policy.pop("lives"),
            policy.pop("spouse_age"),
        )
        if policy["reversion"]:
            policy |= {"spouse": paths["male" if sex == "female" else "female"], "spouse_age": spouse_age}
        total += size * mb.annuity(paths[sex], interest=interest, **policy)
    np.testing.assert_allclose(life.portfolio_values(paths, pd.DataFrame(policies), interest=interest), total)


def test_cash_flows_are_by_calendar_year(fits):
    forecast, book = (
        fits.forecast(50),
        pd.DataFrame({"age": [60], "sex": "male", "amount": 100, "deferred": 5}),
    )
    flows = life.cash_flows(forecast, book, interest=0.02)
    assert flows.loc[:2017, "payments"].tolist() == [0] * 5
    assert flows.loc[2018, "payments"] == pytest.approx(100 * life.cohort_survival(forecast["male"], 60)[6])
    assert flows.loc[2018, "present value"] == pytest.approx(flows.loc[2018, "payments"] / 1.02**6)


@pytest.mark.parametrize(
    "terms",
    [
        {"frequency": 12, "reversion": 0.5, "spouse_age": 70, "deferred": 2, "escalation": 0.03},
        {"frequency": 2, "timing": "advance", "term": 3},
        {"timing": "advance", "deferred": 3, "escalation": 0.03},
        {"kind": "life", "term": 10},
    ],
)
@pytest.mark.parametrize(("rows", "lives"), [(1200, 1), (2, 600)])
def test_random_deaths_average_to_the_expected_value(fits, terms, rows, lives):
    paths = fits.simulate(30, 100, seed=1)
    book = pd.DataFrame({"age": np.resize([75, 88], rows), "sex": "male", "lives": lives})
    expected, drawn = (
        life.portfolio_values(paths, book, interest=0.02, random_deaths=flag, seed=2, **terms)
        for flag in (False, True)
    )
    assert 0 < abs((drawn - expected).mean()) < 3.5 * (drawn - expected).sem()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "needs a column called sex"),
        ({"sex": ["male", "M"]}, r"one of 'female', 'male', not 'M'. See the portfolio's row\(s\) 1"),
        ({"sex": "male", "age": [65, 70.5]}, "age must be a whole number"),
        ({"sex": "male", "age": [65, 30]}, "its ages are 40–99"),
        ({"sex": "male", "amount": [1, None]}, "amount must be a number"),
        ({"sex": "male", "escalation": 3}, "escalation must be a number from"),
        ({"sex": "male", "pension": 3}, "It has pension"),
    ],
)
def test_a_bad_portfolio_is_refused_by_row(paths, columns, message):
    with pytest.raises(mb.DataError, match=message):
        life.portfolio_values(paths, pd.DataFrame({"age": [65, 70]} | columns))


def test_women_are_not_valued_on_the_rates_of_men(paths):
    with pytest.raises(mb.DataError, match="rates are for males"):
        life.portfolio_values(paths["male"], pd.DataFrame({"age": 65, "sex": ["male", "female"]}))
