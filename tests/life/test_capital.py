"""Longevity capital, and the generational table."""

import pickle
import re
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook import life
from mortbook.models.core.next_year import NextYear
from mortbook.models.ensemble import Reference

COUPLE = pd.DataFrame({"age": [70, 67], "sex": ["male", "female"]})


@pytest.fixture(scope="module")
def both():
    return {sex: data.select((65, None), (1993, None)) for sex, data in mb.load_denmark("both").items()}


@pytest.fixture(scope="module")
def scheme(both):
    rng, small = np.random.default_rng(0), {}
    for sex, data in both.items():
        recent = data.select((65, 95), (2003, None))
        exposure = recent.exposure / 100
        small[sex] = mb.MortalityData((0.8 * exposure * recent.rates).apply(rng.poisson), exposure, sex=sex)
    return small


def test_the_one_year_risk_of_a_random_walk_has_its_closed_form():
    # Next year's shock e moves the level by e, and the drift by e over the number of steps seen.
    ages, steps = np.arange(70, 100), np.random.default_rng(0).normal(-0.02, 0.02, 20)
    rates = np.exp(0.1 * (ages[:, None] - 108) + np.cumsum([0, *steps]))
    fit = mb.model("lc-svd").fit(mb.MortalityData.from_rates(pd.DataFrame(rates, ages, range(2000, 2021))))
    options, book = {"drift_uncertainty": False}, pd.DataFrame({"age": [70], "term": 25})
    values = life.one_year_values(fit, book, n=60, seed=1, options=options, n_jobs=1)
    central = fit.forecast(25).rates
    shocks = np.log(fit.simulate(1, 60, 1, **options).values[0, 0] / central.iloc[0, 0])
    diagonal = np.diag(central)[:, None] * np.exp(np.outer(1 + np.arange(25) / 21, shocks))
    np.testing.assert_allclose(values, np.exp(-diagonal.cumsum(axis=0)).sum(axis=0), rtol=1e-6)


def test_the_three_measures_of_capital(both):
    fit = mb.model("m5").fit(both)
    table = life.longevity_capital(fit, COUPLE, interest=0.02, level=0.95, n=40, seed=1, n_jobs=1)
    forecast, paths = fit.forecast(44), fit.simulate(44, 40, 1)
    lower = {
        sex: mb.MortalityData.from_rates(-np.log(1 - 0.8 * (1 - np.exp(-one.rates))))
        for sex, one in forecast.items()
    }
    for row, rates in {"best estimate": forecast, "standard formula": lower}.items():
        value = mb.annuity(rates["male"], 70, interest=0.02) + mb.annuity(rates["female"], 67, interest=0.02)
        assert table.loc[row, "liability"] == pytest.approx(value)
    run_off = life.portfolio_values(paths, COUPLE, interest=0.02).quantile(0.95)
    assert table.loc["run-off value at risk", "liability"] == pytest.approx(run_off)
    assert 0 < table.loc["one-year value at risk", "capital"] < table.loc["run-off value at risk", "capital"]


def test_separate_fits_do_not_share_their_random_numbers(both):
    fits = {sex: mb.model("m5").fit(both["male"]) for sex in both}
    hedge = pd.DataFrame({"age": 70, "sex": ["male", "female"], "amount": [1, -1]})
    assert life.one_year_values(fits, hedge, n=5, seed=1, n_jobs=1).abs().min() > 1e-3


@pytest.mark.filterwarnings("ignore:.*Kannisto")
@pytest.mark.parametrize("model", ["ensemble", "relative"])
def test_joint_models_are_refitted_together(model, both, scheme):
    fit = (
        mb.model("relative", reference=both).fit(scheme) if model == "relative" else mb.model(model).fit(both)
    )
    values = life.one_year_values(fit, COUPLE, n=20, seed=1, n_jobs=1)
    best = life.cash_flows(fit.forecast(44), COUPLE)["payments"].sum()
    assert values.mean() == pytest.approx(best, rel=0.01)
    assert 0.002 < values.std() / best < life.portfolio_values(fit.simulate(44, 50, 1), COUPLE).std() / best


def test_a_scheme_and_its_reference_live_through_the_same_year(both, scheme):
    fit = mb.model("relative", reference=both).fit(scheme)
    year = NextYear.draw(fit["male"], 5, 1, {"drift_uncertainty": False})
    refit = year.refit(3, np.random.default_rng(0))["male"]
    ratios = year.rates["male"][:20, 3] / refit.reference.data.values[:20, -1]
    np.testing.assert_allclose(ratios, fit["male"].ratios["ratio"].iloc[:20])
    assert refit.years[-1] == refit.reference.years[-1] == 2013


