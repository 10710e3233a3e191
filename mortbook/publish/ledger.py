"""Sets our results beside the numbers that a paper prints."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing
from mortbook.publish.notebook.display import emit, tabulate
from mortbook.publish.outputs import as_caption
from mortbook.publish.sources import book_sources

COLUMNS = [
    *["paper", "table", "row", "column", "printed", "ours", "tolerance"],
    *["verdict", "note", "closeness", "recipe", "rerun"],
]
VERDICTS = ["match", "explained", "unexplained"]
GRADES = ["digits", "1%", "tolerance", "outside"]
ON_A_RECIPE = "matches on a recipe"
OUTPUT_KEY = "mortbook-replication"
Where = Callable[[str, str], bool]
"""Chooses cells of a printed table, given the labels of a row and a column."""


class Replication:
    """The printed numbers of one paper. They are only ever compared, never an input.

    Each method takes the name of a printed table, and tables of ours with its row and column labels.
    """

    def __init__(self, paper: int) -> None:
        path = book_sources() / "book" / "printed" / f"paper{paper}.csv"
        cells = pd.read_csv(path, dtype=str, comment="#").set_index(["table", "row", "column"])
        self._cells = cells.assign(
            printed=cells["printed"].astype(float),
            decimals=[-int(Decimal(text).as_tuple().exponent) for text in cells["printed"]],
            paper=paper,
            ours=np.nan,
            tolerance=np.nan,
            verdict="",
            note="",
            recipe="",
            rerun=np.nan,
            misprint="",
        )

    def printed(self, table: str) -> pd.DataFrame:
        """A table as the paper prints it."""
        return _as_table(self._of(table)["printed"])

    def show(self, table: str, caption: str = "", fold: bool | None = None) -> None:
        """Show a printed table beside ours, to the printed digits. A long one is folded."""
        cells = self._of(table)
        if 4 < len(cells.index.unique("column")) > len(cells.index.unique("row")):  # too wide for the page
            cells = cells.rename_axis(["table", "column", "row"]).reorder_levels(["table", "row", "column"])
        marks = cells["verdict"].map({"explained": "\u00a0*", "unexplained": "\u00a0?"}).fillna("")
        sides = {"printed": _written(cells, "printed"), "ours": _written(cells, "ours") + marks}
        both = pd.concat({side: _as_table(texts) for side, texts in sides.items()}, axis=1).swaplevel(axis=1)
        both = both[pd.MultiIndex.from_product([cells.index.unique("column"), sides])].fillna("")
        key = " No match: * explained, ? unexplained." if marks.any() else ""
        caption = caption or f"Table {table} of the paper, beside ours."
        tabulate(both, caption + key, fold=len(both) > 24 if fold is None else fold)

    def compare(self, table: str, ours: pd.DataFrame, absolute: Any = 0.0, relative: Any = 0.0) -> None:
        """Mark each cell that we have as a match, or as unexplained until ``explain`` finds a cause.

        The tolerance is ``absolute`` plus ``relative`` times the printed number. Each is a number, or a
        table like ours.
        """
        values = self._aligned(table, ours).dropna()
        printed = self._cells.loc[values.index, "printed"]
        tolerance = (self._aligned(table, absolute) + self._aligned(table, relative) * printed.abs())[
            values.index
        ]
        self._cells.loc[values.index, "ours"], self._cells.loc[values.index, "tolerance"] = values, tolerance
        self._grade(values.index)

    def rests_on(self, table: str, recipe: str, where: Where = lambda row, column: True) -> None:
        """Name a recipe that went into our numbers, and that we inferred because the paper does not state it."""
        chosen = self._chosen(table, where, required=True)
        named = self._cells.loc[chosen, "recipe"]
        self._cells.loc[chosen, "recipe"] = [
            "; ".join(dict.fromkeys(filter(None, [*earlier.split("; "), recipe]))) for earlier in named
        ]

    def misprint(self, table: str, note: str, where: Where, slipped: pd.DataFrame | None = None) -> None:
        """Call some printed numbers misprints. They are then no match, however close ours are.

        Only ``slipped`` can explain one: our numbers, with the same slip made in them.
        """
        chosen, note = self._chosen(table, where, required=True), f"Probably a misprint. {note}"
        self._cells.loc[chosen, "misprint"] = note
        self._grade(chosen[self._cells.loc[chosen, "verdict"] != ""])
        if slipped is not None:
            self._settle(self._aligned(table, slipped)[chosen], f"{note} We made the same slip.")

    def explain(
        self, table: str, otherwise: pd.DataFrame, note: str, searched: bool = False, *, held_out: str = ""
    ) -> int:
        """Offer a cause for the misses, as our numbers would be if it were true. Returns how many it explains.

        It explains a cell if that number is within the same tolerance, and closes at least half of the gap.
        ``searched`` records that the cause was found by trying candidates, and ``held_out`` names the
        numbers, unseen by the search, that then bore it out.
        """
        if searched:
            test = f"borne out by {held_out}" if held_out else "with no held-out test"
            note = f"{note} Found by search, {test}."
        return self._settle(self._aligned(table, otherwise)[self._of(table)["misprint"] == ""], note)

    def remark(self, table: str, note: str, where: Where = lambda row, column: True) -> None:
        """Add a note to the unexplained cells of a table, chosen by row and column. They stay unexplained."""
        cells = self._cells.loc[self._chosen(table, where)]
        self._cells.loc[cells.index[(cells["verdict"] == "unexplained") & (cells["note"] == "")], "note"] = (
            note
        )

    def on_authors_release(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Show how close we come on the data that the authors had, given our tables on those data."""
        ours = pd.concat([self._aligned(table, values) for table, values in tables.items()]).dropna()
        cells = self._cells.loc[ours.index]
        releases = {"Current release": cells, "The authors' release": cells.assign(ours=ours)}
        counts = {name: _closeness(found).value_counts() for name, found in releases.items()}
        tabulate(
            pd.DataFrame(counts, GRADES).T.fillna(0),
            f"Of the same {len(cells):,} numbers, how many agree on each release of the data: to the printed "
            "digits, within 1% or within the tolerance.",
            0,
        )

    @property
    def rows(self) -> pd.DataFrame:
        """One row per printed number, as in ``replication.csv``."""
        return self._cells.assign(closeness=_closeness(self._cells)).reset_index()[COLUMNS]

    def conclude(self) -> None:
        """Show the tally and every miss, and leave the rows in the notebook for the build to collect."""
        rows = self.rows
        if len(left := rows[rows["verdict"] == ""]):
            cells = listing(f"table {cell.table}: {cell.row}, {cell.column}" for cell in left.itertuples())
            raise DataError(f"Printed numbers were not compared: {cells}.")
        counts = tally(rows, "table").rename(lambda name: f"Table {name}" if len(name) <= 2 else name)
        tabulate(
            counts.iloc[:1] if len(counts) == 2 else counts,
            "How many numbers agree to the printed digits, within 1% or within the tolerance, "
            "whether the rest are explained, and how many of the matches rest on a recipe that we inferred.",
        )
        if len(misses := rows[rows["verdict"] != "match"]):
            table = misses.set_index(["table", "row", "column"])
            table = table[["printed", "ours", "rerun", "tolerance", "verdict", "note"]]
            tabulate(table, f"Every number that does not match ({len(misses)})", ".5g", fold=True)
        emit(as_caption(""), {OUTPUT_KEY: rows.to_csv(index=False, float_format="%.6g")})

    def _of(self, table: str) -> pd.DataFrame:
        return self._cells[self._cells.index.get_level_values("table") == table]

    def _chosen(self, table: str, where: Where, required: bool = False) -> pd.Index:
        index = self._of(table).index
        chosen = index[np.array([where(row, column) for _, row, column in index], dtype=bool)]
        if required and chosen.empty:
            raise DataError(f"No printed number of table {table} was chosen. Check its name and its labels.")
        return chosen

    def _grade(self, index: pd.Index) -> None:
        """Grade afresh. An earlier explanation was of another gap, so it lapses."""
        cells = self._cells.loc[index]
        agree = _close(cells["ours"], cells["printed"], cells["tolerance"]) & (cells["misprint"] == "")
        self._cells.loc[index, "verdict"] = np.where(agree, "match", "unexplained")
        self._cells.loc[index, "note"] = cells["misprint"]
        self._cells.loc[index, "rerun"] = np.nan

    def _settle(self, reruns: pd.Series, note: str) -> int:
        cells = self._cells.loc[reruns.index]
        allowed = np.minimum(cells["tolerance"], (cells["ours"] - cells["printed"]).abs() / 2)
        good = reruns[(cells["verdict"] == "unexplained") & _close(reruns, cells["printed"], allowed)]
        self._cells.loc[good.index, "verdict"], self._cells.loc[good.index, "rerun"] = "explained", good
        self._cells.loc[good.index, "note"] = [f"{note} That gives {value:.5g}." for value in good]
        return len(good)

    def _aligned(self, table: str, values: Any) -> pd.Series:
        index = self._of(table).index
        if not isinstance(values, pd.DataFrame):
            return pd.Series(float(values), index)
        cells = values.set_axis(_flat(values.index)).set_axis(_flat(values.columns), axis=1).stack()
        return cells.reindex(index.droplevel("table")).astype(float).set_axis(index)


