"""Tables, scales and curves, laid out as they are published. Every number is invented."""

import csv
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import mortbook as mb
from mortbook.cli import main
from mortbook.errors import gathered
from mortbook.pensions.assumptions import read_by_age, read_curve
from mortbook.pensions.stated import stated_table

pytestmark = pytest.mark.filterwarnings("error")

AGES = np.arange(60, 101)
M = {"male": 2.5e-5 * np.exp(0.099 * AGES), "female": 1.2e-5 * np.exp(0.103 * AGES)}
Q = {sex: -np.expm1(-force) for sex, force in M.items()}
MEN, WOMEN = Q["male"], Q["female"]
L = {sex: 1e5 * np.exp(force - force.cumsum()) for sex, force in M.items()}
YEARS = list(range(2015, 2020))
FALLS = {
    sex: np.outer(120 - AGES, [5, 4, 3, 2.5, 2]) * size for sex, size in (("male", 1e-4), ("female", 8e-5))
}
TERMS, SPOTS = np.array([1, 2, 5, 10, 30]), np.array([0.02, 0.022, 0.025, 0.03, 0.034])
MEMBERS = pd.DataFrame({"sex": ["M", "F"], "age": [65, 80], "pension": 1000})


def down(*columns):
    """Rows from columns. A single value fills its column."""
    length = max(len(column) for column in columns if np.ndim(column))
    return [
        list(row) for row in zip(*(one if np.ndim(one) else [one] * length for one in columns), strict=True)
    ]


def typed(form, numbers):
    return [form.format(number) for number in numbers]


