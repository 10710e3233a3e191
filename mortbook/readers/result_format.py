"""The format in which an executed notebook carries its results: plain JSON outputs, at full precision.

book/reruns.md describes it, and tests/release/0.4.0 holds a sample that must always be readable.
"""

import math
import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

MEDIA_TYPE = "application/vnd.mortbook.results+json"
FORMAT = 1
"""Goes up only when an earlier reader would misread the results. New parts and keys leave it alone."""
LONGEST_NAME = 50


def short_name(text: object) -> str:
    """Lower-case words joined by underscores, which can name a file anywhere."""
    return "_".join(re.findall(r"[^\W_]+", str(text).lower()))[:LONGEST_NAME].rstrip("_")


def encode_table(table: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """A table as its row labels, its column labels and a list of values for each column."""
    frame = (
        table.to_frame("value" if table.name is None else table.name)
        if isinstance(table, pd.Series)
        else table
    )
    return {
        "index": _encode_labels(frame.index),
        "columns": _encode_labels(frame.columns),
        "values": [_encode_column(column) for _, column in frame.items()],
    }


def _encode_labels(labels: pd.Index) -> list[dict[str, Any]]:
    levels = (labels.get_level_values(level) for level in range(labels.nlevels))
    return [{"name": as_json(level.name), **_encode_column(level)} for level in levels]


def _encode_column(column: pd.Series | pd.Index) -> dict[str, Any]:
    kind = column.dtype.kind if isinstance(column.dtype, np.dtype) else "O"
    types = {"f": "float", "i": "integer", "u": "integer", "b": "boolean", "M": "date"}
    return {"type": types.get(kind, "any"), "data": [as_json(value) for value in column]}


def as_json(value: Any) -> Any:
    """JSON has no words for these, so a missing value is null and an infinite one is ``{"float": "inf"}``."""
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [as_json(item) for item in value]
    if pd.isna(value) is True:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isinf(value):
        return {"float": str(value)}
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, bool | int | float | str) else str(value)


def decode_table(stored: Mapping[str, Any]) -> pd.DataFrame:
    """The table that ``encode_table`` was given. A Series comes back as one column."""
    index = _decode_labels(stored["index"])
    columns = dict(enumerate(map(_decode_column, stored["values"])))
    table = pd.DataFrame(columns, index=range(len(index)))
    return table.set_axis(index).set_axis(_decode_labels(stored["columns"]), axis=1)


def _decode_labels(levels: list[dict[str, Any]]) -> pd.Index:
    labels = [pd.Index(_decode_column(level), name=_decode_cell(level["name"])) for level in levels]
    return labels[0] if len(labels) == 1 else pd.MultiIndex.from_arrays(labels)


def _decode_column(column: Mapping[str, Any]) -> pd.Series:
    types = {"float": "float64", "integer": "int64", "boolean": "bool", "date": "datetime64[ns]"}
    return pd.Series([_decode_cell(value) for value in column["data"]], dtype=types.get(column["type"]))


def _decode_cell(value: Any) -> Any:
    if isinstance(value, list):  # a label must be hashable
        return tuple(map(_decode_cell, value))
    return float(value["float"]) if isinstance(value, dict) and "float" in value else value
