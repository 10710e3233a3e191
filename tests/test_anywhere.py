"""What a user meets in a notebook, in a log and on Windows. Windows itself is imitated."""

import codecs
import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import tqdm
from click.testing import CliRunner

import mortbook as mb
from mortbook import parallel
from mortbook.cli import main
from mortbook.files import any_code_page
from mortbook.publish.execute import execute

FORECAST = ["forecast", "lives.csv", "--model", "lc", "--horizon", "2", "--paths", "100"]


@pytest.fixture(autouse=True)
def lives(tmp_path, monkeypatch, denmark):
    monkeypatch.chdir(tmp_path)
    data = denmark.select(ages=(60, 98))
    pd.DataFrame({"deaths": data.deaths.stack(), "exposure": data.exposure.stack()}).to_csv("lives.csv")


def test_excel_gets_the_mark_that_it_needs_for_accents():
    assert CliRunner().invoke(main, [*FORECAST, "--name", "Łódź"]).exit_code == 0
    assert Path("forecast.csv").read_bytes().startswith(codecs.BOM_UTF8)
    assert set(pd.read_csv("forecast.csv")["population"]) == {"Łódź"}


def test_a_file_with_no_accents_has_no_mark_to_trip_a_program():
    assert CliRunner().invoke(main, FORECAST).exit_code == 0
    with Path("forecast.csv").open(encoding="ascii", newline="") as file:
        assert {row["population"] for row in csv.DictReader(file)} == {"lives"}


def test_our_reader_takes_a_file_with_the_mark():
    Path("marked.csv").write_bytes(codecs.BOM_UTF8 + Path("lives.csv").read_bytes())
    pd.testing.assert_frame_equal(mb.read("marked.csv").deaths, mb.read("lives.csv").deaths)


def refuse(path, *arguments, **options):
    raise PermissionError(13, "Permission denied", str(path))


@pytest.mark.parametrize("name", ["open.csv", "open.xlsx"])
def test_an_output_that_is_open_in_excel_is_named_and_kept(name, tmp_path, monkeypatch):
    Path(name).write_bytes(b"last week's")
    monkeypatch.setattr(Path, "replace", refuse)
    done = CliRunner().invoke(main, [*FORECAST, "-o", name])
    assert done.exit_code == 1
    assert f"Cannot replace {name}. If it is open in Excel" in done.stderr
    assert Path(name).read_bytes() == b"last week's"
    assert {path.name for path in tmp_path.iterdir()} == {"lives.csv", name}


def test_an_input_that_is_open_in_excel_is_named(monkeypatch):
    with pytest.raises(mb.DataError, match=r"lives\.csv.*open in Excel"), monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        mb.read("lives.csv")


@pytest.mark.parametrize(
    ("code_page", "printed"), [("cp1252", "?ódz, ages 60–98"), ("cp437", "?ódz, ages 60-98")]
)
def test_a_command_prints_on_a_legacy_code_page(code_page, printed):
    done = subprocess.run(
        [sys.executable, "-c", "from mortbook.cli import main; main()", *FORECAST, "--name", "Łódź"],
        env=os.environ | {"PYTHONIOENCODING": code_page},
        capture_output=True,
        encoding=code_page,
    )
    assert done.returncode == 0, done.stderr
    assert printed in done.stdout


def test_a_chapter_run_as_a_script_prints_on_a_legacy_code_page(monkeypatch):
    from mortbook.publish import say

    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", newline=""))
    say("A drift of −1.5 in Plzeň")
    stream.seek(0)
    assert stream.read() == "A drift of -1.5 in Plzen\n"
    assert stream.errors == "strict"


def test_utf8_output_is_left_alone(capsys):
    with any_code_page():
        print("Łódź −1")
    assert capsys.readouterr().out == "Łódź −1\n"


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_command_draws_progress_bars_only_on_a_terminal(is_terminal, monkeypatch):
    shown = []

    def work(**options):
        list(parallel.run_tasks(abs, [1], label="Working"))

    monkeypatch.delenv("MORTBOOK_PROGRESS", raising=False)
    monkeypatch.setattr(parallel, "_bars_allowed", True)
    monkeypatch.setattr(tqdm, "tqdm", lambda results, disable, **_: shown.append(not disable) or results)
    monkeypatch.setattr(main.commands["forecast"], "callback", work)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    main(FORECAST, standalone_mode=False)
    work()  # as in a notebook, which is no terminal either
    assert shown == [is_terminal, True]


def test_in_a_notebook_a_warning_shows_the_line_of_the_cell(tmp_path):
    line = "e = mb.life_expectancy(mb.MortalityData(deaths, data.exposure))"
    cell = "import mortbook as mb\ndata = mb.load_denmark()\ndeaths = data.deaths.copy()\n"
    cell += f"deaths.iloc[5, 5] = None\n{line}"
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)], metadata=kernel), "a.ipynb"
    )
    shown = "".join(output.text for output in execute(tmp_path / "a.ipynb", {}).cells[0].outputs)
    assert ":5: MortalityWarning" in shown
    assert line in shown