@pytest.fixture
def saved(tmp_path):
    """Rows as a CSV file, or rows by sheet as a workbook. A row may be one string, cut at its bars."""

    def cells(rows):
        return [row.split("|") if isinstance(row, str) else row for row in rows]

    def save(content, name="given"):
        if isinstance(content, pd.DataFrame | pd.Series):
            return content
        if isinstance(content, list):
            with (tmp_path / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(cells(content))
            return tmp_path / f"{name}.csv"
        book = openpyxl.Workbook(write_only=True)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in cells(rows):
                sheet.append(row)
        book.save(tmp_path / f"{name}.xlsx")
        return tmp_path / f"{name}.xlsx"

    return save


def life_table(sex, ages=AGES):
    return [ages, M[sex], Q[sex], L[sex], L[sex] * Q[sex], (120 - AGES) / 3]


CLEAN = ["age|male|female", *down(AGES, MEN, WOMEN)]
NATIONAL = [
    "National life tables, period expectation of life, based on data for the years 2020-2022",
    "This worksheet has two tables side by side, for males and females.",
    "Males|||||||Females",
    "age|mx|qx|lx|dx|ex||age|mx|qx|lx|dx|ex",
    *down(*life_table("male"), None, *life_table("female")),
]
FOUR = [
    "|Males||Females",
    "Age|Employee|Retiree|Employee|Retiree",
    *down(AGES, MEN * 0.7, MEN, WOMEN * 0.7, WOMEN),
]
STACKED = ["Table name:|Select", "age|m|f", *down(AGES, MEN / 2, WOMEN / 2), "Table name:|Ultimate", *CLEAN]
LONG = [
    "basis|sex|age|qx",
    *(
        row
        for basis, share in (("smoker", 1.1), ("all", 1))
        for sex in Q
        for row in down(basis, sex, AGES, share * Q[sex])
    ),
]
TABLES = {
    "qx and qy": ["Alter|qx|qy", *down(AGES, MEN, WOMEN)],
    "x and y have their own ages": ["x|qx|y|qy", *down(AGES, MEN, AGES[::-1], WOMEN[::-1])],
    "ages of each sex": ["age|male|age of women|female", *down(AGES, MEN, AGES[::-1], WOMEN[::-1])],
    "national": NATIONAL,
    "national, with notes": {"Notes": ["Age at death|Share", ["1-2 months", 0.2]], "2020-2022": NATIONAL},
    "sexes in the middle of their blocks": [
        "||Males||||Females",
        "Age|qx|lx|ex||qx|lx|ex",
        *down(AGES, MEN, L["male"], 9.5, None, WOMEN, L["female"], 9.5),
    ],
    "a row of units": [
        "|Males|||Females",
        "|lx|qx|Lx|lx|qx|Lx",
        "Age|no.|rate|years|no.|rate|years",
        *down(AGES, L["male"], MEN, L["male"], L["female"], WOMEN, L["female"]),
    ],
    "words for symbols": [
        "Exact age|Male|||Female",
        "|Death probability a|Number of lives b|Life expectancy"
        + "|Death probability a|Number of lives b|Life expectancy",
        *down(AGES, MEN, typed("{:,.0f}", L["male"]), 9.5, WOMEN, typed("{:,.0f}", L["female"]), 9.5),
    ],
    "intervals of age": {
        f"Table {number}": [
            f"Table {number}. Life table for {sex}s: 2020",
            "|Probability of dying between ages x and x + 1|Probability of surviving|Margin of error",
            "Age (years)|qx|px|m.e.(qx)",
            *down([f"{age}–{age + 1}" for age in AGES], Q[sex], 1 - Q[sex], Q[sex] / 9),
            ["101 and over", 1, 0, 0],
            "SOURCE: invented.",
        ]
        for number, sex in enumerate(Q, 2)
    },
    "m in the title": ["Central death rates", "age|men|women", *down(AGES, *M.values())],
    "m as HMD titles it": [
        "Utopia, Death rates (period 1x1)",
        "Year|Age|Male|Female",
        *down(2020, AGES, *M.values()),
    ],
    "m in a column of measures": [
        "measure|sex|age|value",
        *(row for sex in M for row in down("mx", sex, AGES, M[sex]) + down("ex", sex, AGES, 9.5)),
    ],
    "m in a DataFrame": pd.DataFrame({"mx male": M["male"], "mx female": M["female"]}, AGES),
    "per 1000 in the title": ["Chances of dying per 1000", "age|M|F", *down(AGES, 1000 * MEN, 1000 * WOMEN)],
    "per 1000 in a footnote": ["age|M|F", *down(AGES, 1000 * MEN, 1000 * WOMEN), "Note: per 1,000."],
    "1000 qx": ["age|1000 qx male|1000qx female", *down(AGES, 1000 * MEN, 1000 * WOMEN)],
    "thousands separators": [
        "age|qx male per 1,000,000|qx female per 1,000,000",
        *down(AGES, typed("{:,.0f}", 1e6 * MEN), typed("{:,.0f}", 1e6 * WOMEN)),
    ],
    "a share in the title is no unit": ["100% of the standard table", *CLEAN],
    "a title that speaks of improvements": ["Base table and improvement scale", *CLEAN],
    "remarks": ["age|male|female|remarks", *down(AGES, MEN, WOMEN, "graduated"), "", "1) Invented"],
    "numbered rows and columns": ["|age|male|female", "1|2|3|4", *down(np.arange(41), AGES, MEN, WOMEN)],
    "sheets M and F": {"M": ["Age|qx", *down(AGES, MEN)], "F": ["Age|qx", *down(AGES, WOMEN)]},
    "one sex below the other": ["Men", "age|qx", *down(AGES, MEN), "", "Women", *down(AGES, WOMEN)],
    "headings on every page": [*CLEAN[:20], "Page 2", CLEAN[0], *CLEAN[20:]],
    "entries above an unnamed column of ages": {
        f"t{at}": [
            f"Table Name:|Invented - {sex}",
            "Comments:|From deaths per 1000 of males",
            "Axis:|Age",
            "Row\\Column|1",
            *down(AGES, Q[sex]),
        ]
        for at, sex in enumerate(Q)
    },
    "unnamed ages on the right": ["male|female", *down(MEN, WOMEN, AGES)],
    "a blend beside the sexes": [
        "age|male|female|80% male",
        *down(AGES, MEN, WOMEN, 0.8 * MEN + 0.2 * WOMEN),
    ],
    "a scale beside it": [
        "|Male|Female|Male|Female",
        "Age|1000qx|1000qx|G2|G2",
        *down(AGES, 1e3 * MEN, 1e3 * WOMEN, 0.015, 0.013),
    ],
    "ages across": ["Probabilities of death", ["Age", *AGES], ["Male", *MEN], ["Female", *WOMEN]],
    "a table beside its trend": ["x|Basis H|Basis F|Trend H|Trend F", *down(AGES, MEN, WOMEN, 0.02, 0.01)],
}


def check_table(source, options=None, last=100):
    table = stated_table(source, None, None, options)
    for sex, q in Q.items():
        found = table.tables[sex].iloc[:, 0]
        assert list(found.index) == list(range(60, last + 1))
        np.testing.assert_allclose(found, q[: last - 59], rtol=2e-4)
    return table.readings


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_as_it_is_published(name, saved):
    check_table(saved(TABLES[name]))


def test_survivors_give_q_for_all_ages_but_the_last(saved):
    check_table(saved(["age|lx male|lx female", *down(AGES, *L.values())]), last=99)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (FOUR, "B 'Males Employee', C 'Males Retiree', D", {"columns": {"male": "C", "female": "E"}}),
        (FOUR, "'male': 'Males Employee', 'female': 'Females Employee'", {"columns": {"q": "retiree"}}),
        (FOUR, "several values", {"columns": {"male": "Retiree", "female": "Retiree"}}),
        ({"2019": FOUR, "2020": CLEAN}, "on the sheets '2019', '2020'", {"sheet": "2020"}),
        (
            {"A": ["age|q", *down(AGES, MEN)], "B": ["age|q", *down(AGES, WOMEN)]},
            "one for each sex",
            {"sheet": {"male": "A", "female": "B"}},
        ),
        (STACKED, r"1 \('Table name: Select'\), 2 \('Table name: Ultimate'\)", {"block": 2}),
        (LONG, "'basis' holds 'smoker', 'all'", {"where": {"basis": "all"}}),
        (
            ["Table and trend", "x|Basis M|Basis F|qx|qy", *down(AGES, MEN, WOMEN, MEN * 0.9, WOMEN * 0.9)],
            "'Basis M'.*'qx'",
            {"columns": {"q": "Basis"}},
        ),
        (
            ["age|male|dames", *down(AGES, MEN, WOMEN)],
            "sex is not known",
            {"columns": {"male": "B", "female": "dames"}},
        ),
        (["age|male|female", *down(AGES, 1e3 * MEN, 1e3 * WOMEN)], "'per': 1000", {"per": 1000}),
        (
            ["age|px male|px female", *down(AGES, MEN, WOMEN)],
            "no column that is known",
            {"columns": {"q": "px"}},
        ),
        (
            ["n|leeft|male|female", *down(np.arange(41), AGES, MEN, WOMEN)],
            "A or B may be the age",
            {"columns": {"age": "B"}},
        ),
        (
            ["sex|age|q", *down(1, AGES, MEN), *down(2, AGES, WOMEN)],
            "'1' under 'sex' is no known sex",
            {"sex_codes": {"1": "male", "2": "female"}},
        ),
        (
            ["year|age|male|female", *down(2010, AGES, MEN / 2, WOMEN / 2), *down(2020, AGES, MEN, WOMEN)],
            "gap in its years.*'where': {'year': 2020}",
            {"where": {"year": 2020}},
        ),
    ],
)
def test_a_table_that_could_be_several_lists_the_choices_and_takes_one(content, message, options, saved):
    with pytest.raises(mb.DataError, match=message):
        check_table(saved(content))
    check_table(saved(content), options)


