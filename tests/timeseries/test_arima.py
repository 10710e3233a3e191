import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from mortbook.errors import DataError, MortalityWarning
from mortbook.timeseries import descent
from mortbook.timeseries.arima import fit_arima

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ORDERS = [(1, 0, 0), (0, 0, 2), (2, 0, 1), (0, 1, 0), (1, 1, 0), (1, 1, 2), (3, 1, 1), (0, 2, 1), (1, 2, 0)]
GAPS = [1, 17, 18, 19, 40, 56, 58, 59]


def simulated(d=1, length=60, seed=0, gaps=()):
    values = lfilter([1, 0.3], [1, -0.5], np.random.default_rng(seed).standard_normal(length)) - 1
    for _ in range(d):
        values = values.cumsum()
    values[list(gaps)] = np.nan
    return values


def state_space(values, fit):
    """The same model in statsmodels, with the exact treatment of the first d values."""
    trend = "ct"[fit.order[1]] if fit.constant else "n"
    model = ARIMA(values, order=fit.order, trend=trend)
    model.ssm.initial_variance = 1e9
    model.initialize_default()
    return model


def parameters(fit, variance):
    return [*np.roll(fit.coefficients, int(fit.constant)), variance]


@pytest.mark.parametrize("gaps", [[], GAPS], ids=["complete", "gaps"])
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_forecasts_are_those_of_the_kalman_filter(order, gaps):
    values = simulated(order[1], gaps=gaps)
    fit = fit_arima(values, order)
    expected = state_space(values, fit).filter(parameters(fit, fit.sigma2), cov_type="none").get_forecast(8)
    assert fit.mean(8) == pytest.approx(expected.predicted_mean, rel=1e-6)
    assert fit.variance(8) == pytest.approx(expected.var_pred_mean, rel=1e-6)


@pytest.mark.parametrize("gaps", [[], GAPS[1:]], ids=["complete", "gaps"])
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_the_fit_is_a_maximum_of_the_likelihood_in_statsmodels(order, gaps):
    values = simulated(order[1], gaps=gaps)
    fit = fit_arima(values, order)
    n = np.isfinite(values).sum() - order[1]
    best = np.array(parameters(fit, fit.sigma2 * (n - len(fit.coefficients)) / n))
    model = state_space(values, fit)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(model.loglike(best), abs=1e-4)
    for nudge in 0.005 * np.eye(len(best)):
        assert max(model.loglike(best + nudge), model.loglike(best - nudge)) < model.loglike(best)


def test_a_random_walk_with_drift_has_its_closed_form():
    values = simulated()
    steps, ahead = np.diff(values), np.arange(1, 6)
    fit = fit_arima(values, (0, 1, 0))
    assert fit.coefficients.to_dict() == pytest.approx({"drift": steps.mean()})
    assert fit.mean(5) == pytest.approx(values[-1] + ahead * steps.mean())
    assert fit.variance(5) == pytest.approx(ahead * steps.var(ddof=1))
    assert fit.variance(5, drift_uncertainty=True) == pytest.approx(
        (ahead + ahead**2 / 59) * steps.var(ddof=1)
    )
    deviance = 59 * (1 + np.log(2 * np.pi * steps.var()))
    assert (fit.aic, fit.aicc, fit.bic) == pytest.approx(
        deviance + np.array([4, 4 + 12 / 56, 2 * np.log(59)])
    )


def test_the_drift_counts_the_years_that_are_missing():
    fit = fit_arima([10, np.nan, 7, np.nan, np.nan, 6, np.nan, np.nan, 2], (0, 1, 0))
    assert fit.coefficients["drift"] == pytest.approx(-1)


def test_uncertainty_about_the_mean_of_an_autoregression_has_its_closed_form():
    fit = fit_arima(simulated(d=0), (1, 0, 0))
    ar = fit.coefficients["ar1"]
    variance_of_mean = fit.sigma2 / (1 - ar**2 + 59 * (1 - ar) ** 2)
    added = fit.variance(6, drift_uncertainty=True) - fit.variance(6)
    assert added == pytest.approx(variance_of_mean * (1 - ar ** np.arange(1, 7)) ** 2)


def test_years_left_out_at_the_end_put_the_forecasts_further_ahead():
    values = simulated()
    fit = fit_arima(values, (1, 1, 1))
    padded = fit_arima(pd.Series([None, *values, None, None], dtype="Float64"), (1, 1, 1))
    assert padded.aicc == pytest.approx(fit.aicc)
    assert padded.mean(3) == pytest.approx(fit.mean(5)[2:])
    assert padded.variance(3, drift_uncertainty=True) == pytest.approx(
        fit.variance(5, drift_uncertainty=True)[2:]
    )


