"""Cleaned records of lives, and the two things that a study takes from them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, overload

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask, frozen
from mortbook.errors import DataError, check_choice, listing, option, warn
from mortbook.pensions.members.amounts import read_amounts
from mortbook.pensions.members.columns import Columns
from mortbook.pensions.members.repeats import Repeats
from mortbook.pensions.members.status import Statuses
from mortbook.readers.reading.table import each
from mortbook.readers.reading.words import sexes_in_column
from mortbook.tables.exposure import DAY, time_lived
from mortbook.tables.grid import OLDEST_AGE
from mortbook.tables.mortality import BOTH, SEXES, MortalityData


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """A file of lives, read once: the deaths and exposure of a study, and the lives in force at its end.

    ``read_records`` makes it. Sexes and amounts are checked only when they are used.
    """

    start: float
    """The start of the study, as a decimal year."""
    end: float
    """The end of the study, as a decimal year: 2020.0 is the end of 2019."""
    name: str
    date: float
    """When the lives in force are counted: the end of the study, unless a valuation is later."""
    birth: Array
    """A decimal year for each row, like ``entry``, ``exit`` and ``spouse_birth``."""
    entry: Array
    exit: Array
    """Infinite for a life that has not left."""
    died: Mask
    spouse_birth: Array | None
    statuses: Statuses
    repeats: Repeats
    no_experience: str
    """Why the file gives no experience, as a message. It is empty if the file does."""
    columns: Columns

    def __setstate__(self, state: dict[str, object]) -> None:
        """Earlier releases pickled some of the fields with an underscore before their names."""
        vars(self).update({name.removeprefix("_"): field for name, field in state.items()})

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was understood: the columns used and ignored, and the like."""
        return tuple(self.columns.notes)

    def __len__(self) -> int:
        return len(self.birth)

    @property
    def has_amounts(self) -> bool:
        """Whether the file has a column of amounts."""
        return "amount" in self.columns.texts

    @property
    def has_ages(self) -> bool:
        """Whether every life's age is known. Stated ages need the date that they are for."""
        return not np.isnan(self.birth).any()

    @property
    def has_deaths(self) -> bool:
        """Whether anyone dies within the study."""
        return not self.no_experience and bool(
            (self.died & (self.exit > self.start) & (self.exit <= self.end)).any()
        )

    @property
    def sexes(self) -> list[str]:
        """Those of female and male that have records."""
        return [sex for sex in BOTH if (self.sex == sex).any()]

    @overload
    def experience(self, sex: Literal["both"], by: str = "lives") -> dict[str, MortalityData]: ...  # type: ignore[overload-overlap]
    @overload
    def experience(self, sex: str | None = None, by: str = "lives") -> MortalityData: ...
    def experience(
        self, sex: str | None = None, by: str = "lives"
    ) -> MortalityData | dict[str, MortalityData]:
        """Deaths and exact exposure within the period, as ``read_policies`` gives them."""
        check_choice("sex", sex, (*SEXES, "both", None))
        check_choice("by", by, ("lives", "amounts"))
        label = self.columns.label
        if by == "amounts" and not self.has_amounts:
            raise DataError(
                f"{label} has no known column of amounts. Name it with {option('columns', {'amount': 'NAME'})}."
            )
        if sex is None and len(self.sexes) > 1:
            choices = " or ".join(option("sex", one) for one in (*SEXES, "both"))
            raise DataError(f"{label} holds several sexes. Choose {choices}.")
        sex = sex or next(iter(self.sexes), None)
        groups = {one: self._observed(one) for one in BOTH} if sex == "both" else {sex: self._observed(sex)}
        if sex == "both" and not self.sexes:
            raise DataError(
                f"{label} has no column of sexes. Name it with {option('columns', {'sex': 'NAME'})}."
            )
        anyone = np.any(list(groups.values()), axis=0)
        first, last = self._span(anyone)
        ages, years = (
            (math.floor((first - origin).min() + 1e-9), math.floor((last - origin).max() - 1e-9))
            for origin in (self.birth[anyone], 0)
        )
        tables = {one: self._table(rows, one, by, ages, years) for one, rows in groups.items()}
        return {one: tables[one] for one in BOTH} if sex == "both" else tables[sex]

    def in_force(self, by_sex: bool = True) -> pd.DataFrame:
        """The sex, exact age and amount of the lives in force at the end. The amount is 1 if there is none.

        With ``by_sex=False`` the file's sexes are not read, and everyone's is ``"total"``.
        """
        rows = self.is_in_force
        sex = self.sex[rows] if by_sex else "total"
        amount = self.amounts(rows) if self.has_amounts else 1.0
        return pd.DataFrame({"sex": sex, "age": self.date - self.birth[rows], "amount": amount})

    @cached_property
    def is_in_force(self) -> Mask:
        """The rows whose pension is still owed at ``date``."""
        # Many files close the lives in force on the last day of the study.
        last_day = np.where(self.died | self.repeats.is_continued, self.date, self.date - 1.5 * DAY)
        return ~(self.entry > self.date) & (self.exit > last_day) & ~self.repeats.is_copy

    def _span(self, rows: Mask | slice) -> tuple[Array, Array]:
        """When these lives come under observation, and when they leave it."""
        return np.maximum(self.entry[rows], self.start), np.minimum(self.exit[rows], self.end)

    def _observed(self, sex: str | None) -> Mask:
        first, last = self._span(slice(None))
        rows = (last > first + 1e-8) & ~self.repeats.is_copy
        if sex in BOTH and self.sexes:
            rows &= self.sex == sex
        if not rows.any():
            lives = f"{sex} lives" if sex in BOTH else "lives"
            raise DataError(
                f"{self.columns.label} has no {lives} in the period. "
                f"Check {option('sex')} and {option('period')}."
            )
        return rows

    def _table(
        self, rows: Mask, sex: str | None, by: str, ages: tuple[int, int], years: tuple[int, int]
    ) -> MortalityData:
        birth = self.birth[rows]
        first, last = self._span(rows)
        died = (self.died & (self.exit <= self.end))[rows]
        life = self.repeats.life[rows]
        amounts = self.amounts(rows) if by == "amounts" else _first_slices(life, first)
        exposure = time_lived(birth, first, last, years, OLDEST_AGE, amounts).loc[ages[0] : ages[1]]
        # A death at the very instant of a birthday or a new year belongs with the time that led up to it.
        age, year = (np.floor(moment[died] - 2e-9).astype(int) for moment in (last - birth, last))
        deaths = np.zeros(exposure.shape)
        np.add.at(deaths, (age - ages[0], year - years[0]), amounts[died])
        notes = [
            *self.notes,
            f"Records in the period: {len(birth):,}. Deaths: {len(np.unique(life[died])):,}.",
        ]
        scale = np.ones(len(exposure))
        if by == "amounts":
            if died.any() and not amounts[died].any():
                raise DataError(
                    f"{self.columns.label}: every death has an amount of 0. Give the amounts before death."
                )
            # Divided by this, the amount that dies at an age has the variance of a Poisson count.
            squared = amounts * np.bincount(life, amounts)[life]
            squares = time_lived(birth, first, last, years, OLDEST_AGE, squared).loc[ages[0] : ages[1]]
            scale = (squares.sum(axis=1) / exposure.sum(axis=1)).fillna(1.0).to_numpy()
            notes.append("Rates are weighted by amounts; deaths and exposure are effective numbers of lives.")
        exposure = exposure.div(scale, axis=0)
        data = MortalityData(
            pd.DataFrame(deaths / scale[:, None], exposure.index, exposure.columns),
            exposure,
            name=self.name,
            sex=sex,
            source=self.columns.label,
            notes=notes,
        )
        if by == "amounts":
            data._amount_scale = frozen(scale)
        _warn_of_years_without_deaths(data)
        return data

    @cached_property
    def sex(self) -> np.ndarray:
        """Each row's sex, "female" or "male"; None if the file has no column for it."""
        columns = self.columns
        if "sex" not in columns.texts:
            return np.full(len(self), None)
        texts, name = columns.texts["sex"], columns.names["sex"]
        sexes = each(sexes_in_column(name, pd.unique(texts), columns.options["sex_codes"]).get, texts)
        columns.refuse(
            (sexes != "female") & (sexes != "male"),
            f"cannot tell the sex under {name!r}",
            f"Say what the codes mean, as in {option('sex_codes', {'1': 'male', '2': 'female'})}, or give "
            f"{option('sex', 'total')}.",
        )
        return sexes

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Each row's yearly amount, and any other terms that the file gives."""
        return read_amounts(self.columns)

    def amounts(self, rows: Mask) -> Array:
        """The yearly amounts of some rows. One that is empty is refused, unless the pension has ended: it is then 0."""
        amount = self.terms["amount"].to_numpy()
        is_cleared = (self.columns.texts["amount"] == "") & np.isnan(amount) & (self.exit <= self.date)
        problem = f"the amount under {self.columns.names['amount']!r} is empty, negative or no number"
        self.columns.refuse(rows & ~is_cleared & ~(np.isfinite(amount) & (amount >= 0)), problem)
        return np.nan_to_num(amount[rows])


def _first_slices(life: np.ndarray, start: Array) -> Array:
    """1 for the earliest row of each life, and 0 for its others."""
    if len(life) and np.bincount(life).max() == 1:
        return np.ones(len(life))
    order = np.argsort(start, kind="stable")
    return np.bincount(order[np.unique(life[order], return_index=True)[1]], minlength=len(life)).astype(float)


def _warn_of_years_without_deaths(data: MortalityData) -> None:
    """Warn of years with exposure but no deaths. An extract often keeps only the dead of recent years."""
    deaths, exposure = data.counts()
    is_empty = deaths.sum(axis=0) == 0
    lived = exposure[:, ~is_empty].sum(axis=1)
    rates = deaths.sum(axis=1) / np.where(lived > 1, lived, np.inf)
    expected = rates @ exposure[:, is_empty]
    if expected.sum() > 10 and expected.max() > 5:
        warn(
            f"nobody dies in {listing(data.years[is_empty])}, where about {expected.sum():,.0f} deaths are expected.",
            "years without deaths",
            f"Give {option('period')} the years for which the file has every death.",
            data.population.label,
        )