def test_all_that_is_not_used_is_named(saved):
    book = {"Contents": ["Tables"], "2020-2022": [*NATIONAL, "Source: invented"]}
    readings = check_table(saved(book))
    assert readings["table, as read"].startswith(
        "q for males from 'Males qx' on sheet '2020-2022'; q for females"
    )
    names = [f"{sex} {name}" for sex in ("Males", "Females") for name in ("mx", "lx", "dx", "ex")]
    for name in ["Contents", *names, *NATIONAL[:2], "Source: invented"]:
        assert repr(name) in readings["table, ignored"]
    assert "qx" not in readings["table, ignored"]


def test_a_death_rate_is_taken_as_q_and_says_so_unless_it_is_settled(saved):
    file = saved(["age|Male death rate|Female death rate", *down(AGES, MEN, WOMEN)])
    with pytest.warns(mb.MortalityWarning, match="taken as q.*'measure': 'rates'"):
        check_table(file)
    check_table(file, {"measure": "probabilities"})
    check_table(
        saved(["age|Male death rate|Female death rate", *down(AGES, *M.values())]), {"measure": "rates"}
    )
    assert (
        stated_table(saved(["Mortality rates", *CLEAN, [101, 1, 1]]), None, None).tables["male"].loc[101, 0]
        == 1
    )


