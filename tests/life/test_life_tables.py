import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit, logit

import mortbook as mb
from mortbook import life

OTHER = {"male": "female", "female": "male"}


def surface(rates, years=(2000,), last_width=np.inf):
    rates = pd.Series(rates)
    return mb.MortalityData.from_rates(pd.DataFrame(dict.fromkeys(years, rates)), last_width=last_width)


def value(result):
    return result.iloc[0]


@pytest.mark.filterwarnings("ignore:.*open age group starts early")
def test_a_constant_hazard_has_the_indicators_of_the_exponential_law():
    table = mb.life_table(surface(np.full(60, 0.02)), conversion="constant-hazard")
    assert value(mb.life_expectancy(table)) == pytest.approx(50)
    assert value(mb.life_expectancy(table, 40)) == pytest.approx(50)
    assert value(life.temporary_life_expectancy(table, 10, 20)) == pytest.approx(50 * (1 - np.exp(-0.4)))
    assert value(life.gini(table)) == pytest.approx(0.5, abs=1e-6)
    assert value(life.shortest_interval(table)) == pytest.approx(50 * np.log(2), abs=0.01)
    assert value(life.shortest_interval(table, 0.9)) == pytest.approx(50 * np.log(10), abs=0.01)
    assert value(life.interquartile_range(table)) == pytest.approx(50 * np.log(3), abs=0.01)


def test_uniform_deaths_have_the_indicators_of_the_uniform_law():
    table = mb.life_table(surface(1 / (99.5 - np.arange(100)), last_width=1), a0=0.5, closure=0)
    assert value(mb.life_expectancy(table)) == pytest.approx(50)
    assert value(life.gini(table)) == pytest.approx(1 / 3)
    assert value(life.interquartile_range(table)) == pytest.approx(50)
    assert value(life.shortest_interval(table, 0.255)) == pytest.approx(25.5)
    assert value(life.shortest_interval(table, 0.255, whole_years=True)) == 26
    people, years_lived = life.lorenz_curve(table)
    np.testing.assert_allclose(years_lived, people**2, atol=1e-12)
    np.testing.assert_allclose(
        life.age_contributions(table)[2000], (2 * np.arange(1, 101) - 101) / 1e4, atol=1e-12
    )
    share = np.arange(99) / 100
    assert value(life.gini(table, formula="debon")) == pytest.approx((share - share**2).sum() / share.sum())


def test_the_mode_and_the_spread_above_it_for_normal_lifetimes():
    from scipy.stats import norm

    alive = norm.sf(np.arange(121), 80.5, 8)
    table = mb.life_table(surface(-np.diff(alive) / ((alive[1:] + alive[:-1]) / 2)))
    above = norm.pdf(np.arange(1, 39), 0, 8)
    assert value(life.modal_age(table)) == 80
    assert value(life.sd_above_mode(table)) == pytest.approx(
        np.sqrt(above @ np.arange(1, 39) ** 2 / above.sum()), rel=0.002
    )
    assert value(life.shortest_interval(table)) == pytest.approx(2 * 8 * norm.ppf(0.75), abs=0.02)


@pytest.mark.filterwarnings("ignore:.*lives never end")
@given(
    arrays(float, st.integers(1, 110), elements=st.floats(0, 1e6, allow_subnormal=False)),
    st.sampled_from(["linear", "exponential", "constant-hazard"]),
    st.sampled_from(["open", 0, 0.5]),
    st.sampled_from([1, 5]),
)
def test_q_is_a_probability_and_survivors_never_rise(rates, conversion, closure, width):
    rates = pd.Series(rates, np.arange(len(rates)) * width).loc[:150]
    table = mb.life_table(surface(rates), conversion=conversion, closure=closure)
    assert table["q"][2000].between(0, 1).all()
    assert (table["l"][2000].diff().dropna() <= 0).all()
    assert table["d"][2000].sum() == pytest.approx(100_000)


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("code", ["ESP", "SWE", "AUS", "BEL", "CAN", "FRATNP", "GBR_NP", "ITA", "JPN", "USA"])
def test_life_expectancy_is_that_of_hmd(code, outside):
    published = pd.read_csv(
        outside("data/hmd-tables/E0per.txt"), sep=r"\s+", skiprows=2, na_values="."
    ).query("PopName == @code and Year >= 1908")
    data = {sex: mb.read_hmd(outside("data/hmd"), code, sex) for sex in OTHER}
    for sex, other in OTHER.items():
        theirs = published.set_index("Year")[sex.title()]
        exact = (mb.life_expectancy(data[sex], closure="hmd", other_sex=data[other]) - theirs).dropna()
        assert len(exact) > 70
        assert exact.abs().max() < (0.01 if code in ("ESP", "SWE") else 0.05)
        assert (mb.life_expectancy(data[sex]) - theirs).abs().max() < 0.05


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("sex", OTHER)
def test_the_spanish_life_tables_match_column_by_column(sex, outside):
    published = pd.read_csv(outside(f"data/hmd-tables/ESP.{sex[0]}ltper_1x1.txt"), sep=r"\s+", skiprows=2)
    own, other = (mb.read_hmd(outside("data/hmd-2022"), "ESP", one) for one in (sex, OTHER[sex]))
    table = mb.life_table(own, closure="hmd", other_sex=other)
    theirs = {column: published[f"{column}x"].to_numpy().reshape(-1, 111).T for column in "mqaldLTe"}
    # HMD's optimiser stops a hair short of the Kannisto optimum in some years. There our curve must
    # be the likelier one; everywhere else each column must agree to one in its last digit.
    same_curve = (np.abs(table["m"] - theirs["m"]) <= 1e-5).all().to_numpy()
    for column, unit in {"m": 1e-5, "q": 1e-5, "a": 0.01, "l": 1, "d": 1, "L": 1, "T": 1, "e": 0.01}.items():
        gap = np.abs(np.round(table[column].to_numpy() / unit) - np.round(theirs[column] / unit))
        assert gap[:, same_curve if column in "mqT" else slice(None)].max() <= 1, column
    assert same_curve.mean() > 0.75
    assert np.abs(table["m"] - theirs["m"]).loc[:94].max().max() <= 1e-5
    assert np.abs(table["m"] - theirs["m"]).max().max() < 4e-4
    ages = np.arange(80, 111)
    for column in np.flatnonzero(np.abs(table["m"] - theirs["m"]).max() > 3e-5):
        deaths, exposure = (counts[80:, column] for counts in own.counts())
        curves = [
            expit(np.polyval(np.polyfit(ages[15:], logit(m[95:, column]), 1), ages))
            for m in (table["m"].to_numpy(), theirs["m"])
        ]
        ours, hmd = (np.nansum(deaths * np.log(curve) - exposure * curve) for curve in curves)
        assert ours > hmd


