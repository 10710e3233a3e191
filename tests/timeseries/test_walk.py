import numpy as np
import pytest
from scipy.stats import ks_2samp

import mortbook as mb
from mortbook.timeseries import drift
from mortbook.timeseries.walk import RandomWalk


def test_one_pandemic_year_moves_the_mean_drift_but_not_the_median_drift():
    index = -2.0 * np.arange(40)
    index[-1] += 39
    assert drift(index, "median") == pytest.approx(-2.0)
    assert drift(index, "mean") == pytest.approx(-1.0)


def test_missing_years_keep_the_calendar_spacing():
    index = np.array([[0, -2, np.nan, np.nan, -8, -10, np.nan]])
    assert RandomWalk.fit(index).mean(2).tolist() == [[-14, -16]]


@pytest.mark.parametrize("innovations", ["normal", "bootstrap"])
@pytest.mark.parametrize("uncertain", [False, True])
def test_paths_have_the_variance_of_the_closed_form(innovations, uncertain):
    index = np.random.default_rng(0).normal(-1, 2, 41).cumsum()
    paths = RandomWalk.fit(index[None]).paths(
        30, 40_000, np.random.default_rng(1), drift_uncertainty=uncertain, innovations=innovations, noise=True
    )
    variance = np.diff(index).var(ddof=innovations == "normal")
    assert paths[0, -1].mean() == pytest.approx(index[-1] + 30 * np.diff(index).mean(), abs=0.3)
    assert paths[0, -1].var() == pytest.approx(variance * (30 + uncertain * 30**2 / 40), rel=0.03)


@pytest.mark.parametrize("years", [20, 21])
def test_the_shortcut_for_resampled_medians_has_the_law_of_resampling(years):
    rng = np.random.default_rng(years)
    index = rng.standard_t(3, years).cumsum()
    direct = np.median(rng.choice(np.diff(index), (20_000, years - 1)), axis=1)
    assert (
        ks_2samp(
            RandomWalk.fit(index[None], "median").drifts(20_000, rng, "bootstrap")[0].round(9),
            direct.round(9),
        ).pvalue
        > 0.01
    )


def test_two_years_are_too_few():
    with pytest.raises(mb.DataError, match="at least 3"):
        drift([1, 2])