def test_one_table_of_m_gives_one_result_as_a_file_and_in_pandas(saved):
    men = mb.load_denmark("male").select(ages=(60, 95), years=(2000, 2012))
    frame = pd.DataFrame({"age": AGES, "mx": M["male"]})
    expected = men.exposure.sum(axis=1) @ M["male"][:36]
    for standard in (
        saved(["age|mx", *down(AGES, M["male"])]),
        frame,
        frame.set_index("age"),
        frame.set_index("age")["mx"],
    ):
        assert mb.actual_to_expected(men, standard)["expected"].item() == pytest.approx(expected)
    chosen = mb.actual_to_expected(men, saved(FOUR), table_options={"columns": {"q": "Retiree"}})
    assert chosen["expected"].item() == pytest.approx(expected)


def test_numbers_are_read_as_the_population_reader_reads_them(saved):
    rows = down([70, 71, 72], ["950", "1,250", "1,400"])
    found = stated_table(saved(["age|qx per 100,000", *rows]), None, None).tables[""]
    np.testing.assert_allclose(found[0], [0.0095, 0.0125, 0.014])
    # No q is 18,139 per 1,000, so that mark can only be a decimal one.
    found = stated_table(saved(["age|qx per 1000", [70, "18,139"], [71, "19,942"]]), None, None).tables[""]
    np.testing.assert_allclose(found[0], [0.018139, 0.019942])


@pytest.mark.parametrize(
    ("title", "options", "shift", "warning"),
    [
        ("q by year of birth", None, 1, None),
        ("Generation", None, 1, None),
        ("q by calendar year, from a cohort model", None, 0, None),
        ("q from the age-period-cohort model", None, 0, None),
        ("q", {"years": "birth"}, 1, None),
        ("Cohort life tables", None, 1, "taken as years of birth"),
        ("Cohort life tables", {"years": "calendar"}, 0, None),
        ("With a cohort effect", None, 0, "taken as calendar years"),
    ],
)
def test_years_are_those_of_birth_only_if_words_or_the_user_say_so(title, options, shift, warning, saved):
    file = saved([title, ["age", *YEARS], *down(AGES, *(MEN * 0.99**at for at in range(5)))])
    with gathered() as warnings:
        table = stated_table(file, None, None, options).tables[""]
    assert table.loc[70, 2017 + 70 * shift] == pytest.approx(MEN[10] * 0.99**2)
    assert [warning in str(one) for one in warnings] == ([True] if warning else [])


def scale_sheet(sex, per=1, title="Invented scale"):
    return [title, "|Year", [None, *YEARS[:-1], "2019+"], *down(["≤ 60", *AGES[1:]], *(per * FALLS[sex].T))]


SCALES = {
    "a blank corner and open ends": {"Male": scale_sheet("male"), "Female": scale_sheet("female")},
    "per cent": {sex: scale_sheet(sex, 100, "Improvements (%)") for sex in FALLS},
    "a cohort model": {
        sex: scale_sheet(sex, title="By calendar year (age-period-cohort model)") for sex in FALLS
    },
    "beside its base table": {"Base": CLEAN, **{f"{sex} improvements": scale_sheet(sex) for sex in FALLS}},
    "long": [
        "Gender|Age|Year|Rate",
        *(
            row
            for sex in FALLS
            for at, year in enumerate(YEARS)
            for row in down(sex, AGES, year, FALLS[sex][:, at])
        ),
    ],
    "years down": {sex: [["Year", *AGES], *down(YEARS, *FALLS[sex])] for sex in FALLS},
    "sexes above years": [
        "|Males|||||Females",
        ["Age", *YEARS, *YEARS],
        *down(AGES, *FALLS["male"].T, *FALLS["female"].T),
    ],
}


