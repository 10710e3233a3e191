"""Crude rates from individual dates of birth and death."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing, warn
from mortbook.tables.exposure import DAY, decimal_years, time_lived
from mortbook.tables.grid import as_grid
from mortbook.tables.mortality import MortalityData


class CrudeRates(NamedTuple):
    """``data`` holds deaths, exposures and m. ``a`` is the part of the year of age lived by those who died."""

    data: MortalityData
    a: pd.DataFrame
    q: pd.DataFrame


def crude_rates(
    records: pd.DataFrame, population: pd.DataFrame, *, name: str = "Population", sex: str | None = None
) -> CrudeRates:
    """Rates from death records and population counts, by equations 6 and 7 of Debón et al.

    The exposure is the mean of the counts at the start and the end of the year, plus, for each
    death, its date less that year's birthday. That term is negative for a death before the birthday.

    Args:
        records: One row per death, with the columns ``birth`` and ``death``: dates, ISO text or
            decimal years. Rows with no death are ignored.
        population: Counts on 1 January, single ages by years. A year needs the next one's count too.
        name: What to call the population.
        sex: As for ``MortalityData``.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> deaths = pd.DataFrame({"birth": [1950.25], "death": [2020.75]})
        >>> counts = pd.DataFrame({2020: [100, 90], 2021: [110, 99]}, index=[69, 70])
        >>> mb.life.crude_rates(deaths, counts).data.exposure[2020].to_dict()
        {69: 105.0, 70: 95.0}
    """
    counts, _ = as_grid(population, "population", None)
    if counts.shape[1] < 2 or np.any(np.diff(counts.index) != 1):
        raise DataError("population needs single years of age, and 1 January counts for at least two years.")
    birth, death = _dates(records)
    birth, death = birth[np.isfinite(death)], death[np.isfinite(death)]
    age, year = np.floor(death - birth + 1e-9), np.floor(death)
    cells = pd.DataFrame({"age": age, "year": year, "deaths": 1.0})
    cells["shift"], cells["lived"] = death % 1 - birth % 1, death - birth - age
    inside = cells["age"].isin(counts.index) & cells["year"].isin(counts.columns[:-1])
    if not inside.all():
        warn(
            f"{(~inside).sum():,} deaths fall outside the ages and years of the population, and were left out.",
            "records left out",
        )
    sums = cells[inside].astype({"age": int, "year": int}).groupby(["age", "year"]).sum()
    deaths, shift, lived = (
        sums[column].unstack().reindex(index=counts.index, columns=counts.columns[:-1]).fillna(0.0)
        for column in ("deaths", "shift", "lived")
    )
    exposure = (counts + counts.shift(-1, axis=1)).iloc[:, :-1] / 2 + shift
    # Taking birthdays at mid-year can leave a handful of very old lives with no time at all.
    if count := int(((exposure <= 0) & (deaths > 0)).to_numpy().sum()):
        warn(
            f"{count:,} cells with deaths have too few lives to estimate an exposure, and are marked missing.",
            "deaths without exposure",
        )
    data = MortalityData(deaths, exposure.where((exposure > 0) | (deaths == 0)), name=name, sex=sex)
    a = (lived / deaths.where(deaths > 0)).fillna(0.5)
    return CrudeRates(data, a, (data.rates / (1 + (1 - a) * data.rates)).clip(upper=1))


def exact_exposure(records: pd.DataFrame, years: tuple[int, int], oldest: int) -> pd.DataFrame:
    """Person-years by age and year, from a register of everyone, living (no death) or dead.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> people = pd.DataFrame({"birth": [1950.5, 1950.25], "death": [None, 2020.75]})
        >>> mb.life.exact_exposure(people, years=(2020, 2020), oldest=70).loc[69:, 2020].to_dict()
        {69: 0.75, 70: 1.0}
    """
    birth, death = _dates(records)
    return time_lived(birth, birth, np.nan_to_num(death, nan=np.inf), years, oldest)


def january_counts(records: pd.DataFrame, years: tuple[int, int], oldest: int) -> pd.DataFrame:
    """The population on 1 January by age and year, from a register of everyone.

    Examples:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> people = pd.DataFrame({"birth": [1950.5, 1950.25], "death": [None, 2020.75]})
        >>> mb.life.january_counts(people, years=(2020, 2021), oldest=70).sum().to_dict()
        {2020: 2, 2021: 1}
    """
    birth, death = _dates(records)
    columns = {}
    for year in range(years[0], years[1] + 1):
        ages = year - 1 - np.floor(birth[(birth < year) & ~(death < year)]).astype(int)
        columns[year] = np.bincount(ages, minlength=oldest + 1)[: oldest + 1]
    return pd.DataFrame(columns).rename_axis(index="age", columns="year")


def _dates(records: pd.DataFrame) -> tuple[Array, Array]:
    if not {"birth", "death"} <= set(records):
        raise DataError(f"records needs the columns birth and death; it has {listing(records)}.")
    birth, death = _decimal_years(records["birth"]), _decimal_years(records["death"])
    if (bad := np.isnan(birth) | (death < birth)).any():
        raise DataError(
            f"Records {listing(records.index[bad])} have no birth, or a death before it. Correct them."
        )
    return birth, death


def _decimal_years(column: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float)
        if np.any(numbers > 9999):
            raise DataError(
                f"The column {column.name} holds numbers that are not years. Convert them to dates."
            )
        return numbers
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce")
    if (bad := dates.isna() & column.notna()).any():
        raise DataError(
            f"The {column.name} of records {listing(column.index[bad])} is not a date like 1950-12-31."
        )
    return decimal_years(dates) + DAY / 2
