"""Gives each number of a table or a scale its sex, age and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, option, warn
from mortbook.pensions.assumptions import words
from mortbook.pensions.assumptions.choice import Candidate, File, named
from mortbook.pensions.assumptions.layout import AGES, Block, Column
from mortbook.readers.reading.labels import year_label
from mortbook.readers.reading.words import (
    age_basis_in,
    dimension_of,
    is_by_cohort,
    is_year_of_birth,
    sexes_in_column,
    sexes_of,
)
from mortbook.tables.mortality import BOTH, SEXES


@dataclass(eq=False)
class Keys:
    """``years`` is ``"calendar"`` or ``"birth"``, if the user has said what years in headings are."""

    file: File
    kind: str
    years: str | None
    _columns: dict[Block, dict[str, Column]] = field(default_factory=dict)
    _sexes: dict[Candidate, str | None] = field(default_factory=dict)

    def columns(self, block: Block) -> dict[str, Column]:
        """The columns of a block that give each row's ``sex``, ``year`` or year of ``birth``."""
        if block not in self._columns:
            given = self.file.choices.columns
            roles = [role for role in ("sex", "year", "birth") if role in given]
            found = {role: column for role in roles for column in named(given[role], block.columns)[:1]}
            for column in block.columns:
                role = _role_of(column)
                if (
                    role
                    and column not in found.values()
                    and (role == "sex" or not {"year", "birth"} & {*roles})
                ):
                    found.setdefault(role, column)
            self._columns[block] = found
        return self._columns[block]

    def candidates(self) -> list[Candidate]:
        """Every column of numbers, and those that should be by their headings."""
        return [
            Candidate(block, column)
            for block in self.file.blocks
            for column in block.columns
            if column not in self.columns(block).values()
            and not (column.headings and words.is_age_heading(column.headings[-1]))
            and (column.has_numbers or _promises_numbers(column))
        ]

    def agreeing(self, chosen: Sequence[Candidate]) -> list[Candidate]:
        """Where one name fits the columns of both sexes, each sex takes its own."""
        own = {one: self.sex_of(Candidate(one.block, one.column)) for one in chosen}
        settled = {one.role for one in chosen if one.role == own[one]}
        return [one for one in chosen if one.role not in settled or one.role == own[one]]

    def sex_of(self, one: Candidate) -> str | None:
        """That of a whole column: by the user, its headings, its titles, or its sheet."""
        if one not in self._sexes:
            file, block = self.file, one.block
            given = one.role if one.role in SEXES else file.sexes.get(block.sheet.name)
            self._sexes[one] = (
                given
                or file.said(one.headings, words.sex_named)
                or file.said(one.headings, block.sexes_by_letter.get)
                or file.said([*one.headings, block.sheet.name], self._by_age_letter)
                or (None if "sex" in self.columns(block) else file.said(block.titles, words.sex_named))
                or self._sheet_letters.get(block.sheet.name)
            )
        return self._sexes[one]

    def year_of(self, one: Candidate) -> int | None:
        """The year in a column's heading. In one that the user chose, it may be just part of a table's name."""
        if self.kind == "improvement" and (year := self.file.said(one.headings, words.end_of_step)):
            return year
        headings = [text for text in one.headings if one.role is None or year_label(text)]
        return self.file.said(headings, words.year_in)

    def rough_ages(self, one: Candidate) -> Array:
        return np.array(list(map(AGES.number, one.axis.cells)), dtype=float)

    def refuse_rivals(self, taken: Sequence[Candidate], role: str) -> None:
        """Stop at columns that cannot all belong to one table, even where their cells do not collide."""
        by_row = [one for one in taken if "sex" in self.columns(one.block)]
        sexes = {self.sex_of(one) for one in taken if one not in by_row}
        if None in sexes and len(sexes & set(BOTH)) == 1:
            self.refuse(taken, "numbers of one sex, and others whose sex is not known", role)
        for sex in {self.sex_of(one) for one in taken}:
            own = [one for one in taken if self.sex_of(one) == sex]
            years = {
                self.year_of(one) or bool({"year", "birth"} & self.columns(one.block).keys()) for one in own
            }
            sheets = {(one.block.sheet.name, self.year_of(one)) for one in own if one not in by_row}
            is_repeated = len(sheets) > len({year for _, year in sheets}) and True not in years
            # Years in the names of two tables, such as "GAM 1983" and "GAM 1994", are no projection.
            is_named = len(years) > 1 and len({re.sub(r"[\d\W]", "", one.column.name) for one in own}) > 2
            if (False in years and len(years) > 1) or is_repeated or is_named:
                self.refuse(own if len(own) > len(taken) / 2 else taken, "several tables", role)

    def refuse(self, rivals: Sequence[Candidate], problem: str, role: str) -> NoReturn:
        self.file.refuse_several(rivals, problem, [self.sex_of(one) or role for one in rivals])

    def labels(self, taken: Sequence[Candidate]) -> list[pd.DataFrame]:
        """For each column, the ``sex``, ``age`` and ``year`` of its cells, and whether the age ``is_open``."""
        ages = {
            axis: self._ages(axis, [one for one in taken if one.axis is axis])
            for axis in {o.axis for o in taken}
        }
        for one in taken:
            self._check_age_basis(one)
            self._check_titles(one)
        return [
            pd.DataFrame(
                {"sex": self._sexes_of_rows(one), **ages[one.axis], "year": self._years_of_rows(one)}
            )
            for one in taken
        ]

    def by_calendar_year(self, taken: Sequence[Candidate], cells: pd.DataFrame) -> pd.DataFrame:
        """``cells`` with any years of birth made calendar years. Their ``source`` is a place in ``taken``."""
        keys = [self.columns(one.block).keys() & {"year", "birth"} for one in taken]
        is_by_birth = self.years == "birth" or (self.years is None and self._seems_by_birth(taken[0], cells))
        shifts = np.array([own == {"birth"} or (is_by_birth and "birth" not in own) for own in keys])
        is_shifted = shifts[cells["source"]] & (cells["year"] > 0)
        if is_shifted.any():
            self.file.note("The years are years of birth.")
        elif cells["year"].nunique() > 1:
            self.file.note("The years are calendar years.")
        return cells.assign(year=cells["year"] + cells["age"].where(is_shifted, 0))

    def _seems_by_birth(self, first: Candidate, cells: pd.DataFrame) -> bool:
        if self.columns(first.block).keys() & {"year", "birth"} or not cells["year"].any():
            return False
        texts = [*first.headings, first.axis.name, *first.block.titles]
        if self.file.said(texts, words.says_birth_years):
            return True
        # The shape shows it too: each generation is first met a year younger than the one before.
        starts = cells.groupby("year")["age"].min().to_numpy()[:3]
        if len(starts) == 3 and (np.diff(starts) == -1).all():
            return True
        hint = self.file.said(texts, lambda text: text if words.hints_at_birth_years(text) else None)
        if not hint or cells["year"].nunique() == 1:
            return False
        is_by_birth = self.kind == "table" and is_by_cohort(hint)
        warn(
            f"Its title speaks of cohorts, but not of what its years are. They are taken as "
            f"{'years of birth' if is_by_birth else 'calendar years'}.",
            "doubtful years",
            f"Say which, with {option('years', 'calendar')} or {option('years', 'birth')}.",
            self.file.label,
        )
        return is_by_birth

    @cached_property
    def _sheet_letters(self) -> dict[str, str | None]:
        return words.sexes_by_letter(sheet.name for sheet in self.file.sheets)

    @cached_property
    def _has_y(self) -> bool:
        names = [column.name for block in self.file.blocks for column in block.columns]
        return "y" in map(words.age_letter, [*names, *(sheet.name for sheet in self.file.sheets)])

    def _by_age_letter(self, text: str) -> str | None:
        return {"x": "male", "y": "female"}.get(str(words.age_letter(text))) if self._has_y else None

    def _sexes_of_rows(self, one: Candidate) -> str | list[str]:
        column = self.columns(one.block).get("sex")
        if column is None:
            return (self.sex_of(one) or "").replace("total", "")
        self.file.use(one.block, column)
        # A label may stand only in the first of its rows.
        labels = pd.Series(column.cells).mask(column.cells == "").ffill().fillna("")
        sexes = sexes_in_column(column.name, labels.unique(), self.file.choices.sex_codes)
        sexes = {label: sex or words.sex_named(label) for label, sex in sexes.items()}
        if odd := [label for label, sex in sexes.items() if not sex]:
            raise DataError(
                f"{one.place}: {odd[0]!r} under {column.label} is no known sex. Write female and male, or say what "
                f"the codes mean, as in {option('sex_codes', {'1': 'male', '2': 'female'})}."
            )
        if one.role in BOTH and set(sexes.values()) != {one.role}:
            raise DataError(
                f"{one.place} has its sexes under {column.label}, so no column is all {one.role}."
            )
        return [str(sexes[label]).replace("total", "") for label in labels]

    def _years_of_rows(self, one: Candidate) -> int | list[int]:
        columns = self.columns(one.block)
        if (column := columns.get("year") or columns.get("birth")) is None:
            stated = self.file.said(one.block.titles, words.base_year_in) if self.kind == "table" else None
            return self.year_of(one) or stated or 0
        self.file.use(one.block, column)
        years = {text: (year_label(text) or "").rstrip("+") for text in pd.unique(column.cells)}
        if odd := [text for text, year in years.items() if not year.isdigit()]:
            if len(years) == 1:  # such as the 2020-2022 of a national life table
                return 0
            raise DataError(
                f"{one.place}: {odd[0]!r} under {column.label} is no single year. To take its rows alone, give "
                f"{option('where', {column.name: odd[0]})}."
            )
        return [int(years[text]) for text in column.cells]

    def _ages(self, axis: Column, beside: Sequence[Candidate]) -> dict[str, np.ndarray]:
        labels = [words.age_in(text) or "" for text in axis.cells]
        spans = np.array(
            [(re.findall(r"\d+", label) * 2 or [np.nan] * 2)[:2] for label in labels], dtype=float
        )
        first, last = spans.T
        if (last - first == 1).sum() > len(labels) / 2 and (np.diff(first) == 1).any():
            last = first  # In 0-1, 1-2 and so on, the second number is the birthday that ends the year.
        elif self.kind == "improvement":  # "≤ 20" is for age 20, which stands in for the younger ones.
            first = np.where(first == 0, last, first)
        for at in np.flatnonzero(first != last):
            if any(one.column.cells[at] for one in beside):
                raise DataError(
                    f"{beside[0].place}: {axis.cells[at]!r} under {axis.label} is no single age. Give every single "
                    "age a row of its own."
                )
        if not any(map(words.is_age_heading, axis.headings)):
            self.file.note(f"The ages are in {axis.label}.")
        return {"age": first, "is_open": np.array([label.endswith("+") for label in labels])}

    def _check_titles(self, one: Candidate) -> None:
        """A title that was copied from the other sex's table contradicts the name of its sheet."""
        is_settled = one.role in SEXES or self.file.sexes.get(one.block.sheet.name) or one.block.number > 1
        if is_settled or any(map(words.sex_named, one.headings)) or "sex" in self.columns(one.block):
            return
        if set(BOTH) <= set(map(words.sex_named, one.block.titles)) and not self._by_age_letter(
            one.column.name
        ):
            warn(
                f"Its titles speak of different sexes, and it is taken as {self.sex_of(one)}.",
                "doubtful sex",
                f"Say which, as in {option('columns', {self.sex_of(one): one.column.letter})}.",
                one.place,
            )

    def _check_age_basis(self, one: Candidate) -> None:
        basis = self.file.said([one.axis.name, *one.block.titles], age_basis_in)
        if basis == "nearest birthday":
            self.file.note("Ages are to the nearest birthday, so each q is for the year from that birthday.")
        elif basis in ("december", "next birthday") and self.kind == "table":
            warn(
                "Its ages are those reached in the year, or at the next birthday, but each q is taken for the year "
                "from that birthday. That makes the members about half a year too young.",
                "age basis",
                about=self.file.label,
            )


def _role_of(column: Column) -> str | None:
    # A row of units may say "years" above life expectancy, so the cells must agree.
    is_dated = all(map(year_label, filter(None, column.cells[:3])))
    for heading in reversed(column.headings):
        if is_year_of_birth(heading) and is_dated:
            return "birth"
        if dimension_of(heading) == "sex" or (
            dimension_of(heading) == "year" and (is_dated or not column.has_numbers)
        ):
            return dimension_of(heading)
    labels = set(column.cells[:5000]) - {""}
    is_sex = not column.has_numbers and len(labels) < 4 and set(BOTH) <= set(sexes_of(labels).values())
    return "sex" if is_sex else None


def _promises_numbers(column: Column) -> bool:
    """Such a column is refused for its text, and not passed over."""
    name = column.name
    is_remark = re.search(r"(?i)note|remark|comment|source|flag|basis|type|table", name)
    return not is_remark and bool(words.sex_named(name) or words.measure_in(name) or year_label(name))
