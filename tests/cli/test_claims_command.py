import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main
from mortbook.papers import Claims

CHEAP = ["--claim", "mortality-improves", "--claim", "women-live-longer"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MORTBOOK_HMD", str(tmp_path))
    both = mb.load_denmark("both").to_frame()[["sex", "year", "age", "deaths", "exposure"]]
    both.assign(year=both["year"] + 12).to_csv("=mine.csv", index=False)
    return lambda *arguments: CliRunner().invoke(main, ["claims", *arguments], catch_exceptions=False)


def test_it_writes_what_python_gives(run):
    done = run("denmark", *CHEAP)
    assert (done.exit_code, done.stderr) == (0, "")
    written, expected = (
        Claims(pd.read_csv("claims.csv")),
        mb.claims(mb.load_denmark("both"), claim=CHEAP[1::2]),
    )
    assert written["statistic"].tolist() == pytest.approx(expected["statistic"].tolist(), rel=1e-5)
    assert written.summary()["holds"].tolist() == [2, 1]
    assert "holds" in written._repr_html_()


def test_a_bad_source_is_named_and_the_others_are_written(run):
    done = run("absent.csv", "=mine.csv", "XYZ", "denmark", "--decimal", ".", *CHEAP)
    assert done.exit_code == 1
    assert "absent.csv is left out" in done.stderr
    assert "XYZ is left out" in done.stderr
    last_years = pd.read_csv("claims.csv").groupby("population")["last_year"].max()
    assert last_years.to_dict() == {"'=mine.csv": 2019, "denmark": 2012}


def test_years_sexes_and_workbooks_can_be_chosen(run):
    run("=mine.csv", "--years", "2000-2050", "--sex", "male", "--leave-out", "2020", "-o", "out.xlsx", *CHEAP)
    first = pd.read_excel("out.xlsx").iloc[0]
    assert first[["population", "sex", "first_year", "last_year"]].tolist() == [
        "=mine.csv",
        "male",
        2000,
        2024,
    ]
    assert "1 year(s) have no data" in first["note"]


def test_since_the_papers_uses_the_latest_years(run):
    run("=mine.csv", "--since-papers", *CHEAP)
    assert pd.read_csv("claims.csv")[["first_year", "last_year"]].values.tolist()[::2] == [
        [2008, 2024],
        [2009, 2024],
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "nothing was written"),
        (["denmark", "--years", "1900-1950"], "none of 1900–1950"),
        (["denmark", "--claim", "nonsense"], "median-fits-well"),
        (["denmark", "--per", "1000"], "no source is one"),
        (["denmark", "--since-papers", "--paper", "1"], "can judge only"),
        (["=mine.csv", "-o", "=mine.csv"], "would replace the input"),
    ],
)
def test_bad_input_writes_nothing(run, tmp_path, arguments, cause):
    done = run(*arguments)
    assert done.exit_code == 1
    assert cause in done.stderr
    assert not (tmp_path / "claims.csv").exists()
