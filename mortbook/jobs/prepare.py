"""Chooses the ages and years to forecast from, and says where the data are weak."""

from collections.abc import Sequence

import numpy as np

from mortbook.data.mortality import MortalityData
from mortbook.errors import listing

RECENT_YEARS = 50
MANY_EMPTY_CELLS = 0.02
FEWEST_OLD_DEATHS = 5  # a year, at the last age


def oldest_sound_age(data: MortalityData, limit: int) -> int:
    """The last age up to ``limit`` that old ages reach with a rate in every year and enough deaths."""
    rates = data.values[:, np.isfinite(data.values).any(axis=0)]
    sound = np.isfinite(rates).all(axis=1) & ((rates > 0).mean(axis=1) >= 0.75)
    if data.has_counts:
        sound &= np.nansum(data.counts()[0], axis=1) >= FEWEST_OLD_DEATHS * rates.shape[1]
    candidates = data.ages[sound & (data.ages <= limit)]
    return int(candidates[-1] if len(candidates) else min(data.ages[-1], limit))


def youngest_sound_age(data: MortalityData) -> int:
    """The first age past the last one, in the younger three quarters, that often has no deaths."""
    often_empty = (data.values == 0).mean(axis=1) > 0.25
    sparse = np.flatnonzero(often_empty[: 3 * len(data.ages) // 4])
    return int(data.ages[sparse[-1] + 1 if len(sparse) else 0])


def for_forecasting(
    data: MortalityData,
    ages: tuple[int | None, int | None] | None = None,
    years: tuple[int | None, int | None] | None = None,
    leave_out: Sequence[int] = (),
) -> MortalityData:
    """The ages and years asked for: by default the last 50 years, with the thin oldest ages pooled.

    Without counts those ages can only be cut off.
    """
    data = data.select(ages, years)
    if (years is None or years[0] is None) and len(data.years) > RECENT_YEARS:
        data = data.select(years=(int(data.years[-RECENT_YEARS]), None))._noting(
            f"The last {RECENT_YEARS} years are used."
        )
    data = data.exclude(leave_out)
    age = oldest_sound_age(data, max(100, int(data.ages[0])))
    if (ages is not None and ages[1] is not None) or age == data.ages[-1]:
        return data
    return (
        data.pool(age)
        if data.has_counts
        else data.select(ages=(None, age))._noting(f"Ages above {age} are not used.")
    )


def data_warnings(data: MortalityData) -> list[str]:
    """In plain words, where a table is too thin or too short for a forecast to be trusted."""
    found, rates = [], data.values
    seen = np.isfinite(rates).any(axis=0)
    if seen.sum() < 20:
        found.append(
            f"The data cover only {seen.sum()} years. A trend from fewer than 20 is a poor guide to the long run."
        )
    if data.has_counts:
        yearly = np.nansum(data.counts()[0]) / max(seen.sum(), 1)
        if yearly < 5000:
            found.append(
                f"The population is small, with about {yearly:,.0f} deaths a year. Chance moves its life "
                "expectancy from year to year, and blurs the differences between ages and between models."
            )
    else:
        found.append(
            "There are rates but no exposures, so models of counts cannot be fitted, and chance deaths "
            "are not allowed for."
        )
    if (zeros := float((rates == 0).sum() / max(np.isfinite(rates).sum(), 1))) > MANY_EMPTY_CELLS:
        found.append(
            f"{zeros:.0%} of cells have no deaths. Models of log rates leave them out, and so overstate "
            "mortality at those ages."
        )
    if gaps := int(np.isnan(rates[:, seen]).sum()):
        found.append(f"{gaps:,} cell(s) are missing or have no exposure. They carry no weight.")
    if (end := data.ages[-1] + data.population.widths[-1]) < 95:
        found.append(
            f"The ages stop at {end - 1:.0f}, so life expectancy and annuities either leave out older "
            "ages or rest on an assumption about them."
        )
    if late := [year for year in data.years[seen][-2:] if 2020 <= year <= 2022]:
        found.append(
            f"The data end in the pandemic ({listing(late)}), which can raise the starting level of a forecast. "
            "Consider leaving those years out."
        )
    return found
