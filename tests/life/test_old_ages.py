"""One rule for old ages."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mortbook as mb
from mortbook import life
from mortbook.errors import gathered
from mortbook.jobs.prepare import for_forecasting

quiet = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


def steady(last_age=110, years=range(2020, 2090)):
    """Kannisto's law itself, the same in every year."""
    ages = np.arange(50, last_age + 1)
    return pd.DataFrame(dict.fromkeys(years, expit(-3 + 0.125 * (ages + 0.5 - 80))), ages)


def in_groups(data, last_width):
    groups = data.ages // 5 * 5
    tables = (table.groupby(groups).sum() for table in (data.deaths, data.exposure))
    return mb.MortalityData(*tables, sex=data.population.sex, last_width=last_width)


@pytest.mark.parametrize("last_age", [74, 83, 84, 89])
def test_a_table_that_stops_early_is_extended_and_says_so(last_age):
    short, whole = (mb.MortalityData.from_rates(steady(age)) for age in (last_age, 110))
    book = pd.DataFrame({"age": [65]})
    for measure in (
        lambda source, **rule: mb.life_expectancy(source, 65, **rule),
        lambda source, **rule: mb.life_expectancy(source, 65, cohort=True, **rule).iloc[:5],
        lambda source, **rule: mb.annuity(source, [65, 92], interest=0.02, **rule),
        lambda source, **rule: life.cohort_survival(source, 65, **rule),
        lambda source, **rule: life.cash_flows(source, book, **rule),
    ):
        with pytest.warns(mb.MortalityWarning, match=f"ages 50–{last_age} only"):
            result = measure(short)
        assert f"Kannisto curve gives the rates from age {last_age + 1}" in result.attrs["closure"]
        np.testing.assert_allclose(result, measure(whole), rtol=2e-3, atol=5e-4)
        with warnings.catch_warnings(action="error"):
            np.testing.assert_array_equal(measure(short, closure="kannisto"), result)


@quiet
@pytest.mark.parametrize("closure", [None, "open", "kannisto", 0, 2.5])
@pytest.mark.parametrize("ends", ["at 66", "at 79", "at 89", "at 98", "85+", "in groups"])
def test_life_tables_annuities_and_portfolios_agree(ends, closure):
    data = mb.load_denmark("male").select(ages=(55, None), years=(1995, None))
    if ends == "85+":
        data = data.pool(85)
    elif ends == "in groups":
        data = in_groups(data.select(ages=(55, 84)), 5)
    else:
        data = data.select(ages=(None, int(ends[3:])))
    paths = mb.LeeCarter().fit(data).simulate(45, 3, seed=1)
    table = mb.life_table(paths, 65, cohort=True, conversion="constant-hazard", closure=closure)
    survival = life.cohort_survival(paths, 65, closure=closure)
    alive = table["l"][2013] / 100_000
    np.testing.assert_allclose(survival.iloc[: len(alive)], alive, rtol=1e-9)
    weekly = mb.annuity(paths, 65, 900, frequency=24, closure=closure) + 1 / 48
    np.testing.assert_allclose(weekly, mb.life_expectancy(table, 65).loc[2013], atol=0.03)
    np.testing.assert_allclose(
        life.portfolio_values(paths, pd.DataFrame({"age": [65]}), closure=closure), survival.iloc[1:].sum()
    )


@quiet
@pytest.mark.parametrize("model", ["lc", "ensemble"])
@pytest.mark.parametrize(
    ("code", "sex"), [("DNK", "male"), ("DNK", "female"), ("GBR_NP", "male"), ("JPN", "female")]
)
def test_a_fit_to_89_values_annuities_like_one_with_the_oldest_ages(code, sex, model, outside):
    data = mb.load_denmark(sex) if code == "DNK" else mb.read_hmd(outside("data/hmd"), code, sex)
    data = data.select(years=(1975, 2012))
    short, whole = (
        mb.annuity(mb.model(model).fit(ages).forecast(horizon), [65, 80], interest=0.02)
        for ages, horizon in [(data.select(ages=(55, 89)), 25), (data.select(ages=(55, 98)), 55)]
    )
    np.testing.assert_allclose(short, whole, rtol=0.02)


