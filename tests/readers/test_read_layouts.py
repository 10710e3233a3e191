"""One table, saved in many ways, gives the same numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortbook.data import read
from mortbook.readers.reading import sexes_in
from mortbook.readers.reading.labels import age_label
from mortbook.readers.reading.numerals import parse_numbers


@pytest.fixture(scope="module")
def matrices(danes):
    males = danes.query("sex == 'male'")
    return [males.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure")]


@pytest.fixture
def check(matrices):
    def compare(path, **options):
        data = read(path, sex="male", **options)
        for ours, expected in zip((data.deaths, data.exposure), matrices, strict=True):
            pd.testing.assert_frame_equal(ours, expected.astype(float), check_exact=True)
        return data

    return compare


def csv(table, **options):
    return table.to_csv(index=False, **options)


def grouped(table, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return table.assign(
        **{name: table[name].map("{:,}".format).str.translate(marks) for name in ("deaths", "exposure")}
    )


def aged(table, first, middle, last):
    return table.assign(age=table["age"].map(lambda age: {0: first, 99: last}.get(age, middle.format(age))))


def with_totals(table):
    totals = table.groupby(["sex", "year"], as_index=False).sum().assign(age="All ages")
    return csv(pd.concat([table, totals]).sort_values("year", kind="stable")) + "Total,,,1,2\n"


def by_sex(table):
    return table.pivot(index=["year", "age"], columns="sex", values=["deaths", "exposure"])


def two_tiers(table):
    body = by_sex(table).to_csv(header=False)
    return ",,Deaths,,Exposure,\nYear,Age,Women,Men,Women,Men\n" + body


LONG = {
    "plain": csv,
    "tabs": lambda table: csv(table, sep="\t"),
    "semicolons and decimal commas": lambda table: csv(table, sep=";", decimal=","),
    "quoted decimal commas": lambda table: csv(table, decimal=","),
    "spaces and decimal commas": lambda table: csv(table, sep=" ", decimal=","),
    "aligned": lambda table: "Deaths by age and year\n" + table.to_string(index=False),
    "R with row names": lambda table: table.to_csv(sep=" ", index_label=False, quoting=2),
    "pandas with its index": lambda table: table.to_csv(),
    "old Mac line ends": lambda table: csv(table, lineterminator="\r"),
    "thousands commas": lambda table: csv(grouped(table, ",", ".")),
    "thousands points": lambda table: csv(grouped(table, ".", ","), sep=";"),
    "thousands spaces": lambda table: csv(grouped(table, "\u202f", ","), sep=";"),
    "thousands apostrophes": lambda table: csv(grouped(table, "'", ".")),
    "blank rows": lambda table: csv(table).replace("\n", "\n\n,,,,\n"),
    "unsorted": lambda table: csv(table.sample(frac=1, random_state=1).iloc[:, ::-1]),
    "total rows": with_totals,
    "title and notes": lambda table: f"Table 1, 2000 to 2003\n\n{csv(table)}\nSource: a, b\n1) Provisional\n",
    "repeated header": lambda table: "".join(csv(part) for _, part in table.groupby("sex")),
    "labels written once": lambda table: csv(
        table.assign(year=table["year"].astype(str).where(table["age"] == 0))
    ),
    "actuarial names": lambda table: csv(table, header=["Gender", "Calendar Year", "x", "Dx", "Ex"]),
    "wordy names": lambda table: csv(
        table, header=["SEX", "YEAR", "Age (years)", "No. of deaths", "Person-years"]
    ),
    "ages in words": lambda table: csv(aged(table, "< 1 year", "{} years", "99 and over")),
    "ages in Spanish": lambda table: csv(aged(table, "Menos de 1 año", "{} años", "99 y más años")),
    "Eurostat ages": lambda table: csv(aged(table, "Y_LT1", "Y{}", "Y_OPEN")),
    "ages between birthdays": lambda table: csv(table.assign(age=[f"{x}-{x + 1}" for x in table["age"]])),
    "age subtotals": lambda table: csv(pd.concat([table, table.query("age == 5").assign(age="5-9")])),
    "H and M": lambda table: csv(table.replace({"male": "H", "female": "M"})),
    "a column for each sex": lambda table: (
        by_sex(table).set_axis(["deaths_f", "deaths_m", "Female exposure", "Male exposure"], axis=1).to_csv()
    ),
    "two rows of names": two_tiers,
    "a column of measures": lambda table: csv(table.melt(["sex", "year", "age"])),
    "other columns": lambda table: csv(
        table.assign(expected_deaths=1, mx=table.deaths / table.exposure, comment="none")
    ),
}


@pytest.mark.parametrize("way", LONG)
def test_a_long_table(tmp_path, danes, check, way):
    (tmp_path / "table.csv").write_bytes(LONG[way](danes).encode())
    check(tmp_path / "table.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_an_encoding(tmp_path, danes, check, encoding):
    (tmp_path / "table.csv").write_text(csv(danes.assign(region="Sjælland")), encoding=encoding)
    assert check(tmp_path / "table.csv").population.name == "Sjælland"


WIDE = {
    "ages down": lambda table: table.to_csv(),
    "years down": lambda table: table.T.to_csv(),
    "empty corner": lambda table: table.rename_axis(index=None).to_csv(sep=";", decimal=","),
    "R": lambda table: table.rename(index=str, columns=str).to_csv(sep=" ", index_label=False, quoting=2),
    "R, years down": lambda table: table.T.to_csv(sep=" ", index_label=False),
    "R's column names": lambda table: table.add_prefix("X").to_csv(),
    "printed": lambda table: table.to_string(),
    "margins": lambda table: pd.concat([table, table.sum().to_frame("Total").T]).assign(Total=9).to_csv(),
    "title with years": lambda table: "Period,2000,2003\n" + table.to_csv() + "Source: none\n",
    "ages last": lambda table: csv(table.reset_index().iloc[:, ::-1]),
}


@pytest.mark.parametrize("way", WIDE)
def test_a_pair_of_matrices(tmp_path, matrices, check, way):
    for name, table in zip("ab", matrices, strict=True):
        (tmp_path / name).write_text(WIDE[way](table))
    data = check(tmp_path / "a", exposure=tmp_path / "b")
    assert (data.population.label, data.source) == ("a, male", "a and b")
    assert sexes_in(tmp_path / "a") == []


@pytest.mark.parametrize(
    ("names", "options"),
    [(("Deaths", "Exposures"), {}), (("One", "Two"), {"sheet": "one", "exposure_sheet": "Two"})],
)
def test_a_workbook_with_a_cover_titles_and_notes(tmp_path, matrices, check, names, options):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        writer.book.create_sheet("Cover").append(["Mortality study"])
        for name, table in zip(names, matrices, strict=True):
            table.to_excel(writer, sheet_name=name, startrow=3, startcol=1)
            writer.sheets[name]["A1"] = "Table 4"
            writer.sheets[name].append([None, "Source: Statistics Denmark"])
    check(tmp_path / "book.xlsx", **options)


def test_a_workbook_with_merged_cells(tmp_path, danes, check):
    danes.set_index(["sex", "year", "age"]).to_excel(tmp_path / "book.xlsx")
    check(tmp_path / "book.xlsx")
    assert sexes_in(tmp_path / "book.xlsx") == ["female", "male"]


def test_named_columns_override_the_guess(tmp_path, danes, check):
    table = danes.assign(other=1).set_axis(["s", "when", "old", "claims", "lives", "deaths"], axis=1)
    (tmp_path / "table.csv").write_text(csv(table))
    check(tmp_path / "table.csv", columns=dict(zip(danes.columns, table.columns.str.upper(), strict=False)))


@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=5),
    st.sampled_from([("", "."), (",", "."), (".", ","), ("\u00a0", ","), ("’", ".")]),
)
def test_any_number_survives_any_spelling(hundredths, marks):
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = np.array([f"{n / 100:,.2f}".translate(spelling) for n in hundredths], dtype=object)
    assert list(parse_numbers(cells, marks[1], None)[0]) == [n / 100 for n in hundredths]


@given(
    st.integers(1, 120), st.sampled_from(["{}+", "Y_GE{}", ">= {}", "{} years or older", "{} ans et plus"])
)
def test_an_open_age_group_is_open_in_any_spelling(age, form):
    assert age_label(form.format(age)) == f"{age}+"


@pytest.mark.parametrize("text", ["0.5", "-1", "999", "9-5", "over 100", "4-Jan", "6 months", "1 4"])
def test_what_is_not_clearly_an_age_is_not_guessed(text):
    assert age_label(text) is None
