"""Kinds of file that can give a wrong number. Those in cases/ are invented, from a Gompertz-Makeham law."""

import gzip
import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from mortbook import DataError, MortalityWarning
from mortbook.data import read
from mortbook.readers.reading import checks, sheets
from mortbook.readers.reading.labels import age_label

pytestmark = pytest.mark.filterwarnings("ignore:.*common years")

CASES = Path(__file__).parent / "cases"
FULL = pd.read_csv(CASES / "reference_full.csv").query("Year < 2003")
SMALL = pd.read_csv(CASES / "07_year_of_birth.csv").set_axis(FULL.columns, axis=1)
Q = (SMALL["Deaths"] / (SMALL["Exposure"] + SMALL["Deaths"] / 2)).round(6)


def case(number, **options):
    found = sorted(CASES.glob(f"{number}_*"))
    return read(found[0], **({"exposure": found[1]} if found[1:] else {}), **options)


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.csv"):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def matrix(column, heading="{}", corner="Age"):
    wide = SMALL.pivot(index="Age", columns="Year", values=column)
    return wide.rename(columns=heading.format).rename_axis(corner).to_csv()


@pytest.mark.parametrize(
    ("number", "options", "table", "age", "year", "value"),
    [
        ("01a", {"missing": "Not Applicable"}, "rates", 85, 2000, np.nan),
        ("01c", {}, "rates", 85, 2000, np.nan),
        ("03", {"columns": {"deaths": "Actual"}}, "deaths", 60, 2000, 1996),
        ("04", {"sex": "male", "sex_codes": {"V": "male", "M": "female"}}, "deaths", 60, 2000, 1996),
        ("05", {}, "rates", 0, 2000, 0.00096),
        ("06a", {}, "exposure", 60, 2000, 180147.5),
        ("06b", {"counts_at": "december"}, "exposure", 60, 2001, 180147.5),
        ("08a", {}, "deaths", 100, 2000, 434),
        ("08b", {}, "deaths", 0, 2000, 86),
        ("09", {"counts_at": "january"}, "exposure", 60, 2000, 180147.5),
        ("09", {}, "deaths", 60, 2000, 1996),
        ("10", {}, "rates", 60, 2000, 0.0135),
        ("11", {"sheet": "deaths", "exposure_sheet": "pop"}, "exposure", 60, 2000, 179251),
        ("12", {}, "rates", 60, 2001, 0.010967),
        ("13", {"zero": "-"}, "deaths", 63, 2000, 0),
        ("17", {}, "deaths", 60, 2000, 1996),
        ("18", {"measure": "rates"}, "rates", 60, 2000, 0.01114),
    ],
)
def test_a_case_gives_its_value(number, options, table, age, year, value):
    assert getattr(case(number, **options), table).loc[age, year] == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("number", "options", "message"),
    [
        ("03", {}, "columns={'deaths': 'Actual'"),
        ("04", {"sex": "male"}, "sex_codes="),
        ("06b", {}, "counts_at='december'"),
        ("06b", {"counts_at": "january"}, "31 December"),
        ("07", {}, "year of birth"),
        ("13", {}, "zero='-'"),
        ("14", {}, "add_up='Smoker'"),
        ("15", {}, "XML tables are not read. Save it as CSV"),
        ("16", {}, "Grouped years are not supported"),
        ("18", {}, r"measure='rates' \(m\) or measure='probabilities' \(q\).$"),
    ],
)
def test_a_case_gives_its_message(number, options, message):
    with pytest.raises(DataError, match=message):
        case(number, **options)


def test_case_01b_keeps_the_counts_of_a_moving_open_group():
    with pytest.warns(MortalityWarning, match="starts at 85, 100.*open_age=100"):
        data = case("01b")
    assert (data.population.age_range, data.deaths.loc[85, 2008]) == ("80–85+", 56699)
    np.testing.assert_allclose(data.rates, read(CASES / "reference_full.csv").pool(85).rates, rtol=1e-3)
    assert case("01b", open_age=100).rates.isna().sum().tolist() == [0] * 8 + [16] * 2


