from pathlib import Path

import nbformat
import pandas as pd
import pytest

import mortbook as mb
from mortbook.publish import Replication
from mortbook.publish.chapters import CHAPTERS
from mortbook.publish.ledger import COLUMNS
from mortbook.publish.site.home import tally_table

ROOT = Path(__file__).parents[2]
ROWS = pd.read_csv(ROOT / "book/replication.csv", dtype={"table": str, "row": str})


def executed(name):
    """The cells of a source notebook, and the outputs of the same cells as published."""
    source, published = (
        nbformat.read(ROOT / folder / f"{name}.ipynb", 4) for folder in ("notebooks", "book/published")
    )
    assert [cell.source for cell in published.cells] == [cell.source for cell in source.cells]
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
    assert executed(f"checks/paper{paper}")[1]
    pd.testing.assert_frame_equal(rows[keys], Replication(paper).rows[keys])
    within = (rows["ours"] - rows["printed"]).abs() <= rows["tolerance"] * (1 + 1e-9)
    assert within.equals(rows["verdict"] == "match")
    assert within.equals(rows["closeness"] != "outside")
    assert rows.loc[rows["verdict"] == "unexplained", "note"].notna().all()
    assert rows.loc[rows["verdict"] == "explained", "note"].str.contains("That gives").all()


def test_the_home_page_has_the_tally_of_those_rows():
    assert (ROOT / "book/published/tally.txt").read_text("utf-8") == tally_table(ROWS)


def test_a_cause_explains_only_the_misses_that_it_mends():
    paper = Replication(4)
    printed = paper.printed("1")
    ours = printed.copy()
    ours.iloc[0, :2] *= 2
    paper.compare("1", ours, relative=0.1)
    assert paper.explain("1", ours.assign(**{printed.columns[0]: printed.iloc[:, 0]}), "A cause.") == 1
    assert paper.rows["verdict"].value_counts().to_dict() == {"match": 38, "explained": 1, "unexplained": 1}


def test_closeness_is_the_best_grade_within_the_tolerance():
    paper = Replication(1)  # its first column is 1596.96, 1506.30, 1279.07, ...
    ours = paper.printed("1").iloc[:5, :1]
    ours.iloc[:, 0] += [0.004, 0.006, 20, 30, 5]
    paper.compare("1", ours, absolute=(ours * 0).add([25, 25, 25, 25, 1], axis=0))
    grades = paper.rows.dropna(subset="ours")["closeness"]
    assert grades.tolist() == ["digits", "1%", "tolerance", "outside", "outside"]


def test_a_number_that_was_never_compared_stops_the_chapter():
    with pytest.raises(mb.DataError, match="not compared: table 1"):
        Replication(4).conclude()
