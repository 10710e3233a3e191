"""Cleaned records of lives, and the two things that a study takes from them."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, overload

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask, frozen
from mortbook.data.exposure import DAY, time_lived
from mortbook.data.grid import OLDEST_AGE
from mortbook.data.mortality import BOTH, SEXES, MortalityData
from mortbook.data.policies.columns import Columns
from mortbook.data.reading.numerals import decimal_mark, parse_numbers
from mortbook.data.reading.table import each
from mortbook.data.reading.words import sexes_in_column
from mortbook.errors import DataError, check_choice, listing, warn

_CURRENCY = re.compile(r"^(?:[£$€¥]|[A-Z]{3})\s*(?=\d)|(?<=\d)\s*(?:[£$€¥]|[A-Z]{3}|kr\.?)$")


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """A file of lives, read once: the deaths and exposure of a study, and the lives in force at its end.

    ``read_records`` makes it. Sexes and amounts are checked only when they are used.
    """

    _birth: Array
    _entry: Array
    _exit: Array
    """Infinite for a life that has not left."""
    _died: Mask
    start: float
    """The start of the study, as a decimal year."""
    end: float
    """The end of the study, as a decimal year: 2020.0 is the end of 2019."""
    name: str
    notes: tuple[str, ...]
    _columns: Columns

    def __len__(self) -> int:
        return len(self._birth)

    @property
    def has_amounts(self) -> bool:
        """Whether the file has a column of amounts."""
        return "amount" in self._columns.texts

    @property
    def sexes(self) -> list[str]:
        """Those of female and male that have records."""
        return [sex for sex in BOTH if (self._sex == sex).any()]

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
        label = self._columns.label
        if by == "amounts" and not self.has_amounts:
            raise DataError(
                f"{label} has no known column of amounts. Name it with columns={{'amount': NAME}}."
            )
        if sex is None and len(self.sexes) > 1:
            choices = " or ".join(f"sex={one!r}" for one in (*SEXES, "both"))
            raise DataError(f"{label} holds several sexes. Choose {choices}.")
        sex = sex or next(iter(self.sexes), None)
        groups = {one: self._observed(one) for one in BOTH} if sex == "both" else {sex: self._observed(sex)}
        if sex == "both" and not self.sexes:
            raise DataError(
                f"sex='both' needs a column of sexes in {label}. Name it with columns={{'sex': NAME}}."
            )
        anyone = np.any(list(groups.values()), axis=0)
        first, last = self._span(anyone)
        ages, years = (
            (math.floor((first - origin).min() + 1e-9), math.floor((last - origin).max() - 1e-9))
            for origin in (self._birth[anyone], 0)
        )
        tables = {one: self._table(rows, one, by, ages, years) for one, rows in groups.items()}
        return {one: tables[one] for one in BOTH} if sex == "both" else tables[sex]

    def in_force(self, by_sex: bool = True) -> pd.DataFrame:
        """The sex, exact age and amount of the lives in force at the end. The amount is 1 if there is none.

        With ``by_sex=False`` the file's sexes are not read, and everyone's is ``"total"``.
        """
        # Many files close the lives in force on the last day of the study.
        rows = (self._entry <= self.end) & np.where(
            self._died, self._exit > self.end, self._exit > self.end - 1.5 * DAY
        )
        amount = self._amounts(rows) if self.has_amounts else 1.0
        sex = self._sex[rows] if by_sex else "total"
        return pd.DataFrame({"sex": sex, "age": self.end - self._birth[rows], "amount": amount})

    def _span(self, rows: Mask | slice) -> tuple[Array, Array]:
        """When these lives come under observation, and when they leave it."""
        return np.maximum(self._entry[rows], self.start), np.minimum(self._exit[rows], self.end)

    def _observed(self, sex: str | None) -> Mask:
        first, last = self._span(slice(None))
        rows = last > first + 1e-8
        if sex in BOTH and self.sexes:
            rows &= self._sex == sex
        if not rows.any():
            raise DataError(
                f"{self._columns.label} has no {f'{sex} ' * (sex in BOTH)}lives in the period. Check sex= and period=."
            )
        return rows

    def _table(
        self, rows: Mask, sex: str | None, by: str, ages: tuple[int, int], years: tuple[int, int]
    ) -> MortalityData:
        birth = self._birth[rows]
        first, last = self._span(rows)
        died = (self._died & (self._exit <= self.end))[rows]
        amounts = self._amounts(rows) if by == "amounts" else np.ones(len(birth))
        exposure = time_lived(birth, first, last, years, OLDEST_AGE, amounts).loc[ages[0] : ages[1]]
        # A death at the very instant of a birthday or a new year belongs with the time that led up to it.
        age, year = (np.floor(moment[died] - 2e-9).astype(int) for moment in (last - birth, last))
        deaths = np.zeros(exposure.shape)
        np.add.at(deaths, (age - ages[0], year - years[0]), amounts[died])
        notes = [*self.notes, f"Records in the period: {len(birth):,}. Deaths: {died.sum():,}."]
        scale = np.ones(len(exposure))
        if by == "amounts":
            if died.any() and not amounts[died].any():
                raise DataError(
                    f"{self._columns.label}: every death has an amount of 0. Give the amounts before death."
                )
            # Divided by this, the amount that dies at an age has the variance of a Poisson count.
            squares = time_lived(birth, first, last, years, OLDEST_AGE, amounts**2).loc[ages[0] : ages[1]]
            scale = (squares.sum(axis=1) / exposure.sum(axis=1)).fillna(1.0).to_numpy()
            notes.append("Rates are weighted by amounts; deaths and exposure are effective numbers of lives.")
        exposure = exposure.div(scale, axis=0)
        data = MortalityData(
            pd.DataFrame(deaths / scale[:, None], exposure.index, exposure.columns),
            exposure,
            name=self.name,
            sex=sex,
            source=self._columns.label,
            notes=notes,
        )
        if by == "amounts":
            data._amount_scale = frozen(scale)
        _warn_of_years_without_deaths(data)
        return data

    @cached_property
    def _sex(self) -> np.ndarray:
        columns = self._columns
        if "sex" not in columns.texts:
            return np.full(len(self), None)
        texts, name = columns.texts["sex"], columns.names["sex"]
        sexes = each(sexes_in_column(name, pd.unique(texts), columns.options["sex_codes"]).get, texts)
        columns.refuse(
            (sexes != "female") & (sexes != "male"),
            f"cannot tell the sex under {name!r}",
            "Say what the codes mean, as in sex_codes={'1': 'male', '2': 'female'}, or give sex='total'.",
        )
        return sexes

    @cached_property
    def _amount(self) -> Array:
        columns = self._columns
        codes, texts = pd.factorize(columns.texts["amount"])
        cells = np.array(
            [
                text if text[:1].isdigit() and text[-1].isdigit() else _CURRENCY.sub("", text)
                for text in texts
            ],
            dtype=object,
        )[:, None]
        try:
            decimal = columns.options["decimal"] or decimal_mark(cells, columns.delimiter, columns.label)
        except DataError:  # Its message quotes an amount.
            raise DataError(
                f"{columns.label}: the amounts under {columns.names['amount']!r} do not show one decimal mark. "
                "Give decimal='.' or decimal=','."
            ) from None
        return parse_numbers(cells, decimal, columns.options["missing"])[0][codes, 0]

    def _amounts(self, rows: Mask) -> Array:
        problem = f"the amount under {self._columns.names['amount']!r} is empty, negative or no number"
        self._columns.refuse(rows & ~(np.isfinite(self._amount) & (self._amount >= 0)), problem)
        return self._amount[rows]


def _warn_of_years_without_deaths(data: MortalityData) -> None:
    """An extract often keeps the dead of recent years only, beside survivors who entered long before."""
    deaths, exposure = data.counts()
    is_empty = deaths.sum(axis=0) == 0
    lived = exposure[:, ~is_empty].sum(axis=1)
    rates = deaths.sum(axis=1) / np.where(lived > 1, lived, np.inf)
    expected = rates @ exposure[:, is_empty]
    if expected.sum() > 10 and expected.max() > 5:
        warn(
            f"{data.population.label}: nobody dies in {listing(data.years[is_empty])}, where about "
            f"{expected.sum():,.0f} deaths are expected. Give period= the years for which the file has every death."
        )
