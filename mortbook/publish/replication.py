"""Sets our results beside the numbers that a paper prints."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from mortbook.errors import DataError, listing
from mortbook.publish.notebook.display import tabulate
from mortbook.publish.sources import book_sources

COLUMNS = ["paper", "table", "row", "column", "printed", "ours", "tolerance", "verdict", "note"]
VERDICTS = ["match", "explained", "unexplained"]
OUTPUT_KEY = "mortbook-replication"


class Replication:
    """The printed numbers of one paper. They are only ever compared, never an input.

    Each method takes the name of a printed table, and tables of ours with its row and column labels.
    """

    def __init__(self, paper: int) -> None:
        path = book_sources() / "book" / "printed" / f"paper{paper}.csv"
        labels = dict.fromkeys(["table", "row", "column"], str)
        printed = pd.read_csv(path, dtype=labels, comment="#").set_index(list(labels))
        self._cells = printed.assign(paper=paper, ours=np.nan, tolerance=np.nan, verdict="", note="")

    def printed(self, table: str) -> pd.DataFrame:
        """A table as the paper prints it."""
        cells = self._of(table)["printed"].droplevel("table")
        return (
            cells.unstack()
            .reindex(index=cells.index.unique("row"), columns=cells.index.unique("column"))
            .rename_axis(index=None, columns=None)
        )

    def compare(self, table: str, ours: pd.DataFrame, absolute: Any = 0.0, relative: Any = 0.0) -> None:
        """Mark each cell that we have as a match or, for now, as unexplained.

        The tolerance is ``absolute`` plus ``relative`` times the printed number. Each is a number, or a
        table like ours.
        """
        values = self._aligned(table, ours).dropna()
        printed = self._cells.loc[values.index, "printed"]
        tolerance = (self._aligned(table, absolute) + self._aligned(table, relative) * printed.abs())[
            values.index
        ]
        self._cells.loc[values.index, "ours"], self._cells.loc[values.index, "tolerance"] = values, tolerance
        self._cells.loc[values.index, "verdict"] = np.where(
            _close(values, printed, tolerance), "match", "unexplained"
        )

    def explain(self, table: str, otherwise: pd.DataFrame, note: str) -> int:
        """Offer a cause for the misses, as our numbers would be if it were true.

        A cell counts as explained only if that number is within the same tolerance. Returns how many are.
        """
        cells, values = self._of(table), self._aligned(table, otherwise)
        settled = cells.index[
            (cells["verdict"] == "unexplained") & _close(values, cells["printed"], cells["tolerance"])
        ]
        self._cells.loc[settled, "verdict"] = "explained"
        self._cells.loc[settled, "note"] = [f"{note} That gives {value:.5g}." for value in values[settled]]
        return len(settled)

    def remark(
        self, table: str, note: str, where: Callable[[str, str], bool] = lambda row, column: True
    ) -> None:
        """Add a note to the unexplained cells of a table, chosen by row and column. They stay unexplained."""
        cells = self._of(table)
        chosen = [
            key
            for key in cells.index[(cells["verdict"] == "unexplained") & (cells["note"] == "")]
            if where(*key[1:])
        ]
        self._cells.loc[chosen, "note"] = note

    @property
    def rows(self) -> pd.DataFrame:
        """One row per printed number, as in ``replication.csv``."""
        return self._cells.reset_index()[COLUMNS]

    def conclude(self) -> None:
        """Show the tally and every miss, and leave the rows in the notebook for the build to collect."""
        rows = self.rows
        if len(left := rows[rows["verdict"] == ""]):
            cells = listing(f"table {cell.table}: {cell.row}, {cell.column}" for cell in left.itertuples())
            raise DataError(f"Printed numbers were not compared: {cells}.")
        tabulate(tally(rows, "table"), "The paper's printed numbers, by table.")
        if len(misses := rows[rows["verdict"] != "match"]):
            table = misses.drop(columns="paper").set_index(["table", "row", "column"])
            tabulate(table, f"Every number that does not match ({len(misses)})", ".5g", fold=True)
        display(
            {"text/html": "<span></span>"},
            raw=True,
            metadata={OUTPUT_KEY: rows.to_csv(index=False, float_format="%.6g")},
        )

    def _of(self, table: str) -> pd.DataFrame:
        return self._cells[self._cells.index.get_level_values("table") == table]

    def _aligned(self, table: str, values: Any) -> pd.Series:
        index = self._of(table).index
        if not isinstance(values, pd.DataFrame):
            return pd.Series(float(values), index)
        cells = values.set_axis(_flat(values.index)).set_axis(_flat(values.columns), axis=1).stack()
        return cells.reindex(index.droplevel("table")).astype(float).set_axis(index)


def tally(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    counts = pd.crosstab(rows[by], rows["verdict"]).reindex(
        index=rows[by].unique(), columns=VERDICTS, fill_value=0
    )
    counts.loc["All"] = counts.sum()
    return counts.assign(printed=counts.sum(axis=1))[["printed", *VERDICTS]].rename_axis(columns=None)


def _flat(labels: Iterable[Any]) -> list[str]:
    return [", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]


def _close(values: pd.Series, printed: pd.Series, tolerance: pd.Series) -> pd.Series:
    return (values - printed).abs() <= tolerance * (1 + 1e-9)
