"""Exact time lived, by age last birthday and calendar year."""

import calendar
import datetime

import numpy as np
import pandas as pd

from mortbook.arrays import Array

DAY = 1 / 366


def decimal_years(dates: pd.Series) -> Array:
    """The start of each day. Every year gets a 29 February, so that a birthday is at the same point of each."""
    day = dates.dt.day_of_year + ((dates.dt.month > 2) & ~dates.dt.is_leap_year)
    return (dates.dt.year + (day - 1) * DAY).to_numpy(dtype=float)


def calendar_day(moment: float, back: float = DAY / 2) -> datetime.date:
    """The day that ends at a moment; or with ``back=0``, the day that starts at it."""
    year, part = divmod(moment - back + 1e-9, 1)
    day = datetime.date(2000, 1, 1) + datetime.timedelta(int(part / DAY))  # 2000 had a 29 February
    return datetime.date(int(year), day.month, min(day.day, calendar.monthrange(int(year), day.month)[1]))


def time_lived(
    birth: Array, start: Array, end: Array, years: tuple[int, int], oldest: int, weights: Array | None = None
) -> pd.DataFrame:
    """Person-years between each life's ``start`` and ``end``, which are decimal years, at ages from 0."""
    columns = {}
    for year in range(years[0], years[1] + 1):
        present = np.flatnonzero((start < year + 1) & (end > year))
        born, first, last = (
            birth[present],
            np.maximum(start[present], year),
            np.minimum(end[present], year + 1),
        )
        cohort = np.floor(born)
        birthday, new_age = year + (born - cohort), year - cohort.astype(int)
        columns[year] = np.zeros(oldest + 1)
        for age, time in (
            (new_age - 1, np.minimum(last, birthday) - first),
            (new_age, last - np.maximum(first, birthday)),
        ):
            lived = time > 1e-9  # Rounding must not leave a sliver on the wrong side of a birthday.
            weighted = time if weights is None else time * weights[present]
            columns[year] += np.bincount(age[lived], weighted[lived], oldest + 1)[: oldest + 1]
    return pd.DataFrame(columns).rename_axis(index="age", columns="year")
