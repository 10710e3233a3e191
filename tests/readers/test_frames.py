"""pandas in and out."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.readers.reading.sheets import load_sheets


def rows_of(frame):
    return load_sheets(frame, None, None, "sheet")[0].rows


def test_a_frame_becomes_text_without_loss():
    born = pd.to_datetime(["1950-12-31", None])
    frame = pd.DataFrame({"id": [7, 8], "born": born, "pay": [0.1 + 0.2, np.nan], "sex": [None, " F"]})
    names, first, second = rows_of(frame.set_index("id"))
    assert names == ["id", "born", "pay", "sex"]
    assert (first[:2], float(first[2]), first[3]) == (["7", "1950-12-31"], 0.1 + 0.2, "")
    assert second == ["8", "", "", "F"]


def test_an_index_that_only_numbers_the_rows_is_no_column():
    frame = pd.DataFrame({"age": range(3000)}).iloc[::2]
    assert rows_of(frame) == [["age"], *([str(age)] for age in range(0, 3000, 2))]


DANES = mb.load_denmark("male").select(years=(2008, 2012))
LONG = DANES.to_frame()[["year", "age", "deaths", "exposure"]]
INDEXED = LONG.set_index(["year", "age"])
WIDE = INDEXED.unstack("year")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("frame", "exposure"),
    [
        (LONG, None),
        (LONG.sample(frac=1, random_state=1), None),
        (LONG.astype(float), None),
        (LONG.astype(str), None),
        (LONG.convert_dtypes().astype({"age": "category"}), None),
        (LONG.assign(year=pd.to_datetime(LONG["year"].astype(str), format="%Y").dt.to_period("Y")), None),
        (INDEXED, None),
        (INDEXED["deaths"], INDEXED["exposure"]),
        (WIDE, None),
        (WIDE.swaplevel(axis=1), None),
        (DANES.deaths, DANES.exposure),
        (DANES.deaths.T, DANES.exposure.T),
        (DANES.deaths.reset_index(), DANES.exposure.rename_axis(index=None, columns=None)),
    ],
)
def test_every_shape_of_frame_gives_the_same_data(frame, exposure):
    before = frame.copy()
    data = mb.read(frame, exposure=exposure)
    assert data.deaths.equals(DANES.deaths)
    assert data.exposure.equals(DANES.exposure)
    assert frame.equals(before)


def test_an_index_that_may_only_number_the_rows_is_noted():
    assert "ages from 0" in mb.read(DANES.rates.reset_index(drop=True), measure="rates").notes[0]


def test_ages_that_pandas_cut_into_groups():
    groups = pd.cut(LONG["age"], [*range(0, 100, 5), np.inf], right=False)
    data = mb.read(INDEXED.reset_index().assign(age=groups).groupby(["year", "age"], observed=True).sum())
    assert (data.population.age_range, data.deaths.loc[5, 2012]) == (
        "0–95+",
        DANES.deaths.loc[5:9, 2012].sum(),
    )


def test_a_frame_is_checked_like_a_file():
    with pytest.raises(mb.DataError, match="swapped"):
        mb.read(DANES.exposure, exposure=DANES.deaths)
    with pytest.raises(mb.DataError, match="tidy the table in pandas"):
        mb.read(LONG.set_axis(list("abcd"), axis=1))


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("seed", range(40))
def test_data_read_back_unchanged(seed, tmp_path):
    random = np.random.default_rng(seed)
    whole = mb.load_denmark().select(years=(2013 - random.integers(1, 6), None))
    whole = whole.select(ages=(random.choice([0, 30, 65]), random.choice([69, 89, 99])))
    groups = whole.ages // (width := random.choice([1, 1, 5])) * width
    deaths, exposure = (table.groupby(groups).sum() / 7 for table in (whole.deaths, whole.exposure))
    deaths = deaths.mask(random.random(deaths.shape) < 0.1).reindex(columns=range(whole.years[0], 2014))
    exposure = exposure.reindex_like(deaths).mask(random.random(deaths.shape) < 0.05)
    facts = {
        "name": random.choice(["Women's scheme, 2020", "2019", "NA", "Total", "Åland"]),
        "sex": random.choice([None, "male", "female", "total"]),
        "last_width": random.choice([None, 1, np.inf]),
    }
    data = mb.MortalityData(deaths, exposure, **facts)
    data = mb.MortalityData.from_rates(data.rates, **facts) if seed % 3 == 0 else data
    data.to_frame().to_csv(tmp_path / "saved.csv", index=False)
    for source in (data.to_frame(), tmp_path / "saved.csv"):
        pd.testing.assert_frame_equal(mb.read(source).to_frame(), data.to_frame(), check_exact=True)


def test_both_sexes_are_a_dictionary_and_one_table():
    both = mb.load_denmark("both")
    again = mb.read(both.to_frame(), sex="both")
    assert isinstance(again, dict)
    assert again.to_frame().equals(both.to_frame())


def test_results_are_tidy_tables():
    fits = mb.LeeCarter().fit({"all": DANES, "old": DANES.select(ages=(60, None))})
    forecasts, paths = fits.forecast(3), fits.simulate(3, 4, seed=1)
    cell = "member == 'old' and age == 70 and year == "
    assert fits.to_frame().query(f"{cell}2010")["rate"].item() == fits["old"].rates.loc[70, 2010]
    assert paths.to_frame().query(f"{cell}2014")["rate"].tolist() == paths["old"].rates.loc[70, 2014].tolist()
    tables = (forecasts["old"].rates, *forecasts["old"].interval(0.8))
    row = forecasts.to_frame(level=0.8).query(f"{cell}2014").iloc[0]
    assert row[["rate", "lower", "upper"]].tolist() == [table.loc[70, 2014] for table in tables]


def test_data_are_plotted_by_age_and_over_time():
    by_age, by_year = DANES.plot().axes
    assert by_age.lines[0].get_ydata()[65] == DANES.rates.loc[65, 2008]
    assert list(by_year.lines[0].get_xdata()) == list(DANES.years)
    assert len(DANES.select(years=(2012, 2012)).plot().axes) == 1
