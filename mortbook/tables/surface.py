"""What data, fits, forecasts and simulated paths have in common: death rates by age and year."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray

AGE_WIDTH = "age_width"


@dataclass(frozen=True, eq=False)
class Population:
    """Whose rates these are, and how their ages are grouped."""

    name: str
    sex: str | None
    ages: IntArray
    """The first age of each group."""
    widths: Array
    """Years of age in each group: infinite for an open last group such as 110+."""

    @property
    def open_ended(self) -> bool:
        return bool(np.isinf(self.widths[-1]))

    @property
    def single_ages(self) -> bool:
        return bool(np.all((self.widths == 1) | np.isinf(self.widths)))

    @property
    def label(self) -> str:
        return f"{self.name}, {self.sex}" if self.sex else self.name

    @property
    def age_range(self) -> str:
        last = f"{self.ages[-1]}+" if self.open_ended else f"{self.ages[-1] + self.widths[-1] - 1:.0f}"
        return f"{self.ages[0]}–{last}"


def by_age_and_year(cells: np.ndarray, ages: IntArray, years: IntArray) -> pd.DataFrame:
    """Label an array of ages by years, and perhaps by paths."""
    columns = pd.Index(years, name="year")
    if cells.ndim == 3:
        columns = pd.MultiIndex.from_product([columns, range(cells.shape[2])], names=["year", "path"])
    flat = cells.reshape(len(cells), -1)
    return pd.DataFrame(flat, index=pd.Index(ages, name="age"), columns=columns, copy=True)


class Surface(ABC):
    """Central death rates by age and calendar year, for one path or for many."""

    @property
    @abstractmethod
    def population(self) -> Population:
        """The name, the sex and the age groups."""

    @property
    @abstractmethod
    def years(self) -> IntArray:
        """Consecutive calendar years."""

    @property
    @abstractmethod
    def values(self) -> Array:
        """The rates as an array of ages by years, or ages by years by paths. NaN is missing."""

    @abstractmethod
    def summary(self) -> pd.Series:
        """The facts that a reader needs to know what this is."""

    @property
    def past(self) -> "Surface | None":
        """For a projection, the fitted rates of the years before it."""
        return None

    @property
    def ages(self) -> IntArray:
        """The first age of each age group."""
        return self.population.ages

    @property
    def rates(self) -> pd.DataFrame:
        """Central death rates, ages by years. With many paths the columns are (year, path)."""
        return self._table(self.values)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row for each year and age, and for each path if there are paths.

        ``age`` is the first age of a group, and ``age_width`` is infinite for an open one. Data also give
        their deaths and exposure, and ``mortbook.read`` takes their table back.

        Examples:
            >>> import mortbook as mb
            >>> list(mb.load_denmark().to_frame())
            ['population', 'sex', 'year', 'age', 'age_width', 'deaths', 'exposure', 'rate']
        """
        *path, year, age = np.indices(self.values.T.shape).reshape(self.values.ndim, -1)
        columns: dict[str, object] = {"population": self.population.name, "sex": self.population.sex}
        columns |= {"path": path[0]} if path else {}
        columns |= {"year": self.years[year], "age": self.ages[age], AGE_WIDTH: self.population.widths[age]}
        return pd.DataFrame(columns | {name: cells.T.ravel() for name, cells in self._cells().items()})

    def _cells(self) -> dict[str, Array]:
        return {"rate": self.values}

    def _table(self, cells: np.ndarray) -> pd.DataFrame:
        return by_age_and_year(cells, self.ages, self.years)

    def _extent(self) -> dict[str, object]:
        return {
            "population": self.population.label,
            "ages": self.population.age_range,
            "years": f"{self.years[0]}–{self.years[-1]}",
        }

    @property
    def _title(self) -> str:
        return "Fit" if type(self).__name__.endswith("Fit") else type(self).__name__

    def __repr__(self) -> str:
        lines = (f"  {key}: {value}" for key, value in self.summary().items())
        return "\n".join([self._title, *lines])

    def _repr_html_(self) -> str:
        table = self.summary().to_frame(self._title)
        with pd.option_context("display.max_colwidth", None):
            # The classes keep MathJax away from dollar signs in a population's name.
            return str(table.to_html(border=0, classes="tex2jax_ignore mathjax_ignore"))
