import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.cli.reference import reference as reference_command
from mortbook.models.ensemble import Reference, swings
from mortbook.models.ensemble.shocks import LONGEST, find_shocks


def steady(trend, lives=1e7, first=1980, last=2019):
    ages, years = np.arange(100), np.arange(first, last + 1)
    exposure = pd.DataFrame(lives, ages, years)
    return exposure * np.exp(-9.5 + 0.085 * ages[:, None] + trend * (years - 2019)), exposure


def population(trend=-0.02, times=None, sex=None, **extent):
    """Steady change, with the deaths of some years multiplied."""
    deaths, exposure = steady(trend, **extent)
    for year, factor in (times or {}).items():
        deaths[year] *= factor
    return mb.MortalityData(deaths, exposure, sex=sex)


def log_forecast(data, horizon=30, **options):
    return mb.Ensemble(**options).fit(data).forecast(horizon).log_rates


@pytest.mark.parametrize("trend", [-0.02, 0, 0.02])
def test_on_its_own_it_has_no_tilt(trend):
    deaths, exposure = steady(trend)
    fit = mb.Ensemble(reference=None).fit(mb.MortalityData(deaths, exposure))
    np.testing.assert_allclose(
        fit.forecast(20).rates[2039], (deaths / exposure)[2019] * np.exp(20 * trend), rtol=0.002
    )
    drawn = np.log(fit.simulate(20, 3000, seed=1).values[70, -1] / (deaths / exposure).loc[70, 2019])
    assert drawn.mean() == pytest.approx(20 * trend, abs=0.008)


def test_a_past_pandemic_hardly_moves_it():
    deaths, exposure = steady(-0.02)
    calm = mb.Ensemble().fit(mb.MortalityData(deaths, exposure)).forecast(20).rates
    deaths[2016] *= 1.5
    np.testing.assert_allclose(
        mb.Ensemble().fit(mb.MortalityData(deaths, exposure)).forecast(20).rates, calm, rtol=0.005
    )


def test_a_tiny_population_gets_positive_rates_and_a_wider_interval():
    def outlook(lives):
        deaths, exposure = steady(-0.02, lives)
        fit = mb.Ensemble().fit(
            mb.MortalityData(deaths * 0 + np.random.default_rng(0).poisson(deaths), exposure)
        )
        paths = fit.simulate(10, 2000, seed=1)
        assert (paths.values > 0).all()
        return mb.life_expectancy(paths, 65).iloc[-1]

    tiny, large = outlook(100), outlook(1e6)
    assert tiny.std() > 1.3 * large.std()
    assert abs(tiny.mean() - large.mean()) < 2 * tiny.std()


def test_options_that_it_cannot_honour_are_refused(denmark):
    with pytest.raises(mb.DataError, match="sets its own lookback"):
        mb.Ensemble().fit(denmark).forecast(5, lookback=10)


# Borrowing


def test_its_own_trend_gives_way_to_the_references():
    pace = log_forecast(population(0), reference=population(-0.03)).diff(axis=1).loc[70]
    np.testing.assert_allclose(pace[[2024, 2029, 2049]], -0.03 * (1 - 0.5 ** np.array([1, 2, 6])), atol=5e-4)


def test_a_small_populations_own_trend_counts_for_less():
    def change(lives):
        rates = log_forecast(population(0, lives=lives, first=2010), reference=population(-0.03))
        return rates.loc[80, 2030] - rates.loc[80, 2020]

    assert -0.3 < change(30) < change(1e6) - 0.05


@pytest.mark.parametrize("origin", [1995, 2003])
def test_no_year_of_the_reference_after_the_origin_matters(origin, denmark):
    women, data = mb.load_denmark("female").select(ages=(0, 98)), denmark.select(years=(None, origin))
    spoilt = women.deaths
    spoilt.loc[:, origin + 1 :] *= 3
    latecomers = [women.select(years=(origin + 1, None))] * 3
    cut = log_forecast(data, reference=women.select(years=(None, origin)))
    for reference in (women, [mb.MortalityData(spoilt, women.exposure, sex="female"), *latecomers]):
        pd.testing.assert_frame_equal(log_forecast(data, reference=reference), cut)
    assert not np.allclose(log_forecast(data, reference=women.select(years=(None, origin - 1))), cut)


def test_the_shipped_reference_is_cut_at_the_origin_too(denmark):
    whole = Reference.load()
    cut = Reference(whole.names, {"male": whole.changes("male").loc[:2000]})
    data = denmark.select(years=(None, 2000))
    pd.testing.assert_frame_equal(log_forecast(data), log_forecast(data, reference=cut))


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_population_that_is_simply_different_keeps_its_level(factor, denmark):
    different = mb.MortalityData(denmark.deaths, denmark.exposure / factor, sex="male")
    gap = log_forecast(different, 60) - log_forecast(denmark, 60)
    np.testing.assert_allclose(gap, np.log(factor), atol=0.01)


