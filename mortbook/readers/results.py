"""Reads back the results that an executed chapter carries."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, dropwhile
from pathlib import Path
from typing import Any

import pandas as pd

from mortbook.errors import DataError, listing, warn
from mortbook.readers.result_format import FORMAT, MEDIA_TYPE, decode_table

CLAIM_COLUMNS = [
    "population", "sex", "paper", "claim", "statistic", "low", "high", "verdict", "first_year", "last_year", "note"
]  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What one run of a chapter found, from :func:`results`.

    Attributes:
        chapter: The chapter's name.
        version: The version of the package that ran it.
        parameters: Every parameter, as the run understood it.
        data: A row for each table of data: its population, sex, origin, ages and years.
        claims: The paper's claims, tested on these data. It has no rows if the chapter tests none.
        tables: Every table that the chapter showed, unrounded, by a short name. A name that comes again
            gets ``_2``, ``_3`` and so on. Each table has its caption in ``attrs["caption"]``.
    """

    chapter: str
    version: str
    parameters: dict[str, Any]
    data: pd.DataFrame
    claims: pd.DataFrame
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return (
            f"Results of {self.chapter} for {listing(dict.fromkeys(self.data['population']))}\n"
            f"Claims: {len(self.claims)}\nTables: {', '.join(self.tables) or 'none'}"
        )


def results(path: str | Path) -> Results:
    """Read the parameters, claims and tables of an executed chapter, at full precision.

    It runs no code. A warning tells of a notebook that did not run to its end.

    Args:
        path: A notebook that papermill or ``mortbook rerun`` wrote, or that you ran and saved.

    Example:
        >>> import mortbook as mb
        >>> from mortbook.cli import main
        >>> main(["rerun", "tour", "denmark"], standalone_mode=False)  # as in a shell  # doctest: +ELLIPSIS
        Executing ...
        >>> found = mb.results("runs/denmark/tour.ipynb")
        >>> found.parameters["source"]
        'denmark'
        >>> list(found.tables["backtest_scores"])[:2]
        ['RMSE', 'bias']
    """
    path = Path(path).expanduser()
    try:
        return results_in(json.loads(path.read_bytes()), str(path))
    except DataError:
        raise
    except OSError as error:
        raise DataError(f"Cannot read the notebook {path.absolute()}: {error.strerror}.") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DataError(f"{path} is not a Jupyter notebook, or it is damaged.") from None


def results_in(notebook: Mapping[str, Any], name: str) -> Results:
    """As :func:`results`, for a notebook in memory. Messages call it by ``name``."""
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code" and cell["source"]]
    shown = [output.get("data", {}) for cell in cells for output in cell["outputs"]]
    parts = [data[MEDIA_TYPE] for data in shown if MEDIA_TYPE in data]
    if later := [part["format"] for part in parts if part["format"] > FORMAT]:
        raise DataError(
            f"{name} has results in format {later[0]}, and this mortbook reads up to format {FORMAT}. "
            "Upgrade mortbook to read them."
        )
    if not (starts := [part for part in parts if "parameters" in part]):
        raise DataError(
            f"{name} holds no results. Execute a chapter with papermill or `mortbook rerun`, and read the "
            "notebook that it writes. One that was executed before mortbook 0.4 must be executed again."
        )
    start = starts[0]
    current = [part for part in parts if part["run"] == start["run"]]
    _warn_of_gaps(cells, len(parts) > len(current), name)
    claims = [decode_table(part["claims"]) for part in current if "claims" in part]
    return Results(
        start["chapter"],
        start["version"],
        dict(start["parameters"]),
        decode_table([part["data"] for part in current if "data" in part][-1]),
        stacked_claims(claims),
        _tables([part["table"] for part in current if "table" in part], name),
    )


def stacked_claims(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table of claims, which has its columns even if it has no rows."""
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=CLAIM_COLUMNS)


def _warn_of_gaps(cells: list[dict[str, Any]], mixed: bool, name: str) -> None:
    # Cells before the first that shows anything, such as the one that installs the package, have no results.
    cells = list(dropwhile(lambda cell: not cell["outputs"], cells))
    failed = any(output["output_type"] == "error" for cell in cells for output in cell["outputs"])
    remedy = "Run every cell again, in order."
    if failed or any(cell["execution_count"] is None for cell in cells):
        text = f"A cell {'failed' if failed else 'was not run'}, so results may be missing."
        warn(text, "unfinished notebook", remedy, name)
    if mixed:
        text = "Some cells were last run with other parameters or data, and their results are left out."
        warn(text, "results of another run", remedy, name)


def _tables(stored: list[dict[str, Any]], notebook: str) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for one in stored:
        name = one["name"]
        if "values" not in one:
            remedy = "Show it with `tabulate` to store it."
            warn(f"The table {name} was too large to store.", "table too large", remedy, notebook)
            continue
        if name in tables:
            name = next(free for number in count(2) if (free := f"{one['name']}_{number}") not in tables)
        tables[name] = decode_table(one)
        tables[name].attrs["caption"] = one["caption"]
    return tables
