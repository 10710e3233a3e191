"""What is ambiguous is refused with the option that settles it, and that option works."""

import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortbook import DataError, MortalityWarning
from mortbook.data import read
from mortbook.readers.reading import sheets

COUNTS = "year,age,deaths,exposure\n"


@pytest.fixture
def save(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "options", "rate"),
    [
        ("year;age;deaths;exposure\n2000;60;2;1.250\n", {"decimal": ","}, 2 / 1250),
        ("year,age,rate\n2000,60,8\n2000,61,9\n", {"per": 1000}, 0.008),
        ("year,age,rate\n2000,60,0.8\n2000,61,0.9\n", {"per": 100}, 0.008),
        ("year,age,rate\n2000,60,800\n2000,61,900\n", {"per": 100000}, 0.008),
        ("age,2000,2001\n60,0.01,0.01\n", {"measure": "rates"}, 0.01),
        ("age,2000,2001\n60,0.4,0.4\n", {"measure": "probabilities"}, 0.5),
        (
            "year,age,rate\n2000,99,0.4\n2001,99,0.4\n2000,100,1\n2001,100,1\n",
            {"measure": "probabilities"},
            0.5,
        ),
        (COUNTS + "2000,60,1,50\n2000,61,-,50\n", {"missing": "-"}, 0.02),
        (COUNTS + "2000,60,1,50\n2000,61,1,0\n", {"unexposed": "missing"}, 0.02),
        ("sex,year,age,mx\nF,2000,60,0.01\nM,2000,60,0.02\n", {"sex": "male"}, 0.02),
        ("sex,year,age,mx\n1,2000,60,0.01\n2,2000,60,0.02\n", {"where": {"sex": "1"}}, 0.01),
        ("sex,year,age,mx\nM,2000,60,0.01\nV,2000,60,0.02\n", {"where": {"sex": "M"}}, 0.01),
        ("geo,year,age,mx\nNA,2000,60,0.01\nNO,2000,60,0.02\n", {"population": "NA"}, 0.01),
        ("population,year,age,mx\nA,2000,60,0.01\nB,2000,60,0.02\n", {"population": "A"}, 0.01),
        (
            "cause,year,age,mx\nAll,2000,60,0.02\nFlu,2000,60,0.01\nAll,2000,61,0.02\nFlu,2000,61,0.01\n",
            {"where": {"cause": "All"}},
            0.02,
        ),
        (
            "year,age,deaths,population on 1 January\n2000,60,3,100\n2001,60,3,200\n",
            {"counts_at": "january"},
            0.02,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*common years")
def test_the_error_names_the_option_that_settles_it(save, text, options, rate):
    ((name, value),) = options.items()
    with pytest.raises(DataError) as caught:
        read(save(text))
    assert f"{name}={value!r}" in str(caught.value)
    assert read(save(text), **options).values[0, 0] == pytest.approx(rate)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ('year,age,"Deaths per 100,000"\n2000,60,800\n', 0.008),
        ("Death rates per 1000\nage,2000,2001\n60,8,8\n", 0.008),
        ("year,age,qx\n2000,60,0.4\n", 0.5),
        ("Death rates\nAge,Year,\n,2000,2001\n60,0.01,0.02\n", 0.01),
        ("flag,indic,age,TIME_PERIOD,OBS_VALUE\ne,DEATHRATE,Y60,2000,0.01\n,LIFEXP,Y60,2000,20\n", 0.01),
        (COUNTS + "2000,60,1,50\n,,1,50\nNote: a, b, 2021, c\n", 0.02),
        ("year,age,mx,qx,lx,dx,Lx,ex\n2000,60,0.01,0.00995,90000,9,89000,20\n", 0.01),
        ("year,age,mx,exposure\n2000,60,0.01,500\n", 0.01),
        ("year,age,deaths,initial exposure\n2000,60,40,100\n", 0.5),
        ("year,age,deaths,Population (thousands)\n2000,60,40,2.5\n", 0.016),
        (COUNTS + '2000,60,2,"1,250"\n', 2 / 1250),
        ("year;age;deaths;exposure\n2000;60;303;12.500\n2000;61;1.230;12.500\n", 303 / 12500),
        (
            "Funciones;Edad;Periodo;Total\nEsperanza de vida;60;2000;20\nTasa de mortalidad;60;2000;0,01\n",
            0.01,
        ),
    ],
)
def test_what_the_file_settles_needs_no_option(save, text, rate):
    assert read(save(text)).values[0, 0] == pytest.approx(rate)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (COUNTS, "no rows"),
        (COUNTS + "2000,60,-1,50\n", "negative values at age 60 in 2000"),
        (COUNTS + "2000,60,1,50\n2000,60,1,50\n", "duplicate cells at age 60 in 2000.*rows 2, 3"),
        (COUNTS + "2000,60,1,50\n2000,61,few,50\n", "'few' in row 3 under 'deaths'"),
        (COUNTS + "2000,60,500,5\n", "swapped"),
        (COUNTS + "2000,60,1,50\n2000,61,1,1,250\n", "row 3 .* 5 cells"),
        (COUNTS + "2000,60,1,50\n2000,61,1", "cut short"),
        (COUNTS + "2000,60,1,50\n2000", "cut short"),
        (COUNTS + '2000,60,1,50.5\n2000,61,1,"50,5"\n', "mixes decimal marks"),
        (COUNTS + "2000,0,1,50\n2000,4-Jan,1,50\n", "'4-Jan' in row 3"),
        (COUNTS + "2000-2004,60,1,50\n", "single calendar years"),
        (COUNTS + "2000,0-4,1,50\n2000,10-14,1,50\n", "0-4 is followed by age 10"),
        ("year,age,deaths\n2000,60,1\n", "exposure=FILE"),
        ("year,age,log rate,ex ante\n2000,60,1,2\n", "columns="),
        ("cohort,age,deaths,exposure\n1940,60,1,50\n", "no row names a column of years"),
        ("age,2000,20O1,2002\n60,1,2,3\n", "'20O1' is no year"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(save, text, message):
    with pytest.raises(DataError, match=message):
        read(save(text))


@pytest.mark.parametrize(
    "options",
    [
        {"sex": "m"},
        {"per": 0},
        {"per": 1000},
        {"columns": {"deaths": "Dx"}},
        {"where": {"cause": "All"}},
        {"population": "ESP"},
        {"sheet": "One"},
        {"encoding": "klingon"},
        {"columns": "deaths"},
    ],
)
def test_an_option_that_cannot_apply_is_not_ignored(save, options):
    with pytest.raises(DataError, match=next(iter(options))):
        read(save(COUNTS + "2000,60,1,50\n"), **options)


def test_a_file_for_one_sex_is_not_relabelled_as_the_other(save):
    path = save("Death rates, Females\nyear,age,mx\n2000,60,0.01\n")
    assert read(path).population.sex == "female"
    with pytest.raises(DataError, match="only female"):
        read(path, sex="male")


def test_the_total_is_the_sum_of_the_sexes(save, danes):
    data = read(save(danes.to_csv()), sex="total")
    assert data.deaths.sum().sum() == danes["deaths"].sum()
    assert "sum of females and males" in data.notes[0]


def test_grouped_ages_keep_their_widths(save):
    data = read(save(COUNTS + "2000,<1,1,50\n2000,1 to 4,1,50\n2000,5–9,1,50\n2000,10+,1,50\n"))
    assert list(data.population.widths) == [1, 4, 5, math.inf]


def test_absent_rows_are_missing_and_not_zero(save):
    with pytest.warns(MortalityWarning, match="age 61 in 2001"):
        data = read(save(COUNTS + "2000,60,1,50\n2000,61,NA,50\n2001,60,0,50\n"))
    np.testing.assert_array_equal(data.values, [[0.02, 0], [np.nan, np.nan]])


def test_each_year_uses_the_counts_for_its_own_territory(save):
    counts = save("year,age,population\n1974,0,100\n1975-,0,200\n1975+,0,1000\n1976,0,3000\n", "counts.csv")
    data = read(save("age,1974,1975\n0,1,1\n"), exposure=counts, counts_at="january")
    assert list(data.exposure.loc[0]) == [150, 2000]


def test_unnamed_rates_are_not_taken_for_deaths(save):
    rates, exposure = save("age,2000,2001\n60,0.01,0.02\n"), save("age,2000,2001\n60,500,500\n", "b.csv")
    with pytest.raises(DataError, match="measure='rates'"):
        read(rates, exposure=exposure)
    assert list(read(rates, exposure=exposure, measure="rates").deaths.loc[60]) == [5, 10]


def test_a_file_beyond_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheets.MOST_BYTES + 1)
    with pytest.raises(DataError, match="limit of 200,000,000 bytes"):
        read(tmp_path / "huge.csv")


