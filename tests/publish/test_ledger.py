import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.publish import Replication
from mortbook.publish.ledger import ON_A_RECIPE, tally

CELL = "20 years, RMSE", "Female, simulated"  # the first of paper 4, printed as 1.166


def the_cell(row, column):
    return (row, column) == CELL


def one(value):
    return pd.DataFrame(value, [CELL[0]], [CELL[1]])


def compared(ours):
    paper = Replication(4)
    paper.compare("1", paper.printed("1"))
    paper.compare("1", one(ours), absolute=0.1)
    return paper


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


@pytest.mark.parametrize(
    ("ours", "rerun", "explained"),
    [
        (1.286, 1.256, False),  # within the tolerance, but most of the gap is left
        (1.286, 1.226, True),  # exactly half
        (1.286, 1.076, False),  # overshoots
        (2.166, 1.366, False),  # closes most of the gap, but is outside the tolerance
        (np.inf, 1.2, True),
        (np.inf, np.inf, False),
        (1.286, np.nan, False),
    ],
)
def test_an_explanation_comes_within_the_tolerance_and_closes_half_of_the_gap(ours, rerun, explained):
    paper = compared(ours)
    assert paper.explain("1", one(rerun), "A cause.") == explained
    row = paper.rows.iloc[0]
    assert row["verdict"] == ("explained" if explained else "unexplained")
    assert row["ours"] == ours
    assert paper.rows["rerun"].dropna().tolist() == ([rerun] if explained else [])


def test_no_run_of_causes_explains_a_number_by_less_than_half():
    paper, rng = Replication(3), np.random.default_rng(1)
    printed = paper.printed("6")
    paper.compare("6", printed * rng.normal(1, 0.15, printed.shape), relative=0.1)
    for _ in range(3):
        paper.explain("6", printed * rng.normal(1, 0.15, printed.shape), "A cause.")
    rows = paper.rows.query("verdict == 'explained'")
    left = (rows["rerun"] - rows["printed"]).abs()
    assert len(rows) > 20
    assert (left <= rows["tolerance"]).all()
    assert (left <= (rows["ours"] - rows["printed"]).abs() / 2).all()


def test_an_explanation_lapses_when_our_number_changes():
    paper = compared(2.0)
    paper.explain("1", one(1.25), "A cause.")
    paper.compare("1", one(1.27), absolute=0.1)
    row = paper.rows.iloc[0]
    assert (row["verdict"], row["note"]) == ("unexplained", "")
    assert np.isnan(row["rerun"])


def test_a_misprint_is_no_match_however_close_and_whenever_it_is_compared():
    paper = compared(1.166)
    paper.misprint("1", "Its row says otherwise.", the_cell)
    before = paper.rows
    paper.compare("1", one(1.166), absolute=0.1)
    pd.testing.assert_frame_equal(paper.rows, before)
    assert before.iloc[0][["verdict", "closeness"]].tolist() == ["unexplained", "outside"]
    assert before["note"][0] == "Probably a misprint. Its row says otherwise."
    assert (before["verdict"] == "match").sum() == 39


def test_a_misprint_is_explained_only_by_making_the_same_slip():
    paper = compared(-1.17)
    paper.misprint("1", "It lacks its sign.", the_cell)
    assert paper.explain("1", one(1.17), "Some other cause.") == 0
    paper.misprint("1", "It lacks its sign.", the_cell, slipped=one(1.5))
    assert paper.rows["verdict"][0] == "unexplained"
    paper.misprint("1", "It lacks its sign.", the_cell, slipped=one(1.17))
    assert paper.rows.loc[0, ["verdict", "rerun"]].tolist() == ["explained", 1.17]
    assert "a misprint. It lacks its sign." in paper.rows["note"][0]


@pytest.mark.parametrize(
    ("held_out", "label"), [("", "with no held-out test"), ("Table 2", "borne out by Table 2")]
)
def test_a_cause_found_by_search_says_whether_it_was_tested(held_out, label):
    paper = compared(2.0)
    paper.explain("1", one(1.17), "A cause.", searched=True, held_out=held_out)
    assert f"Found by search, {label}." in paper.rows["note"][0]


def test_the_tally_counts_the_matches_that_rest_on_a_recipe_once():
    paper = compared(2.0)
    paper.rests_on("1", "centred", lambda row, column: "simulated" in column)
    for _ in range(2):  # as when a reader runs a cell again
        paper.rests_on("1", "one more origin", lambda row, column: "RMSE" in row)
    rows = paper.rows
    assert rows["recipe"][:2].tolist() == ["centred; one more origin", "one more origin"]
    for ledger in (rows, rows.assign(recipe=rows["recipe"].mask(rows["recipe"] == ""))):
        counts = tally(ledger, "paper").loc["All"]
        assert counts[["printed", "unexplained", ON_A_RECIPE]].tolist() == [40, 1, 23]
    assert tally(rows.drop(columns=["recipe", "rerun"]), "paper").loc["All", ON_A_RECIPE] == 0


@pytest.mark.parametrize("method", ["misprint", "rests_on"])
def test_a_label_that_chooses_no_number_is_refused(method):
    with pytest.raises(mb.DataError, match="No printed number of table 1"):
        getattr(Replication(4), method)("1", "A note.", lambda row, column: row == "20 years, RSME")
