"""pandas in and out."""

import numpy as np
import pandas as pd

from mortbook.data.reading.sheets import load_sheets


def rows_of(frame):
    return load_sheets(frame, None, None, "sheet")[0].rows


def test_a_frame_becomes_text_without_loss():
    born = pd.to_datetime(["1950-12-31", None])
    frame = pd.DataFrame({"id": [7, 8], "born": born, "pay": [0.1 + 0.2, np.nan], "sex": [None, " F"]})
    names, first, second = rows_of(frame.set_index("id"))
    assert names == ["id", "born", "pay", "sex"]
    assert (first[:2], float(first[2]), first[3]) == (["7", "1950-12-31"], 0.1 + 0.2, "")
    assert second == ["8", "", "", "F"]


def test_an_index_that_only_numbers_the_rows_is_no_column():
    frame = pd.DataFrame({"age": range(3000)}).iloc[::2]
    assert rows_of(frame) == [["age"], *([str(age)] for age in range(0, 3000, 2))]