def test_grouped_ages_some_ages_and_rates_borrow_alike(denmark):
    def gain(data):
        rates = log_forecast(data)
        return rates.loc[70, 2042] - rates.loc[70, 2013]

    fives = (
        table.loc[:94].groupby(np.arange(95) // 5 * 5).sum() for table in (denmark.deaths, denmark.exposure)
    )
    for data in (
        mb.MortalityData(*fives, sex="male"),
        denmark.select(ages=(55, 89)).pool(85),
        mb.MortalityData.from_rates(denmark.rates, sex="male"),
    ):
        assert gain(data) == pytest.approx(gain(denmark), abs=0.03)


def test_data_with_no_sex_borrow_from_both():
    fits = (mb.Ensemble().fit(population(sex=sex)) for sex in ("female", None, "male"))
    women, unknown, men = (fit.parameters["reference trend"][70] for fit in fits)
    assert men < unknown < women


def test_data_beyond_either_end_of_the_reference():
    early, late = population(0, first=1900, last=1940), population(0, first=2030, last=2060)
    pd.testing.assert_frame_equal(log_forecast(early), log_forecast(early, reference=None))
    assert mb.Ensemble().fit(early).summary()["borrowed from the reference"].startswith("nothing")
    assert "–2023" in mb.Ensemble().fit(late).forecast(5).summary()["borrowed from the reference"]
    assert -0.03 < log_forecast(late).diff(axis=1).loc[70, 2090] < -0.01


def test_a_reference_recovers_the_pace_of_ragged_populations(tmp_path):
    deaths, exposure = steady(-0.03, first=1990)
    tens = (
        5 * deaths.groupby(np.arange(100) // 10 * 10).sum(),
        exposure.groupby(np.arange(100) // 10 * 10).sum(),
    )
    rates = mb.MortalityData.from_rates(population(-0.01).rates)
    Reference.fit([rates.exclude(1985), mb.MortalityData(*tens)]).save(tmp_path / "ours.json")
    changes = Reference.load(tmp_path / "ours.json").changes()
    np.testing.assert_allclose(
        changes.loc[[1984, 1990, 1991, 2019], 70], [-0.01, -0.01, -0.02, -0.02], atol=1e-4
    )
    model = pickle.loads(pickle.dumps(mb.Ensemble(reference=tmp_path / "ours.json")))
    assert model.fit(population(0)).parameters["reference trend"][70] == pytest.approx(-0.02, abs=1e-4)


def test_ages_below_the_references_keep_their_own_trend():
    pace = log_forecast(population(0), reference=population(-0.03).select(ages=(60, 99))).diff(axis=1)[2049]
    np.testing.assert_allclose(pace[[30, 90]], [0, -0.03], atol=1e-3)


def test_the_command_rebuilds_the_shipped_reference(outside, tmp_path):
    arguments = ["--hmd", str(outside("data/hmd")), "--output", str(tmp_path / "again.json")]
    assert CliRunner().invoke(reference_command, arguments).exit_code == 0
    again = Reference.load(tmp_path / "again.json")
    for sex in ("female", "male"):
        pd.testing.assert_frame_equal(again.changes(sex), Reference.load().changes(sex), atol=2e-5)


# Shocks


def test_a_shock_stays_out_of_the_trend_and_fades():
    calm, struck = (log_forecast(population(times=times), reference=None) for times in ({}, {2019: 1.3}))
    np.testing.assert_allclose((struck - calm).loc[70], np.log(1.3) * 0.5 ** np.arange(1, 31), atol=1e-3)
    fit = mb.Ensemble().fit(population(times={2005: 1.2, 2018: 1.3, 2019: 1.1}))
    assert fit.shock_years == (2005, 2018, 2019)
    assert (
        fit.simulate(2, 2).summary()["shock years"].startswith("2005, 2018, 2019: kept out of the trend; the")
    )


def test_shocks_can_be_named_or_switched_off():
    data = population(times={2019: 1.02})
    assert mb.Ensemble().fit(data).shock_years == ()
    assert mb.Ensemble(shocks=range(2019, 2023)).fit(data).shock_years == (2019,)
    faded = log_forecast(data, shocks=2019, reference=None) - log_forecast(population(), reference=None)
    assert faded[2049].abs().max() < 1e-3
    assert mb.Ensemble(shocks=None).fit(population(times={2019: 2})).shock_years == ()


def test_a_shock_elsewhere_needs_less_evidence():
    data = population(times={2020: 1.02}, last=2020)
    assert (mb.Ensemble().fit(data).shock_years, mb.Ensemble(reference=None).fit(data).shock_years) == (
        (2020,),
        (),
    )


def test_the_longer_a_rise_lasts_the_more_of_it_stays():
    def rise(years):
        data = population(times=dict.fromkeys(range(2020 - years, 2020), 1.2))
        return mb.Ensemble().fit(data), (log_forecast(data) - log_forecast(population())).loc[70, 2030]

    fits, kept = zip(*map(rise, (1, 3, 5, 6, 12)), strict=True)
    assert [len(fit.shock_years) for fit in fits] == [1, 3, 5, 0, 0]
    assert kept[0] < 0.02 < kept[1] < kept[2] < np.log(1.2) <= min(kept[3:])


@pytest.mark.filterwarnings("ignore:.*far faster")
def test_little_stays_of_a_long_war():
    war = population(times=dict.fromkeys(range(2015, 2020), 4))
    assert 0 < (log_forecast(war) - log_forecast(population())).loc[30, 2049] < 0.25


def test_a_peak_on_top_of_a_lasting_rise_is_still_a_shock():
    times = dict.fromkeys(range(2010, 2020), 1.1) | {2010: 1.4, 2014: 1.3}
    assert mb.Ensemble().fit(population(times=times)).shock_years == (2010, 2014)


@given(st.lists(st.floats(-0.3, 0.3), min_size=3, max_size=30), st.floats(-0.05, 0.05))
def test_no_run_of_shocks_goes_on_for_ever_or_depends_on_the_trend(changes, trend):
    level, years = (
        np.round(np.cumsum(changes), 2) + 1e-4 * np.sin(np.arange(len(changes))),
        np.arange(len(changes)),
    )
    found = find_shocks(level, years)
    assert not set(years[-LONGEST - 1 :]) <= set(found)
    assert found == find_shocks(level + trend * years, years)


def test_covid_hardly_moves_the_distant_future(outside):
    data = mb.read_hmd(outside("data/hmd"), "USA", "male").select((0, 99), (1980, None))
    fits = [mb.Ensemble().fit(data.select(years=(None, end))) for end in range(2019, 2024)]
    assert fits[-2].shock_years == (2020, 2021, 2022)
    assert np.ptp([mb.life_expectancy(fit.forecast(31))[2050] for fit in fits]) < 0.8


# Swings


def test_one_hard_winter_in_five_counts_in_next_years_spread():
    def spread(**options):
        data = population(times=dict.fromkeys(range(1982, 2018, 5), 1.04))
        paths = mb.Ensemble(shocks=None, **options).fit(data).simulate(1, 2000, seed=1)
        return np.log(paths.values[60:90, 0]).mean(axis=0).std()

    real = np.log(1.04) * np.sqrt(2 / 5)  # two changes in five are of that size
    assert real < spread() < 1.2 * real  # the errors in the trend come on top
    assert spread(reference=None) < 0.6 * real


def test_next_years_interval_allows_for_chance_in_the_start_as_well():
    deaths, exposure = steady(-0.02, lives=2e4, last=2020)
    held = []
    for seed in range(8):
        data = mb.MortalityData(deaths.apply(np.random.default_rng(seed).poisson), exposure)
        lower, upper = mb.Ensemble().fit(data.select(years=(None, 2019))).forecast(1).interval(0.8)
        held.append(data.rates[2020].between(lower[2020], upper[2020]).loc[50:75].mean())
    assert 0.77 < np.mean(held) < 0.9


def test_the_ages_own_errors_cancel_in_life_expectancy(denmark, monkeypatch):
    def spreads():
        paths = mb.Ensemble().fit(denmark).simulate(20, 2000, seed=1)
        return np.log(paths.values[25, 4]).std(), mb.life_expectancy(paths).iloc[-1].std()

    rate, expectancy = spreads()
    monkeypatch.setattr(swings, "by_age", swings.same_at_all_ages)
    plain_rate, plain_expectancy = spreads()
    assert rate > 1.1 * plain_rate
    assert expectancy < 1.02 * plain_expectancy


# A long-term rate


@pytest.mark.filterwarnings("ignore:.*follows the long-term rate")
@pytest.mark.parametrize("rate", [-0.01, 0, 0.012])
def test_improvements_move_in_a_straight_line_to_the_long_term_rate(rate):
    pace = log_forecast(population(-0.03), 40, reference=None, long_term=rate).diff(axis=1)
    expected = np.interp(pace.columns[1:], [2019, 2044], [-0.03, np.log(1 - rate)])
    np.testing.assert_allclose(pace.loc[[10, 60, 90], 2021:], [expected] * 3, atol=1e-4)
    assert pace.loc[98, 2050] == pytest.approx(np.log(1 - 0.6 * rate))


def test_paths_keep_their_spread_around_a_long_term_rate(denmark):
    rates = mb.MortalityData.from_rates(denmark.rates.loc[50:])  # or chance deaths would follow the level

    def spread(**view):
        fit = mb.Ensemble(**view).fit(rates)
        return fit.simulate(40, 20, seed=1).values / fit.forecast(40).values[..., None]

    np.testing.assert_allclose(spread(long_term=0.005), spread())


def test_a_shock_fades_under_a_long_term_rate_too():
    calm, struck = (log_forecast(population(times=times), long_term=0) for times in ({}, {2019: 1.3}))
    np.testing.assert_allclose((struck - calm).loc[70, [2020, 2049]], [np.log(1.3) / 2, 0], atol=0.01)


@pytest.mark.parametrize(("sex", "official"), [("male", 82.6), ("female", 85.5)])
def test_the_official_assumption_gives_nearly_the_official_projection(outside, sex, official):
    # The Office for National Statistics' 2018-based projection for the UK in 2043.
    data = mb.read_hmd(outside("data/hmd"), "GBR_NP", sex).select((0, 99), (1950, 2018))
    found = mb.life_expectancy(mb.Ensemble(long_term=0.012).fit(data).forecast(25))[2043]
    assert found == pytest.approx(official, abs=0.7)


# The sexes


def test_men_who_are_catching_up_do_not_overtake_women():
    men = population(-0.04, dict.fromkeys(range(1980, 2020), 1.1))
    both, model = {"female": population(-0.01), "male": men}, mb.Ensemble(reference=None)
    alone = {sex: model.fit(data).forecast(100).values for sex, data in both.items()}
    together = model.fit(both).forecast(100)
    assert (alone["male"] < alone["female"]).any()
    assert (together["male"].values > together["female"].values).all()
    np.testing.assert_allclose(
        together["male"].values * together["female"].values, alone["male"] * alone["female"]
    )


def test_women_who_die_sooner_are_left_as_they_are():
    both = {"female": population(times=dict.fromkeys(range(1980, 2020), 1.2)), "male": population()}
    together = mb.Ensemble(reference=None).fit(both).forecast(30)["male"].log_rates
    pd.testing.assert_frame_equal(together, log_forecast(both["male"], reference=None))


@pytest.mark.filterwarnings("error")
def test_the_sexes_paths_are_correlated_and_keep_their_own_intervals():
    both = {sex: data.select(ages=(60, 98)) for sex, data in mb.load_denmark("both").items()}
    deaths = both["male"].deaths
    deaths[2012] *= 1.3  # a shock in one sex only, so that their jump-offs differ
    fit = mb.Ensemble().fit(both | {"male": mb.MortalityData(deaths, both["male"].exposure)})
    paths, forecast = fit.simulate(15, 3000, seed=1), fit.forecast(15)
    women, men = (mb.life_expectancy(paths[sex], 65).loc[2027] for sex in both)
    assert 0.4 < women.corr(men) < 0.7  # the doubt about the shock is the men's alone
    for sex in both:
        below = paths[sex].values < forecast[sex].quantile(0.9).to_numpy()[..., None]
        assert np.abs(below.mean(axis=2) - 0.9).max() < 0.03


def test_only_the_sexes_of_one_population_are_tied_and_never_in_the_plain_ensemble():
    def tied(group, **options):
        return ["sexes" in fit.summary() for fit in mb.Ensemble(**options).fit(group).values()]

    both = mb.load_denmark("both")
    assert tied({"women": both["female"], "men": both["male"], "others": population(sex="male")}) == [
        True,
        True,
        False,
    ]
    assert tied({"A": both, "B": both}) == [True] * 4
    assert tied(both, reference=None, shocks=None) == [False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": "covid"}, "shocks must be 'auto', None, or years"),
        ({"long_term": 1.2}, "give long_term=0.012"),
        ({"long_term": float("nan")}, "long-term rate must be"),
        ({"shocks": False}, "shocks must be"),
        ({"shocks": range(1981, 2020)}, "Name fewer"),
        ({"reference": "world"}, "Cannot read a reference from 'world'"),
        ({"reference": __file__}, "Cannot read a reference"),
        ({"reference": 3}, "a list or a group of populations"),
        ({"reference": population(first=2019)}, "no two years in a row"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(mb.DataError, match=message):
        mb.Ensemble(**options).fit(population())