def test_uk_women_fitted_to_89_are_valued_as_with_all_their_ages(outside):
    data = mb.read_hmd(outside("data/hmd"), "GBR_NP", "female").select(years=(1980, 2019))
    short, whole = (mb.LeeCarter().fit(data.select(ages=(55, last))).forecast(50) for last in (89, None))

    def values(forecast, **rule):
        prices = mb.annuity(forecast, [65, 80], interest=0.02, **rule)
        return [*prices, mb.life_expectancy(forecast, 65, **rule).iloc[0]]

    np.testing.assert_allclose(values(whole), [17.25, 8.43, 21.31], atol=0.005)
    np.testing.assert_allclose(values(short, closure="open"), [18.15, 9.55, 22.54], atol=0.005)
    with pytest.warns(mb.MortalityWarning, match="Kannisto"):
        np.testing.assert_allclose(values(short), values(whole), rtol=0.02)


@pytest.mark.parametrize("model", ["m5", "apc", "plat"])
def test_the_curve_restores_the_oldest_ages_of_a_forecast(model):
    # The oldest ages move these models' rates at all ages, so one fit is compared with itself, cut short.
    whole = mb.model(model).fit(mb.load_denmark("male").select(ages=(55, None))).forecast(45)
    short = mb.MortalityData.from_rates(whole.rates.loc[:89])
    np.testing.assert_allclose(
        mb.annuity(short, [65, 80], interest=0.02, closure="kannisto"),
        mb.annuity(whole, [65, 80], interest=0.02),
        rtol=0.02,
    )


@quiet
@pytest.mark.parametrize("last_age", range(93, 99))
def test_a_table_that_ends_in_the_nineties_has_one_annuity(last_age):
    short, whole = (mb.MortalityData.from_rates(steady(age)) for age in (last_age, 110))
    price = mb.annuity(short, 92)
    assert (1 - life.generational_table(short).q.loc[92:, 2020 - 92]).cumprod().sum() == pytest.approx(
        price, rel=1e-4
    )
    assert life.cash_flows(short, pd.DataFrame({"age": [92]}))["payments"].sum() == pytest.approx(price)
    assert price == pytest.approx(mb.annuity(whole, 92), rel=1e-3 if last_age < 98 else 0.04)


def test_an_annuity_within_the_ages_needs_no_closure():
    with warnings.catch_warnings(action="error"):
        short = mb.MortalityData.from_rates(steady(89))
        assert mb.annuity(short, 65, 25) == pytest.approx(np.exp(-steady(89).loc[65:, 2020].cumsum()).sum())
        assert life.temporary_life_expectancy(short, 65, 25).iloc[0] < 25


@pytest.mark.parametrize("years", [slice(None), slice(2000, 2003)])
@pytest.mark.parametrize("counts", [True, False])
def test_oldest_ages_with_no_rate_are_a_table_that_stops_early(years, counts):
    whole = mb.load_denmark("female")
    exposure = whole.exposure
    exposure.loc[85:, years] = np.nan
    data = mb.MortalityData(whole.deaths, exposure, sex="female", last_width=np.inf)
    data = data if counts else mb.MortalityData.from_rates(data.rates, last_width=np.inf)
    with pytest.warns(mb.MortalityWarning, match="Kannisto"):
        gap = mb.life_expectancy(data, 65) - mb.life_expectancy(whole, 65)
    assert gap.abs().max() < 0.6
    assert gap.abs().mean() < 0.2
    assert gap.drop(gap.loc[years].index).abs().sum() < 1e-3


