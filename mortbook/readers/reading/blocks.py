"""Reads the cells that hold one quantity, and lays them out as ages by years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, listing, option
from mortbook.readers.reading.ages import above_open_group, without_overlaps
from mortbook.readers.reading.header import TIDY
from mortbook.readers.reading.labels import TOTAL, year_label
from mortbook.readers.reading.numerals import is_error, parse_numbers
from mortbook.readers.reading.options import FILE
from mortbook.readers.reading.table import Table
from mortbook.readers.reading.words import Meaning, divides, meaning_of_name, same


@dataclass(frozen=True, eq=False)
class Block:
    """The rows and columns of a table that hold one quantity."""

    table: Table
    positions: list[int]
    meaning: Meaning
    name: str = ""
    """Its heading, or its label in a column of measures."""
    siblings: tuple["Block", ...] = ()
    """What the other labels in a column of measures head."""

    @property
    def numbers(self) -> Array:
        """The numbers as they stand, with NaN for any that cannot be read."""
        return self._parsed[0]

    def grid(self, role: str) -> pd.DataFrame:
        """The numbers, labelled with ages and years as text."""
        table = self.table
        self._check_numbers(role)
        (age_codes, ages), (year_codes, years) = self._codes("age"), self._codes("year")
        slots = (age_codes * len(years) + year_codes).ravel()
        counts = np.bincount(slots, minlength=len(ages) * len(years))

        def named(cells: np.ndarray) -> str:
            places = np.argwhere(cells.reshape(len(ages), -1))
            return listing(f"age {ages[age]} in {years[year]}" for age, year in places)

        numbers = self.numbers.ravel()
        cells = np.where(counts > 0, np.bincount(slots, numbers, len(counts)), np.nan)
        if counts.max() > 1:
            self._check_addition(role, slots, named(counts > 1))
            rows = pd.Series(numbers).where(numbers != 0).groupby(slots)  # A count may stand in only one row.
            if role == "exposure" and self._shares_one_population(rows):
                cells = rows.mean().reindex(range(len(cells))).fillna(pd.Series(cells)).to_numpy()
        grid = pd.DataFrame(cells.reshape(len(ages), -1), index=ages, columns=years)
        if (absent := (counts == 0) & ~above_open_group(grid).to_numpy().ravel()).any():
            table.warn(
                f"{table.label} has no row for {named(absent)}: these cells are missing.", "missing cells"
            )
        return without_overlaps(grid, table.notes)

    @cached_property
    def _parsed(self) -> tuple[Array, Mask]:
        texts, options = self.table.cells[:, self.positions], self.table.options
        if options["zero"] is not None:
            texts = np.where(texts == str(options["zero"]), "0", texts)
        return parse_numbers(texts, self.table.decimal(), options["missing"])

    def _codes(self, axis: str) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the number of its age or year, in a shape that broadcasts. Then those ages or years."""
        if axis in self.table.labels:
            codes, labels = pd.factorize(self.table.labels[axis])
            return codes[:, None], labels
        return pd.factorize(np.array([self.table.header.across[at] for at in self.positions], dtype=object))

    def _check_numbers(self, role: str) -> None:
        table = self.table
        names = [table.header.names[position] for position in self.positions]
        if not table.header.across and len(names) > 1:
            raise DataError(
                f"{table.label}: each of the columns {listing(map(repr, names))} may hold the {role}. "
                f"Choose one by a name of its own, as in {option('columns', {role: names[0]})}."
            )
        texts = table.cells[:, self.positions]

        def places(cells: np.ndarray) -> str:
            return listing(
                f"{texts[row, column][:30]!r} in row {table.row_numbers[row]} under {names[column]!r}"
                for row, column in np.argwhere(cells)
            )

        numbers, unreadable = self._parsed
        if unreadable.any():
            sign = texts[unreadable][0][:30]
            raise DataError(
                f"{table.label}: cannot read the number {places(unreadable)}. Correct it, or give "
                f"{option('zero', sign)} if it means none, or {option('missing', sign)} if it means not known."
            )
        if np.isnan(numbers).all():
            raise DataError(f"{table.label} has no numbers for the {role}. Save formulas with their values.")
        lost = np.isnan(numbers) & (texts != table.options["missing"])
        lost[lost] = [is_error(text) for text in texts[lost]]
        if lost.any():
            table.warn(
                f"{table.label} has spreadsheet errors, or formulas saved without their values: {places(lost)}. "
                "These cells are missing.",
                "missing cells",
                "Mend or recalculate them, and save again.",
            )

    def _check_addition(self, role: str, slots: np.ndarray, places: str) -> None:
        """Rows may share a cell only if they are counts, and differ in a column that is to be added up."""
        table, width = self.table, len(self.positions)
        keys = pd.DataFrame(
            {"slot": slots} | {at: np.repeat(table.cells[:, at], width) for at in table.added}
        )
        if (repeated := keys.duplicated(keep=False).to_numpy()).any():
            rows = np.flatnonzero(repeated & (slots == slots[repeated][0])) // width
            raise DataError(f"{table.label}: duplicate cells at {places}. {_remedy(table, rows)}")
        if role in ("rates", "probabilities"):
            raise DataError(
                f"{table.label} holds {role}, which do not add up. Choose rows with {option('where')}."
            )
        for at in table.added:
            name, texts = table.header.names[at], pd.unique(table.cells[:, at])
            if totals := [
                text for text in texts if year_label(text) == TOTAL or same(text.partition(" ")[0], "all")
            ]:
                raise DataError(
                    f"{table.label}: adding up {name!r} would count its total too. Give "
                    f"{option('where', {name: totals[0]})}."
                )
            table.notes.append(f"The rows of each {name} ({listing(texts)}) are added up.")

    def _shares_one_population(self, rows: SeriesGroupBy) -> bool:
        """Whether the rows that are added up divide the deaths of one population, and each give all of it.

        Triangles and months divide the time lived, but not a count of people. Causes divide neither.
        """
        table = self.table
        added = [at for at in table.added if at != table.header.dimensions.get("sex")]
        kinds = {divides(table.header.names[at], pd.unique(table.cells[:, at])) for at in added}
        named = meaning_of_name(self.name).quantity or table.stated.quantity or table.hinted.quantity
        spread = (1 - rows.min() / rows.max())[rows.size() > 1].median()
        is_count = named == "headcount" or table.options["counts_at"] is not None
        is_shared = ("deaths" in kinds and spread == 0) or ("time" in kinds and is_count)
        about = f"The rows added up in {table.label}"
        if is_shared and (
            None in kinds or len(added) < len(table.added) or (len(kinds) > 1 and not is_count)
        ):
            raise DataError(f"{about} share a population in some columns and not in others. {TIDY}")
        if is_shared:
            text = f"{about} share one population, so the mean of its counts is used, and not their sum."
            table.warn(text, "shared population", "If each row has only its own part, add them up in pandas.")
        elif added and (spread == 0 or (named != "exposure" and ("time" in kinds or spread < 0.05))):
            table.warn(
                f"{about} repeat one exposure, or nearly. If they are causes of death or Lexis triangles of "
                "one population, it is counted several times.",
                "shared population",
                f"Then give it once, as {option('exposure', FILE)}.",
            )
        return is_shared


def _remedy(table: Table, rows: np.ndarray) -> str:
    """How to choose among rows that give the same cell."""
    for position in [at for at in table.header.others if at not in table.added]:
        name, offered = table.header.names[position], pd.unique(table.cells[:, position])
        if name and len(set(table.cells[rows, position])) > 1 and len(offered) <= len(table.cells) / 2:
            choose = f"Choose one, as in {option('where', {name: offered[0]})}, or add"
            verb = "Add" if divides(name, offered) == "time" else choose
            return f"They differ in {name!r} ({listing(offered)}). {verb} them together with {option('add_up', name)}."
    return f"Keep one of each; the first is in rows {listing(np.unique(table.row_numbers[rows]))}. {TIDY}"
