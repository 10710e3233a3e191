"""A valuation and the functions of ``life`` mean the same by a stress, and neither sees the future."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook import life

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


@pytest.fixture(scope="module")
def men():
    return mb.load_denmark("male").select(ages=(60, None), years=(1985, None))


def man(age):
    return pd.DataFrame({"sex": ["M"], "age": [age], "pension": [1]})


def more_deaths_from(year, data):
    deaths = data.deaths.copy()
    deaths.loc[:, year:] *= 1.3
    return mb.MortalityData(deaths, data.exposure, sex=data.population.sex, last_width=np.inf)


@pytest.mark.parametrize(
    ("age", "last_age", "closure"),
    [
        (65, None, None),
        (95, None, None),
        (95, None, "kannisto"),
        (85, 89, None),
        (85, 89, "open"),
        (85, 94, 0),
    ],
)
def test_one_forecast_gives_one_best_estimate_and_one_standard_formula(men, age, last_age, closure):
    data, terms = men.select(ages=(None, last_age)), {"interest": 0.02, "frequency": 12, "closure": closure}
    valuation = mb.value(man(age), date="2012-12-31", reference=data, ratio=1, paths=0, **terms)
    fit, portfolio = mb.Ensemble().fit(data), pd.DataFrame({"age": [age], "timing": "advance"})
    capital = life.longevity_capital(fit, portfolio, level=0.5, n=2, seed=1, n_jobs=1, **terms)
    rows = ["best estimate", "standard formula"]
    np.testing.assert_allclose(valuation.capital["liability"][rows], capital["liability"][rows], rtol=1e-6)


def test_the_standard_formula_on_a_level_q_has_its_closed_form():
    table = pd.Series(0.3, range(60, 121))
    valuation = mb.value(man(90), date="2020-12-31", table=table, interest=0, frequency=1)
    assert valuation.capital["liability"]["standard formula"] == pytest.approx((1 - 0.76**30) / 0.24)


def test_a_fitted_ratio_is_stressed_on_q_too(scheme):
    members = scheme(1500, 1).assign(Pension=0)
    members.loc[1500] = [1, "M", pd.Timestamp("1918-01-01"), pd.Timestamp("2003-01-01"), pd.NaT, 1]
    valuation = mb.value(
        members, reference="denmark", period=(2003, 2012), by="lives", paths=0, interest=0, frequency=1
    )
    alive = valuation.cash_flows["payments"].to_numpy()  # of the one man who has a pension
    q = 1 - alive[1:] / alive[:-1]
    found = pd.concat([valuation.capital, valuation.sensitivities])["liability"]
    for row, factor in {"standard formula": 0.8, "death rates +10%": 1.1}.items():
        assert found[row] == pytest.approx(1 + np.cumprod(1 - factor * q).sum())


def test_value_at_risk_from_the_best_estimate_is_the_capital(men):
    fit, portfolio = mb.LeeCarter().fit(men), pd.DataFrame({"age": [70]})
    capital = life.longevity_capital(fit, portfolio, level=0.75, n=8, seed=1, n_jobs=1)
    samples = life.one_year_values(fit, portfolio, n=8, seed=1, n_jobs=1)
    risk = life.value_at_risk(samples, 0.75, best_estimate=capital["liability"]["best estimate"])
    assert risk["value at risk"] == pytest.approx(capital["capital"]["one-year value at risk"])


@pytest.mark.parametrize(
    ("date", "first_unknown"), [("2009-12-31", 2010), ("2010-01-01", 2010), ("2010-12-30", 2010)]
)
@pytest.mark.parametrize("ratio", [1, None])
def test_later_deaths_of_the_reference_move_nothing(men, scheme, date, first_unknown, ratio):
    members = scheme(600, 2)

    def best(reference):
        return mb.value(
            members, date=date, reference=reference, ratio=ratio, sex="male", paths=0
        ).best_estimate

    assert best(more_deaths_from(first_unknown, men)) == best(more_deaths_from(2100, men))
    assert best(more_deaths_from(first_unknown - 1, men)) != best(more_deaths_from(2100, men))


def test_later_deaths_of_the_members_move_nothing(men, scheme):
    members, date = scheme(600, 2), "2010-06-30"
    as_then = members.assign(Died=members["Died"].where(members["Died"] <= date))
    later, then = (mb.value(one, date=date, reference=men, sex="male", paths=0) for one in (members, as_then))
    assert later.best_estimate == pytest.approx(then.best_estimate, rel=1e-12)


def test_a_pension_that_was_cleared_at_a_later_death_is_warned_of(men, scheme):
    members = scheme(600, 2)
    cleared = members.assign(Pension=members["Pension"].where(members["Died"].isna(), 0))

    def kinds(one, date):
        return {found.kind for found in mb.value(one, date=date, reference=men, sex="male", paths=0).warnings}

    assert "later deaths" in kinds(cleared, "2010-06-30")
    assert "later deaths" not in kinds(cleared, "2012-12-31") | kinds(members, "2010-06-30")


def test_a_new_year_does_not_move_the_value(men):
    eve, day = (
        mb.value(man(70), date=date, reference=men, ratio=1, paths=0).best_estimate
        for date in ("2009-12-31", "2010-01-01")
    )
    assert day == pytest.approx(eve, rel=1e-4)


def test_a_reference_that_starts_after_the_date_is_refused(men):
    with pytest.raises(mb.DataError, match="starts in 1985, and a valuation on 1985-06-30"):
        mb.value(man(70), date="1985-06-30", reference=men, ratio=1, paths=0)
