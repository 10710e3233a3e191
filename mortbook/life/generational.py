"""A table of death probabilities by year of birth, as a valuation system takes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.life.closure import HELD_FROM, Closure, default_closure
from mortbook.life.cohorts import END_OF_LIFE, Cohorts
from mortbook.models.core.base import Fit
from mortbook.tables.schedules import schedule_of
from mortbook.tables.surface import Surface

OLDEST_SOUND_GROUP = 100


@dataclass(frozen=True, eq=False, repr=False)
class GenerationalTable:
    """Death probabilities to age 120, where q is 1. Make it with :func:`generational_table`.

    Attributes:
        q: Ages by years of birth, that is, calendar year less age. It is empty before the forecast starts.
        q_by_year: The same probabilities, ages by calendar years.
        improvement: By how much each of those falls from the year before: 1 - q(x, t) / q(x, t - 1).
        closure: How the oldest ages were treated, in words.
    """

    q: pd.DataFrame
    q_by_year: pd.DataFrame
    improvement: pd.DataFrame
    closure: str

    def __repr__(self) -> str:
        ages, births = self.q.index, self.q.columns
        return (
            f"Generational table for ages {ages[0]}–{ages[-1]}, born {births[0]}–{births[-1]}. {self.closure}"
        )


def generational_table(
    source: Surface, *, closure: Closure = None, options: Mapping[str, Any] | None = None
) -> GenerationalTable:
    """The probabilities q = 1 - exp(-m) that each generation meets, by single age up to 120.

    Args:
        source: A fit, which is forecast until its youngest generation is 120. Or a forecast: the
            table then has the generations that it follows to its last age.
        closure: As in :func:`life_table`. Where few lives are left, the default keeps the rates rising: an
            open group that starts by 100 is spread over single ages, keeping its life expectancy, and
            other rates that reach 99 get ``"kannisto"``.
        options: For the forecast of a fit; see :class:`~mortbook.models.Options`.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> table = mb.life.generational_table(fit)
        >>> table.q_by_year.loc[65, [2020, 2040]].round(3).to_dict()
        {2020: 0.012, 2040: 0.008}
    """
    own = schedule_of(source)
    if own.rates.ndim != 2:
        raise DataError("A generational table is made from a fit or its forecast, not from paths.")
    ages = np.arange(own.ages[0], END_OF_LIFE + 1)
    forecast = source.forecast(len(ages), **(options or {})) if isinstance(source, Fit) else source
    spread = own.widths[-1] > 1 and own.ages[-1] <= OLDEST_SOUND_GROUP
    if closure is None and default_closure(source) is None and own.ages[-1] > HELD_FROM and not spread:
        closure = "kannisto"
    cohorts, years = Cohorts(forecast, closure, spread_before=OLDEST_SOUND_GROUP + 1), forecast.years
    cohorts.closed.warn()
    youngest = years[0] - ages[0] if isinstance(source, Fit) else years[-1] - (cohorts.closed.end - 1)
    births = np.arange(years[0] - END_OF_LIFE, youngest + 1)

    def probabilities(calendar: np.ndarray, columns: pd.Index) -> pd.DataFrame:
        q = -np.expm1(-cohorts.rates(ages[:, None], calendar))
        q[-1] = 1
        return pd.DataFrame(np.where(calendar >= years[0], q, np.nan), pd.Index(ages, name="age"), columns)

    by_birth = probabilities(ages[:, None] + births, pd.Index(births, name="year of birth"))
    by_year = probabilities(years[None], pd.Index(years, name="year"))
    improvement = (1 - by_year / by_year.shift(axis=1)).iloc[:, 1:]
    return GenerationalTable(by_birth, by_year, improvement, cohorts.closed.words)
