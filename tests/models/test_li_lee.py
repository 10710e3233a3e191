"""Li-Lee against the Dutch and Belgian standard tables, and against data made from its own formula."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.models.li_lee import LiLee
from mortbook.timeseries.autoregression import fit_walks_and_deviations

SEXES = ("male", "female")
SERIES = ("KM", "KF", "kM", "kF")  # as the tables name them, in the order of ``dynamics``
AGES, YEARS = np.arange(60, 70), np.arange(1980, 2020)


@pytest.fixture(scope="module")
def europe(outside):
    table = pd.read_csv(outside("data/europe/europe14_1970_2018.csv.gz"))
    return {
        (country, sex): mb.MortalityData(
            *(rows.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure")),
            sex=sex,
        )
        for (country, sex), rows in table.groupby(["country", "sex"])
    }


@pytest.fixture(scope="module")
def ag2020(outside):
    table = pd.read_csv(outside("reference/li_lee_ag2020.csv")).fillna({"sex": "both", "index": 0})
    return {
        key: rows.set_index(rows["index"].astype(int))["value"]
        for key, rows in table.groupby(["sex", "name"])
    }


def covariance(lookup):
    return np.array([[lookup(f"cov_{a}_{b}") or lookup(f"cov_{b}_{a}") for b in SERIES] for a in SERIES])


def layer(level, loading, index):
    return level.to_numpy()[:, None] + np.outer(loading, index)


def exact(log_rates, ages, years, sex=None):
    """Data whose deaths are just those expected."""
    exposure = pd.DataFrame(1e7, ages, years)
    return mb.MortalityData(exposure * np.exp(log_rates), exposure, sex=sex)


def test_the_dutch_table_comes_back_from_its_own_fitted_rates(ag2020):
    """This takes in the trend's earlier start and end, the joint time series and the projection."""
    trend, dutch = {}, {}
    for sex in SEXES:
        A, B, K, alpha, beta, kappa = (
            ag2020[sex, name] for name in ("A", "B", "K", "alpha", "beta", "kappa")
        )
        trend[sex] = exact(layer(A, B, K.loc[:2018]), A.index, K.loc[:2018].index, sex)
        dutch[sex] = exact(layer(A, B, K.loc[1983:]) + layer(alpha, beta, kappa), A.index, kappa.index, sex)
    fit = LiLee(trend).fit(dutch)

    constants = [ag2020[sex, name].item() for name in ("drift", "c") for sex in SEXES]
    np.testing.assert_allclose(fit["male"].dynamics["constant"], constants, atol=2e-6, rtol=0)
    slopes = [1, 1, *(ag2020[sex, "phi"].item() for sex in SEXES)]
    np.testing.assert_allclose(fit["male"].dynamics["slope"], slopes, atol=2e-6, rtol=0)
    published = covariance(lambda name: ("both", name) in ag2020 and ag2020["both", name].item())
    np.testing.assert_allclose(fit["male"].shock_covariance, published, atol=3e-5, rtol=0)
    for sex, forecast in fit.forecast(81).items():
        for year in (2020, 2050, 2100):
            q = 1 - np.exp(-forecast.rates[year])
            np.testing.assert_allclose(q, ag2020[sex, f"q{year}"].loc[:90], atol=1e-6, rtol=0)


def test_the_dutch_layers_come_back_from_the_data(europe, ag2020):
    fit = LiLee(europe).fit({sex: europe["NL", sex].select(years=(1983, 2018)) for sex in SEXES})
    for sex in SEXES:
        for names, gap in ((("A", "B", "K"), 0.0055), (("alpha", "beta", "kappa"), 0.021)):
            level, loading, index = (ag2020[sex, name] for name in names)
            ours = layer(*(fit[sex].parameters[name] for name in names))
            assert np.abs(ours - layer(level, loading, index.loc[:2018])).max() < gap


