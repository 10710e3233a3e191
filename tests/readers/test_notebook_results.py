import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortbook as mb
from mortbook.papers.table import COLUMNS
from mortbook.readers.result_format import FORMAT, MEDIA_TYPE, decode_table, encode_table

START = {"chapter": "tour", "version": "0", "parameters": {}, "data": encode_table(pd.DataFrame())}


def stored(table):
    return decode_table(json.loads(json.dumps(encode_table(table), allow_nan=False, sort_keys=True)))


def notebook(folder, *parts, format=FORMAT, more=(), finished=True):
    outputs = [
        {"output_type": "display_data", "data": {MEDIA_TYPE: {"format": format, "run": "a", **part}}}
        for part in parts
    ]
    cell = {"cell_type": "code", "source": "...", "execution_count": 1, "outputs": [*outputs, *more]}
    unrun = cell | {"execution_count": None, "outputs": []}
    cells = [unrun, cell] if finished else [cell, unrun]
    (folder / "out.ipynb").write_text(json.dumps({"cells": cells}), "utf-8")
    return folder / "out.ipynb"


@given(st.lists(st.tuples(st.floats(), st.integers(-(2**62), 2**62), st.booleans(), st.text()), min_size=1))
def test_a_table_comes_back_to_the_last_bit(rows):
    table = pd.DataFrame(rows, columns=["z", "a", "a", 7])
    pd.testing.assert_frame_equal(stored(table), table, check_exact=True)


def test_labels_keep_their_levels_names_and_types():
    rows = pd.MultiIndex.from_product([["b", "a"], [2020, 2021]], names=["model", None])
    columns = pd.MultiIndex.from_tuples([("e65", 0.025), ("e65", np.inf)], names=[None, "level"])
    table = pd.DataFrame(np.arange(8.0).reshape(4, 2), rows, columns)
    pd.testing.assert_frame_equal(stored(table), table)
    pd.testing.assert_frame_equal(stored(table.iloc[:0].T), table.iloc[:0].T, check_column_type=False)
    assert stored(pd.Series([(0, 1, 1), 2.5, None]))["value"].tolist() == [(0, 1, 1), 2.5, None]


def test_a_chapter_with_no_claims_has_their_columns(tmp_path):
    claims = mb.results(notebook(tmp_path, START)).claims
    assert (list(claims), len(claims)) == (COLUMNS, 0)


def test_a_name_that_comes_again_gets_a_number(tmp_path):
    tables = [{"table": {"name": "t", "caption": word, **encode_table(pd.Series([1]))}} for word in "abc"]
    found = mb.results(notebook(tmp_path, START, *tables)).tables
    assert {name: table.attrs["caption"] for name, table in found.items()} == {
        "t": "a",
        "t_2": "b",
        "t_3": "c",
    }


def test_what_cannot_be_read_gets_a_clear_error(tmp_path):
    with pytest.raises(mb.DataError, match="Cannot read the notebook"):
        mb.results(tmp_path / "out.ipynb")
    with pytest.raises(mb.DataError, match="holds no results"):
        mb.results(notebook(tmp_path))
    with pytest.raises(mb.DataError, match=f"format {FORMAT + 1}.*Upgrade"):
        mb.results(notebook(tmp_path, {"unheard of": 1}, format=FORMAT + 1))
    for text in ("year,age", "[]", "{}"):
        (tmp_path / "out.ipynb").write_text(text, "utf-8")
        with pytest.raises(mb.DataError, match="not a Jupyter notebook"):
            mb.results(tmp_path / "out.ipynb")


def test_missing_results_are_told(tmp_path):
    with pytest.warns(mb.MortalityWarning, match="A cell failed"):
        mb.results(notebook(tmp_path, START, more=[{"output_type": "error"}]))
    with pytest.warns(mb.MortalityWarning, match="A cell was not run"):
        mb.results(notebook(tmp_path, START, finished=False))
    with pytest.warns(mb.MortalityWarning, match="rows was too large"):
        assert not mb.results(notebook(tmp_path, START, {"table": {"name": "rows"}})).tables