@pytest.mark.parametrize("name", SCALES)
def test_a_scale_is_read_as_it_is_published(name, saved):
    table = stated_table(saved(CLEAN, "base"), 2014, saved(SCALES[name]))
    for sex, falls in FALLS.items():
        expected = Q[sex] * (1 - falls).prod(axis=1) * (1 - falls[:, -1]) ** 11
        np.testing.assert_allclose(table.q(sex, np.array([2030]))[2030], expected)


def regulator(*columns):
    return [
        [None, "Main menu", "Euro", "Denmark", "Sweden"],
        [None, None, "EUR_31_12_2024_LLP_20", "DK_31_12_2024_LLP_20", "SE_31_12_2024_LLP_10"],
        *(
            [None, name, value, value, value]
            for name, value in (("Coupon_freq", 1), ("UFR", 3.3), ("VA", "n/a"))
        ),
        *down(None, TERMS, *columns),
    ]


CURVES = {
    "no headings": down(TERMS, SPOTS),
    "per cent": ["Term (years)|Spot rate (%)", *down(TERMS, 100 * SPOTS)],
    "basis points": ["Zero curve in basis points", "tenor|rate", *down(TERMS, 1e4 * SPOTS)],
    "months": ["Maturity in months|rate", *down(12 * TERMS, SPOTS)],
    "days": ["Days|rate", *down(365 * TERMS, SPOTS)],
    "tenors": ["tenor|rate", *down(["12M", "2Y", "5 Yr", "10 years", "30y"], SPOTS), "", "Source: invented"],
    "continuous": ["maturity|spot rate (continuously compounded)", *down(TERMS, np.log1p(SPOTS))],
    "half-yearly in a footnote": [
        "t|rate",
        *down(TERMS, 2 * np.sqrt(1 + SPOTS) - 2),
        "Semi-annual compounding",
    ],
    "forward sheet first": {
        "Forward curve": ["Maturity|Rate", *down(TERMS, SPOTS + 0.01)],
        "Spot curve": ["Maturity|Rate", *down(TERMS, SPOTS)],
    },
    "spot among others": [
        "|term|par yield|spot|forward|discount factor",
        *down(range(5), TERMS, 0.05, SPOTS, 0.04, 0.9),
    ],
    "across": ["Spot curve, per cent", ["years:", *TERMS], ["2024-12-31", *(100 * SPOTS)]],
    "unknown headings, longest first": ["Prices at the close", "a|b", *down(TERMS[::-1], SPOTS[::-1])],
    "in the index": pd.DataFrame({"rate": SPOTS}, TERMS),
}


def check_curve(source, options=None, spots=SPOTS):
    reading, curve = read_curve(source, options)
    np.testing.assert_allclose([curve.index, curve], [TERMS, spots])
    return reading


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_is_read_as_it_is_published(name, saved):
    check_curve(saved(CURVES[name]))


def test_a_regulators_workbook_needs_a_sheet_and_a_currency(saved):
    file = saved(
        {
            "Menu": ["Risk-free rates"],
            "RFR_spot_no_VA": regulator(SPOTS, SPOTS - 0.001, SPOTS - 0.002),
            "RFR_spot_with_VA": regulator(SPOTS + 0.002, SPOTS + 0.001, SPOTS),
        }
    )
    with pytest.raises(mb.DataError, match="sheets 'RFR_spot_no_VA', 'RFR_spot_with_VA'"):
        read_curve(file)
    with pytest.raises(mb.DataError, match=r"D 'Denmark.*{'rate': 'Euro'}"):
        read_curve(file, {"sheet": "RFR_spot_no_VA"})
    reading = check_curve(file, {"sheet": "RFR_spot_no_VA", "columns": {"rate": "Euro"}})
    assert re.search("'RFR_spot_with_VA'.*Sweden.*rows 'Coupon_freq', 'UFR', 'VA'", reading.ignored)


