"""Gives the cells of a DataFrame as the text that a workbook of it would hold."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortbook.readers.reading.workbooks import as_text


def frame_notes(frame: pd.DataFrame) -> tuple[str, ...]:
    """A note if the DataFrame's unnamed index is taken as ages: pandas numbers its rows from 0 in the same way."""
    is_doubtful = _is_matrix(frame) and frame.index.names == [None] and list(frame.index[:2]) == [0, 1]
    return ("The index of the DataFrame has no name, and is taken as ages from 0.",) if is_doubtful else ()


def _is_matrix(frame: pd.DataFrame) -> bool:
    return all(re.search(r"\d", _heading(label)) for label in frame.columns)


def frame_rows(frame: pd.DataFrame) -> Iterator[list[str]]:
    """The headings, then the rows. The index comes first, unless it only numbers the rows."""
    names = [_heading(label) for label in frame.columns]
    columns = [column for _, column in frame.items()]
    index = frame.index
    if _is_matrix(frame) or index.names != [None] or not pd.api.types.is_integer_dtype(index):
        names = [*map(_heading, index.names), *names]
        columns = [*(pd.Series(index.get_level_values(level)) for level in range(index.nlevels)), *columns]
    yield names
    # In growing parts, so that a look at the first rows costs little.
    start, end = 0, 1000
    while start < len(frame):
        yield from map(list, zip(*(_texts(column.iloc[start:end]) for column in columns), strict=True))
        start, end = end, 1000 * end


def _heading(label: object) -> str:
    parts = map(as_text, label if isinstance(label, tuple) else [label])
    return " ".join(part for part in parts if part and not part.startswith("Unnamed: "))


def _texts(column: pd.Series) -> np.ndarray:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Cells such as lists.
        codes, values = pd.factorize(column.map(str))
    if isinstance(values, pd.DatetimeIndex):
        values = values.tz_localize(None).astype(str)
    # A missing cell has the code -1.
    return np.array([*map(as_text, values.tolist()), ""], dtype=object)[codes]
