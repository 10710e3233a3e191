import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortbook import DataError, MortalityData, MortalityWarning, load_denmark


def table(value, ages=(60, 61), years=(2000, 2001)):
    return pd.DataFrame(value, index=list(ages), columns=list(years))


def test_the_danish_table_has_its_published_totals():
    female, male, total = (load_denmark(sex) for sex in ("female", "male", "total"))
    assert (male.deaths.sum().sum(), female.deaths.sum().sum()) == (1_130_179, 1_089_275)
    assert (male.values == 0).sum() + (female.values == 0).sum() == 15
    assert (total.population.age_range, total.years[0], total.years[-1]) == ("0–99+", 1974, 2012)
    np.testing.assert_allclose(total.exposure, male.exposure + female.exposure)


def test_absent_years_and_ages_are_missing_so_that_the_spacing_stays():
    ages, years = (64, 60, 61, 62), (2002, 2000)
    data = MortalityData(table(1, ages, years), table(10, ages, years))
    assert data.rates.shape == (5, 3)
    assert data.rates[2001].isna().all()
    assert data.rates.loc[63].isna().all()


def test_no_exposure_gives_no_rate_but_a_rate_may_exceed_one():
    data = MortalityData(table([[0, 0], [3, 1]]), table([[0, 5], [1, 2]]))
    np.testing.assert_array_equal(data.values, [[np.nan, 0], [3, 0.5]])


@pytest.mark.parametrize(
    ("deaths", "exposure", "message"),
    [
        (table([[1, -1], [1, 1]]), table(9), "negative values at age 60 in 2001"),
        (table(1), table([[9, 9], [0, 9]]), "no exposure at age 61 in 2000"),
        (table(1), table(np.inf), "infinite"),
        (table([[1, "x"], [1, 1]]), table(9), "text instead of a number at age 60 in 2001"),
        (table(1).T, table(9).T, "transpose"),
        (table(1, ages=(60, 60)), table(9), "duplicate age 60"),
        (table(1, ages=("60+", "61")), table(9), r"60\+ is followed by age 61"),
        (table(1), table(9, ages=(61, 62)), "ages 60, 62"),
        (table(1), table(9, years=(1990, 1991)), "no common years"),
    ],
)
def test_impossible_tables_are_refused(deaths, exposure, message):
    with pytest.raises(DataError, match=message):
        MortalityData(deaths, exposure)


def test_tables_with_different_years_keep_the_common_ones_and_say_so():
    with pytest.warns(MortalityWarning, match="common years"):
        data = MortalityData(table(1), table(9, years=(2001, 2002)))
    assert list(data.years) == [2001]
    assert "common years" in data.summary()["notes"]


def test_data_do_not_change_with_the_tables_that_went_in_or_came_out():
    deaths = table(1.0)
    data = MortalityData(deaths, table(9))
    for copy in (deaths, data.deaths):
        copy.iloc[0, 0] = 5
    assert data.deaths.iloc[0, 0] == 1


def test_a_selection_includes_both_ends_and_may_not_exceed_the_data(denmark):
    part = denmark.select(ages=(60, 89), years=(None, 1980))
    assert part.rates.equals(denmark.rates.loc[60:89, :1980])
    with pytest.raises(DataError, match="1974–2012"):
        denmark.select(years=(1950, 1980))


@given(st.integers(0, 99))
def test_pooling_keeps_every_death_and_the_open_end(age):
    pooled = load_denmark("male").pool(age)
    assert (pooled.deaths.sum().sum(), pooled.ages[-1]) == (1_130_179, age)
    assert pooled.population.widths[-1] == math.inf


def test_an_excluded_year_stays_in_the_calendar(denmark):
    rates = denmark.exclude([2000]).rates
    assert list(rates.columns[rates.isna().any()]) == [2000]


def test_rates_alone_say_that_exposures_are_needed():
    with pytest.raises(DataError, match="rates only"):
        MortalityData.from_rates(table(0.1)).counts()


def test_a_name_with_html_stays_text():
    assert "<b>" not in MortalityData(table(1), table(9), name="<b>")._repr_html_()
