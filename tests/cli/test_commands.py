import html
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main

NASTY = "=1+1 <script>alert(\"x\")</script> '$a$' {{b}} [c](d) *e*"


@pytest.fixture
def run(tmp_path, monkeypatch, denmark):
    monkeypatch.chdir(tmp_path)
    data = denmark.select((55, 98), (1993, 2012))
    pd.DataFrame({"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}).to_csv("lives.csv")
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_the_forecast_is_the_packages_own(run):
    done = run(
        "forecast",
        "lives.csv",
        "--model",
        "lc",
        "--ages",
        "60-95",
        "--years",
        "1995-2012",
        "--leave-out",
        "2011,2012",
        "--horizon",
        "5",
        "--seed",
        "7",
    )
    assert done.exit_code == 0
    rows = pd.read_csv("forecast.csv").set_index(["measure", "age", "year"]).sort_index()
    fit = mb.LeeCarter().fit(mb.read("lives.csv").select((60, 95), (1995, 2012)).exclude([2011, 2012]))
    np.testing.assert_allclose(
        rows.loc["death rate", "upper_95"].unstack(), fit.forecast(5).interval().upper, rtol=1e-5
    )
    np.testing.assert_allclose(
        rows.loc[("life expectancy", 65), "lower_95"],
        mb.life_expectancy(fit.simulate(5, 2000, 7), 65).quantile(0.025, axis=1),
        rtol=1e-5,
    )


def test_a_name_stays_text_in_a_spreadsheet(run):
    for output in ("out.csv", "out.xlsx"):
        assert run("forecast", "lives.csv", "--name", NASTY, "-o", output).exit_code == 0
    assert set(pd.read_csv("out.csv")["population"]) == {f"'{NASTY}"}
    cells = [cell for sheet in openpyxl.load_workbook("out.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if cell.value == NASTY] == ["s"]
    np.testing.assert_allclose(
        pd.read_excel("out.xlsx")["central"],
        pd.read_csv("out.csv").query("measure == 'death rate'")["central"],
        rtol=1e-5,
    )


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids such a name for a file")
def test_the_report_is_one_page_in_which_names_stay_text(run, tmp_path):
    (tmp_path / "lives.csv").rename(tmp_path / '=<i>"{x}".csv')
    assert run("report", '=<i>"{x}".csv', "--name", NASTY, "--leave-out", "2005").exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not any(mark in page for mark in ("<script", "<i>", "href=", 'src="http', str(tmp_path)))
    assert f"For {NASTY}, life expectancy at 65" in html.unescape(page)
    assert page.count('src="data:image/png') == 5
    assert all(
        text in page for text in ("Years left out: 2005", "only 19 years", "Models ranked", "99.5% quantile")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["forecast", "absent.csv"], "absent.csv"),
        (["forecast", "lives.csv", "--sex", "both"], "sex"),
        (["forecast", "lives.csv", "--model", "relative"], "--reference"),
        (["forecast", "lives.csv", "--reference", "absent.csv"], "The reference cannot be used"),
        (["forecast", "lives.csv", "--model", "lc", "--shocks", "2005"], "--leave-out"),
        (["forecast", "lives.csv", "--closure", "never"], "not open, kannisto or a number"),
        (["forecast", "XYZ", "--sex", "male"], "mortbook fetch XYZ"),
        (["forecast", "lives.csv", "--years", "1900-1950"], "years 1993–2012"),
        (["forecast", "lives.csv", "--ages", "old"], "not a range"),
        (["forecast", "lives.csv", "--expectancy-at", "0"], "its ages are 55–98"),
        (["forecast", "lives.csv", "--model-option", "clip=3"], "no option 'clip'"),
        (["forecast", "lives.csv", "-o", "lives.csv"], "would replace the input"),
        (["forecast", "lives.csv", "-o", "out.txt"], "must end in .csv or .xlsx"),
        (["report", "lives.csv", "--leave-out", "2030"], "Cannot leave out 2030"),
        (["report", "lives.csv", "--years", "2011-2012"], "at least 3 years"),
        (["build"], "mortbook init"),
        (["fetch", "../ESP"], "not an HMD code"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(arguments, message, run, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = run(*arguments)
    assert done.exit_code != 0
    assert done.stderr.count("Error:") == 1
    assert message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_init_never_overwrites(run, tmp_path):
    assert run("init", "mine").exit_code == 0
    (tmp_path / "mine/_toc.yml").write_text("my own")
    assert "already has" in run("init", "mine").stderr
    assert (tmp_path / "mine/_toc.yml").read_text() == "my own"


def test_publishing_needs_hmd_data(run, monkeypatch):
    run("init", "mine")
    monkeypatch.chdir("mine")
    assert "needs HMD data" in run("build", "--publish").stderr


def test_thin_and_rates_only_files_give_forecasts_with_warnings(run, outside):
    thin = run("forecast", str(outside("data/as-saved/long_deaths_pop.csv")), "--sex", "male")
    assert "The population is small" in thin.stderr
    assert (
        pd.read_csv("forecast.csv")
        .query("measure == 'life expectancy' and age == 0")["central"]
        .between(80, 90)
        .all()
    )
    rates = str(outside("data/as-saved/ine_tasa_mortalidad.csv")), "--sex", "male"
    assert "give --per 1000" in run("forecast", *rates).stderr
    assert "no exposures" in run("forecast", *rates, "--per", "1000").stderr


def test_ages_that_stop_early_give_a_temporary_life_expectancy(run):
    assert "life expectancy up to age 81" in run("forecast", "lives.csv", "--ages", "60-80").stdout
    assert (
        pd.read_csv("forecast.csv")
        .query("measure == 'life expectancy up to age 81' and age == 65")["upper_95"]
        .between(10, 16)
        .all()
    )