def opened(table, label, years):
    is_top = table["Year"].isin(years) & (table["Age"].str.rstrip("+").astype(int) >= 85)
    return table.assign(Age=table["Age"].mask(is_top, label)).groupby(["Year", "Age"], as_index=False).sum()


@pytest.mark.filterwarnings("ignore:.*(open age group|no row)")
@pytest.mark.parametrize("label", ["85+", "85 y más", "85 Jahre und älter", "Y_GE85", "Open", "85"])
@pytest.mark.parametrize("years", [[2000], [2000, 2001, 2002]])
def test_an_open_group_that_moves_or_differs_between_tables(save, label, years):
    expected = read(save(FULL)).pool(85).rates
    assert read(save(opened(FULL, label, years))).rates.equals(expected)
    counts = opened(FULL, label, years).pivot(index="Age", columns="Year", values="Exposure").to_csv()
    data = read(save(FULL.drop(columns="Exposure")), exposure=save(counts, "b.csv"))
    assert data.rates.equals(expected)
    assert data.population.open_ended


@pytest.mark.parametrize(
    ("labels", "kept"),
    [
        (["<1", "Under 5", "5 to 9"], "0:5 5:5"),
        (["0", "1-4", "0-4", "5-9"], "0:1 1:4 5:5"),
        (["60-64", "65-69", "60-69", "70+", "65+"], "60:5 65:5 70:inf"),
        (["15-19", "18-19", "20-24"], "15:5 20:5"),
        (["15", "20", "25", "15-29"], "15:5 20:5 25:5"),
        (["0-14", "0-4", "5-14", "0", "15-19"], "0:5 5:10 15:5"),
        (["60-64", "63-69"], None),
        (["0", "5-9"], None),
        (["80-84", "85-94", "90+"], None),
    ],
)
def test_groups_that_overlap(save, labels, kept):
    path = save("year,age,mx\n" + "".join(f"2000,{label},0.01\n" for label in labels))
    if kept is None:
        with pytest.raises(DataError, match="overlap"):
            read(path)
    else:
        population = read(path).population
        assert " ".join(map("{}:{:g}".format, population.ages, population.widths)) == kept


@pytest.mark.parametrize("number", ["02a", "02b"])
def test_cases_02_have_no_counts(number):
    assert not case(number).has_counts


@pytest.mark.parametrize(
    "columns",
    [
        {"QX": Q, "EX": 20.1},
        {"q": Q, "e": 20.1},
        {"q_x": Q, "Dx": 974, "Ex": 20.1},
        {"nqx": Q, "nlx": 88000, "ndx": 974, "e(x)": 20.1},
        {"Probability of dying": Q, "Number surviving": 88000, "Deaths": 974, "Person-years lived": 87500},
        {"Riesgo de muerte": Q, "Vivos": SMALL["Exposure"], "Teóricas": (Q * SMALL["Exposure"]).round()},
    ],
)
def test_a_life_table_has_no_counts(save, columns):
    data = read(save(SMALL[["Year", "Age"]].assign(**columns)))
    assert not data.has_counts
    assert data.rates.loc[60, 2000] == pytest.approx(1996 / 179251, rel=1e-4)


def test_a_small_schemes_ex_is_exposure(save):
    assert read(save("year,age,Dx,Ex,mx\n2000,80,2,40,0.05\n")).exposure.iloc[0, 0] == 40


@pytest.mark.parametrize("names", [("Claims", "Exposure"), ("Deaths", "Lives"), ("Sinistres", "Effectif")])
def test_a_standard_table_is_not_taken_for_the_experience(save, names):
    table = SMALL.set_axis(["Year", "Age", *names], axis=1).assign(
        cohort=SMALL["Year"] - SMALL["Age"], qx=Q * 1.1
    )
    with pytest.raises(DataError, match=f"'deaths': '{names[0]}', 'exposure': '{names[1]}'"):
        read(save(table))
    assert read(save(table), columns={"probabilities": "qx"}).rates.iloc[0, 0] > 0.012
    assert read(save(table.assign(qx=Q))).rates.iloc[0, 0] == pytest.approx(1996 / 179251, rel=1e-4)


