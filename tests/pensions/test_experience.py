import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb


@pytest.fixture(scope="module")
def recent(denmark):
    return denmark.select((60, 94), (2008, 2012))


def test_danish_diabetics_against_denmark(outside):
    columns = {"birth": "dobth", "entry": "dodm", "exit": "dox", "death": "dodth"}
    patients = mb.read_policies(outside("data/policies/DMlate.csv"), sex="both", columns=columns)
    table = mb.actual_to_expected(patients, mb.load_denmark("both"), by="sex")
    assert table["ratio"].to_dict() == pytest.approx({"female": 1.542, "male": 1.684}, abs=0.002)


def test_the_interval_is_the_exact_one_for_a_poisson_count():
    cells = pd.DataFrame({2020: [10.0, 0.0]}, [70, 71])
    table = mb.actual_to_expected(
        mb.MortalityData(cells, cells * 0 + 500), pd.Series(1 - np.exp(-0.01), [70, 71]), "age", bands=1
    )
    np.testing.assert_allclose(table[["lower", "upper"]] * 5, [[4.795, 18.390], [0, 3.689]], atol=1e-3)
    assert table.plot().axes[0].collections[1].get_offsets()[:, 0].tolist() == pytest.approx([2, 0])


@given(
    st.floats(0.2, 3), st.sampled_from([1, 5, 10, [65, 80]]), st.sets(st.sampled_from(["age", "year", "sex"]))
)
def test_any_grouping_finds_a_constant_ratio_and_loses_no_death(recent, ratio, bands, by):
    scaled = mb.MortalityData(recent.deaths * ratio, recent.exposure)
    table = mb.actual_to_expected(scaled, recent, sorted(by), bands=bands)
    np.testing.assert_allclose(table["ratio"], ratio)
    assert table["actual"].sum() == pytest.approx(scaled.deaths.sum().sum())


@pytest.mark.filterwarnings("ignore:The interval allows only")
def test_a_forecast_joins_its_fit_and_a_table_of_q_says_the_same(denmark, recent):
    forecast = mb.LeeCarter().fit(denmark.select(years=(None, 2009))).forecast(3)
    q = 1 - np.exp(-pd.concat([forecast.past.rates, forecast.rates], axis=1))
    table = mb.actual_to_expected(recent, forecast, ["year", "age"], bands=[65, 80])
    assert table.loc[2012].index.tolist() == ["60–64", "65–79", "80–94"]
    np.testing.assert_allclose(table, mb.actual_to_expected(recent, q, ["year", "age"], bands=[65, 80]))


def test_grouped_ages_weigh_the_standard_by_its_exposure(recent):
    grouped = mb.MortalityData(
        *(table.groupby(recent.ages // 5 * 5).sum() for table in (recent.deaths, recent.exposure))
    )
    np.testing.assert_allclose(mb.actual_to_expected(grouped, recent, "age")["ratio"], 1)


def test_what_the_standard_lacks_is_reported(denmark, recent):
    with pytest.warns(mb.MortalityWarning, match="25 cells, within ages 90–94"):
        mb.actual_to_expected(recent, denmark.select(ages=(0, 89)))
    with pytest.raises(mb.DataError, match="pass its forecast"):
        mb.actual_to_expected(recent, denmark.select(years=(None, 2000)))
    with pytest.raises(mb.DataError, match="per 1,000"):
        mb.actual_to_expected(recent, 1000 * recent.rates[2012])
    with pytest.raises(mb.DataError, match="not 'male'"):
        mb.actual_to_expected(recent, {"female": denmark})


def test_an_open_age_group_weights_the_standards_ages_by_those_alive(denmark):
    pooled = denmark.select((60, None), (2005, 2012)).pool(85)
    for standard in (mb.LeeCarter().fit(denmark).forecast(1), mb.MortalityData.from_rates(denmark.rates)):
        table = mb.actual_to_expected(pooled, standard, "age", bands=[85])
        assert table["ratio"].iloc[-1] == pytest.approx(1, abs=0.05)
    with pytest.warns(mb.MortalityWarning, match="no rate for 8 cells"):
        table = mb.actual_to_expected(pooled, denmark.select((60, 89)))
    assert table["ratio"].item() == pytest.approx(1)


def test_a_table_of_q_that_could_be_misread_is_questioned(recent):
    q = pd.Series(0.05, range(60, 95))
    with pytest.warns(mb.MortalityWarning, match="skips ages"):
        mb.actual_to_expected(recent, q[::5])
    in_columns = q.rename("qx").rename_axis("age").reset_index()
    pd.testing.assert_frame_equal(mb.actual_to_expected(recent, in_columns), mb.actual_to_expected(recent, q))
    with pytest.raises(mb.DataError, match="bands must be a whole number"):
        mb.actual_to_expected(recent, q, "age", bands=2.5)
