"""A stated table: q by age and sex, improved from a base year or already projected."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import IntArray
from mortbook.errors import DataError, check_count, listing, option, warn
from mortbook.life.generational import GenerationalTable, generational_table
from mortbook.pensions.assumptions import read_by_age
from mortbook.tables.surface import Surface

MOST_IMPROVEMENT = 0.1  # a year: more is surely in per cent


@dataclass(frozen=True, eq=False)
class StatedTable:
    """``tables`` and ``improvements`` are ages by years, for each sex, or under "" for any."""

    label: str
    tables: dict[str, pd.DataFrame]
    base_year: int | None
    improvements: dict[str, pd.DataFrame]
    words: str

    @property
    def is_projected(self) -> bool:
        return any(table.shape[1] > 1 for table in self.tables.values())

    def as_printed(self, sex: str | None, years: IntArray) -> pd.DataFrame:
        """As :meth:`q`, but NaN where a projected table has no rate."""
        if self.is_projected:
            return _of_sex(self.tables, sex, self.label).reindex(columns=years)
        return self.q(sex, years)

    def q(self, sex: str | None, years: IntArray, faster: float = 0.0) -> pd.DataFrame:
        """Ages by years. The last year of a table, or of its improvements, holds thereafter."""
        table = _of_sex(self.tables, sex, self.label)
        if self.is_projected:
            every = range(table.columns[0], max(table.columns[-1], years[-1]) + 1)
            return table.reindex(columns=every).ffill(axis=1).reindex(columns=years)
        base, base_year = table.to_numpy(), self.base_year or years[0]
        span = np.arange(min(years[0], base_year), max(years[-1], base_year) + 1)
        falls = _of_sex(self.improvements, sex, "The table of improvements")
        falls = falls.reindex(table.index, method="nearest").ffill(axis=1).bfill(axis=1)
        steps = np.log1p(-falls.reindex(columns=span, method="nearest").fillna(0).to_numpy() - faster).cumsum(
            axis=1
        )
        factors = np.exp(steps[:, years - span[0]] - steps[:, [base_year - span[0]]])
        return pd.DataFrame(np.where(base < 1, np.minimum(base * factors, 1), 1), table.index, years)


def stated_table(table: Any, base_year: int | None, improvement: Any) -> StatedTable:
    label, tables = _by_sex(table, "q")
    for one in tables.values():
        _check_probabilities(label, one)
    years = sorted({int(year) for one in tables.values() for year in one.columns})
    if base_year is not None:
        check_count(option("base_year"), base_year, minimum=1800)
    if len(years) > 1:
        if base_year is not None or improvement is not None:
            raise DataError(
                f"{label} is already projected, from {years[0]} to {years[-1]}, and is used as it stands. Leave out "
                f"{option('base_year')} and {option('improvement')}, or give a table of one year."
            )
        _check_years(label, years)
        return StatedTable(
            label, tables, None, {}, f"projected from {years[0]} to {years[-1]}, and level after that"
        )
    if years[0] and base_year not in (None, years[0]):
        raise DataError(f"{label} is for {years[0]}, which contradicts {option('base_year', base_year)}.")
    base_year = base_year or years[0] or None
    if improvement is not None and base_year is None:
        raise DataError(f"Improvements need the year that {label} is for, as in {option('base_year', 2020)}.")
    if improvement is None or isinstance(improvement, Real):
        rate = float(improvement or 0)
        if not abs(rate) <= MOST_IMPROVEMENT:
            raise DataError(
                f"{option('improvement')} must be a yearly rate such as 0.015 for 1.5%, not {rate:g}."
            )
        improvements, words = (
            {"": pd.DataFrame([[rate]])},
            f"improving by {100 * rate:g}% a year" if rate else "with no improvement",
        )
    else:
        name, improvements = _by_sex(improvement, "improvement")
        words = f"improving as in {name}, whose nearest age and year stand in for any that it lacks"
        for one in improvements.values():
            _check_improvements(name, one, int(base_year or 0))
    return StatedTable(label, tables, base_year, improvements, f"for {base_year}, " * bool(base_year) + words)


def _by_sex(source: Any, kind: str) -> tuple[str, dict[str, pd.DataFrame]]:
    if isinstance(source, Mapping):
        return "The table", {
            sex: _of_sex(_by_sex(one, kind)[1], sex, "The table") for sex, one in source.items()
        }
    if isinstance(source, Surface):
        source = generational_table(source)
    if isinstance(source, GenerationalTable):
        return "The table", {"": source.q_by_year if kind == "q" else source.improvement}
    label, cells = read_by_age(source, kind)
    return label, {
        str(sex): own.pivot(index="age", columns="year", values="value") for sex, own in cells.groupby("sex")
    }


def _of_sex(tables: dict[str, pd.DataFrame], sex: str | None, label: str) -> pd.DataFrame:
    if sex in tables or "" in tables:
        return tables[sex if sex in tables else ""]
    if sex in ("female", "male"):
        raise DataError(f"{label} has rates for {listing(tables)}s only, and none for {sex}s.")
    raise DataError(
        f"{label} is by sex, but the lives are not. Name their column with {option('columns', {'sex': 'NAME'})}, "
        f"or give the sex of them all, as in {option('sex', next(iter(tables)))}."
    )


def _check_probabilities(label: str, table: pd.DataFrame) -> None:
    least, most = table.min(axis=None), table.max(axis=None)
    if least < 0 or most > 1:
        raise DataError(
            f"{label} must hold probabilities q from 0 to 1, but has {least if least < 0 else most:g}. "
            "If it is in per cent or per 1,000, divide it, or say so in its heading."
        )
    if (adult := table.loc[30:60].median(axis=None)) > 0.1:
        warn(
            f"q is about {adult:.2g} at ages up to 60.",
            "implausible table",
            "If it is in per cent, divide it by 100.",
            label,
        )


def _check_years(label: str, years: list[int]) -> None:
    if gaps := sorted(set(range(years[0], years[-1])) - set(years)):
        raise DataError(f"{label} has a gap in its years: {listing(gaps)}. Give every year.")


def _check_improvements(label: str, table: pd.DataFrame, base_year: int) -> None:
    if table.abs().median(axis=None) > MOST_IMPROVEMENT or table.abs().max(axis=None) >= 0.5:
        raise DataError(
            f"{label} must hold yearly falls in q, such as 0.015 for 1.5%, and not per cent or factors."
        )
    _check_years(label, list(table.columns))
    if table.columns[0] > base_year + 1:
        raise DataError(
            f"{label} starts in {table.columns[0]}, but the table for {base_year} needs improvements "
            f"from {base_year + 1}."
        )
