"""Which ages account for a difference in life expectancy, by the method of Arriaga (1984)."""

from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from mortbook.errors import DataError, listing, warn
from mortbook.life.table import LifeTable, Rules, life_table
from mortbook.tables.surface import Surface

OneYear: TypeAlias = Surface | LifeTable | pd.DataFrame


def decompose(first: OneYear, second: OneYear, age: int = 0, **rules: Unpack[Rules]) -> pd.Series:
    """The years that each age group adds to life expectancy, from the first table to the second.

    The parts add up to the second life expectancy less the first. With l1 the first table's survivors, the
    ages from x on account for l1(x) (e2(x) - e1(x)) of it, and a group's part is the fall in that across
    the group. That is Arriaga's direct and indirect effect together. Swapping the tables changes the
    parts a little, besides their sign.

    Args:
        first: One year of data or of a life table. For a year of a fit or a forecast, give
            ``life_table(forecast).year(2040)``.
        second: The same, for another year or population.
        age: The age of the life expectancy.
        **rules: ``a0``, ``conversion`` and ``closure``, as for ``life_table``.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male")
        >>> parts = mb.life.decompose(men.select(years=(1974, 1974)), men.select(years=(2012, 2012)))
        >>> print(f"{parts.sum():.1f} years, {parts.loc[65:].sum():.1f} of them from age 65")
        7.1 years, 2.8 of them from age 65
    """
    one, two = _one_year("first", first, age, rules), _one_year("second", second, age, rules)
    ages = one.index.intersection(two.index)
    if unshared := listing(one.index.symmetric_difference(two.index)):
        text = (
            f"Only one of the tables has a group from age {unshared}. Each is counted with the group before."
        )
        warn(text, "different ages", "Select or pool the same ages in both.")
    one, two = one.loc[ages], two.loc[ages]
    from_age_on = one["l"] / one["l"].iloc[0] * (two["e"] - one["e"])
    parts = from_age_on - from_age_on.shift(-1, fill_value=0)
    is_cut_off = one["m"].isna() & two["m"].isna() & (parts == 0)  # the row after a table's last age
    return parts[~is_cut_off].rename(f"difference in e{age}")


def _one_year(which: str, source: OneYear, age: int, rules: Rules) -> pd.DataFrame:
    """The columns of one life table, from ``age`` on."""
    if not isinstance(source, LifeTable | pd.DataFrame):
        source = life_table(source, age, **rules)
    elif rules:
        raise DataError(f"The life table is already made, so {next(iter(rules))} cannot be applied to it.")
    if isinstance(source, LifeTable):
        count, year = source._rates[0].size, source.years[-1]
        if count > 1:
            raise DataError(
                f"decompose compares one life table with another, but {which} has {count:,} of them. Choose "
                f"one, as in data.select(years=({year}, {year})) or life_table(forecast).year({year})."
            )
        source = source.year(year)
    if not {"m", "l", "e"} <= set(source.columns):
        raise DataError(f"{which} is not a life table. Give data, or life_table(data).year(...).")
    if age not in source.index:
        raise DataError(f"No age group of the {which} table starts at {age!r}.")
    if not np.isfinite(source.loc[age:, ["l", "e"]]).all(axis=None):
        raise DataError(f"The {which} table has no life expectancy at {age}: some of its rates are missing.")
    return source.loc[age:]