def test_the_belgian_time_series_come_back_from_the_data(europe, outside):
    published = pd.read_csv(outside("reference/li_lee_belgium.tsv"), sep="\t", index_col="name")["value"]
    recent = {name: data.select(years=(1988, 2018)) for name, data in europe.items()}
    fit = LiLee(recent).fit({sex: recent["BE", sex] for sex in SEXES})
    # Their loadings have length 1, which leaves the signs open.
    lengths = np.array([np.linalg.norm(fit[sex].parameters[name]) for name in ("B", "beta") for sex in SEXES])
    scale, dynamics = lengths * [1, 1, -1, -1], fit["male"].dynamics
    ours = [*(dynamics["constant"] * scale)[2:], *dynamics["slope"][2:]]
    np.testing.assert_allclose(
        ours, published[["c_male", "c_female", "phi_male", "phi_female"]], atol=2e-6, rtol=0
    )
    ours = fit["male"].shock_covariance * np.outer(scale, scale)
    np.testing.assert_allclose(ours, covariance(published.get), atol=2e-6, rtol=0)


def made(count, sexes=(None,), slope=0.5, seed=1):
    """Populations that share a random walk, each with its own AR(1)."""
    rng = np.random.default_rng(seed)
    common = -10 + 0.09 * AGES[:, None] + np.cumsum(rng.normal(-0.02, 0.02, len(YEARS)))
    group = {}
    for number in range(count):
        kappa = np.tril(slope ** np.abs(YEARS[:, None] - YEARS)) @ rng.normal(0, 0.02, len(YEARS))
        group[number] = exact(common + np.outer(AGES / 65, kappa), AGES, YEARS, sexes[number % len(sexes)])
    return group


@pytest.mark.parametrize(
    ("count", "options", "trends"),
    [
        (2, {}, ["K"]),
        (4, {}, ["K, male", "K, female"]),
        (4, {"by_sex": False}, ["K"]),
        (2, {"trend": made(2, SEXES, seed=2)}, ["K, male", "K, female"]),
        (1, {"trend": made(2, SEXES, seed=2)}, ["K, male"]),
    ],
)
def test_each_sex_has_its_own_trend_if_other_populations_can_set_it(count, options, trends):
    assert list(LiLee(**options).fit(made(count, SEXES))[0].dynamics.index[:-count]) == trends


def test_forecasts_settle_into_fixed_ratios_and_paths_stay_together():
    fit = LiLee().fit(made(3))
    forecast, paths = fit.forecast(200), fit.simulate(200, 400, seed=1)
    ratio = forecast[0].values / forecast[1].values
    np.testing.assert_allclose(ratio[:, 100], ratio[:, -1], rtol=1e-8)
    first, second = (np.log(paths[name].values[5, -1]) for name in (0, 1))
    assert (first - second).std() < 0.1 * first.std()


def test_more_populations_than_years_have_the_covariance_that_was_estimated():
    fit = LiLee().fit(made(50))
    shocks = fit[0].shock_covariance.to_numpy()
    paths = [
        np.log(fit[name].simulate(1, 20_000, 1, drift_uncertainty=False).values[5, 0]) for name in (0, 1)
    ]
    loadings = np.zeros((2, 51))
    for name in (0, 1):
        loadings[name, [0, name + 1]] = fit[name].parameters["B"][65], fit[name].parameters["beta"][65]
    np.testing.assert_allclose(np.cov(paths), loadings @ shocks @ loadings.T, rtol=0.05)


def test_the_time_series_are_estimated_without_bias_from_a_long_history():
    rng = np.random.default_rng(1)
    truth = np.array([[1, 0.5, -0.3], [0.5, 2, 0.6], [-0.3, 0.6, 1.5]])
    series = rng.multivariate_normal([-2, 0.3, -0.1], truth, 20_000).T
    for year in range(1, series.shape[1]):
        series[:, year] += series[:, year - 1] * [1, 0.8, 0.4]
    series[1:, :5000] = series[2, 9000:9010] = np.nan
    process = fit_walks_and_deviations(series[:1], series[1:])
    np.testing.assert_allclose(
        [process.constants, process.slopes], [[-2, 0.3, -0.1], [1, 0.8, 0.4]], atol=0.03
    )
    np.testing.assert_allclose(process.root @ process.root.T, truth, atol=0.06)


def test_a_bootstrap_resamples_the_group_together():
    fit = LiLee().fit(made(2))
    bootstrap = fit.bootstrap(4, seed=1)
    pd.testing.assert_frame_equal(bootstrap[0].parameters["K"], bootstrap[1].parameters["K"])
    assert np.array_equal(bootstrap[1].values, fit[1].bootstrap(4, seed=1).values)
    paths = bootstrap.simulate(50, 200, seed=1)
    assert np.corrcoef(paths[0].values[5, -1], paths[1].values[5, -1])[0, 1] > 0.9