@given(
    st.lists(
        st.tuples(st.integers(0, 70), st.integers(0, 6), st.text('019,;."\n\t -+aé', max_size=3)), max_size=4
    )
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, edits):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    for text in (COUNTS + "2000,60,1,50\n2000,61+,2,50.5\n", "mx\nage,2000,2001\n0,0.1,0.1\n1-4,0.01,0.01\n"):
        for start, length, insert in edits:
            text = text[:start] + insert + text[start + length :]
        path.write_text(text, encoding="utf-8")
        with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
            read(path)


@pytest.mark.parametrize(
    ("name", "options", "age", "year", "rate"),
    [
        ("hmd_5x1_EST_Deaths.txt", {"sex": "male"}, 1, 1959, 0.00164),
        ("jmd_Japan_Deaths_1x1.txt", {"sex": "male"}, 0, 1947, 0.094),
        ("hmd_resaved_USA_fltper.csv", {}, 0, 1933, 0.054),
        ("hmd_resaved_excel_tabs_ESP_Mx.txt", {"sex": "male"}, 0, 1908, 0.189),
        ("ine_tasa_mortalidad.csv", {"sex": "male", "per": 1000}, 50, 2020, 0.0028),
        ("long_deaths_pop.csv", {"sex": "male", "unexposed": "missing"}, 0, 1981, 0.007),
        ("usmdb_CA_bltper_1x1.csv", {}, 0, 1959, 0.024),
    ],
)
def test_files_as_people_saved_them(outside, name, options, age, year, rate):
    data = read(outside(f"data/as-saved/{name}"), **options)
    assert data.rates.loc[age, year] == pytest.approx(rate, rel=0.01)


def test_the_base_suggested_for_ine_is_the_right_one(outside):
    with pytest.raises(DataError, match="per=1000;"):
        read(outside("data/as-saved/ine_tasa_mortalidad.csv"), sex="female")
