import hashlib
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import load_workbook

import mortbook as mb
from mortbook.cli import main
from mortbook.tables.exposure import DAY, calendar_day, decimal_years


@pytest.fixture
def members(tmp_path, monkeypatch):
    """Men from 2008 to 2012, with a constant death rate of 0.03."""
    monkeypatch.chdir(tmp_path)
    rng, count = np.random.default_rng(1), 4000
    start, days = pd.Timestamp("2008-01-01"), lambda years: pd.to_timedelta(np.round(years * 365.25), "D")
    life = rng.exponential(1 / 0.03, count)
    table = pd.DataFrame(
        {
            "Name": "Secret Person",
            "Sex": "M",
            "Date of birth": start - days(rng.uniform(80, 95, count)),
            "Date of entry": start,
            "Date of death": (start + days(np.minimum(life, 6))).where(life < 5),
            "Pension": 1234.0,
        }
    )
    table.to_csv("members.csv", index=False, date_format="%d/%m/%Y")
    return table


def value(*arguments):
    return CliRunner().invoke(
        main, ["value", "members.csv", "--period", "2008-2012", "--paths", "200", *arguments]
    )


def test_the_report_and_the_workbook_agree_with_the_package_and_name_nobody(members, tmp_path):
    name = "=<b>Fund</b>"
    rules = "--shocks", "2011", "--closure", "kannisto"
    result = value("--reference", "denmark", "--interest", "0.03", "--name", name, *rules)
    assert result.exit_code == 0, result.output
    records = mb.data.read_records("members.csv", period=(2008, 2012))
    trend = mb.Ensemble(shocks=[2011])
    model = mb.model("relative", reference=mb.load_denmark("male"), model=trend, ages=(65, 110))
    forecast = model.fit(records.experience().select(ages=(None, 99)).exclude([2011])).forecast(26)
    ages = records.in_force()["age"].round().astype(int)
    each = mb.annuity(
        forecast, sorted(set(ages)), interest=0.03, frequency=12, timing="advance", closure="kannisto"
    )
    sheets = pd.read_excel("valuation.xlsx", None)
    liability = sheets["Cash flows"]["present value"].sum()
    assert liability == pytest.approx(1234 * each[ages].sum(), rel=0.002)  # whose ages are rounded
    assert sheets["Experience"]["actual"].sum() == members["Date of death"].count()
    capital = sheets["Capital"].set_index("measure")["capital"]
    assert sheets["Capital"]["liability"][0] == pytest.approx(liability)
    about = sheets["About"].set_index("item")["value"]
    assert about["shock years, male"].startswith("2011")
    assert about["valuation date"] == "2012-12-31"
    assert about["SHA-256 of members"] == hashlib.sha256((tmp_path / "members.csv").read_bytes()).hexdigest()
    assert about["command"].startswith("mortbook value members.csv --period 2008-2012")
    assert "Columns ignored: 'Name'" in about["reading"]
    assert sheets["Reconciliation"]["rows"].iloc[-1] == len(members)
    assert sheets["Experience by year"]["year"].tolist() == list(range(2008, 2013))
    assert "Kannisto" in about["old ages"]
    assert 0 < capital["one-year value at risk"] < capital["run-off value at risk"]
    page = (tmp_path / "valuation.html").read_text("utf-8")
    assert f"{liability:,.0f}" in page
    assert all(text in page for text in (about["SHA-256 of members"], mb.__version__, "Reconciliation"))
    assert f"Best estimate: {liability:,.0f}" in result.output
    assert page.count("<img") == 3
    assert "<b>" not in page
    assert not re.search(r"Secret|19[12]\d-\d\d|/19[12]\d", re.sub(r'src="[^"]*"', "", page) + result.output)
    scheme = load_workbook("valuation.xlsx")["About"]["B2"]
    assert (scheme.value, scheme.data_type) == (name, "s")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--reference", "nowhere.csv"], "The reference cannot be used"),
        (["--reference", "denmark", "--sex", "female"], "has only male lives"),
        (["--reference", "denmark", "--workbook", "flows.csv"], "must end in .xlsx"),
        (["--reference", "denmark", "--table", "base.csv"], "either --reference, a large population"),
        (["--reference", "denmark", "--date", "2010-06-30"], "--period ends after --date"),
        (["--reference", "denmark", "--ratio", "female=0.9"], "--ratio is given for female"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, members, tmp_path):
    result = value(*arguments)
    assert (result.exit_code, message in result.output) == (1, True), result.output
    assert not list(tmp_path.glob("valuation*"))


def test_an_unclear_order_of_day_and_month_names_the_two_flags(members):
    members.assign(**{"Date of birth": "01/02/1925", "Date of death": "03/04/2010"}).to_csv(
        "members.csv", index=False, date_format="%d/%m/%Y"
    )
    assert "--day-first for 31/12, or --month-first for 12/31" in value("--reference", "denmark").output


def test_the_dates_of_the_study_are_those_that_were_given():
    days = pd.Series(pd.date_range("2011-01-01", "2012-12-31"))
    assert [calendar_day(year, 0) for year in decimal_years(days)] == days.dt.date.tolist()
    assert [calendar_day(year + DAY) for year in decimal_years(days)] == days.dt.date.tolist()


def test_both_sexes_need_a_column_of_sexes(members):
    members.drop(columns="Sex").to_csv("members.csv", index=False, date_format="%d/%m/%Y")
    assert "has no column of sexes" in value("--reference", "denmark", "--sex", "both").output


def test_sexes_whose_codes_are_unknown_can_be_valued_together(members):
    members.assign(Sex=np.resize([1, 2], len(members))).to_csv("members.csv", index=False)
    assert "--sex-codes" in value("--reference", "denmark").output
    result = value("--reference", "denmark", "--sex", "total")
    assert f"{members['Date of death'].isna().sum():,} lives in force" in result.output


def test_a_snapshot_is_valued_on_a_stated_basis_and_its_warnings_name_flags(members, tmp_path):
    snapshot = members[["Sex", "Date of birth", "Pension"]].head(50).assign(**{"=Extra pension": 5})
    snapshot.to_csv("members.csv", index=False)
    pd.DataFrame({"age": range(50, 121), "q": 0.1}).to_csv("base.csv", index=False)
    basis = "--date 2012-06-30 --table base.csv --base-year 2010 --improvement 0.015 --ratio male=0.9"
    result = CliRunner().invoke(main, ["value", "members.csv", *basis.split()])
    same = {"date": "2012-06-30", "table": "base.csv", "base_year": 2010, "improvement": 0.015, "ratio": 0.9}
    with pytest.warns(mb.MortalityWarning, match="ignore=") as caught:
        assert f"Best estimate: {mb.value(snapshot, **same).best_estimate:,.0f}" in result.output
    assert caught[0].filename == __file__
    (kind, _, remedy), page = pd.read_excel("valuation.xlsx", "Warnings").iloc[0], tmp_path / "valuation.html"
    assert (kind, remedy.endswith('--ignore "=Extra pension".')) == ("ignored columns", True)
    assert remedy in result.output
    assert "may change the pensions" in page.read_text("utf-8")
