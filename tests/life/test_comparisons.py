"""Indicators of groups and of tables that end early, and the split of a difference by age."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mortbook as mb
from mortbook import life

pytestmark = pytest.mark.filterwarnings("error::mortbook.MortalityWarning")

SPREADS = [life.modal_age, life.sd_above_mode, life.shortest_interval, life.interquartile_range, life.gini]
ABRIDGED = [0, 1, *range(5, 105, 5)]


def one_year(data, year):
    return data.select(years=(year, year))


def abridged(rates):
    return mb.MortalityData.from_rates(pd.DataFrame({2000: rates}, ABRIDGED), last_width=np.inf)


@pytest.mark.parametrize("indicator", [*SPREADS, life.lorenz_curve, life.age_contributions])
def test_a_table_that_ends_at_80_cannot_give_the_spread_of_deaths(indicator, denmark):
    indicator(denmark, closure=0)
    with pytest.warns(mb.MortalityWarning, match="Denmark, male: up to 4.% of lives reach 81") as caught:
        indicator(denmark.select(ages=(0, 80)), closure=0)
    assert [one.message.kind for one in caught] == ["table ends early"]


def test_the_mode_may_hide_in_an_open_group():
    with pytest.warns(mb.MortalityWarning, match="reach 85.*do not trust the modal age"):
        life.modal_age(mb.load_denmark("female").pool(85), closure="open")


@pytest.mark.parametrize("indicator", [*SPREADS, partial(life.shortest_interval, share=0.1)])
@pytest.mark.parametrize("oldest", [70, 85, 88, 91, 94, 97])
def test_an_indicator_of_a_short_table_is_close_or_warns(indicator, oldest):
    smooth = mb.model("whittaker", by="age").fit(mb.load_denmark("female").select(years=(2008, 2012)))
    data = mb.MortalityData.from_rates(smooth.rates[[2012]])
    with warnings.catch_warnings(record=True, action="always") as caught:
        short = indicator(data.select(ages=(0, oldest)), closure=0)[2012]
    tolerance = 0.25 if indicator is life.sd_above_mode else 0.04  # that one never counts the open group
    assert caught or short == pytest.approx(indicator(data)[2012], rel=tolerance)


@pytest.mark.parametrize(
    "indicator", [*SPREADS, mb.life_expectancy, partial(life.temporary_life_expectancy, age=20, years=40)]
)
def test_a_group_gives_a_column_for_each_population(indicator):
    both = mb.load_denmark("both")
    table = indicator({"DK": both, "late": both["male"].select(years=(2000, None))})
    assert (table.index.name, table.columns.name) == ("year", "population")
    assert list(table) == ["DK, female", "DK, male", "late"]
    np.testing.assert_array_equal(table["DK, female"], indicator(both["female"]))
    assert table["late"].dropna().equals(table["DK, male"].loc[2000:])
    assert table.attrs["closure"]


def test_a_group_of_fits_and_its_futures():
    fits = mb.LeeCarter().fit(mb.load_denmark("both"))
    assert fits.parameters["k"]["male"].equals(fits["male"].parameters["k"])
    assert fits.bootstrap(3, seed=1, n_jobs=1).parameters["b"]["male"].shape == (100, 3)
    paths = fits.simulate(5, 7, seed=1)
    table = mb.life_expectancy(paths, 65)
    assert table.columns.names == ["population", "path"]
    assert table["male"].equals(mb.life_expectancy(paths["male"], 65))
    assert life.lorenz_curve(fits).people["male"].equals(life.lorenz_curve(fits["male"]).people)
    for group, cause in [({}, "empty"), ({"a": fits["male"], "b": paths["male"]}, "have paths")]:
        with pytest.raises(mb.DataError, match=cause):
            mb.life_expectancy(group)


def test_the_parts_are_arriagas_direct_and_indirect_effects():
    """In the form of Preston, Heuveline and Guillot (2001)."""
    one, two = (mb.life_table(data).year(2012) for data in mb.load_denmark("both").values())
    direct = one["l"] * (two["L"] / two["l"] - one["L"] / one["l"])
    indirect = (two["T"].shift(-1) * (one["l"] / two["l"] - (one["l"] / two["l"]).shift(-1))).fillna(0)
    np.testing.assert_allclose(life.decompose(one, two), (direct + indirect) / 100_000, atol=1e-12)


@given(
    arrays(float, (2, len(ABRIDGED)), elements=st.floats(1e-4, 0.6)),
    st.sampled_from([0, 1, 65, 100]),
    st.sampled_from(["open", 0, 2]),
)
def test_the_parts_add_up(rates, age, closure):
    first, second = map(abridged, rates)
    before, after = (mb.life_expectancy(one, age, closure=closure)[2000] for one in (first, second))
    parts = life.decompose(first, second, age, closure=closure)
    assert list(parts.index) == ABRIDGED[ABRIDGED.index(age) :]
    assert parts.sum() == pytest.approx(after - before, abs=1e-8)


def test_only_the_age_that_changed_has_a_part(denmark):
    rates = denmark.rates[[2012]]
    lower = rates.mul(np.where(rates.index == 70, 0.5, 1), axis=0)
    parts = life.decompose(*map(mb.MortalityData.from_rates, (rates, lower)))
    assert list(parts.index[parts.abs() > 1e-12]) == [70]
    assert parts[70] > 0


def test_tables_with_other_groups_are_compared_on_those_that_they_share():
    women, men = (one_year(data, 2012) for data in mb.load_denmark("both").values())
    with pytest.warns(mb.MortalityWarning, match="group from age 96"):
        parts = life.decompose(men.pool(95), women)
    assert parts.index[-1] == 95
    assert parts.sum() == pytest.approx((mb.life_expectancy(women) - mb.life_expectancy(men.pool(95)))[2012])


def test_what_cannot_be_decomposed_is_refused(denmark):
    year = one_year(denmark, 2012)
    for other, cause in [
        (denmark, "second has 39 of them"),
        (mb.LeeCarter().fit(denmark).simulate(1, 5, seed=1), "second has 5 of them"),
        (year.rates, "not a life table"),
        (year.exclude(2012), "rates are missing"),
        (year.select(ages=(60, None)), "starts at 0"),
    ]:
        with pytest.raises(mb.DataError, match=cause):
            life.decompose(year, other)


def test_a_notebook_shows_the_latest_life_table(denmark):
    page = mb.life_table(denmark)._repr_html_()
    assert "<table" in page
    assert f"{mb.life_expectancy(denmark)[2012]:.2f}" in page