def test_per_cent_near_zero_is_per_cent_unless_the_cells_are_formatted_so(saved):
    low = np.array([-0.2, -0.15, -0.05, 0.05, 0.22])
    check_curve(saved(["maturity|spot rate (%)", *down(TERMS, low)]), spots=low / 100)
    file = saved({"Curve": ["maturity|spot rate (%)", *down(TERMS, 5 * SPOTS)]})
    check_curve(file, spots=SPOTS / 20)
    book = openpyxl.load_workbook(file)
    for cell in book.active["B"]:
        cell.number_format = "0.00%"
    book.save(file)
    check_curve(file, spots=5 * SPOTS)
    with pytest.warns(mb.MortalityWarning, match="too small for that"):
        check_curve(saved(["maturity|spot rate (%)", *down(TERMS, SPOTS)]))


def value(**basis):
    table = pd.DataFrame({"age": [*AGES, 101], "male": [*MEN, 1], "female": [*WOMEN, 1]})
    return mb.value(MEMBERS, date="2024-12-31", **{"table": table} | basis)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("table", [*CLEAN, [101, 0, 0], [102, 0, 0]], "q is 0 after age 100"),
        ("table", [*CLEAN[:9], ["6B", 0.02, 0.01], *CLEAN[10:]], "'6B' under 'age' is no single age"),
        (
            "table",
            ["age|qx", *down(["60-64", "65-69", "70-74"], MEN[:3])],
            "'60-64' under 'age' is no single age",
        ),
        ("table", ["age|lx", *down(AGES, MEN)], "survivors rise"),
        ("table", ["age|male|female", *down(AGES, *L.values())], "'measure': 'survivors'"),
        ("table", ["Nothing here"], "no rows of numbers"),
        ("table", ["male|female", *down(MEN, WOMEN)], "no column called age"),
        ("interest", ["maturity|rate", *down(["#REF!", 2, 5, 10, 30], SPOTS)], "is no maturity"),
        ("improvement", CLEAN, "as a table of q does"),
        ("improvement", ["age|qx", *down(AGES, MEN)], "as a table of q does"),
        ("improvement", ["age|factor", *down(AGES, 0.985)], "not per cent or factors"),
        ("interest", ["maturity|par yield", *down(TERMS, SPOTS)], "holds par yields"),
        ("interest", ["maturity|swap rate", *down(TERMS, SPOTS)], "holds par yields"),
        ("interest", ["One-year forward rates", "maturity|rate", *down(TERMS, SPOTS)], "holds forward rates"),
        ("interest", ["maturity|discount factor", *down(TERMS, 0.9)], "holds discount factors"),
        ("interest", ["maturity|rate", *down(TERMS, [-0.2, -0.1, 0, 0.1, 0.2])], "seems to be in per cent"),
        ("interest", ["maturity|rate", *down([1, 2, "five", 10, 30], SPOTS)], "'five' is no maturity"),
        ("interest", ["maturity|rate", *down(TERMS, [0.02, 0.02, None, 0.03, 0.03])], "none for 5 years"),
        ("interest", ["maturity|EUR|USD", *down(TERMS, SPOTS, SPOTS + 0.01)], "B 'EUR', C 'USD'"),
        (
            "interest",
            ["date|term|rate", *down("May", TERMS, SPOTS), *down("June", TERMS, 0.03)],
            "'date' holds",
        ),
    ],
)
def test_what_cannot_be_right_is_refused_for_its_true_cause(kind, content, message, saved):
    with pytest.raises(mb.DataError, match=message):
        value(**{kind: saved(content)}, base_year=2014)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("table", ["age|female|male", *down(AGES, MEN, WOMEN)], "Men live longer"),
        ("table", ["age|male|female", *down(AGES, 0.015, 0.015)], "q is only 0.015 at age 90"),
        ("table", ["age|male|female", *down(AGES, MEN / 100, WOMEN / 100)], "q is only"),
        ("table", [*CLEAN[:21], [80, 0.007, 0.04], *CLEAN[22:]], "q falls to 0.007 at age 80"),
        ("table", [*CLEAN[:26], [85, 1, 1]], "nobody lives past it"),
        ("table", ["Age reached in the year|male|female", *CLEAN[1:]], "half a year"),
        (
            "table",
            {"Male": ["Males", "age|q", *down(AGES, MEN)], "Men": ["Women", "age|q", *down(AGES, WOMEN)]},
            "different sexes",
        ),
        ("improvement", ["age|change", *down(AGES, -0.015)], "q rises by 1.50% a year"),
        ("interest", ["maturity|rate", *down(TERMS, [0.01, 0.03, 0.1, 0.15, 0.2])], "taken as 20% a year"),
        ("interest", ["maturity|rate", *down(TERMS, [0.02, 0.022, 0.075, 0.03, 0.034])], "7.50% for 5 years"),
    ],
)
def test_what_is_unlikely_gets_a_warning(kind, content, message, saved):
    with gathered() as warnings:
        value(**{kind: saved(content)}, base_year=2014)
    assert any(message in str(one) for one in warnings), warnings