def test_an_open_group_keeps_its_life_expectancy_when_a_cohort_needs_single_ages():
    rates, whole = steady(85), mb.MortalityData.from_rates(steady())
    rates.loc[85] = 1 / mb.life_expectancy(whole, 85, conversion="constant-hazard")
    data = mb.MortalityData.from_rates(rates, last_width=np.inf)
    with warnings.catch_warnings(action="error"):
        assert mb.life_expectancy(data, 85).iloc[0] == pytest.approx(1 / rates.loc[85, 2020])
        np.testing.assert_allclose(mb.annuity(data, [65, 85, 97]), mb.annuity(whole, [65, 85, 97]), rtol=1e-4)


@quiet
@pytest.mark.parametrize(("last_age", "last_width"), [(84, 5), (89, 5), (99, np.inf)])
def test_grouped_ages_give_nearly_the_values_of_single_ones(last_age, last_width):
    data = mb.load_denmark("female").select(ages=(50, None))
    grouped = in_groups(data.select(ages=(None, last_age)), last_width)
    assert (mb.life_expectancy(grouped, 65) - mb.life_expectancy(data, 65)).abs().mean() < 0.25
    np.testing.assert_allclose(
        *(mb.annuity(one, [65, 67], interest=0.02) for one in (grouped, data)), rtol=0.01
    )


@pytest.mark.parametrize("last_age", [84, 89, 94])
def test_a_last_group_is_extended_along_the_law_that_made_it(last_age):
    rates = steady()
    lived = np.exp(rates - rates.cumsum()) * -np.expm1(-rates) / rates
    whole = mb.MortalityData(rates * lived, lived)
    grouped = in_groups(whole.select(ages=(None, last_age)), 5)
    with pytest.warns(mb.MortalityWarning, match=f"from age {last_age + 1}, up to 110"):
        prices, table = mb.annuity(grouped, [65, 80, 92]), life.generational_table(grouped)
    np.testing.assert_allclose(prices, mb.annuity(whole, [65, 80, 92]), rtol=0.01)
    assert (1 - table.q.loc[80:, 1940]).cumprod().sum() == pytest.approx(prices[80])


def test_working_ages_alone_are_not_extended():
    with pytest.warns(mb.MortalityWarning, match="Only the years lived at ages 50–64"):
        assert 14 < mb.life_expectancy(mb.MortalityData.from_rates(steady(64)), 50).iloc[0] < 15


def test_rates_that_fall_with_age_by_chance_do_not_make_lives_endless():
    rates = steady(84, [2020])
    rates.loc[80:84] = rates.loc[80:84].to_numpy()[::-1]
    bent, straight = (mb.MortalityData.from_rates(table) for table in (rates, steady(84, [2020])))
    np.testing.assert_allclose(
        *(mb.life_expectancy(one, 65, closure="kannisto") for one in (bent, straight)), rtol=0.01
    )


@quiet
@pytest.mark.parametrize(
    ("name", "options", "age", "right"),
    [
        ("01a_no_population_from_85.txt", {"missing": "Not Applicable"}, 80, 8.06),
        ("01c_abridged_q_85plus.csv", {}, 65, 16.45),
    ],
)
def test_files_whose_oldest_ages_have_no_rate(name, options, age, right, outside):
    data = mb.read(outside(f"cases/{name}"), **options)
    assert mb.life_expectancy(data, age).iloc[-1] == pytest.approx(right, abs=0.15)


@pytest.mark.parametrize("start", [55, 65, 70, 75])
@pytest.mark.parametrize("grouped", [False, True])
def test_an_early_open_group_gives_way_to_the_curve(start, grouped):
    whole = mb.load_denmark("female")
    data = in_groups(whole.pool(start), np.inf) if grouped else whole.pool(start)
    with pytest.warns(
        mb.MortalityWarning, match=rf"starts early, at {start}.*at 0 in 2012 by \+\d\.\d years"
    ):
        found = mb.life_expectancy(data, start)
    assert found.equals(mb.life_expectancy(data, start, closure="kannisto"))
    # Danish women died young for their mortality at old ages, so they are a hard case for the curve.
    assert (found - mb.life_expectancy(whole, start)).abs().mean() < 2
    assert abs(found[2012] - mb.life_expectancy(whole, start)[2012]) < 1