AGES = pd.DataFrame({"year": 2000, "age": range(40, 90)})
RATES = np.exp(-10 + 0.09 * AGES["age"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rate": RATES.to_numpy()[::-1] / 3}, "fall with age"),
        ({"qx": 1 - RATES}, "too high"),
        ({"D": RATES * 9e4, "E": RATES * 1e5}, "cannot be right"),
        ({"deaths": RATES * 1e5, "population": 5000}, "cannot be right"),
    ],
)
def test_numbers_that_are_not_mortality_are_refused_unless_the_user_insists(save, columns, message):
    with pytest.raises(DataError, match=message):
        read(save(AGES.assign(**columns)))
    assert len(read(save(AGES.assign(**columns)), check=False).ages) == 50


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"deaths": RATES * 1e5, "exposure": 365e5}, "under a thirtieth"),
        ({"deaths": RATES * 1e5, "exposure": 12e5, "rate": RATES}, "12 times"),
        ({"rate": 0.02}, "do not rise"),
    ],
)
def test_doubtful_numbers_get_a_warning(save, columns, message):
    with pytest.warns(MortalityWarning, match=message):
        read(save(AGES.assign(**columns)))


@given(st.integers(0, 98), st.integers(0, 99), st.integers(1, 10), st.floats(-5, 0), st.floats(0.3, 3))
def test_no_small_noisy_or_narrow_table_fails_a_check(denmark, first, span, years, size, level):
    part = denmark.select(ages=(first, min(first + span, 98)), years=(2000, 1999 + years))
    exposure = part.exposure * 10**size
    deaths = exposure * 0 + np.random.default_rng(span).poisson(exposure * part.rates * level)
    with warnings.catch_warnings(action="error"):
        checks.check_counts(deaths, exposure, "")
        checks.check_shape(deaths, exposure, "")
        checks.check_shape(deaths / exposure, None, "")


@pytest.mark.parametrize(
    ("name", "codes", "is_known"),
    [
        *(("sex", codes, True) for codes in ("MF", "MW", "HM", "HF", "MK", "MŽ", "MFU", "HMT")),
        ("sexo", ["Homens", "Mulheres"], True),
        *(("sex", codes, False) for codes in ("VM", "MVT", "FN", "MN", "12", "HMF")),
        ("sexo", ["Varones", "M"], False),
    ],
)
def test_a_letter_for_a_sex_counts_only_beside_its_partner(save, name, codes, is_known):
    rows = "".join(f"2000,60,{code},0.0{n}\n" for n, code in enumerate(codes, 1))
    path = save(f"year,age,{name},mx\n{rows}")
    if is_known:
        assert [data.rates.iloc[0, 0] for data in read(path, sex="both").values()] == [0.02, 0.01]
    else:
        with pytest.raises(DataError, match="sex_codes="):
            read(path, sex="male")


def test_a_lone_spanish_m_is_not_taken_for_male(save):
    assert read(save("año,edad,sexo,mx\n2000,60,M,0.01\n")).population.sex is None


