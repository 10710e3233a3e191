from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortbook as mb

DANISH = pd.read_csv(Path(__file__).with_name("stmomo_denmark.csv"), comment="#")
FAMILY = ["lc", "lc2", "apc", "m5", "m6", "m7", "m8", "rh", "plat"]


def check_against_r(row, data):
    data = data.select((row.first_age, row.last_age), (row.first_year, row.last_year))
    fit = mb.model(row.model, link=row.link, clip=row.clip).fit(data)
    deviance = (fit.residuals[data.deaths > 0] ** 2).sum().sum()
    assert fit.converged
    assert (fit.n_params, fit.weights.sum().sum()) == (row.n_params, row.cells)
    # Where R gave up, we must have found something lower.
    assert deviance == pytest.approx(row.deviance, rel=1e-6) if row.converged else deviance < row.deviance


@pytest.mark.parametrize("row", list(DANISH.itertuples()), ids=lambda row: f"{row.sex}-{row.model}")
def test_danish_deviances_are_those_of_stmomo(row):
    check_against_r(row, mb.load_denmark(row.sex))


def test_hmd_deviances_are_those_of_stmomo(outside):
    load = cache(lambda code, sex: mb.read_hmd(outside("data/hmd"), code, sex))
    rows = pd.read_csv(outside("reference/stmomo_deviances.csv")).query("population != 'denmark'")
    assert len(rows) > 40
    for row in rows.itertuples():
        check_against_r(row, load(row.population, row.sex))


def test_the_deviance_includes_cells_with_no_deaths(denmark):
    assert mb.LeeCarter().fit(denmark).deviance == pytest.approx(5017.02, abs=0.005)


def simulated_from(fit, scale=1e4):
    exposure = fit.data.exposure * scale
    return mb.MortalityData(exposure * 0 + np.random.default_rng(0).poisson(fit.rates * exposure), exposure)


@pytest.mark.parametrize("name", FAMILY)
def test_known_parameters_are_recovered_from_simulated_deaths(name, denmark):
    model = mb.model(name, link="log")
    truth = model.fit(denmark.select(ages=(50, 89)))
    found = model.fit(simulated_from(truth)).parameters
    for parameter, values in truth.parameters.items():
        assert (found[parameter] - values).abs().max() < 0.05 * values.std(), parameter


def test_m8_recovers_its_pivot_age_and_counts_it(denmark):
    truth = mb.model("m8", link="log", xc=100).fit(denmark.select(ages=(55, 89)))
    fit = mb.model("m8", link="log", xc=None).fit(simulated_from(truth))
    assert fit.summary()["xc"] == pytest.approx(100, abs=0.5)
    assert fit.n_params == truth.n_params + 1


@pytest.mark.parametrize(("name", "degree"), [("apc", 1), ("m6", 1), ("m7", 2), ("plat", 2), ("rh", 0)])
def test_the_cohort_effect_has_the_constraints_of_the_literature(name, degree, denmark):
    g = mb.model(name).fit(denmark.select(ages=(50, 89))).parameters["g"].dropna()
    assert np.abs(np.polyfit(g.index - 1930, g, degree)).max() < 1e-9
    assert abs(np.polyfit(g.index - 1930, g, degree + 1)[0]) > 1e-9


def test_hunt_villegas_removes_the_trend_and_one_parameter(denmark):
    free, tied = (mb.model("rh", cohort_trend=trend).fit(denmark) for trend in (True, False))
    g = tied.parameters["g"].dropna()
    assert abs(np.polyfit(g.index, g, 1)[0]) < 1e-9
    assert tied.converged
    assert tied.n_params == free.n_params - 1
    assert free.deviance < tied.deviance < mb.LeeCarter(clip=3).fit(denmark).deviance


def test_renshaw_haberman_owns_up_when_it_has_no_optimum():
    # A linear trend with its own age pattern, beside a common shock: the limit of ever steeper cohort effects.
    ages, years = np.arange(60, 90), np.arange(1990, 2020)
    rng = np.random.default_rng(0)
    eta = (
        -9
        + 0.08 * ages[:, None]
        + np.outer(rng.normal(-0.02, 0.01, 30), years - 2005)
        + rng.normal(0, 0.05, 30)
    )
    exposure = pd.DataFrame(1e9, ages, years)
    with pytest.warns(mb.MortalityWarning, match="did not converge.*cohort_trend=False"):
        fit = mb.model("rh").fit(mb.MortalityData(exposure * np.exp(eta), exposure))
    assert not fit.converged


def test_a_users_own_model_agrees_with_a_glm(denmark):
    import statsmodels.api as sm

    data = denmark.select(ages=(60, 75), years=(2000, 2010))
    fit = mb.AgePeriodCohort("log", period=(np.sqrt,), static=True).fit(data)
    cells = (
        data.deaths.stack().rename("deaths").reset_index().assign(exposure=data.exposure.stack().to_numpy())
    )
    design = pd.concat(
        [
            pd.get_dummies(cells["age"]),
            pd.get_dummies(cells["year"], drop_first=True).mul(np.sqrt(cells["age"]), axis=0),
        ],
        axis=1,
    )
    glm = sm.GLM(
        cells["deaths"], design.astype(float), sm.families.Poisson(), exposure=cells["exposure"]
    ).fit()
    assert (fit.deviance, fit.aic, fit.bic) == pytest.approx((glm.deviance, glm.aic, glm.bic_llf))
    np.testing.assert_allclose(fit.residuals.stack(), glm.resid_deviance, atol=1e-5)


def test_reduced_plat_has_two_indexes(denmark):
    assert list(mb.model("plat", reduced=True).fit(denmark).parameters) == ["a", "k1", "k2", "g"]


def test_cohort_models_refuse_grouped_ages(denmark):
    grouped = mb.MortalityData(
        *(table.groupby(table.index // 5 * 5).sum() for table in (denmark.deaths, denmark.exposure))
    )
    assert mb.LeeCarter().fit(grouped).converged
    with pytest.raises(mb.DataError, match="single years of age"):
        mb.model("apc").fit(grouped)


def test_a_cohort_keeps_its_effect_into_the_forecast(denmark):
    fit = mb.model("apc").fit(denmark)
    a, k, g = fit.parameters.values()
    forecast = fit.forecast(10)
    assert forecast.log_rates.loc[70, 2022] == pytest.approx(a[70] + k[2012] + 10 * k.diff().mean() + g[1952])
    assert forecast.log_rates.loc[2, 2022] == pytest.approx(
        a[2] + k[2012] + 10 * k.diff().mean() + forecast.index("g").loc[2020, "mean"]
    )