def test_there_is_no_life_expectancy_at_birth_without_age_0(denmark):
    with pytest.raises(mb.DataError, match="its ages are 60–98"):
        mb.life_expectancy(denmark.select(ages=(60, 98)))


def test_the_oldest_ages_are_pooled_where_they_run_out():
    exposure = pd.DataFrame({2000: [10.0, 5, 2, 0]}, index=range(100, 104))
    data = mb.MortalityData(pd.DataFrame({2000: [4.0, 3, 0, 0]}, index=exposure.index), exposure)
    assert value(mb.life_expectancy(data, 101)) == pytest.approx(7 / 3)


def test_an_abridged_table_is_close_to_the_full_one():
    data = mb.load_denmark("female")
    groups = np.where(data.ages < 5, np.minimum(data.ages, 1), data.ages // 5 * 5)
    grouped = mb.MortalityData(
        *(table.groupby(groups).sum() for table in (data.deaths, data.exposure)),
        sex="female",
        last_width=np.inf,
    )
    # A group's rate also reflects the sizes of the cohorts in it, so the two cannot agree exactly.
    assert (mb.life_expectancy(grouped) - mb.life_expectancy(data)).abs().max() < 0.1


def test_cohort_tables_read_the_diagonal_of_fit_and_forecast(denmark):
    fit = mb.LeeCarter().fit(denmark)
    forecast = fit.forecast(40)
    joined = pd.concat([fit.rates, forecast.rates], axis=1)
    rates = mb.life_table(forecast, 65, cohort=True)["m"]
    assert (rates.columns[0], rates.columns[-1]) == (1980, 2019)
    for year in (1980, 2000, 2019):
        assert rates[year].tolist() == [joined.loc[age, year + age - 65] for age in range(65, 99)]
    still = fit.simulate(40, 2, noise=False, drift_uncertainty=False)
    np.testing.assert_allclose(
        mb.life_expectancy(still, 65, cohort=True)[1], mb.life_expectancy(forecast, 65, cohort=True)
    )
    assert mb.life_table(denmark, 65, cohort=True)["m"].loc[70, 1975] == denmark.rates.loc[70, 1980]
    with pytest.raises(mb.DataError, match="Forecast 20 years further"):
        mb.life_expectancy(forecast, cohort=True)


@pytest.mark.parametrize(
    "indicator",
    [
        mb.life_expectancy,
        life.modal_age,
        life.sd_above_mode,
        life.shortest_interval,
        life.interquartile_range,
        life.gini,
    ],
)
@pytest.mark.parametrize("closure", ["open", "kannisto"])
def test_each_path_gets_the_indicator_of_its_own_rates(indicator, closure, denmark):
    paths = mb.LeeCarter().fit(denmark).simulate(3, 4, seed=1)
    alone = mb.MortalityData.from_rates(paths.rates.xs(2, level="path", axis=1), sex="male")
    np.testing.assert_allclose(indicator(paths, closure=closure)[2], indicator(alone, closure=closure))


@pytest.mark.parametrize("counts", [True, False])
def test_a_missing_cell_at_81_is_a_gap_and_not_the_end_of_the_table(counts, denmark):
    deaths = denmark.deaths
    deaths.loc[81, 2012] = np.nan
    data = mb.MortalityData(deaths, denmark.exposure)
    with pytest.warns(mb.MortalityWarning, match="no rate in 2012"):
        table = mb.life_table(data if counts else mb.MortalityData.from_rates(data.rates))
    assert np.isnan(table["e"].loc[65, 2012])
    assert table["e"].loc[82, 2012] == pytest.approx(mb.life_expectancy(denmark, 82)[2012])
