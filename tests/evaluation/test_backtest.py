from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, norm

import mortbook as mb
from mortbook.evaluation import percentile_histogram, sign_test, sign_threshold
from mortbook.evaluation.density import describe_paths, ks_statistic
from mortbook.models.catalogue import CATALOGUE
from mortbook.publish import Replication

E65 = {"e65": partial(mb.life_expectancy, age=65)}


@pytest.fixture(scope="module")
def old(denmark):
    return denmark.select(ages=(65, 98))


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("name", CATALOGUE)
def test_no_forecast_depends_on_data_after_its_origin(name, old):
    def backtest(change):
        men, women = change(old), change(mb.load_denmark("female").select(ages=tuple(old.ages[[0, -1]])))
        few = {"components": 1}
        options = {"relative": {"reference": women}, "functional": few, "product-ratio": few}
        data = {"male": men, "female": women} if name in ("li-lee", "product-ratio", "ensemble") else men
        model = mb.model(name, **options.get(name, {}))
        return mb.backtest(model, data, [1999, 2000, 2003], 5, paths=20, seed=1, n_jobs=1)

    def spoiled(data):
        deaths, exposure = data.deaths, data.exposure
        deaths.loc[:, 2001:] *= 1.7
        exposure.loc[:, 2001:] *= 0.9
        return mb.MortalityData(deaths, exposure, name=data.population.name, sex=data.population.sex)

    runs = [backtest(lambda data: data), backtest(spoiled)]
    before, columns = runs[0]["origin"] <= 2000, ["forecast", "lower_95", "upper_80", "baseline"]
    pd.testing.assert_frame_equal(*(run.loc[before, columns] for run in runs), check_exact=True)
    assert not np.allclose(*(run.loc[~before, "forecast"] for run in runs))


def test_the_table_holds_each_windows_own_forecast(old):
    models = {"growing": "lc", "sliding": mb.Forecaster("lc", {"drift": "median"}, window=15)}
    table = (
        mb.backtest(models, old, [2000, 2005], [2, 10], n_jobs=1)
        .set_index(["model", "origin", "year", "age"])
        .sort_index()
    )
    assert table.index.droplevel(["model", "age"]).unique().tolist() == [
        (2000, 2002),
        (2000, 2010),
        (2005, 2007),
    ]
    by_hand = mb.LeeCarter().fit(old.select(years=(1991, 2005))).forecast(2, drift="median")
    np.testing.assert_allclose(table.loc[("sliding", 2005, 2007), "forecast"], by_hand.rates[2007], rtol=1e-6)
    np.testing.assert_allclose(
        table.loc[("growing", 2000, 2010), "baseline"], old.rates.loc[:, :2000].mean(axis=1)
    )
    np.testing.assert_allclose(table.loc[("growing", 2000, 2010), "observed"], old.rates[2010])


def test_missing_years_stay_out_of_every_score(old):
    assert set(mb.backtest("lc", old.exclude([1990, 2007]), 2005, 3)["year"]) == {2006, 2008}


def rows_of(observed, **forecasts):
    frames = [
        pd.DataFrame({"model": model, "age": range(len(observed)), "observed": observed, "forecast": values})
        for model, values in forecasts.items()
    ]
    rows = pd.concat(frames, ignore_index=True).assign(
        population="p", origin=2000, year=2001, horizon=1, baseline=0.4
    )
    return rows.assign(log_forecast=np.log(rows["forecast"]))


def test_the_measures_by_hand():
    two, ten = np.log(2), np.log(10)
    expected = {
        "SSE": 0.1**2 + 0.25**2,
        "SSPE": 0.1**2 + 0.25**2,
        "SSEL": 2 * two**2,
        "SAPE": 1.5,
        "SAPEL": two / ten + 1,
        "MAE": 0.175,
        "MAEL": two,
        "RMSEL": two,
        "RMSE": np.sqrt(0.03625),
        "MAPE": 0.75,
        "bias": -0.075,
        "R": 1 - 0.0725 / 0.1,
        "RL": 1 - 2 * two**2 / (np.log(4) ** 2 + np.log(0.8) ** 2),
    }
    assert mb.score(rows_of([0.1, 0.5], a=[0.2, 0.25]), list(expected)).loc["a"].to_dict() == pytest.approx(
        expected
    )


