"""Words and layouts of a stated basis that would change a liability if they were passed over."""

import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.pensions.assumptions import read_by_age, read_curve

pytestmark = pytest.mark.filterwarnings("error")

AGES = np.arange(60, 101)
M = 2.5e-5 * np.exp(0.099 * AGES)
Q = -np.expm1(-M)
TERMS, SPOTS = np.array([1, 2, 3, 5, 10]), np.array([0.001, 0.0011, 0.0012, 0.0013, 0.0014])


@pytest.fixture
def saved(tmp_path):
    def save(columns, title=""):
        path = tmp_path / "given.csv"
        path.write_text(f"{title}\n{pd.DataFrame(columns).to_csv(index=False)}", "utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("columns", "title"),
    [
        ({"Plazo (meses)": 12 * TERMS, "Tipo": SPOTS}, ""),
        ({"Tenor_M": 12 * TERMS, "Rate": SPOTS}, ""),
        ({"Date d'échéance": TERMS, "Taux": SPOTS}, ""),
        ({"Term (month-end data)": TERMS, "Rate": SPOTS, "Coupons": "Semi-annual"}, ""),
        ({"Term": TERMS, "Spot": SPOTS, "Discount": (1 + SPOTS) ** -TERMS}, ""),
        ({"Quarter": 4 * TERMS, "Rate": SPOTS}, ""),
        ({"Term": 12 * TERMS, "Rate": SPOTS}, "Spot rates by term in months"),
        ({"Term": TERMS, "Rente in procenten": 100 * SPOTS}, ""),
        ({"Term": TERMS, "Taux continu": np.log1p(SPOTS)}, ""),
        ({"Term": TERMS, "Rate": np.log1p(SPOTS), "Compounding": "Continuous"}, ""),
        ({"Term": TERMS, "Discount rate": SPOTS, "Spot inflation": 0.031}, ""),
        ({"": range(5), "Term": TERMS, "Rate": SPOTS}, ""),
    ],
)
def test_a_curve_equals_its_plain_twin(columns, title, saved):
    assert read_curve(saved(columns, title))[1].to_dict() == pytest.approx(
        dict(zip(TERMS, SPOTS, strict=True))
    )


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Taux à terme": SPOTS}, "forward"),
        ({"Rate": SPOTS, "Type": "Forward"}, "forward"),
        ({"Par-Rendite": SPOTS}, "par yields"),
        ({"Diskontfaktor": 1 - SPOTS}, "discount factors"),
        ({"Inflation": SPOTS}, "inflation"),
        ({"Discount rate": SPOTS + 0.01, "Gilt spot": SPOTS}, "several curves"),
    ],
)
def test_what_may_be_no_spot_curve_is_refused(columns, cause, saved):
    with pytest.raises(mb.DataError, match=cause):
        read_curve(saved({"Term": TERMS} | columns))


def test_maturities_that_look_like_months_are_questioned(saved):
    with pytest.warns(mb.MortalityWarning, match="look like months"):
        read_curve(saved({"Term": 12 * TERMS, "Rate": SPOTS}))


@pytest.mark.parametrize(
    "columns",
    [
        {"Sterbeintensität": M},
        {"male": Q, "Note": "derived from mx"},
        {"type": "mx", "value": M},
        {"qx (o/oo)": 1000 * Q},
        {"qx": [f"{1000 * q:.7f} ‰" for q in Q]},
        {"age": [*AGES] * 2, "Element": ["qx"] * 41 + ["Margin of error (qx)"] * 41, "Value": [*Q, *Q / 9]},
    ],
)
def test_a_table_equals_its_plain_twin(columns, saved):
    np.testing.assert_allclose(read_by_age(saved({"age": AGES} | columns), "table")[1]["value"], Q)


def test_pandas_may_name_the_measure_above_the_columns():
    table = pd.DataFrame({"male": M}, AGES).rename_axis(index="age", columns="mx")
    np.testing.assert_allclose(read_by_age(table, "table")[1]["value"], Q)


def test_q_for_five_years_is_refused(saved):
    with pytest.raises(mb.DataError, match="5qx"):
        read_by_age(saved({"age": AGES, "5qx": 1 - (1 - Q) ** 5}), "table")


def test_a_sheet_with_a_lesser_measure_may_be_the_other_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        pd.DataFrame({"age": AGES, "qx": Q}).to_excel(book, sheet_name="TH", index=False)
        pd.DataFrame({"age": AGES, "mx": M / 2}).to_excel(book, sheet_name="TF", index=False)
    with pytest.raises(mb.DataError, match="'TH', 'TF'"):
        read_by_age(tmp_path / "two.xlsx", "table")


@pytest.mark.parametrize("title", ["Coorte di nascita", "Fødselsår", "Kohorte"])
def test_years_of_birth_are_known_in_other_languages(title, saved):
    cells = read_by_age(saved({"age": AGES, 1950: Q, 1951: 0.99 * Q}, title), "table")[1]
    assert set(cells["year"] - cells["age"]) == {1950, 1951}


def test_an_improvement_between_two_years_belongs_to_the_later(saved):
    cells = read_by_age(saved({"age": AGES, "2014/15": 0.02, "2015-2016": 0.01}), "improvement")[1]
    assert cells.groupby("year")["value"].max().to_dict() == {2015: 0.02, 2016: 0.01}