def test_a_base_year_must_be_near_the_valuation():
    with pytest.raises(mb.DataError, match="base year 2200 is 175 years from"):
        value(base_year=2200, improvement=0.01)
    with pytest.warns(mb.MortalityWarning, match="base year 1920"):
        value(base_year=1920, improvement=0.01)


def test_a_file_named_for_one_sex_is_not_used_for_both_in_silence(saved, tmp_path):
    files = [saved(["age|q", *down(AGES, Q[sex]), [101, 1]], sex) for sex in Q]
    with pytest.warns(mb.MortalityWarning, match="speaks of males"):
        value(table=files[0])
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    assert value(table=tmp_path / "both.zip").best_estimate == pytest.approx(value().best_estimate)


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        ({"table_options": {"shet": "A"}}, "no option 'shet', only sheet"),
        ({"table_options": {"columns": {"men": "A"}}}, "not 'men'"),
        (
            {"table_options": {"columns": {"male": "Herren"}}},
            "no column 'Herren' for the male, only B 'male'",
        ),
        ({"table_options": {"where": {"male": "x"}}}, "no row where 'male' is 'x'"),
        ({"table_options": {"sheet": "A"}}, "no sheets, so table_options={'sheet': 'A'}"),
        ({"table_options": {"per": "1000"}}, "must be a base"),
        ({"table_options": {"block": 2}}, "no block 2"),
        ({"improvement_options": {"per": 100}}, "need a file"),
        ({"interest_options": {"per": 100}}, "need a file"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(basis, message):
    with pytest.raises(mb.DataError, match=message):
        value(**basis)


def test_the_command_names_its_flags_takes_them_and_shows_what_it_understood(saved, tmp_path):
    MEMBERS.to_csv(tmp_path / "members.csv", index=False)
    table = saved({"Old": CLEAN, "New": [*FOUR, [101, 1, 1, 1, 1]]}, "table")
    scale = saved({"A": scale_sheet("male", 100), "B": scale_sheet("female", 100)}, "scale")
    curve = saved(regulator(SPOTS, SPOTS / 2, SPOTS / 3), "curve")
    words = ["value", tmp_path / "members.csv", "--date", "2024-12-31", "-o", tmp_path / "report.html"]
    words += ["--table", table, "--base-year", "2014", "--improvement", scale, "--interest", curve]
    for advice, flags in {
        "--interest-columns rate=Euro": "--interest-columns rate=Euro",
        "--table-sheet Old": "--table-sheet New",
        '--table-columns "male=Males Employee"': "--table-columns male=C --table-columns female=E",
        "--improvement-sheet male=NAME": "--improvement-sheet male=A --improvement-sheet female=B",
        "--improvement-option per=100": "--improvement-option per=100",
    }.items():
        assert advice in CliRunner().invoke(main, list(map(str, words))).output
        words += flags.split()
    output = CliRunner().invoke(main, list(map(str, words))).output
    falls = {sex: pd.DataFrame(own, AGES, YEARS) for sex, own in FALLS.items()}
    clean = value(base_year=2014, improvement=falls, interest=dict(zip(TERMS, SPOTS, strict=True)))
    assert f"Best estimate: {clean.best_estimate:,.0f}" in output
    lived = (L["male"] * MEN / M["male"])[5:].sum() / L["male"][5]
    for shown in (
        f"male, ages 60–101: q(65) = {MEN[5]:.6f}, e(65) = {lived:.1f}",
        "female at 65: 0.88% a year; male at 65: 1.10% a year",
        "2.000% for 1 year to 3.400% for 30 years",
    ):
        assert shown in output
        assert shown in (tmp_path / "report.html").read_text("utf-8")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.permutations(range(7)),
    st.sampled_from([("", 1), (" (%)", 100), (" per 1000", 1000), (" per 100,000", 1e5)]),
    st.sampled_from([".", ","]),
    st.booleans(),
)
def test_no_order_of_columns_or_rows_and_no_unit_changes_a_table(order, unit, mark, is_reversed):
    columns = {
        "Age": AGES,
        "Notes": "graduated",
        "ex male": 9.5,
        "lx female": L["female"],
        "mx male": M["male"],
    }
    columns |= {
        f"qx {sex}{unit[0]}": [f"{unit[1] * one:.7f}".replace(".", mark) for one in q] for sex, q in Q.items()
    }
    check_table(pd.DataFrame(columns).iloc[:: -1 if is_reversed else 1, order])


