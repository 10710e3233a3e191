"""Actual over expected deaths, against simulated paths."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.models.core.future import Simulation

pytestmark = pytest.mark.filterwarnings("error::mortbook.MortalityWarning")


@pytest.fixture(scope="module")
def before(denmark):
    return denmark.select((60, 89), (None, 2009))


@pytest.fixture(scope="module")
def after(denmark):
    return denmark.select((60, 89), (2010, 2012))


def test_a_forecast_is_taken_as_known_and_paths_are_not(before, after):
    fit = mb.LeeCarter().fit(before)
    with pytest.warns(mb.MortalityWarning, match="leaves out the error of the forecast"):
        known = mb.actual_to_expected(after, fit.forecast(3), "year")
    still = fit.simulate(3, 5, seed=1, noise=False, drift_uncertainty=False)
    pd.testing.assert_frame_equal(mb.actual_to_expected(after, still, "year"), known)
    found = mb.actual_to_expected(after, fit.simulate(3, 2000, seed=1), "year")
    np.testing.assert_allclose(found["ratio"], known["ratio"], atol=0.005)
    assert (found["upper"] - found["lower"] > 2 * (known["upper"] - known["lower"])).all()
    mb.actual_to_expected(before, fit.forecast(3))  # the fitted years need no warning


@pytest.mark.parametrize("share", [1, 0.01])
@pytest.mark.parametrize("model", ["lc", "ensemble"])
def test_chance_is_counted_once(model, share, before, after):
    """The truth is known: the level is out by a lognormal factor, and the ensemble's paths add chance."""
    fit, rng = mb.model(model).fit(before), np.random.default_rng(1)
    rates, size = after.values[:, :1, None], before.counts()[1][:, -1:, None]
    paths = rates * rng.lognormal(0, 0.007, 4000)
    if model == "ensemble":
        paths = rng.poisson(paths * size) / size
    year = after.select(years=(2010, 2010))
    observed = mb.MortalityData(share * year.deaths, share * year.exposure)
    found = mb.actual_to_expected(observed, Simulation(fit, paths, {})).iloc[0]
    deviation = np.sqrt(0.007**2 + 1 / found["actual"])
    assert found["upper"] - found["lower"] == pytest.approx(2 * 1.96 * deviation, rel=0.05)


def test_no_deaths_still_have_an_upper_limit(before, after):
    nobody = mb.MortalityData(0 * after.deaths, after.exposure / 20_000)
    found = mb.actual_to_expected(nobody, mb.model("ensemble").fit(before).simulate(3, 500, seed=1)).iloc[0]
    assert found["lower"] == 0
    assert found["upper"] * found["expected"] == pytest.approx(-np.log(0.025), rel=0.02)


def test_a_handful_of_paths_gives_no_interval_without_a_warning(before, after):
    with pytest.warns(mb.MortalityWarning, match="5 paths are too few"):
        mb.actual_to_expected(after, mb.LeeCarter().fit(before).simulate(3, 5, seed=1))


def test_both_sexes_need_joint_paths_for_their_total():
    both = mb.load_denmark("both")
    past, later = (
        {sex: one.select((60, 89), years) for sex, one in both.items()}
        for years in [(None, 2010), (2011, None)]
    )
    joint, apart = (mb.model(name).fit(past).simulate(2, 300, seed=1) for name in ("ensemble", "lc"))
    assert len(mb.actual_to_expected(later, joint, ["year", "age"])) == 6
    by_sex = mb.actual_to_expected(later, apart, "sex")
    np.testing.assert_allclose(
        by_sex.loc["male"], mb.actual_to_expected(later["male"], apart["male"]).iloc[0]
    )
    with pytest.warns(mb.MortalityWarning, match="fitted apart"):
        mb.actual_to_expected(later, apart)
    with pytest.raises(mb.DataError, match="same number of paths"):
        mb.actual_to_expected(later, {"female": joint["female"], "male": later["male"]})