@pytest.mark.parametrize(
    ("text", "name", "day"),
    [
        (matrix("Exposure", "31.12.{}"), "b.csv", "december"),
        (matrix("Exposure", "12/31/{}"), "b.csv", "december"),
        (matrix("Exposure", "{}-01-01 00:00:00"), "b.csv", "january"),
        (matrix("Exposure", "1 de enero de {}"), "b.csv", "january"),
        ("Bevölkerung am 31. Dezember\n" + matrix("Exposure"), "b.csv", "december"),
        ("Bevolking op 1 januari\n" + matrix("Exposure"), "b.csv", "january"),
        ("Lives in force at year-end\n" + matrix("Exposure"), "b.csv", "december"),
        (matrix("Exposure"), "pop_1jan.csv", "january"),
        (matrix("Exposure") + "Note: population on 31 December\n", "b.csv", "december"),
        (
            SMALL[["Year", "Age"]].assign(pop=SMALL["Exposure"], on=SMALL["Year"].map("1/1/{}".format)),
            "b.csv",
            "january",
        ),
        (SMALL.drop(columns="Deaths").rename(columns={"Exposure": "Population 31 Dec"}), "b.csv", "december"),
        (
            SMALL.drop(columns="Deaths").rename(columns={"Exposure": "pop"}).assign(when="1 January"),
            "b.csv",
            "january",
        ),
    ],
)
def test_counts_on_a_date(save, text, name, day):
    deaths, counts = save(matrix("Deaths")), save(text, name)
    for wrong in (None, "january" if day == "december" else "december"):
        with pytest.raises(DataError, match=f"counts_at='{day}'"):
            read(deaths, exposure=counts, counts_at=wrong)
    assert (
        read(deaths, exposure=counts, counts_at=day).exposure.loc[60, 2000 + (day == "december")] == 180147.5
    )


@pytest.mark.parametrize("heading", ["{}-07-01", "30 June {}"])
def test_counts_at_mid_year_are_exposure(save, heading):
    data = read(save(matrix("Deaths")), exposure=save(matrix("Exposure", heading), "b.csv"))
    assert data.exposure.loc[60, 2000] == 179251


@pytest.mark.parametrize(
    "content",
    [
        *(SMALL.rename(columns={"Year": name}) for name in ("Birth year", "Geburtsjahr", "Año [nacimiento]")),
        "Quotients par âge et année de naissance\n" + matrix("Deaths"),
        ",Year of birth\n" + matrix("Deaths"),
        matrix("Deaths", corner="Age \\ cohort"),
        "year,age,mx\n"
        + "".join(f"{y},{x},{'0.01' * (x + y < 2015)}\n" for x in range(60, 70) for y in range(1940, 1955)),
    ],
)
def test_years_of_birth_are_refused(save, content):
    with pytest.raises(DataError, match="of birth"):
        read(
            save(content),
            measure="rates" if isinstance(content, str) else None,
            per=1 if isinstance(content, str) else None,
        )


def test_a_year_of_birth_beside_the_calendar_year_does_no_harm(save):
    table = SMALL.assign(**{"Year (of birth)": SMALL["Year"] - SMALL["Age"]}).iloc[:, ::-1]
    assert list(read(save(table)).years) == [2000, 2001, 2002]


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("60 bis unter 65 Jahre", "60-64"),
        ("unter 1 Jahr", "0"),
        ("65-Jährige", "65"),
        ("99 jaar of ouder", "99+"),
        ("100 år og derover", "100+"),
        ("85 e mais anos", "85+"),
        ("Age at time of death, 90 years and over", "90+"),
        ("Under one year", "0"),
    ],
)
def test_ages_in_other_words(text, label):
    assert age_label(text) == label


def test_rows_are_added_up_on_request(save):
    with pytest.warns(MortalityWarning, match="repeat one exposure"):
        assert case("14", add_up="Smoker").deaths.iloc[0, 0] == 2994
    regions = pd.concat([SMALL.assign(region="North"), SMALL.assign(region="South", Exposure=100000)])
    assert read(save(regions), add_up=["region"]).exposure.iloc[0, 0] == 279251
    with pytest.raises(DataError, match="its total too"):
        read(save(regions.replace("South", "Total")), add_up="region")
    with pytest.raises(DataError, match="duplicate"):
        read(save(pd.concat([regions, regions.head(1)])), add_up="region")
    with pytest.raises(DataError, match="do not add up"):
        read(save("year,age,kind,mx\n2000,60,a,0.01\n2000,60,b,0.01\n"), add_up="kind")