def test_a_damaged_file_is_read_or_refused_and_never_crashes(saved):
    rng, refused = np.random.default_rng(1), 0
    scraps = [
        "",
        "",
        "age",
        "male",
        "qx",
        "lx",
        "year",
        "2020",
        "%",
        "1",
        "0",
        "-1",
        "1,250",
        "65+",
        "5Y",
        "M",
        "x:",
    ]
    for number in range(150):
        kind, good = [("table", TABLES), ("improvement", SCALES), ("interest", CURVES)][number % 3]
        lists = [content for content in good.values() if isinstance(content, list)]
        rows = [
            row.split("|") if isinstance(row, str) else list(row) for row in lists[number // 3 % len(lists)]
        ]
        rows = rows[: rng.choice([2, 4, 20, 60])]
        for row in (rows[at] for at in rng.integers(min(len(rows), 6), size=3)):
            row[rng.integers(len(row))] = rng.choice(scraps)
        try:
            with gathered():
                if kind == "interest":
                    assert np.isfinite(read_curve(saved(rows))[1]).all()
                else:
                    assert np.isfinite(read_by_age(saved(rows), kind)[1]["value"]).all()
        except mb.DataError:
            refused += 1
    assert 0 < refused < 150


RIGHT = {
    "table": {
        0: 465084,
        1: 465084,
        2: 465734,
        3: 465734,
        4: 465084,
        5: 465084,
        6: 465084,
        7: 465084,
        8: 425503,
    }
    | {9: 465084, 10: "q is 0 after age 100", 11: "'employee male'.*'retiree female'"},
    "improvement": {12: 510400, 13: 503900, 14: 495758, 15: "as a table of q does"},
    "interest": {16: 613466, 17: 462271, 18: 464095, 19: 464095, 20: "holds par yields"},
}


@pytest.mark.parametrize(("kind", "number"), [(kind, number) for kind in RIGHT for number in RIGHT[kind]])
def test_files_with_values_from_a_plain_monthly_sum(kind, number, outside):
    folder, right = outside("cases/bases"), RIGHT[kind][number]
    basis = {"date": "2024-12-31", "table": folder / "00_clean.csv", "base_year": 2014, "interest": 0.03}
    basis[kind] = next(folder.glob(f"{number:02}_*"))
    if isinstance(right, str):
        with pytest.raises(mb.DataError, match=right):
            mb.value(folder / "members.csv", **basis)
        if number != 11:
            return
        right, basis["table_options"] = 465084, {"columns": {"q": "retiree"}}
    assert mb.value(folder / "members.csv", **basis).best_estimate == pytest.approx(right, abs=1)
