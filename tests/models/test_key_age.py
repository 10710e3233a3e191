import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.models.key_age.heteroscedasticity import heteroscedasticity_tests
from mortbook.publish import Replication

AGES, YEARS = np.arange(20, 80), np.arange(1800, 2000)


def driven_by(*keys):
    rng = np.random.default_rng(0)
    bells = np.array([np.exp(-0.005 * (AGES - key) ** 2) for key in keys])
    drivers = rng.normal(-0.01, 0.05, (len(keys), len(YEARS)))
    noise = rng.normal(0, 0.02, (len(AGES), len(YEARS))) * ~np.isin(AGES, keys)[:, None]
    return mb.MortalityData.from_rates(
        pd.DataFrame(np.exp(-6 + (bells.T @ drivers + noise).cumsum(axis=1)), AGES, YEARS)
    )


@pytest.mark.parametrize("sensitivity", ["parametric", "natural-spline", "alternative-spline", "raw"])
def test_the_key_age_and_its_sensitivities_are_recovered(sensitivity):
    fit = mb.KeyAge(sensitivity).fit(driven_by(45))
    assert fit.key_ages == (45,)
    assert fit.parameters["s"][45] == 1
    np.testing.assert_allclose(fit.parameters["s"], np.exp(-0.005 * (AGES - 45) ** 2), atol=0.1)


def test_two_key_ages_are_recovered_and_weights_choose_between_them():
    data = driven_by(28, 70)
    assert mb.KeyAge(n_keys=2).fit(data).key_ages == (28, 70)
    for key in (28, 70):
        assert mb.KeyAge(age_weights=dict.fromkeys(range(key - 8, key + 8), 1)).fit(data).key_ages == (key,)


def test_a_clear_key_age_survives_resampling():
    shares = mb.KeyAge().fit(driven_by(45)).key_age_shares(50, seed=1)
    assert shares.sum() == pytest.approx(1)
    assert shares[45] > 0.9


def test_the_forecast_is_equation_21(denmark):
    data = denmark.select(ages=(40, 90))
    fit = mb.KeyAge().fit(data)
    forecast, k = fit.forecast(6), fit.parameters["k"]
    expected = (
        np.log(data.rates[2012])
        + 6 * fit.parameters["alpha"]
        + fit.parameters["s"] * (mb.auto_arima(k).mean(6)[-1] - k[2012])
    )
    np.testing.assert_allclose(forecast.log_rates[2018], expected)


def test_the_baselines_are_what_they_say(denmark):
    data = denmark.select(ages=(40, 90))
    np.testing.assert_allclose(mb.model("no-change").fit(data).forecast(9).rates[2021], data.rates[2012])
    np.testing.assert_allclose(
        mb.model("random-walk").fit(data).forecast(38).rates[2050], data.rates[2012] ** 2 / data.rates[1974]
    )


@pytest.mark.parametrize(("years", "keys"), [(31, 1), (20, 2), (11, 3)])
@pytest.mark.filterwarnings(
    "ignore:het_goldfeldquandt:FutureWarning"
)  # its remedy is new in statsmodels 0.15
def test_three_of_the_four_tests_agree_with_statsmodels(years, keys):
    from scipy.stats import f
    from statsmodels.stats.diagnostic import het_breuschpagan, het_goldfeldquandt, het_white

    response, *regressors = np.random.default_rng(years).normal(size=(keys + 1, years))
    design = np.column_stack([np.ones(years), *regressors])
    errors = response - design @ np.linalg.lstsq(design, response)[0]
    early, late = years // 2 - keys - 1, (years + 1) // 2 - keys - 1
    theirs = [
        het_breuschpagan(errors, design)[1],
        het_white(errors, design)[1],
        # Its own p-value swaps the degrees of freedom, which differ if the years are odd.
        f.sf(het_goldfeldquandt(response, design)[0], late, early),
    ]
    assert list(heteroscedasticity_tests(response, np.array(regressors)).values())[:3] == pytest.approx(
        theirs
    )


def test_a_fit_searches_for_an_arima_order_once_for_each_history(denmark, monkeypatch):
    searched = []
    monkeypatch.setattr(
        "mortbook.timeseries.auto.auto_arima", lambda k: searched.append(len(k)) or mb.auto_arima(k)
    )
    fit = mb.KeyAge("raw").fit(denmark.select((60, 80), (1993, 2012)))
    for lookback in (None, 20, 15):
        fit.forecast(3, lookback=lookback)
        fit.simulate(3, 2, lookback=lookback)
    assert searched == [20, 15]


def test_the_four_tests_keep_their_level_and_see_a_growing_variance():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 80)[None]
    calm = pd.DataFrame([heteroscedasticity_tests(rng.normal(size=80), x) for _ in range(100)])
    assert ((calm < 0.1).mean() - 0.1).abs().max() < 0.08
    assert max(heteroscedasticity_tests(rng.normal(size=80) * (0.1 + x[0] ** 2), x).values()) < 0.01


@pytest.mark.parametrize(
    ("code", "sex", "key"),
    [("ESP", "male", 29), ("ESP", "female", 29), ("FRATNP", "male", 83), ("FRATNP", "female", 91)],
)
def test_the_papers_key_ages_and_knots(code, sex, key, outside):
    data = mb.read_hmd(outside("data/hmd"), code, sex).select((0, 99), (1975, 2006))
    for kind in ("natural", "alternative"):
        printed = Replication(3).printed("4")[data.population.label].filter(like=f"{kind}, knot")
        searched, given = (mb.KeyAge(f"{kind}-spline", knots=knots).fit(data) for knots in (None, printed))
        assert searched.key_ages == (key,)
        assert searched.curves["squared error"][key] <= given.curves["squared error"][key]


@pytest.mark.parametrize(("lasting", "passing"), [(0.05, 0), (0, 0.2), (0.05, 0.05)])
def test_only_lasting_errors_add_up_over_the_horizon(lasting, passing):
    rng = np.random.default_rng(0)
    errors = rng.normal(0, lasting, (60, 200)).cumsum(axis=1) + rng.normal(0, passing, (60, 200))
    fit = mb.model("random-walk").fit(
        mb.MortalityData.from_rates(pd.DataFrame(np.exp(errors - 6), AGES, YEARS))
    )
    paths = np.log(fit.simulate(20, 2000, seed=1, drift_uncertainty=False).values[:, -1])
    assert paths.var(axis=1).mean() == pytest.approx(20 * lasting**2 + 2 * passing**2, rel=0.2)


def test_the_explanatory_power_is_the_weighted_sum_of_explained_variances():
    data = driven_by(45)
    changes = np.log(data.rates).diff(axis=1).T
    by_hand = (changes.corr() ** 2).mul(changes.var(), axis=0).mean()
    np.testing.assert_allclose(mb.KeyAge().fit(data).explanatory_power, by_hand)


@pytest.mark.parametrize("keys", [(45,), (28, 70)])
def test_the_plot_shows_each_key_rate(keys):
    data = driven_by(*keys)
    panel = mb.KeyAge(key_ages=keys).fit(data).plot().axes[1]
    np.testing.assert_allclose([line.get_ydata() for line in panel.lines], np.log(data.rates.loc[list(keys)]))
