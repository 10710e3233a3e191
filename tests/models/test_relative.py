import numpy as np
import pytest

import mortbook as mb


def scheme_of(national, seed, ratio=0.8, size=1 / 150, ages=(60, 95), years=(2003, 2012)):
    part = national.select(ages, years)
    exposure = part.exposure * size
    deaths = np.random.default_rng(seed).poisson(exposure * part.rates.mul(ratio, axis=0))
    return mb.MortalityData(exposure * 0 + deaths, exposure, name="Scheme", sex=national.population.sex)


def test_the_scheme_of_4600_lives_gets_a_steady_annuity_whose_interval_covers_the_truth(outside):
    national = mb.read_hmd(outside("data/hmd"), "GBR_NP", "male").select((0, 99), (1990, 2019))
    model, fit, values, covered = mb.model("relative", reference=national), None, [], []
    sizes = {"ages": (60, 99), "years": (2010, 2019)}
    truth = mb.annuity(model.fit(scheme_of(national, 0, size=100, **sizes)).forecast(36), 65, interest=0.02)
    for seed in range(40):
        fit = model.fit(scheme_of(national, seed, size=1 / 1500, **sizes), start=fit)
        paths = mb.annuity(fit.simulate(36, 60, seed), 65, interest=0.02)
        values.append(mb.annuity(fit.forecast(36), 65, interest=0.02))
        covered.append(paths.quantile(0.025) < truth < paths.quantile(0.975))
    assert np.std(values) < 0.25
    assert np.mean(values) == pytest.approx(truth, abs=0.1)
    assert np.mean(covered) >= 0.9


def test_the_limits_of_the_ratio_cover_a_ratio_that_fades_with_age(denmark):
    truth, model, fit, inside = np.linspace(0.6, 1, 36), mb.model("relative", reference=denmark), None, []
    for seed in range(60):
        fit = model.fit(scheme_of(denmark, seed, truth), start=fit)
        inside.append((fit.ratios["lower"] < truth) & (truth < fit.ratios["upper"]))
    assert 0.9 < np.mean(inside) < 0.995


def test_credibility_grows_with_the_deaths_until_the_data_speak_alone(denmark):
    model, bump = mb.model("relative", reference=denmark), 0.7 + 0.2 * np.sin(np.arange(36) / 7)
    tiny, small, huge = (model.fit(scheme_of(denmark, 1, bump, size)).ratios for size in (2e-5, 1e-2, 30))
    assert tiny.loc[75, "credibility"] < 0.7 < small.loc[75, "credibility"] < huge.loc[75, "credibility"]
    np.testing.assert_allclose(huge["ratio"], bump, rtol=0.03)


def test_the_forecast_is_the_references_times_the_ratio_and_uses_no_later_year(denmark):
    fit = mb.model("relative", reference=denmark, model=mb.LeeCarter()).fit(
        scheme_of(denmark, 1, years=(1991, 2000))
    )
    national = mb.LeeCarter().fit(denmark.select(years=(None, 2000))).forecast(10).rates.loc[60:95]
    np.testing.assert_allclose(fit.forecast(10).rates, national.mul(fit.parameters["ratio"], axis=0))
    fixed = fit.simulate(10, 2, 1, noise=False, drift_uncertainty=False)
    np.testing.assert_allclose(fixed.values[..., 0], fit.forecast(10).values)
    assert np.log(fit.simulate(1, 2000, 1, noise=False).values[0, 0]).std() == pytest.approx(
        np.log(fit.ratios.loc[60, "upper"] / fit.ratios.loc[60, "ratio"]) / 1.96, rel=0.1
    )


def test_data_that_outlast_the_reference_anchor_the_level(denmark):
    stale = denmark.select(years=(None, 1995))
    scheme = scheme_of(denmark, 1, size=1, years=(2010, 2012))
    paths = mb.model("relative", reference=stale).fit(scheme).simulate(1, 500, 1)
    expectancy = mb.life_expectancy(paths, 65).loc[2013]
    assert expectancy.median() == pytest.approx(mb.life_expectancy(scheme, 65)[2012], abs=0.3)
    assert expectancy.std() < 0.25
    assert "then its forecast" in paths.summary()["reference"]


