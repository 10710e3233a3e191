import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import norm
from statsmodels.tsa import stattools

from mortbook.errors import DataError
from mortbook.timeseries.arima import fit_arima
from mortbook.timeseries.auto import auto_arima, kpss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def test_choices_and_forecasts_are_those_of_r(outside):
    for case in json.loads(outside("reference/auto_arima.json").read_text()):
        fit, name = auto_arima(case["series"]), case["name"]
        assert (list(fit.order), fit.constant) == (case["order"], case["constant"]), name
        # R starts a differenced series from a wide prior, not an infinite one, so the last digits differ.
        assert fit.aicc == pytest.approx(case["aicc"], abs=0.01), name
        assert fit.sigma2 == pytest.approx(case["sigma2"], rel=0.01), name
        mean, error = fit.mean(10)[-1], np.sqrt(fit.variance(10)[-1])
        assert mean == pytest.approx(case["mean_h10"], abs=0.01 * error), name
        assert norm.ppf(0.025, mean, error) == pytest.approx(case["lower95_h10"], abs=0.01 * error), name


@pytest.mark.parametrize("d", [0, 1, 2])
def test_noise_about_a_polynomial_is_differenced_to_a_level(d):
    values = 1 + noise(100)
    for _ in range(d):
        values = values.cumsum()
    assert auto_arima(values).order[1] == d


@pytest.mark.parametrize("length", [140, 400], ids=["exact search", "conditional search"])
def test_a_clear_autoregression_is_recovered_and_fitted_exactly(length):
    values = 5 + lfilter([1], [1, -0.9, 0.6], noise(length))
    fit = auto_arima(values, criterion="bic")
    assert str(fit) == "ARIMA(2,0,0) with mean"
    assert fit.log_likelihood == pytest.approx(fit_arima(values, (2, 0, 0)).log_likelihood)


def test_bic_drops_a_drift_that_aic_keeps():
    steps = noise(100, seed=3)
    # A t statistic of 1.8 gains about 3.2 in deviance: more than 2, less than log(100).
    values = np.cumsum([0, *((steps - steps.mean()) / steps.std() + 0.18)])
    assert auto_arima(values, criterion="aic").constant
    assert not auto_arima(values, criterion="bic").constant


def test_a_moving_average_with_a_unit_root_is_passed_over():
    values = np.arange(40) + np.diff(noise(41))  # differenced once too often already
    assert fit_arima(values, (0, 1, 1)).coefficients["ma1"] == pytest.approx(-1, abs=0.005)
    assert str(auto_arima(values)) != "ARIMA(0,1,1) with drift"


@pytest.mark.parametrize("gaps", [[], [4, 11, 19]])
@pytest.mark.parametrize(
    ("slope", "name"), [(0, "ARIMA(0,0,0) with mean"), (-0.3, "ARIMA(0,1,0) with drift")]
)
def test_an_exact_line_gets_the_simplest_model(slope, name, gaps):
    line = 0.7 + slope * np.arange(23)
    values = line[:20].copy()
    values[gaps] = np.nan
    fit = auto_arima(values)
    assert (str(fit), fit.sigma2) == (name, 0)
    assert fit.mean(3) == pytest.approx(line[20:])


@settings(max_examples=20)
@given(seed=st.integers(0, 1000), length=st.integers(2, 20), gap=st.integers(0, 20))
def test_a_short_series_gets_a_small_model_and_finite_forecasts(seed, length, gap):
    fit = auto_arima(np.insert(noise(length, seed).cumsum(), min(gap, length), np.nan))
    assert max(fit.order[0], fit.order[2]) <= length // 3
    assert np.isfinite([fit.mean(5), fit.variance(5, drift_uncertainty=True)]).all()


def test_bad_input_is_refused_with_the_reason():
    with pytest.raises(DataError, match="'aicc', 'aic', 'bic'"):
        auto_arima(noise(20), criterion="AIC")
    with pytest.raises(DataError, match="at least 2 values"):
        auto_arima([1.0])


@pytest.mark.parametrize("length", [5, 30, 130])
def test_the_kpss_statistic_is_that_of_statsmodels(length):
    values = noise(length).cumsum()
    with warnings.catch_warnings(action="ignore"):  # about the p-value
        expected = stattools.kpss(values, nlags=int(3 * length**0.5 / 13))[0]
    assert kpss(values) == pytest.approx(expected)
