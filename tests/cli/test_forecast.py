"""``mortbook forecast`` on two sexes, thin data, shocks and short tables."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main
from mortbook.errors import option
from mortbook.jobs.export import write_csv, write_workbook
from mortbook.jobs.forecast import Selection


@pytest.fixture(scope="module")
def both():
    return {sex: data.select((60, 98), (1990, None)) for sex, data in mb.load_denmark("both").items()}


@pytest.fixture
def forecast(tmp_path, monkeypatch):
    """Saves tables by sex as a file, forecasts it, and returns what was said and what was written."""
    monkeypatch.chdir(tmp_path)

    def run(sexes, *flags, edit=lambda rows: rows):
        rows = {
            sex: pd.DataFrame({"deaths": one.deaths.stack(), "exposure": one.exposure.stack()})
            for sex, one in sexes.items()
        }
        edit(pd.concat(rows, names=["sex"]).reset_index()).to_csv("in.csv", index=False)
        done = CliRunner().invoke(
            main, ["forecast", "in.csv", "--horizon", "2", "--paths", "100", *flags], catch_exceptions=False
        )
        assert done.exit_code == 0, done.output
        if "-o" in flags:
            return done.output, pd.read_excel(flags[flags.index("-o") + 1], sheet_name=None)
        return done.output, pd.read_csv("forecast.csv").set_index(
            ["sex", "measure", "age", "year"]
        ).sort_index()

    return run


@pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")
@pytest.mark.parametrize("model", ["ensemble", "li-lee"])
def test_both_sexes_are_forecast_together(forecast, both, model):
    _, rows = forecast(both, "--model", model, "--ages", "60-89")
    fit = mb.model(model).fit({sex: data.select(ages=(60, 89)) for sex, data in both.items()})
    for sex, paths in fit.simulate(2, 100, 1).items():
        np.testing.assert_allclose(
            rows.loc[(sex, "life expectancy", 65), "upper_95"],
            mb.life_expectancy(paths, 65).quantile(0.975, axis=1),
            rtol=1e-5,
        )


def test_a_generational_table_runs_to_120_whatever_the_horizon(forecast, both):
    expected = mb.life.generational_table(mb.LeeCarter().fit(both["male"]))
    flags = "--model", "lc", "--generational", "--ages", "60-98"
    sheets = forecast(both, *flags, "-o", "out.xlsx")[1]
    q = sheets["q by year of birth"].set_index(["sex", "age"]).loc["male"]
    np.testing.assert_allclose(q, expected.q, rtol=1e-6)
    rows = forecast(both, *flags, "--sex", "male")[1].loc["male"]
    np.testing.assert_allclose(rows.loc["q"].query("year_of_birth == 1953")["central"], q[1953], rtol=1e-5)
    np.testing.assert_allclose(
        rows.loc["improvement rate", "central"].unstack(), expected.improvement, rtol=1e-5
    )


def test_thin_data_are_offered_a_reference_and_can_use_one(forecast, both):
    scheme = {
        sex: mb.MortalityData((0.8 * data.deaths / 100).round(), data.exposure / 100, sex=sex)
        for sex, data in both.items()
    }
    alone = forecast(scheme)[0]
    assert "too small to forecast on its own" in alone
    assert "--reference" in alone
    said, rows = forecast(scheme, "--reference", "denmark")
    assert "Relative to Denmark" in said
    assert "Warning" not in said
    for sex, national in mb.Ensemble().fit(mb.load_denmark("both")).forecast(2).items():
        ratio = rows.loc[(sex, "death rate"), "central"].unstack() / national.rates
        assert ratio.loc[65:90].stack().between(0.75, 0.85).all()


@pytest.mark.parametrize(
    ("flags", "said", "warned"),
    [
        ((), "Shock years: 2020, 2021", False),
        (("--shocks", "2021"), "Shock years: 2021:", True),
        (("--shocks", "none"), "Borrowed: the trend", True),
        (("--model", "lc"), "Lee-Carter", True),
    ],
)
def test_the_pandemic_is_a_warning_only_where_the_model_takes_it_for_a_trend(
    forecast, both, flags, said, warned
):
    def pandemic(rows):
        return rows.assign(
            year=rows["year"] + 9, deaths=rows["deaths"] * np.where(rows["year"] > 2010, 1.25, 1)
        )

    output = forecast({"male": both["male"]}, *flags, edit=pandemic)[0]
    assert said in output
    assert ("end in the pandemic" in output) == warned


@pytest.mark.parametrize("since", [1990, 2011])
def test_oldest_ages_without_exposure_are_not_pooled_as_if_nobody_lived_there(forecast, both, since):
    def blank(rows):
        return rows.assign(exposure=rows["exposure"].mask((rows["age"] >= 85) & (rows["year"] >= since)))

    (said, short), (_, whole) = (forecast(both, "--sex", "male", **edit) for edit in ({"edit": blank}, {}))
    assert "Kannisto curve gives the rates from age 85" in said
    np.testing.assert_allclose(
        *(rows.loc[("male", "life expectancy"), "central"] for rows in (short, whole)), atol=0.25
    )


def test_text_stays_text_in_any_cell_or_heading(tmp_path):
    table = pd.DataFrame({"=A1": ["=1+1", "@x\x07"], "mixed": [-2.5, "-cmd"], "number": [-1, 2]})
    write_workbook({"Any": table}, tmp_path / "out.xlsx")
    cells = {
        cell.value: cell.data_type
        for row in openpyxl.load_workbook(tmp_path / "out.xlsx")["Any"]
        for cell in row
    }
    assert [cells[value] for value in ("=A1", "=1+1", "@x ", "-cmd", -2.5, -1)] == list("ssssnn")
    write_csv(table, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[:2] == ["'=A1,mixed,number", "'=1+1,-2.5,-1"]


@pytest.mark.parametrize(
    ("name", "value", "typed"),
    [
        ("sex_codes", {"1": "male", "2": "female"}, "--sex-codes 1=male --sex-codes 2=female"),
        ("where", {"Marital status": "All"}, '--where "Marital status=All"'),
        ("where", {"Place": "$HOME; ls"}, "--where 'Place=$HOME; ls'"),
        ("jump_off", "observed", "--forecast-option jump_off=observed"),
        ("xc", 110, "--model-option xc=110"),
        ("check", False, "--no-check"),
        ("encoding", ..., "--encoding"),
        ("ages", (None, 95), "--ages FIRST-95"),
        ("ages", (20, None), "--ages 20-LAST"),
    ],
)
def test_a_remedy_is_given_as_it_is_typed(name, value, typed, monkeypatch):
    def refuse(*_):
        raise mb.DataError(f"data/sex=male/a.csv: give {option(name, value)}.")

    monkeypatch.setattr(Selection, "load", refuse)
    said = CliRunner().invoke(main, ["forecast", "denmark"]).output
    assert said == f"Error: data/sex=male/a.csv: give {typed}.\n"


@pytest.mark.parametrize("tied", [[], ["--reference", "denmark"]])
def test_a_long_term_rate_is_reached_and_stated(forecast, both, tied):
    said, rows = forecast(both, "--long-term", "0.012", "--horizon", "30", *tied)
    rates = rows.loc[("male", "death rate", 70), "central"]
    assert rates[2042] / rates[2041] == pytest.approx(0.988, abs=1e-4)
    assert "improvements move to 1.2% a year" in said


@pytest.mark.parametrize(
    ("flags", "message"), [(["1.2"], "give --long-term 0.012"), (["0", "--model", "lc"], "Only the ensemble")]
)
def test_a_long_term_rate_that_cannot_be_used_is_refused(flags, message, tmp_path):
    done = CliRunner().invoke(
        main, ["forecast", "denmark", "-o", tmp_path / "out.csv", "--long-term", *flags]
    )
    assert done.exit_code == 1
    assert message in done.output