@pytest.mark.parametrize("innovations", ["normal", "bootstrap"])
@pytest.mark.parametrize("drift_uncertainty", [False, True])
@pytest.mark.parametrize("order", [(1, 0, 1), (1, 1, 1), (0, 2, 1)], ids=str)
def test_paths_have_the_forecast_mean_and_variance(order, drift_uncertainty, innovations):
    fit, n = fit_arima(simulated(order[1], gaps=GAPS), order), 40_000
    paths = fit.paths(
        12, n, np.random.default_rng(1), drift_uncertainty=drift_uncertainty, innovations=innovations
    )
    variance = fit.variance(12, drift_uncertainty=drift_uncertainty)
    assert paths.shape == (12, n)
    assert (np.abs(paths.mean(axis=1) - fit.mean(12)) < 4 * np.sqrt(variance / n)).all()
    assert paths.var(axis=1) == pytest.approx(variance, rel=4 * np.sqrt(2 / n))


def test_bootstrapped_steps_are_the_steps_of_the_series_with_their_skew():
    steps = np.array([-1.0, -2, -1, -3, 12, -2, -1, -2])
    fit = fit_arima(np.cumsum([0, *steps]), (0, 1, 0))
    paths = fit.paths(3, 500, np.random.default_rng(0), drift_uncertainty=False, innovations="bootstrap")
    assert np.unique(np.diff(paths, axis=0).round(9)) == pytest.approx(np.unique(steps) * np.sqrt(8 / 7))


@pytest.mark.parametrize(
    ("slope", "order"), [(0, (0, 0, 0)), (0, (2, 0, 1)), (0, (0, 1, 1)), (-0.1, (1, 1, 1)), (-0.1, (0, 2, 1))]
)
def test_an_exact_line_is_continued_without_variance(slope, order):
    line = 3.3 + slope * np.arange(25)
    fit = fit_arima(line[:20], order)
    assert fit.converged
    assert fit.sigma2 == 0
    assert not fit.variance(5, drift_uncertainty=True).any()
    assert fit.paths(5, 1, np.random.default_rng(0), innovations="bootstrap")[:, 0] == pytest.approx(
        line[20:]
    )


@given(seed=st.integers(0, 1000), shift=st.floats(-1e3, 1e3), power=st.integers(-4, 6), d=st.integers(0, 2))
def test_forecasts_follow_a_change_of_units(seed, shift, power, d):
    values, scale = simulated(d, seed=seed), 10.0**power
    fit, other = fit_arima(values, (2, d, 0)), fit_arima(shift + scale * values, (2, d, 0))
    assert (other.mean(4) - shift) / scale == pytest.approx(fit.mean(4), abs=0.01)
    assert other.variance(4) / scale**2 == pytest.approx(fit.variance(4), rel=0.01)


@pytest.mark.filterwarnings("ignore::mortbook.errors.MortalityWarning")
@given(
    values=st.lists(st.sampled_from([0, 1, 2, 7.5, np.nan]), min_size=4, max_size=14),
    order=st.tuples(*[st.integers(0, 2)] * 3),
    constant=st.booleans(),
)
def test_an_awkward_series_gives_finite_forecasts_or_is_too_short(values, order, constant):
    if np.isfinite(values).sum() <= sum(order) + (constant and order[1] < 2):
        with pytest.raises(DataError):
            fit_arima(values, order, constant)
    else:
        fit = fit_arima(values, order, constant)
        assert np.isfinite(fit.paths(3, 2, np.random.default_rng(0), innovations="bootstrap")).all()


@pytest.mark.filterwarnings("ignore::mortbook.errors.MortalityWarning")
def test_a_line_fitted_without_a_drift_is_continued_by_a_root_near_one():
    fit = fit_arima(0.01 * np.arange(6), (2, 1, 2), constant=False)
    assert fit.mean(20) == pytest.approx(0.01 * np.arange(6, 26), rel=0.01)


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(descent, "MAX_STEPS", 1)
    with pytest.warns(MortalityWarning, match="did not converge"):
        assert not fit_arima(simulated(), (1, 1, 1)).converged


def test_a_fit_describes_itself_survives_pickling_and_never_changes():
    values = simulated()
    fit = fit_arima(values, (2, 1, 1))
    before = fit.mean(3)
    values[:] = 0
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).mean(3), before)
    assert list(fit.coefficients.index) == ["ar1", "ar2", "ma1", "drift"]
    assert repr(fit).startswith("<ARIMA(2,1,1) with drift: ar1=")
    assert str(fit_arima(simulated(2), (0, 2, 0), constant=True)) == "ARIMA(0,2,0)"
    with pytest.raises(FrozenInstanceError):
        fit.order = (0, 0, 0)


@pytest.mark.parametrize(
    ("series", "order", "message"),
    [
        ([1, 3, np.nan, 2], (1, 1, 0), "at least 4 values, but the series has 3"),
        ([], (0, 0, 0), "no values"),
        ([1, -np.inf, 2], (0, 0, 0), "positions 1.*NaN"),
        ([[1, 2], [3, 4]], (0, 0, 0), "one dimension"),
        (["a", "b"], (0, 0, 0), "must hold numbers"),
        (range(9), (1, 1), "three whole numbers"),
        (range(9), (-1, 1, 0), "p in the order"),
        (range(9), (0, 1, 0.5), "q in the order"),
        (range(9), (0, 3, 0), "one of 0, 1, 2"),
    ],
)
def test_bad_input_is_refused_with_the_reason(series, order, message):
    with pytest.raises(DataError, match=message):
        fit_arima(series, order)