def test_workings_below_the_table_are_left_out_with_a_note(save):
    data = read(
        save(matrix("Deaths") + "\nMittelwert,1,2,3\nCheck,0,0,0\n"), exposure=save(matrix("Exposure"), "b")
    )
    assert data.notes == ("Rows below the table in table.csv are left out: 8, 9.",)
    with pytest.raises(DataError, match="cannot read the age"):
        read(save(matrix("Deaths") + "\n65 and so on,1,2,3\n"))


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(kind, odd=None):
    rows = [list(SMALL), *SMALL.to_numpy().tolist()]
    rows[2][2] = odd or rows[2][2]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
    else:
        page = (book := xlwt.Workbook()).add_sheet("One")
        for (row, column), value in np.ndenumerate(np.array(rows, dtype=object)):
            if value == "#REF!":
                page.row(row).set_cell_error(column, value)
            else:
                page.write(row, column, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value)
    book.save(content := io.BytesIO())
    return content.getvalue()


TEXT = SMALL.to_csv(index=False).encode()
PACKED = {
    "gz": lambda: gzip.compress(TEXT),
    "xls": lambda: workbook("xls"),
    "zipped workbook": lambda: zipped(**{"a/b.xlsx": workbook("xlsx"), "__MACOSX/a/._b.xlsx": b"\0"}),
    "zipped pair": lambda: zipped(
        **{"deaths.csv": matrix("Deaths"), "exposures.csv": matrix("Exposure"), "README": "Hi"}
    ),
}