@quiet
def test_a_forecast_does_not_compound_an_early_open_group():
    whole = mb.load_denmark("male").select(years=(1995, None))
    pooled, right = (mb.LeeCarter().fit(data).forecast(30) for data in (whole.pool(65), whole))
    assert mb.life_expectancy(pooled).iloc[-1] == pytest.approx(mb.life_expectancy(right).iloc[-1], abs=1.5)


def test_an_open_group_with_no_ages_for_a_curve_is_held_with_a_warning():
    data = mb.load_denmark().pool(65).select(ages=(65, None))
    with pytest.warns(mb.MortalityWarning, match="years too long"):
        np.testing.assert_allclose(mb.life_expectancy(data, 65), 1 / data.rates.loc[65])
    with pytest.raises(mb.DataError, match="closure='open'"):
        mb.life_expectancy(data, 65, closure="kannisto")


def test_an_open_group_of_rates_is_held_and_its_error_is_sized():
    rates = steady(65, [2020])
    rates.loc[65] = 1 / 40
    with pytest.warns(mb.MortalityWarning, match=r"by \+\d\d\.\d years.*the rate is held"):
        assert mb.life_expectancy(mb.MortalityData.from_rates(rates, last_width=np.inf), 65).iloc[0] == 40


@pytest.mark.parametrize("start", [85, 90, 95])
@pytest.mark.parametrize("count", [0, 1])
def test_an_open_group_with_hardly_a_death_in_one_year(start, count):
    whole = mb.load_denmark("female").pool(start)
    deaths = whole.deaths / 100
    deaths.loc[start, 2012] = count
    with gathered() as found:
        town = mb.life_expectancy(mb.MortalityData(deaths, whole.exposure / 100, last_width=np.inf), 80)
    assert [one.kind for one in found] == ["oldest ages filled"]
    np.testing.assert_allclose(town.loc[:2011], mb.life_expectancy(whole, 80).loc[:2011])
    assert town[2012] == pytest.approx(mb.life_expectancy(whole, 80)[2012], abs=0.4)


@pytest.mark.parametrize(("strays", "kinds"), [(1, []), (20, ["oldest ages filled"])])
def test_a_stray_path_is_mended_without_a_warning(strays, kinds):
    fit = mb.LeeCarter().fit(mb.load_denmark("male"))
    paths = fit.simulate(5, n=100, seed=1)
    values = paths.values.copy()
    values[-1, -1, :strays] = 1e-4
    with gathered() as found:
        mended = mb.life_expectancy(type(paths)(fit, values, {}), 80)
    assert [one.kind for one in found] == kinds
    np.testing.assert_allclose(mended, mb.life_expectancy(paths, 80), atol=0.2)


@quiet
@pytest.mark.parametrize("counts", [True, False])
@pytest.mark.parametrize(
    ("year", "age"), [(2000, 0), (2000, 10), (2000, 60), (2012, 0), (2012, 50), (1974, 70)]
)
def test_one_short_year_does_not_take_the_ages_of_the_others(year, age, counts):
    whole = mb.load_denmark("male")
    exposure = whole.exposure
    exposure.loc[age:, year] = np.nan
    data = mb.MortalityData(whole.deaths, exposure, last_width=np.inf)
    chosen = for_forecasting(data if counts else mb.MortalityData.from_rates(data.rates, last_width=np.inf))
    assert chosen.population.age_range == "0–99+"
    assert chosen.rates.dropna(axis=1, how="all").equals(whole.rates.drop(columns=year))