def test_awkward_cells_are_never_dropped_silently():
    with pytest.warns(mb.MortalityWarning, match="infinite where m is exactly 1: p, age 1 in 2001"):
        assert mb.score(rows_of([0.1, 1.0], a=[0.2, 0.9]), "SAPEL").iloc[0, 0] == np.inf
    with pytest.warns(mb.MortalityWarning, match="1 observed cell"):
        assert mb.score(rows_of([0.1, 0.0], a=[0.2, 0.3]), ["SSEL", "SSE"]).iloc[0].tolist() == pytest.approx(
            [np.log(2) ** 2, 0.1]
        )
    with pytest.warns(mb.MortalityWarning, match="no forecast"):
        assert np.isnan(mb.score(rows_of([0.1, 0.2], a=[0.2, np.nan]), "SSE").iloc[0, 0])
    with pytest.warns(mb.MortalityWarning, match="no forecast"):
        rows = rows_of([0.1, 0.2], a=[0.2, np.nan]).assign(lower_95=[0, np.nan], upper_95=[1, np.nan])
        assert np.isnan(mb.score(rows, "coverage_95").iloc[0, 0])


def test_ties_are_ties_and_bands_can_change_the_winner():
    rows = rows_of([0.01, 0.5], a=[0.01, 0.6], b=[0.01, 0.6], c=[0.02, 0.5])
    table = mb.rank_models(rows, ["SSEL", "SSE", "R"], {"all": None, "young": (0, 0)}).table.sort_index()
    assert table.loc[("all", "SSEL"), ["won", "tied", "mean_rank"]].to_numpy().tolist() == [
        [0, 1, 1.5],
        [0, 1, 1.5],
        [0, 0, 3],
    ]
    assert table.loc[("all", "SSE"), "won"].tolist() == table.loc[("all", "R"), "won"].tolist() == [0, 0, 1]
    assert table.loc[("young", "SSE"), "tied"].tolist() == [1, 1, 0]


@pytest.mark.filterwarnings("ignore:SAPEL divides")
def test_nobody_is_first_where_every_score_is_infinite():
    ranking = mb.rank_models(rows_of([0.1, 1.0], a=[0.2, 0.9], b=[0.3, 0.8]), "SAPEL")
    assert not ranking.table[["won", "tied"]].to_numpy().any()


def test_the_sign_test_is_the_binomial_test_without_ties():
    rows = rows_of(np.full(10, 0.1), a=[0.11] * 10, b=[0.12] * 7 + [0.11, 0.1, 0.1])
    assert sign_test(rows, "a").iloc[0].tolist() == pytest.approx(
        [7, 9, binomtest(7, 9, alternative="greater").pvalue]
    )
    assert [sign_threshold(100, level) for level in (0.9, 0.95, 0.99)] == [57, 59, 63]


@given(st.floats(-3, 3))
def test_crps_and_percentile_of_a_normal_law(outcome):
    found = describe_paths(norm.ppf((np.arange(4000) + 0.5) / 4000), np.array(outcome), [0.95])
    assert found["crps"] == pytest.approx(
        outcome * (2 * norm.cdf(outcome) - 1) + 2 * norm.pdf(outcome) - np.pi**-0.5, abs=1e-3
    )
    assert (found["percentile"], found["upper_95"]) == pytest.approx((norm.cdf(outcome), 1.96), abs=5e-3)


def test_density_scores_count_what_they_say(old):
    rows = mb.backtest("lc", old, range(1995, 2010), 3, indicators=E65, paths=2000, seed=1, n_jobs=1)
    scores = mb.score(rows).iloc[0]
    assert scores["coverage_80"] == pytest.approx(rows["percentile"].between(0.1, 0.9).mean(), abs=0.05)
    assert scores["width_95"] > scores["width_80"] > 0
    np.testing.assert_allclose(
        percentile_histogram(rows, bins=3).iloc[0], np.histogram(rows["percentile"], 3, (0, 1))[0] / len(rows)
    )
    assert ks_statistic([1.0] * 7) == pytest.approx(np.sqrt(7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"origins": 2012}, "from 1976 to 2011"),
        ({"origins": 1980, "window": 20}, "from 1993"),
        ({}, "origins is needed"),
        ({"origins": 2010, "horizon": [5]}, "Nothing was observed"),
    ],
)
def test_a_bad_design_is_refused(arguments, message, old):
    with pytest.raises(mb.DataError, match=message):
        mb.backtest("lc", old, **arguments)


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize(
    ("code", "years"), [("ESP", (1921, 2020)), ("ITA", (1957, 2019)), ("GBR_NP", (1922, 2020))]
)
def test_table_1_of_santolino_2023_on_its_own_data(code, years, outside):
    whole = mb.read_hmd(outside("data/hmd-2022"), code, "male").select(years=years)
    data, printed = whole.select(ages=(0, 100)), Replication(5).printed("1").loc[code]
    for title, name, seen in [
        ("LC", "lc-svd", whole.pool(100)),
        ("LN-LC", "lc-lognormal", data),
        ("P-LC", "lc", data),
    ]:
        for measure, ours in (
            mb.score(mb.backtest(name, seen, horizon=0, observed=data), ["SSEL", "SSE"]).iloc[0].items()
        ):
            assert ours == pytest.approx(printed[f"{measure}, {title}"], rel=1e-3, abs=0.005)