@pytest.mark.parametrize("way", PACKED)
def test_a_packed_file_reads_like_the_plain_one_unless_it_is_cut(save, way):
    content = PACKED[way]()
    assert read(save(content)).rates.equals(read(save(SMALL)).rates)
    with pytest.raises(DataError, match="cut short"):
        read(save(content[: len(content) // 3]))


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda text: zipped(a=text), lambda text: zipped(a=gzip.compress(text))]
)
def test_the_size_limit_is_on_what_is_unpacked(save, monkeypatch, pack):
    monkeypatch.setattr(sheets, "MOST_BYTES", 5000)
    with pytest.raises(DataError, match="5,000 bytes unpacked"):
        read(save(pack(TEXT * 100)))


@pytest.mark.parametrize("odd", ["#REF!", "=2000+169"])
@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_a_cell_lost_in_a_spreadsheet_gets_a_warning(save, kind, odd):
    with pytest.warns(MortalityWarning, match="in row 3 under 'Deaths'"):
        assert read(save(workbook(kind, odd))).deaths.isna().sum().sum() == 1


def test_life_expectancy_is_known_by_its_numbers_under_any_name(save):
    table = pd.read_csv(CASES / "02a_life_table_brackets.csv").rename(columns={"e(x)": "Exposure"})
    with pytest.warns(MortalityWarning, match="is life expectancy"):
        assert not read(save(table)).has_counts


@pytest.mark.parametrize(
    "reshape", [lambda table: table.assign(lx=88000), lambda table: table.melt(["Year", "Age"])]
)
def test_a_standard_table_in_other_layouts(save, reshape):
    path = save(reshape(SMALL.rename(columns={"Deaths": "A1"}).assign(A1=SMALL["Deaths"] + 0.5, qx=Q * 1.3)))
    with pytest.raises(DataError, match="standard table"):
        read(path)
    assert read(path, columns={"deaths": "A1", "exposure": "Exposure"}).deaths.iloc[0, 0] == 1996.5


@pytest.mark.parametrize("columns", [{"mx": RATES}, {"deaths": RATES * 1e4, "exposure": 1e4}])
def test_zeros_at_all_the_oldest_ages_are_missing(save, columns):
    table = AGES.assign(**columns)
    table.iloc[-5:, 2] = 0
    with pytest.warns(MortalityWarning, match="only zeros from age 85"):
        assert read(save(table)).rates.isna().sum().sum() == 5


def test_letters_for_sexes_in_the_names_of_columns(save):
    assert read(save("year,age,mx_h,mx_m\n2000,60,0.02,0.01\n"), sex="male").rates.iloc[0, 0] == 0.02
    path = save("year,age,V,M,T\n2000,60,0.02,0.01,0.015\n")
    with pytest.raises(DataError, match="either sex"):
        read(path, sex="male")
    assert read(path, sex="male", columns={"rates": "V"}).rates.iloc[0, 0] == 0.02


def test_codes_that_are_given_the_wrong_way_round_are_noticed(save):
    path = save(pd.concat([AGES.assign(sex=1, mx=RATES), AGES.assign(sex=2, mx=RATES * 0.6)]))
    with pytest.warns(MortalityWarning, match="women's rates are above men's"):
        read(path, sex="both", sex_codes={1: "female", 2: "male"})


def test_pooling_does_not_pass_off_the_known_ages_as_all_the_oldest():
    assert case("01a", missing="Not Applicable").pool(83).population.age_range == "80–84"
    pooled = case("01b", open_age=100).pool(83)
    assert pooled.population.open_ended
    assert pooled.rates.loc[83].isna().tolist() == [False] * 8 + [True] * 2


@pytest.mark.parametrize(
    ("title", "name"), [("", "Lives at start of year"), ("Counted on 1 January\n", "Population")]
)
def test_naming_a_column_of_dated_counts_does_not_make_it_exposure(save, title, name):
    path = save(title + SMALL.rename(columns={"Exposure": name}).to_csv(index=False))
    with pytest.raises(DataError, match="counts_at='january'"):
        read(path, columns={"exposure": name})
    counts = SMALL.pivot(index="Age", columns="Year", values="Exposure")
    data = read(path, columns={"exposure": name}, counts_at="january")
    assert data.exposure.iloc[0, 0] == counts.iloc[0, :2].mean()
    initial = read(path, columns={"initial_exposure": name})
    assert initial.exposure.iloc[0, 0] == counts.iloc[0, 0] - initial.deaths.iloc[0, 0] / 2


def test_a_lone_code_of_unknown_meaning_is_not_relabelled_in_silence(save):
    path = save(SMALL.assign(Sexo="M"))
    with pytest.warns(MortalityWarning, match="only the sex 'M'"):
        read(path, sex="male")
    assert read(path, sex_codes={"M": "female"}).population.sex == "female"


def test_a_file_of_lives_is_not_quoted(save):
    with pytest.raises(DataError, match="read_policies") as refusal:
        read(save("Smith,M,1939-01-26,2001-05-04,Dead\nJones,F,1941-03-02,2002-06-01,Alive\n"))
    assert "Smith" not in str(refusal.value)


def test_other_offices_write_the_same_table(save):
    expected = read(save(SMALL)).rates
    counts = save(matrix("Exposure", "Medelfolkmängd {}"), "counts.csv")
    assert read(save(matrix("Deaths", "Döda {}")), exposure=counts).rates.equals(expected)
    assert read(save(SMALL.assign(Year=SMALL["Year"].map("{}JJ00".format)))).rates.equals(expected)
    assert read(save(SMALL.assign(Age=[f"[{age},{age + 1})" for age in SMALL["Age"]]))).rates.equals(expected)
    assert read(save(SMALL.rename(columns={"Exposure": "Gemiddelde bevolking"}))).rates.equals(expected)
    sdmx = {
        "MEASURE: Measure": "12: Age-specific death rate",
        "SEX: Sex": "1: Males",
        "AGE: Age": SMALL["Age"].map("A{0}: {0}".format),
        "TIME_PERIOD: Time Period": SMALL["Year"],
        "OBS_VALUE": SMALL["Deaths"] / SMALL["Exposure"],
    }
    np.testing.assert_allclose(read(save(pd.DataFrame(sdmx)), sex="male").rates, expected)