def test_older_and_grouped_ages_take_their_rates_from_the_reference(denmark):
    scheme = scheme_of(denmark, 1, 1.0, size=1, ages=(60, 94))
    grouped = mb.MortalityData(
        *(table.groupby(scheme.ages // 5 * 5).sum() for table in (scheme.deaths, scheme.exposure))
    )
    for data in (scheme, grouped):
        fit = mb.model("relative", reference=denmark.select(ages=(0, 89))).fit(data)
        np.testing.assert_allclose(fit.parameters["ratio"], 1, atol=0.12)


@pytest.mark.parametrize(("last", "pooled"), [(74, False), (89, False), (94, False), (85, True)])
def test_above_the_references_last_age_the_rates_are_those_of_its_life_table(denmark, last, pooled):
    reference = denmark.pool(last) if pooled else denmark.select(ages=(0, last))
    model = mb.model("relative", reference=reference, model=mb.LeeCarter(), ages=(60, 115))
    fit = model.fit(scheme_of(denmark, 1))
    closed = mb.life_table(fit.reference.forecast(5), closure="kannisto").year(2017)["m"]
    rates = fit.forecast(5).rates[2017] / fit.parameters["ratio"]
    np.testing.assert_allclose(rates.loc[:110], closed.loc[60:])
    np.testing.assert_allclose(rates.loc[110:], closed.loc[110])


def test_each_sex_takes_its_own_reference():
    national = mb.load_denmark("both")
    fit = mb.model("relative", reference=national).fit(
        {sex: scheme_of(data, 1) for sex, data in national.items()}
    )
    assert [member.reference.population.sex for member in fit.values()] == ["female", "male"]
    assert [member.summary()["actual over expected"] for member in fit.values()] == pytest.approx(
        [0.8, 0.8], abs=0.05
    )


def test_bad_input_names_the_cause(denmark):
    scheme = scheme_of(denmark, 1)
    with pytest.raises(mb.DataError, match="reference="):
        mb.model("relative")
    with pytest.raises(mb.DataError, match="starts at 60"):
        mb.model("relative", reference=denmark.select(ages=(70, 98))).fit(scheme)
    with pytest.raises(mb.DataError, match="none is for Scheme, male"):
        mb.model("relative", reference={"female": denmark}).fit(scheme)
    with pytest.raises(mb.DataError, match="no data by 1990"):
        mb.model("relative", reference=denmark.select(years=(2000, None))).fit(
            scheme_of(denmark, 1, years=(1985, 1990))
        )


def test_a_scheme_with_no_deaths_stays_near_the_reference(denmark):
    with pytest.warns(mb.MortalityWarning, match="There are no deaths, where the reference expects 0.2"):
        fit = mb.model("relative", reference=denmark).fit(scheme_of(denmark, 1, ratio=0, size=1e-6))
    assert fit.ratios["ratio"].between(0.9, 1).all()
    assert np.isfinite(fit.simulate(5, 10, 1).values).all()


def test_members_keep_their_own_ages_and_first_years():
    both = mb.load_denmark("both")
    model, men = mb.model("relative", reference=both), scheme_of(both["male"], 1)
    widows = scheme_of(both["female"], 2, ages=(50, 90), years=(2008, 2012))
    fit = model.fit({"male": men, "female": widows})
    np.testing.assert_allclose(fit["male"].ratios, model.fit(men).ratios)
    assert fit.simulate(3, 4, 1)["female"].values.shape == (41, 3, 4)
    with pytest.warns(mb.MortalityWarning, match="years after 2010 of male are left out"):
        fit = model.fit({"male": men, "female": widows.select(years=(None, 2010))})
    assert fit["male"].years[[0, -1]].tolist() == [2003, 2010]


def test_a_reference_of_the_other_sex_gets_a_warning(denmark):
    with pytest.warns(mb.MortalityWarning, match="other sex"):
        mb.model("relative", reference=mb.load_denmark("female")).fit(scheme_of(denmark, 1))
