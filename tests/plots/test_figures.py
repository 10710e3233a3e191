import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mortbook as mb
from mortbook import plots
from mortbook.models.catalogue import CATALOGUE
from mortbook.plots.style import as_png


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


def test_residuals_share_a_scale_only_if_they_are_of_one_model(denmark):
    lc, m5 = (mb.model(name).fit(denmark) for name in ("lc", "m5"))
    recent = mb.model("lc").fit(denmark.select(years=(2000, None)))

    def scales(fits):
        return {axes.collections[0].get_clim() for axes in plots.residuals(fits).axes[:2]}

    assert len(scales({"all": lc, "recent": recent})) == 1
    assert len(scales({"lc": lc, "m5": m5})) == 2


def test_a_wrapped_legend_reads_by_row_and_ticks_follow_the_limits():
    series = pd.Series([1.0, 2.0], pd.Index([1990, 2010], name="year"))
    names = [f"The line numbered {number}" for number in range(5)]
    figure = plots.draw([plots.Panel(lines=dict.fromkeys(names, series), log=True)] * 2)
    figure.axes[0].set_xlim(2030, 2050)
    figure.draw_without_rendering()
    places = {text.get_text(): text.get_window_extent() for text in figure.legends[0].get_texts()}
    assert sorted(places, key=lambda name: (-round(places[name].y0), places[name].x0)) == names
    assert list(figure.axes[0].get_xticks()) == [2030, 2035, 2040, 2045, 2050]


def test_the_log_of_a_rate_of_zero_does_not_set_the_colours():
    figure = plots.draw(plots.Panel(surface=pd.DataFrame([[1.0, -np.inf], [np.nan, 3.0]])))
    assert figure.axes[0].collections[0].get_clim() == (1, 3)


@pytest.mark.parametrize("size", [3e4, 2.5e6, -4e9])
@pytest.mark.parametrize("spread", [1, 0.001])
def test_money_is_written_in_full_and_years_are_left_alone(size, spread):
    money = pd.Series([size * (1 - spread), size], pd.Index([2020, 2060], name="year"))
    by_pandas = money.plot(ax=Figure().subplots())
    as_png(by_pandas)
    for axes in (plots.lines(money).axes[0], by_pandas):
        axes.figure.draw_without_rendering()
        written = [text.get_text().replace("−", "-") for text in axes.get_yticklabels()]
        assert [float(text.replace(",", "")) for text in written] == pytest.approx(axes.get_yticks())
        assert "," in written[1] + written[-2] and not axes.yaxis.get_offset_text().get_text()
        assert "2040" in [text.get_text() for text in axes.get_xticklabels()]


def test_labels_at_the_ends_of_lines_follow_the_limits():
    (axes,) = plots.lines({"low": pd.Series([0.0, 2.0]), "high": pd.Series([0.0, 6.0])}).axes
    axes.set_ylim(0, 10)
    assert [text.get_position()[1] for text in axes.texts] == pytest.approx([0.2, 0.6])


def test_a_log_axis_drawn_by_pandas_reads_as_decimals():
    axes = pd.Series([0.0005, 0.3]).plot(ax=Figure().subplots(), logy=True)
    as_png(axes)
    assert [text.get_text() for text in axes.get_yticklabels(which="both")] == ["0.001", "0.01", "0.1"]