def tally(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """Counts of the matches by grade and of the rest by verdict, and then of the matches on a recipe."""
    rows = rows.reindex(columns=COLUMNS)  # older ledgers have no grades, and name no recipes
    matches = rows["verdict"] == "match"
    grade = rows["closeness"].fillna("tolerance").where(matches, rows["verdict"])
    columns = [*GRADES[:-1], *VERDICTS[1:]]
    counts = pd.crosstab(rows[by], grade).reindex(index=rows[by].unique(), columns=columns, fill_value=0)
    counts.insert(0, "printed", counts.sum(axis=1))
    counts[ON_A_RECIPE] = (matches & rows["recipe"].notna() & (rows["recipe"] != "")).groupby(rows[by]).sum()
    counts.loc["All"] = counts.sum()
    return counts.rename_axis(columns=None)


def _closeness(cells: pd.DataFrame) -> pd.Series:
    """The best grade that each number earns. A misprint earns none, nor does one outside its tolerance."""
    within = [
        _close(cells["ours"], cells["printed"], margin)
        for margin in (0.5 * 10.0 ** -cells["decimals"], 0.01 * cells["printed"].abs(), cells["tolerance"])
    ]
    matches = within[-1] & (cells["misprint"] == "")
    return pd.Series(np.select([met & matches for met in within], GRADES[:-1], GRADES[-1]), cells.index)


def _written(cells: pd.DataFrame, column: str) -> pd.Series:
    texts = [
        f"{value:z.{max(places, 0)}f}" for value, places in zip(cells[column], cells["decimals"], strict=True)
    ]
    return pd.Series(texts, cells.index).str.replace("-", "−").replace({"nan": "–", "inf": "∞"})


def _as_table(cells: pd.Series) -> pd.DataFrame:
    cells = cells.droplevel("table")
    labels = {"index": cells.index.unique("row"), "columns": cells.index.unique("column")}
    return cells.unstack().reindex(**labels).rename_axis(index=None, columns=None)


def _flat(labels: Iterable[Any]) -> list[str]:
    return [", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]


def _close(values: pd.Series, printed: pd.Series, tolerance: pd.Series) -> pd.Series:
    return (values - printed).abs() <= tolerance * (1 + 1e-9)
