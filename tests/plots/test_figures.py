import numpy as np
import pytest

import mortbook as mb
from mortbook import plots
from mortbook.models.catalogue import CATALOGUE


@pytest.mark.parametrize(
    "name", sorted(CATALOGUE.keys() - {"key-age", "li-lee", "product-ratio", "relative", "whittaker"})
)
def test_every_fit_plots_each_of_its_parameters(name, denmark):
    fit = mb.model(name).fit(denmark.select(ages=(60, 89)))
    for axes, (parameter, values) in zip(fit.plot().axes, fit.parameters.items(), strict=True):
        assert (axes.get_ylabel(), axes.get_xlabel().lower()) == (parameter, values.index.name)
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), values)


def test_fans_fitted_rates_and_residuals_draw_the_numbers(denmark):
    fit = mb.LeeCarter().fit(denmark)
    forecast = fit.forecast(10)
    (fan,) = forecast.plot([70]).axes
    assert fan.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        forecast.interval().upper.loc[70].max()
    )
    observed, fitted = plots.fitted_rates(fit, years=[2000]).axes[0].lines
    np.testing.assert_array_equal(
        [observed.get_ydata(), fitted.get_ydata()], [denmark.rates[2000], fit.rates[2000]]
    )
    np.testing.assert_array_equal(plots.residuals(fit).axes[0].collections[0].get_array(), fit.residuals)
    with pytest.raises(mb.DataError, match="no age 120"):
        forecast.plot([120])


def test_a_ranking_plots_wins_and_ties_that_add_up(denmark):
    ranking = mb.rank_models(
        mb.backtest(
            ["lc", "lc-svd", "lc-lognormal"], denmark.select(ages=(40, 89)), range(2005, 2010), n_jobs=1
        )
    )
    assert sum(bar.get_height() for bar in ranking.plot().axes[0].patches) == pytest.approx(400)


def test_a_name_that_looks_like_mathematics_is_drawn_as_text(denmark):
    fit = mb.LeeCarter().fit(denmark)
    assert plots.parameters({r"$\nonsense{$": fit, "_private": fit})._repr_png_().startswith(b"\x89PNG")