@pytest.mark.parametrize(("last_age", "closure", "tolerance"), [(89, "kannisto", 1e-12), (None, None, 1e-3)])
def test_a_generational_table_gives_the_annuity_of_its_forecast(both, last_age, closure, tolerance):
    fit = mb.LeeCarter().fit(both["female"].select(ages=(None, last_age)))
    table = life.generational_table(fit, closure=closure)
    q = table.q[2013 - 65]
    assert (q.index[0], q.index[-1], q[120]) == (65, 120, 1)
    assert (q.loc[100:110].diff().dropna() > 0).all()
    assert (1 - q).cumprod().sum() == pytest.approx(
        mb.annuity(fit.forecast(60), 65, closure=closure), rel=tolerance
    )
    assert table.q[2013 - 80].first_valid_index() == 80
    rebuilt = table.q_by_year.loc[90, 2013] * (1 - table.improvement.loc[90, :2038]).prod()
    assert rebuilt == pytest.approx(q[90])


def test_a_short_forecast_gives_only_the_generations_that_it_follows_to_the_end(both):
    assert life.generational_table(mb.LeeCarter().fit(both["male"]).forecast(20)).q.columns[-1] == 2032 - 99


def test_the_examples_of_the_page_on_annuities_run():
    page = (Path(__file__).parents[2] / "book" / "annuities.md").read_text("utf-8")
    names = {}
    # The capital table is tested above, with fewer refits.
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code.replace("n=200", "n=4, level=0.75"), names)
    assert names["table"].q.loc[120, 1950] == 1


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("origin", [2005, 1958])  # with a trend to borrow, and a year short of one
def test_no_later_year_of_the_reference_moves_the_one_year_values(both, scheme, tied, origin):
    def redated(sexes):
        tables = {sex: data.select(years=(None, 2005)).counts() for sex, data in sexes.items()}
        return {
            sex: mb.MortalityData(
                *(
                    pd.DataFrame(one, sexes[sex].ages, range(origin + 1 - one.shape[1], origin + 1))
                    for one in pair
                ),
                sex=sex,
            )
            for sex, pair in tables.items()
        }

    def values(first_spoilt):
        whole = Reference.load()
        changes = {sex: whole.changes(sex).copy() for sex in both}
        for table in changes.values():
            table.loc[first_spoilt:] -= 0.02
        model = mb.Ensemble(reference=Reference(whole.names, changes))
        fit = (
            mb.models.Relative(redated(both), model).fit(redated(scheme))
            if tied
            else model.fit(redated(both))
        )
        return life.one_year_values(fit, COUPLE, n=3, seed=1, n_jobs=1, closure="open")

    pd.testing.assert_series_equal(values(origin + 1), values(2100))
    assert values(origin).equals(values(2100)) == (origin == 1958)


def test_the_references_next_year_follows_a_population_that_it_has_followed(both):
    men = both["male"]
    year = NextYear.draw(mb.Ensemble(reference=men).fit(men), 60, 1, {})
    refits = (year.refit(draw, np.random.default_rng(draw))[None] for draw in range(60))
    theirs = [refit.model.reference.changes("male").loc[2013, 80] for refit in refits]
    assert np.corrcoef(theirs, np.log(year.rates[None][5:25]).mean(axis=0))[0, 1] > 0.7


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("trend_ends", [2012, 2011])
def test_a_given_common_trend_gains_a_year_as_the_groups_own_does(both, trend_ends):
    def spread(model):
        return life.one_year_values(model.fit(both), COUPLE, n=30, seed=1, n_jobs=1).std()

    trend = {sex: data.select(years=(None, trend_ends)) for sex, data in both.items()}
    assert spread(mb.model("li-lee", trend=trend, by_sex=False)) == pytest.approx(
        spread(mb.model("li-lee")), rel=0.2
    )


def test_a_year_that_has_been_refitted_can_still_travel_to_a_worker(both, scheme):
    year = NextYear.draw(mb.model("relative", reference=both).fit(scheme)["male"], 2, 1, {})
    here = year.refit(1, np.random.default_rng(0))["male"]
    there = pickle.loads(cloudpickle.dumps(year)).refit(1, np.random.default_rng(0))["male"]
    np.testing.assert_allclose(there.forecast(5).values, here.forecast(5).values)


@pytest.mark.parametrize("together", [True, False])
def test_workers_give_a_tied_scheme_the_same_one_year_values(both, scheme, together):
    earlier = {sex: data.select(years=(None, 2010)) for sex, data in both.items()}
    model = mb.model("relative", reference=earlier)
    fit = model.fit(scheme) if together else {sex: model.fit(data) for sex, data in scheme.items()}
    here, there = (
        life.one_year_values(fit, COUPLE, n=26, seed=1, n_jobs=workers, closure="open") for workers in (1, 2)
    )
    pd.testing.assert_series_equal(there, here)
