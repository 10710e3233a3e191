"""Li-Lee's common layer: which populations set whose trend, and Lee-Carter on their pooled deaths."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, MortalityWarning, listing, option
from mortbook.models.core.base import Fit
from mortbook.models.core.group import DataByName, Name, label
from mortbook.models.lee_carter import LeeCarter
from mortbook.tables.mortality import MortalityData
from mortbook.tables.together import on_common_grid
from mortbook.timeseries.walk import drift

LONGEST_CARRY = 3  # years


@dataclass(frozen=True, eq=False)
class CommonTrend:
    """A(x) + B(x) K(t), for the populations that follow it."""

    name: str
    fit: Fit
    index: pd.Series  # K, from its own first year to the followers' last
    log_rates: Array  # in the followers' years
    description: str
    cautions: list[MortalityWarning]


def common_trends(
    group: DataByName,
    weights: Mapping[Name, Array],
    given: MortalityData | DataByName | None,
    by_sex: bool | None,
) -> dict[Name, CommonTrend]:
    """The trend that each member follows."""
    setters = group
    if given is not None:
        setters = _fitting(
            group, {given.population.label: given} if isinstance(given, MortalityData) else given
        )
    for name, data in (*group.items(), *setters.items()):
        if not data.has_counts:
            raise DataError(
                f"Li-Lee pools deaths and exposures, but {label(name)} holds rates only. Use 'product-ratio'."
            )
    if given is None and len(group) < 2:
        raise DataError(
            "Li-Lee needs several populations. Fit it to a mapping from names to data, such as the result of "
            f"{option('sex', 'both')}, or give it the populations that set the trend with {option('trend')}."
        )
    counts = Counter(data.population.sex for data in setters.values())
    sexes = {name: data.population.sex for name, data in group.items()}
    lacking = [label(name) for name, sex in sexes.items() if counts[sex] < 1 + (given is None)]
    if by_sex and lacking:
        raise DataError(
            f"No other population has the sex of {listing(lacking)}. Add one, or use {option('by_sex', False)}."
        )
    apart = by_sex is not False and not lacking and len(counts) > 1

    trends: dict[Name, CommonTrend] = {}
    for sex in dict.fromkeys(sexes.values()) if apart else [None]:
        pool = {name: data for name, data in setters.items() if not apart or data.population.sex == sex}
        followers = [name for name in group if not apart or sexes[name] == sex]
        needed = pd.Series(
            np.any([weights[name] for name in followers], axis=(0, 1)), group[followers[0]].years
        )
        trend = _trend(f"K, {sex}" if sex else "K", pool, weights if given is None else {}, needed)
        trends |= dict.fromkeys(followers, trend)
    return {name: trends[name] for name in group}


def _fitting(group: DataByName, setters: DataByName) -> DataByName:
    """The populations that set the trend, cut to the group's ages and to its last year."""
    follower, setters = next(iter(group.values())), on_common_grid(setters)
    setter = next(iter(setters.values()))
    ours, theirs = (set(zip(data.ages, data.population.widths, strict=True)) for data in (follower, setter))
    if not ours <= theirs:
        raise DataError(
            f"The trend has ages {setter.population.age_range}, and the populations have "
            f"{follower.population.age_range}. Select ages that the trend has, in the same groups."
        )
    if len(np.intersect1d(follower.years, setter.years)) < 3:
        raise DataError(
            f"The trend covers {setter.years[0]}–{setter.years[-1]} and the populations "
            f"{follower.years[0]}–{follower.years[-1]}. They need at least 3 years in common."
        )
    ages, years = tuple(follower.ages[[0, -1]]), (None, min(follower.years[-1], setter.years[-1]))
    return {name: data.select(ages, years) for name, data in setters.items()}


def _pooled(pool: DataByName, weights: Mapping[Name, Array]) -> MortalityData:
    """Deaths and exposures, summed over the populations.

    A cell that one of them lacks is missing, or a change in who is counted would pass for a trend.
    """
    totals = np.zeros((2, *next(iter(pool.values())).values.shape))
    for name, data in pool.items():
        deaths, exposure = data.counts()
        counted = weights.get(name, np.ones(deaths.shape))
        totals += np.where(exposure == 0, 0, np.where(counted > 0, counted, np.nan) * [deaths, exposure])
    return data._with_counts(*totals)


def _trend(name: str, pool: DataByName, weights: Mapping[Name, Array], needed: pd.Series) -> CommonTrend:
    """Lee-Carter on the pool, with K for every year in which a follower has data, as ``needed`` says."""
    data, model = _pooled(pool, weights), LeeCarter()
    if np.isfinite(data.values).any(axis=0).sum() < 3:
        raise DataError(
            f"There are fewer than 3 years in which all of {listing(map(label, pool))} have data."
        )
    fit = model._fit(data, np.isfinite(data.values).astype(float), None)
    a, b, k = fit.parameters.values()
    first, last = k.dropna().index[[0, -1]]
    years = pd.RangeIndex(min(k.index[0], needed.index[0]), needed.index[-1] + 1, name="year")
    index = k.reindex(years)
    cautions = [
        MortalityWarning(f"In the common trend: {one.text}", one.kind, one.remedy) for one in fit._warnings()
    ]
    if not weights:
        carried = index.interpolate() + drift(k) * np.maximum(years - last, 0)
        index = index.fillna(carried[needed.index[needed]])
    if len(lost := needed.index[needed & index[needed.index].isna()]):
        text = f"The common trend has no data in {listing(lost)}, so those years are left out."
        cautions.append(MortalityWarning(text, "years left out"))
    if (beyond := index.last_valid_index() - last) > LONGEST_CARRY:
        text = f"The common trend is carried on for {beyond} years, so the intervals are too narrow."
        cautions.append(MortalityWarning(text, "trend carried on"))
    description = f"{listing((repr(label(name)) for name in pool), limit=4)} in {first}–{last}"
    log_rates = a.to_numpy()[:, None] + np.outer(b, index[needed.index])
    return CommonTrend(name, fit, index, log_rates, description, cautions)
