"""Runs a chapter's cells in a real kernel, out of order, as a reader does in JupyterLab."""

from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

import mortbook as mb
from mortbook.readers.result_format import MEDIA_TYPE

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
CELLS = [
    cell for cell in nbformat.read(NOTEBOOKS / "08_pension_scheme.ipynb", 4).cells if cell.cell_type == "code"
]
PARAMETERS, SET_UP = (cell.source for cell in CELLS[:2])
START = next(place for place, cell in enumerate(CELLS) if "run.needs(members is None" in cell.source)
BEFORE, NEEDS, INSIDE = (cell.source for cell in CELLS[START - 1 : START + 2])
RESUME = "run.resume()"
RELEASED_SET_UP = 'from mortbook.publish import Run\nrun = Run("08_pension_scheme", source, sex)'
NOT_RUN = "This cell was not run: its part of the chapter needs a simulated scheme."


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    (folder / "fund.csv").write_text("birth,entry,death\n", "utf-8")
    manager, client = start_new_kernel(cwd=str(folder))
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.fixture
def run(kernel):
    """Runs cells and gives the outputs of the last. JupyterLab allows input, and papermill does not."""

    def execute(*cells, by_hand=True):
        for code in cells:
            messages = []
            kernel.execute_interactive(
                code, allow_stdin=by_hand, stop_on_error=False, output_hook=messages.append
            )
        kinds = ("stream", "display_data", "execute_result", "error")
        return [nbformat.v4.output_from_msg(one) for one in messages if one["msg_type"] in kinds]

    execute("%reset -f")
    return execute


def text(outputs):
    return "\n".join(one.get("text") or one.get("evalue") or one.data["text/plain"] for one in outputs)


def saved(folder, *outputs):
    cells = [nbformat.v4.new_code_cell("...", outputs=one, execution_count=1) for one in outputs]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "out.ipynb")
    return folder / "out.ipynb"


@pytest.mark.parametrize("by_hand", [True, False])
@pytest.mark.parametrize("set_up", [SET_UP, RELEASED_SET_UP], ids=["today", "released"])
def test_no_cell_is_ignored_without_a_word(run, set_up, by_hand):
    assert "Skipped" in text(run(PARAMETERS, 'members = "fund.csv"', set_up, BEFORE, NEEDS, by_hand=by_hand))
    assert text(run(INSIDE, by_hand=by_hand)).startswith(NOT_RUN)
    assert not run(BEFORE, by_hand=by_hand)
    # Going back to the section does not run it, even after it has ended.
    assert text(run(RESUME, INSIDE, by_hand=by_hand)).startswith(NOT_RUN)

    (error,) = run(NEEDS, PARAMETERS.replace('"paper"', '"lost.csv"', 1), set_up, by_hand=by_hand)
    (line,) = error.traceback
    assert line.startswith("DataError: source names the file lost.csv, but there is none at ")
    assert str(Path("kernel0", "lost.csv")) in line


def test_the_readers_own_cell_runs_in_a_skipped_section(run):
    run(PARAMETERS, 'members = "fund.csv"', SET_UP, NEEDS)
    assert text(run("6 * 7")) == "42"
    # Under papermill, an unknown cell is one of the section's that was edited.
    assert "add a last line run.resume()" in text(run("6 * 8", by_hand=False))
    assert text(run(f"print(6 * 8)\n{RESUME}", by_hand=False)) == "48\n"
    assert text(run(PARAMETERS, SET_UP, NEEDS, INSIDE, "len(scheme) > 0")) == "True"


def test_a_changed_parameter_is_not_taken_for_used(run):
    assert "You changed seed" in text(run(PARAMETERS, SET_UP, "seed = 2", BEFORE))
    assert not run(SET_UP, BEFORE)
    assert not run(PARAMETERS, SET_UP, PARAMETERS, BEFORE)


@pytest.mark.parametrize("set_up", [SET_UP, RELEASED_SET_UP], ids=["today", "released"])
def test_a_near_miss_stops_the_run_and_another_name_is_told(run, set_up):
    (error,) = run(PARAMETERS, "# Parameters\nfrist_year = 1990\n", set_up)
    assert error.traceback == ["DataError: There is no parameter frist_year. Did you mean first_year?"]
    own = f"{PARAMETERS}\nmin_age = 60"
    opening = text(run(own, "# Parameters\nticket = 7\nmin_age = 50\n", f"{set_up}\nrun.introduce()"))
    assert "not used by this chapter:** `ticket`." in opening


def test_a_slip_in_the_parameters_cell_is_caught_whatever_the_kernel_remembers(run):
    assert "Did you mean size?" in text(run(PARAMETERS, SET_UP, PARAMETERS.replace("size:", "szie:"), SET_UP))


def test_text_is_read_as_it_was_meant(run):
    run(PARAMETERS, '# Parameters\ninterest = "0.03"\nlast_year = "2005"\n', SET_UP)
    assert text(run("interest, int(run.data.years[-1])")) == "(0.03, 2005)"
    assert text(run("run.data.select(years=(2010, 2011))")).endswith("This run has last_year=2005.")


def test_a_solution_that_is_run_by_hand_stays_folded(run):
    solution = '# Solution\nsay("It is **42**.")\ntabulate(pd.Series([4.2]), name="answer")'
    shown, stored = run(PARAMETERS, SET_UP, solution)
    assert shown.data["text/html"].startswith(
        '<details class="fold"><summary>Show the answer</summary><p>It is'
    )
    assert stored.data[MEDIA_TYPE]["table"]["name"] == "answer"
    assert text(run(solution, by_hand=False)).startswith("It is **42**.")


def test_every_table_that_is_shown_is_stored(run, tmp_path):
    cells = [
        "thirds = pd.DataFrame({'x': [1 / 3] * 100})\nthirds",
        "thirds.head(2)",
        "display(thirds.style)",
        "run.data",
        "tabulate(thirds, 'A table with no name of its own')",
        "run.record_claims(pd.DataFrame({'claim': ['a']}))",
        "run.record_claims(pd.DataFrame({'claim': ['b']}))",
    ]
    found = mb.results(saved(tmp_path, run(PARAMETERS, SET_UP), *(run(cell) for cell in cells)))
    assert list(found.tables) == [
        "thirds",
        "thirds_head_2",
        "display_thirds_style",
        "run_data",
        "a_table_with_no",
    ]
    assert found.tables["thirds"]["x"].tolist() == [1 / 3] * 100
    assert found.claims["claim"].tolist() == ["a", "b"]
    assert (found.parameters["interest"], found.data["sex"].tolist()) == (0.02, ["male", "female"])


def test_results_of_an_earlier_run_are_not_passed_off_as_this_ones(run, tmp_path):
    earlier = run(PARAMETERS, SET_UP, "tabulate(run.data.rates.iloc[:2, :2], name='corner')")
    with pytest.warns(mb.MortalityWarning, match="other parameters"):
        assert not mb.results(saved(tmp_path, run("sex = 'female'", SET_UP), earlier)).tables
