"""Runs the notebooks as readers do: pasted into a script, and through papermill on data of their own."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from mdit_py_plugins.anchors.index import slugify

from mortbook.publish.chapters import CHAPTERS

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
LESSONS = [name for name in CHAPTERS if name != "report"]
HIDDEN = {"remove-input", "remove-cell", "hide-input", "hide-cell"}
NOT_THIS_RUN = r"\b(nan|inf|None)\b|Spanish|Spain, |Sweden|Canada, "


def tags(cell):
    return set(cell.metadata.get("tags", []))


def cells_of(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells


def computed_prose(name, folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "papermill", NOTEBOOKS / f"{name}.ipynb", "out.ipynb", *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    outputs = [
        output for cell in nbformat.read(folder / "out.ipynb", 4).cells for output in cell.get("outputs", [])
    ]
    assert not [output.text for output in outputs if output.output_type == "stream"]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    return "\n".join(output.get("data", {}).get("text/markdown", "") for output in outputs)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("name", LESSONS)
def test_the_visible_cells_run_as_a_script_on_denmark(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    script = "\n".join(
        cell.source for cell in cells_of(name) if cell.cell_type == "code" and not tags(cell) & HIDDEN
    )
    exec(compile(script, name, "exec"), {"__name__": "__main__"})
    opening = capsys.readouterr().out.splitlines()[0]
    assert "Denmark" in opening
    assert ("falls back to Denmark" in opening) == bool(CHAPTERS[name].populations)


@pytest.mark.parametrize("name", [name for name in LESSONS if name != "tour"])
def test_a_lesson_has_short_cells_and_folded_solutions(name):
    cells = cells_of(name)
    visible = [cell for cell in cells if cell.cell_type == "code" and not tags(cell) & HIDDEN]
    lengths = [len(cell.source.splitlines()) for cell in visible]
    assert np.median(lengths) <= 13
    assert max(lengths) <= 30
    assert 2 <= sum({"solution", "hide-cell"} <= tags(cell) for cell in cells) <= 3


@pytest.fixture
def own_files(tmp_path, denmark):
    """Rates with no counts, and a town with many empty cells."""
    denmark.select((50, 94), (1990, 2012)).rates.stack().rename("mx").to_csv(tmp_path / "pensioners.csv")
    deaths = np.random.default_rng(1).binomial(denmark.deaths.round().astype(int), 0.02)
    columns = {"deaths": denmark.deaths * 0 + deaths, "exposure": denmark.exposure * 0.02}
    pd.DataFrame({key: table.stack() for key, table in columns.items()}).to_csv(tmp_path / "town.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("name", "source", "remark"),
    [
        ("primer", "pensioners.csv", "This part needs deaths and exposures"),
        ("01_quantile_lee_carter", "pensioners.csv", "These data do not allow"),
        ("02_mortality_indicators", "town.csv", "town"),
        ("03_key_age", "pensioners.csv", "These data do not allow"),
        ("04_drift_backtest", "town.csv", "So we start at age"),
        ("05_model_selection", "pensioners.csv", "These data do not allow"),
        ("06_calibrated_forecasts", "town.csv", "town"),
        ("08_pension_scheme", "pensioners.csv", "The simulated file"),
    ],
)
def test_a_rerun_on_a_readers_file_describes_that_file(name, source, remark, own_files):
    prose = computed_prose(name, own_files, "-p", "source", source)
    assert remark in prose
    assert "**The answer.**" in prose
    assert not re.search(NOT_THIS_RUN, prose)


def test_chapter_7_reruns_on_a_list_of_populations(own_files, denmark):
    pd.concat({"deaths": denmark.deaths.stack(), "exposure": denmark.exposure.stack()}, axis=1).to_csv(
        own_files / "nation.csv"
    )
    prose = computed_prose("07_coherent_forecasts", own_files, "-y", "source: [nation.csv, town.csv]")
    assert "nation" in prose and "town" in prose
    assert not re.search(NOT_THIS_RUN, prose)


def test_chapter_8_reruns_on_a_member_file(tmp_path):
    rng = np.random.default_rng(1)
    death = 2015 + rng.exponential(25, 1500)
    members = {
        "birth": rng.uniform(1925, 1950, 1500),
        "entry": 2015.001,
        "death": np.where(death < 2020, death, np.nan),
    }
    pd.DataFrame(members).to_csv(tmp_path / "fund.csv", index=False)
    prose = computed_prose("08_pension_scheme", tmp_path, "-p", "members", "fund.csv")
    assert f"your file, fund, which gives {(death < 2020).sum()} deaths" in prose
    assert "needs a simulated scheme" in prose
    assert "the reference is men and women together" in prose
    assert not re.search(NOT_THIS_RUN, prose)


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_table_has_a_name_of_its_own(name):
    """Write ``tabulate(table, caption, name="short_name")``, so that ``mb.results`` can offer it."""
    code = ast.parse("\n".join(cell.source for cell in cells_of(name) if cell.cell_type == "code"))
    calls = [node for node in ast.walk(code) if isinstance(node, ast.Call)]
    tables = [call for call in calls if ast.unparse(call.func) == "tabulate"]
    names = {call: ast.unparse(one.value) for call in tables for one in call.keywords if one.arg == "name"}
    assert not [ast.unparse(call) for call in tables if call not in names]
    assert sorted(names.values()) == sorted(set(names.values()))


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_parameter_has_a_type_and_a_line_of_help(name):
    (cell,) = (cell for cell in cells_of(name) if "parameters" in tags(cell))
    found = papermill.inspect_notebook(NOTEBOOKS / f"{name}.ipynb")
    assert list(found) == [line.target.id for line in ast.parse(cell.source).body]
    assert all(one["help"] and one["inferred_type_name"] != "None" for one in found.values())


@pytest.mark.parametrize("name", LESSONS)
def test_a_solution_is_labelled_and_a_link_opens_the_executed_check(name):
    """JupyterLab shows the first line of a folded cell, and ``Run`` folds the outputs of one that starts so."""
    for cell in cells_of(name):
        assert cell.source.startswith("# Solution\n") == ("solution" in tags(cell))
        assert "](checks/" not in cell.source, "Link to ../book/published/checks/, which has results."


def test_a_link_into_the_glossary_finds_its_term_in_jupyterlab():
    """Its anchors keep the heading's case, so each term has one in lower case above it."""
    glossary = (NOTEBOOKS.parent / "book" / "glossary.md").read_text("utf-8")
    anchors = dict(re.findall(r'<a id="(.*)"></a>\n\n### (.*)', glossary))
    assert list(anchors.values()) == re.findall(r"(?m)^### (.*)", glossary)
    assert all(anchor == slugify(term) for anchor, term in anchors.items())
    prose = "".join(cell.source for name in CHAPTERS for cell in cells_of(name))
    assert set(re.findall(r"glossary\.md#([\w-]+)", prose)) <= anchors.keys()
