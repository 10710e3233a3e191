"""Narrows a table to one population and one sex, and lays each quantity out as ages by years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.data.mortality import BOTH, SEXES
from mortbook.data.reading.ages import above_open_group, without_overlaps
from mortbook.data.reading.header import notional_columns
from mortbook.data.reading.labels import TOTAL, year_label
from mortbook.data.reading.numerals import decimal_mark, is_error, parse_numbers
from mortbook.data.reading.options import Options
from mortbook.data.reading.table import Table, each
from mortbook.data.reading.words import (
    Meaning,
    country_in,
    meaning_of_name,
    positions_of,
    same,
    sexes_in_column,
)
from mortbook.errors import DataError, listing, warn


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


class Selection:
    """The part of a table that ``where`` and ``population`` choose."""

    def __init__(self, table: Table, options: Options) -> None:
        self.options = options
        self.whole = table
        self._known: dict[tuple[object, ...], tuple[Array, Mask]] = {}
        self.notes = list(table.notes)
        self.country = country_in(table.title)
        self.dimensions = dict(table.header.dimensions)
        for name, wanted in (options.where or {}).items():
            for position in positions_of(name, table.header.names):
                table = _matching(table, position, wanted, "where")
                self.notes.append(f"Only rows where {name} is {wanted} are used.")
                if self.dimensions.get("sex") == position:
                    del self.dimensions["sex"]
        self.added = sorted(
            {at for name in options.added_columns for at in positions_of(name, table.header.names)}
        )
        self.dimensions = {role: at for role, at in self.dimensions.items() if at not in self.added}
        self.population = None
        if (column := self.dimensions.get("population")) is not None:
            if options.population is not None:
                table = _matching(table, column, options.population, "population")
            names = pd.unique(table.cells[:, column])
            if not all(same(name, names[0]) for name in names):
                raise DataError(
                    f"{table.label} holds several populations: {listing(names, 12)}. "
                    f"Choose one, such as population={names[0]!r}."
                )
            self.population = str(names[0])
        self.table = table

    @cached_property
    def sexes(self) -> list[str]:
        """The sexes that the table offers: in its rows, its columns or its title."""
        found = set(self._sex_of_label.values()) | {
            meaning.sex for meaning in self.table.header.values.values()
        }
        return [sex for sex in SEXES if sex in found] or [
            sex for sex in SEXES if sex == self.table.stated.sex
        ]

    @cached_property
    def _sex_of_label(self) -> dict[str, str | None]:
        if "sex" not in self.dimensions:
            return {}
        position = self.dimensions["sex"]
        name = self.table.header.names[position]
        sexes = sexes_in_column(name, pd.unique(self.table.cells[:, position]), self.options.sex_codes)
        unknown = [label for label, sex in sexes.items() if not sex]
        if unknown and len(sexes) > 1:
            if not set(BOTH) <= set(sexes.values()) and not self.options.sex_codes:
                choice = {name: next(iter(sexes))}
                raise DataError(
                    f"{self.table.label} codes sex as {listing(map(repr, sexes))}. Say what the codes mean, "
                    f"as in sex_codes={{CODE: 'male', CODE: 'female'}}, or choose one, as in where={choice}."
                )
            self.notes.append(f"Rows whose sex is {listing(map(repr, unknown))} are left out.")
        elif unknown and unknown[0] and self.options.sex:
            self.warn(
                f"{self.table.label} has only the sex {unknown[0]!r}, which is taken as {self.options.sex}. "
                "Codes differ between languages: say what it means with sex_codes=."
            )
        return sexes

    def blocks(self, sex: str | None) -> dict[str | None, Block]:
        """The quantities on offer for a sex. None stands for numbers that the table does not name."""
        table = self.table
        if any(self._sex_of_label.values()):
            table = table.keep(each(self._sex_of_label.get, table.cells[:, self.dimensions["sex"]]) == sex)
        positions: dict[str | None, list[int]] = {}
        by_sex = any(meaning.sex for meaning in table.header.values.values())
        for position, meaning in table.header.values.items():
            if not by_sex or (meaning.sex or "total") == sex:
                positions.setdefault(meaning.quantity, []).append(position)
        blocks = {
            quantity: Block(table, at, table.header.values[at[0]], table.header.names[at[0]])
            for quantity, at in positions.items()
        }
        return (self._by_measure(blocks[None]) or blocks) if None in blocks else blocks

    def _by_measure(self, block: Block) -> dict[str | None, Block]:
        """Split the rows by a column that says what each row holds, if there is one."""
        table = block.table
        for position in table.header.others:
            texts = pd.unique(table.cells[:, position])
            if len(texts) > 50:
                continue
            # A single letter is more likely a flag, such as e for estimated.
            named = {str(name): role for role, name in (self.options.columns or {}).items() if name in texts}
            notional = notional_columns(list(texts))
            meanings = {
                text: own
                for text in texts
                if len(text) > 1 and text not in notional
                if (own := meaning_of_name(text)).quantity not in (None, *named.values())
            }
            meanings |= {text: replace(meaning_of_name(text), quantity=role) for text, role in named.items()}
            if not meanings:
                continue
            if others := [repr(text) for text in texts if text not in meanings]:
                self.notes.append(f"Rows of {listing(others)} are left out.")
            column = table.cells[:, position]
            parts = tuple(replace(block, table=table.keep(column == text), name=text) for text in texts)
            of_row = each({text: own.quantity for text, own in meanings.items()}.get, column)
            return {
                own.quantity: Block(table.keep(of_row == own.quantity), block.positions, own, text, parts)
                for text, own in meanings.items()
            }
        return {}

    @cached_property
    def _decimal(self) -> str:
        table = self.whole
        cells = table.cells[:, list(table.header.values)]
        columns = cells.reshape(-1, 1) if table.header.across else cells
        return self.options.decimal or decimal_mark(columns, table.sheet.delimiter, table.label)

    def grid(self, block: Block, role: str) -> pd.DataFrame:
        """The numbers of a block, labelled with ages and years as text."""
        table = block.table
        numbers = self._numbers(block, role)
        (age_codes, ages), (year_codes, years) = (_codes(block, axis) for axis in ("age", "year"))
        slots = (age_codes * len(years) + year_codes).ravel()
        counts = np.bincount(slots, minlength=len(ages) * len(years))

        def named(cells: np.ndarray) -> str:
            places = np.argwhere(cells.reshape(len(ages), -1))
            return listing(f"age {ages[age]} in {years[year]}" for age, year in places)

        if counts.max() > 1:
            self._check_addition(block, role, slots, numbers.ravel(), named(counts > 1))
        cells = np.where(counts > 0, np.bincount(slots, numbers.ravel(), len(counts)), np.nan)
        grid = pd.DataFrame(cells.reshape(len(ages), -1), index=ages, columns=years)
        if (absent := (counts == 0) & ~above_open_group(grid).to_numpy().ravel()).any():
            self.warn(f"{table.label} has no row for {named(absent)}: these cells are missing.")
        return without_overlaps(grid, self.notes)

    def loose_numbers(self, block: Block) -> pd.DataFrame:
        """The numbers of a block as they stand, with NaN for any that cannot be read."""
        return pd.DataFrame(self._parsed(block)[0])

    def _parsed(self, block: Block) -> tuple[Array, Mask]:
        key = (block.table, *block.positions)
        if key not in self._known:
            texts = block.table.cells[:, block.positions]
            if self.options.zero is not None:
                texts = np.where(texts == str(self.options.zero), "0", texts)
            self._known[key] = parse_numbers(texts, self._decimal, self.options.missing)
        return self._known[key]

    def columns_beside(self, block: Block) -> dict[str, np.ndarray]:
        """The other columns of a long table that could be counts: numbers that are not just age and year."""
        table, header = block.table, block.table.header
        beside = [
            Block(table, [at], Meaning(), header.names[at])
            for at in (*header.values, *header.others)
            if at not in block.positions
        ]
        beside += [
            other
            for other in block.siblings
            if other.name != block.name
            and all(np.array_equal(other.table.labels[axis], own) for axis, own in table.labels.items())
        ]
        design = np.column_stack([np.ones(len(table.cells)), *table.axes()])
        columns = {}
        for other in [other for other in beside if other.name][:30]:
            numbers = self.loose_numbers(other)[0].to_numpy()
            known = np.isfinite(numbers)
            if known.mean() > 0.5:
                fitted = design[known] @ np.linalg.lstsq(design[known], numbers[known])[0]
                if numbers[known].max() > 2200 or not np.allclose(fitted, numbers[known]):
                    columns[other.name] = numbers
        return columns

    def warn(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            warn(note)

    def _check_addition(
        self, block: Block, role: str, slots: np.ndarray, numbers: np.ndarray, places: str
    ) -> None:
        """Rows may share a cell only if they are counts, and differ in a column that is to be added up."""
        table, width = block.table, len(block.positions)
        keys = pd.DataFrame({"slot": slots} | {at: np.repeat(table.cells[:, at], width) for at in self.added})
        if (repeated := keys.duplicated(keep=False).to_numpy()).any():
            rows = np.flatnonzero(repeated & (slots == slots[repeated][0])) // width
            raise DataError(f"{table.label}: duplicate cells at {places}. {_remedy(table, rows, self.added)}")
        if role in ("rates", "probabilities"):
            raise DataError(f"{table.label} holds {role}, which do not add up. Choose rows with where=.")
        for at in self.added:
            name, texts = table.header.names[at], pd.unique(table.cells[:, at])
            if totals := [
                text for text in texts if year_label(text) == TOTAL or same(text.partition(" ")[0], "all")
            ]:
                raise DataError(
                    f"{table.label}: adding up {name!r} would count its total too. Give where={ {name: totals[0]} }."
                )
            self.notes.append(f"The rows of each {name} ({listing(texts)}) are added up.")
        if role == "exposure" and pd.Series(numbers).groupby(slots).nunique().max() == 1:
            self.warn(
                f"The rows added up in {table.label} repeat one exposure. If they are causes of death in one "
                "population, it is counted several times: give it once, as exposure=FILE."
            )

    def _numbers(self, block: Block, role: str) -> np.ndarray:
        table = block.table
        names = [table.header.names[position] for position in block.positions]
        if not table.header.across and len(names) > 1:
            raise DataError(
                f"{table.label}: each of the columns {listing(map(repr, names))} may hold the {role}. "
                f"Choose one by a name of its own, as in columns={{{role!r}: {names[0]!r}}}."
            )
        texts = table.cells[:, block.positions]

        def places(cells: np.ndarray) -> str:
            return listing(
                f"{texts[row, column][:30]!r} in row {table.row_numbers[row]} under {names[column]!r}"
                for row, column in np.argwhere(cells)
            )

        numbers, unreadable = self._parsed(block)
        if unreadable.any():
            sign = texts[unreadable][0][:30]
            raise DataError(
                f"{table.label}: cannot read the number {places(unreadable)}. Correct it, or give "
                f"zero={sign!r} if it means none, or missing={sign!r} if it means not known."
            )
        if np.isnan(numbers).all():
            raise DataError(f"{table.label} has no numbers for the {role}. Save formulas with their values.")
        lost = np.isnan(numbers) & (texts != self.options.missing)
        lost[lost] = [is_error(text) for text in texts[lost]]
        if lost.any():
            self.warn(
                f"{table.label} has spreadsheet errors, or formulas saved without their values: {places(lost)}. "
                "These cells are missing. Mend or recalculate them, and save again."
            )
        return numbers


def _codes(block: Block, axis: str) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the number of its age or year, in a shape that broadcasts. Then those ages or years."""
    table = block.table
    if axis in table.labels:
        codes, labels = pd.factorize(table.labels[axis])
        return codes[:, None], labels
    codes, labels = pd.factorize(np.array([table.header.across[at] for at in block.positions], dtype=object))
    return codes[None, :], labels


def _matching(table: Table, position: int, wanted: object, option: str) -> Table:
    column = table.cells[:, position]
    rows = each(lambda text: same(text, wanted), column).astype(bool)
    if not rows.any():
        offered = pd.unique(column)
        name = table.header.names[position]
        example = {name: offered[0]} if option == "where" else offered[0]
        raise DataError(
            f"{table.label} has no {wanted!r} under {name!r}, only "
            f"{listing(offered, 12)}. Choose one, such as {option}={example!r}."
        )
    return table.keep(rows)


def _remedy(table: Table, rows: np.ndarray, added: list[int]) -> str:
    """How to choose among rows that give the same cell."""
    for position in [at for at in table.header.others if at not in added]:
        name, offered = table.header.names[position], pd.unique(table.cells[:, position])
        if name and len(set(table.cells[rows, position])) > 1 and len(offered) <= len(table.cells) / 2:
            choice = {name: offered[0]}
            return (
                f"They differ in {name!r} ({listing(offered)}). Choose one, as in where={choice}, "
                f"or add them together with add_up={name!r}."
            )
    return f"Keep one of each; the first is in rows {listing(np.unique(table.row_numbers[rows]))}."
