from pathlib import Path

import nbformat
import pandas as pd
import pytest

from mortbook import results
from mortbook.publish import Replication
from mortbook.publish.chapters import CHAPTERS
from mortbook.publish.ledger import COLUMNS
from mortbook.publish.site.edition import own_cells, relinked
from mortbook.publish.site.home import tally_table

ROOT = Path(__file__).parents[2]
ROWS = pd.read_csv(ROOT / "book/replication.csv", dtype={"table": str, "row": str})


def executed(name):
    """The cells of a source notebook, and the outputs of the same cells as published."""
    source, published = (
        nbformat.read(ROOT / folder / f"{name}.ipynb", 4) for folder in ("notebooks", "book/published")
    )
    assert [cell.source for cell in own_cells(published)] == [
        relinked(cell.source) if cell.cell_type == "markdown" else cell.source for cell in source.cells
    ]
    assert not any(cell.get("outputs") for cell in source.cells)
    outputs = [output for cell in published.cells for output in cell.get("outputs", [])]
    assert {output.output_type for output in outputs} <= {"display_data", "execute_result"}
    return source.cells, outputs


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_published_chapter_is_its_source_executed_at_full_size(name):
    cells, outputs = executed(name)
    prose = " ".join(output.data.get("text/markdown", "") for output in outputs)
    assert "size full" in prose
    assert "falls back" not in prose
    (parameters,) = (cell.source for cell in cells if "parameters" in cell.metadata.get("tags", []))
    assert {line.split(":")[0] for line in parameters.splitlines()} >= {
        "source",
        "sex",
        "first_year",
        "last_year",
        "max_age",
        "seed",
        "size",
    }


@pytest.mark.parametrize("paper", range(1, 6))
def test_every_printed_number_has_a_verdict_that_follows_from_its_row(paper):
    rows, keys = ROWS[ROWS["paper"] == paper].reset_index(drop=True), ["table", "row", "column", "printed"]
    assert list(rows) == COLUMNS
    pd.testing.assert_frame_equal(rows[keys], Replication(paper).rows[keys])
    within = (rows["ours"] - rows["printed"]).abs() <= rows["tolerance"] * (1 + 1e-9)
    matches = within & ~rows["note"].astype(str).str.contains("misprint")
    assert matches.equals(rows["verdict"] == "match")
    assert matches.equals(rows["closeness"] != "outside")
    assert rows.loc[~matches, "note"].notna().all()
    assert rows["rerun"].notna().equals(rows["verdict"] == "explained")
    explained = rows.dropna(subset="rerun")
    before, after = ((explained[name] - explained["printed"]).abs() for name in ("ours", "rerun"))
    assert (after <= explained["tolerance"] * (1 + 1e-9)).all()
    assert (after <= before / 2 * (1 + 1e-9)).all()


@pytest.mark.parametrize("paper", range(1, 6))
def test_a_published_check_is_its_source_executed(paper):
    assert executed(f"checks/paper{paper}")[1]


def test_the_home_page_has_the_tally_of_those_rows():
    assert (ROOT / "book/published/tally.txt").read_text("utf-8") == tally_table(ROWS)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_published_chapter_names_no_folder_of_the_machine_that_built_it(name):
    parameters = results(ROOT / f"book/published/{name}.ipynb").parameters
    assert not [
        value for value in parameters.values() if isinstance(value, str) and Path(value).is_absolute()
    ]