def test_a_deviation_that_does_not_revert_is_warned_of_and_stays_where_it_is():
    trend = made(1)[0]
    leaving = exact(np.log(trend.values) + 0.01 * np.arange(40) * AGES[:, None] / 65, AGES, YEARS)
    with pytest.warns(mb.MortalityWarning, match="does not revert"):
        fit = LiLee(trend).fit(leaving)
    np.testing.assert_allclose(fit.forecast(50).index("kappa")["mean"], fit.parameters["kappa"][2019])


def test_populations_are_aligned_and_a_year_that_one_lacks_is_left_out():
    group = made(2)
    with pytest.warns(mb.MortalityWarning) as caught:
        fit = LiLee().fit({0: group[0].select(years=(1985, None)), 1: group[1].exclude(2000)})
    assert "1985–2019" in str(caught[0].message)
    assert "no data in 2000" in str(caught[1].message)
    assert np.isnan(fit[0].parameters["K"][2000])
    assert np.isfinite(fit.simulate(3, 2, seed=1, innovations="bootstrap")[0].values).all()


def test_a_backtest_sees_nothing_later_of_the_trend_or_of_the_other_members():
    group = made(3)
    spoiled = {name: exact(np.log(data.values) + (YEARS > 2010), AGES, YEARS) for name, data in group.items()}
    tables = [
        mb.backtest(LiLee(others[2]), {0: group[0], 1: others[1]}, 2010, 5, paths=20, seed=1, n_jobs=1)
        for others in (group, spoiled)
    ]
    pd.testing.assert_frame_equal(*(table[table["population"] == "0"] for table in tables))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda group: LiLee().fit(group[0]), "needs several populations"),
        (lambda group: LiLee().fit(group | {2: mb.MortalityData.from_rates(group[0].rates)}), "rates only"),
        (lambda group: LiLee(by_sex=True).fit(made(2, SEXES)), "No other population has the sex"),
        (lambda group: LiLee(group[0].select(ages=(60, 65))).fit(group), "Select ages that the trend has"),
        (lambda group: LiLee(group[0].select(years=(1980, 1981))).fit(group), "3 years in common"),
        (lambda group: LiLee(group[0]).fit(group[1].select(years=(2015, 2019))), "7 years in a row"),
        (lambda group: LiLee("europe"), "trend must be"),
        (lambda group: LiLee().fit(group).forecast(5, index="auto"), "sets its own index"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(mb.DataError, match=message):
        call(made(2))


@pytest.mark.filterwarnings("ignore:.*does not revert")
def test_the_second_layer_is_a_poisson_fit_to_what_the_trend_leaves():
    both = {
        sex: data.select(ages=(60, 90), years=(1983, 2012)) for sex, data in mb.load_denmark("both").items()
    }
    fit = LiLee(both["female"]).fit(both["male"])
    expected = both["male"].exposure * mb.LeeCarter().fit(both["female"]).rates
    own = mb.LeeCarter().fit(mb.MortalityData(both["male"].deaths, expected))
    assert (fit.deviance, fit.log_likelihood) == pytest.approx((own.deviance, own.log_likelihood))
    assert fit.n_params == 2 * own.n_params


def test_a_deviation_with_no_drift_has_no_error_in_its_drift():
    rng = np.random.default_rng(0)
    process = fit_walks_and_deviations(
        rng.normal(-1, 1, (1, 30)).cumsum(1), rng.normal(1, 0.2, (1, 30)).cumsum(1)
    )
    assert (process.slopes[1], process.constants[1]) == (1, 0)
    known, uncertain = (process.covariance(40, doubt)[..., -1].diagonal() for doubt in (False, True))
    assert uncertain[0] > 2 * known[0]
    assert uncertain[1] == known[1]


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
def test_the_bootstrap_draws_a_given_trend_again():
    both = {sex: data.select((60, 89), (1990, None)) for sex, data in mb.load_denmark("both").items()}
    own, given = (
        model.fit(both).bootstrap(20, seed=1, n_jobs=1)["male"] for model in (LiLee(), LiLee(both, False))
    )
    spreads = [samples.parameters["K"].std(axis=1).mean() for samples in (own, given)]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.2)
