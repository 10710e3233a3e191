import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortbook as mb

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


def made_up(seed, noise=0.1):
    ages, years = np.arange(60, 72), np.arange(1990, 2011)
    truth = -9 + 0.08 * ages[:, None] - np.outer(np.linspace(0.04, 0.02, len(ages)), years - 2000)
    errors = noise * np.random.default_rng(seed).normal(size=truth.shape)
    return pd.DataFrame(np.exp(truth + errors), ages, years)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 24), st.sampled_from([0.1, 0.25, 0.5, 0.8]))
def test_a_quantile_of_the_inverse_is_the_inverse_of_the_opposite_quantile(seed, level):
    rates = made_up(seed, noise=0.02)  # with more noise the loss has several local minima
    fit = mb.QuantileLeeCarter(level).fit(mb.MortalityData.from_rates(rates))
    mirror = mb.QuantileLeeCarter(1 - level).fit(mb.MortalityData.from_rates(1e-4 / rates))
    assert fit.converged
    assert mirror.loss == pytest.approx(fit.loss, rel=1e-5)


def test_the_median_recovers_an_exact_surface_from_under_an_outlier():
    truth = made_up(0, noise=0)
    spoilt = truth.copy()
    spoilt.loc[65, 2001] *= 5
    fit = mb.QuantileLeeCarter().fit(mb.MortalityData.from_rates(spoilt))
    np.testing.assert_allclose(fit.rates, truth, rtol=1e-6)
    assert fit.loss == pytest.approx(np.log(5) / 2)


def test_each_level_leaves_its_share_below_and_missing_cells_do_not_count():
    rates = made_up(1)
    rates.loc[61, :1999] = np.nan
    fits = mb.QuantileLeeCarter().fit_levels(mb.MortalityData.from_rates(rates), (0.75, 0.25, 0.5))
    summary = fits.summary()
    assert list(summary.index) == ["25% quantile", "Median", "75% quantile"]
    np.testing.assert_allclose(summary["share below"], list(fits), atol=0.04)
    np.testing.assert_allclose(summary["loss"], [fit.loss for fit in fits.values()])
    residuals = fits[0.5].residuals.loc[61].dropna().round(5)
    expected = (residuals < 0).mean() + (residuals == 0).mean() / 2
    assert fits.share_below("age").loc[61, "Median"] == pytest.approx(expected)
    assert list(fits.share_below("year").index) == list(rates.columns)


def test_the_plot_has_a_panel_for_each_age_and_names_an_absent_one():
    fits = mb.QuantileLeeCarter().fit_levels(mb.MortalityData.from_rates(made_up(2)))
    (axes,) = fits.plot(ages=[65]).axes
    assert any(np.allclose(line.get_ydata(), fits[0.5].rates.loc[65]) for line in axes.lines)
    with pytest.raises(mb.DataError, match="no age 30"):
        fits.plot(ages=[30])
