"""Chooses the ages and years to forecast from, and says where the data are weak."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from mortbook.arrays import IntArray
from mortbook.errors import MortalityWarning, listing, warn
from mortbook.jobs.read import BySex
from mortbook.life.closure import default_closure, known_ages, open_group_warning
from mortbook.models.core.base import Model
from mortbook.models.ensemble import Ensemble
from mortbook.models.relative import Relative
from mortbook.tables.kannisto import OLD, VERY_OLD
from mortbook.tables.mortality import MortalityData
from mortbook.tables.schedules import schedule_of

Span: TypeAlias = tuple[int | None, int | None] | None

RECENT_YEARS = 50
MANY_EMPTY_CELLS = 0.02
FEWEST_OLD_DEATHS = 5  # a year, at the last age
OLDEST_SINGLE_AGE = 100
FEW_YEARS = 20
FEW_DEATHS = 5000  # a year
TOO_FEW_DEATHS = 500  # chance then moves a year's deaths by over 4%, twice as much as real change does
PANDEMIC = range(2020, 2023)
REFERENCE_ADVICE = (
    "A short series or a small population can take its trend from a long, large one, such as its country's. "
    "Name one with --reference: an HMD code, a file, or denmark."
)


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


def has_many_empty_cells(data: MortalityData) -> bool:
    """Whether enough cells have no deaths to upset a model."""
    return bool(np.mean(data.values == 0) > MANY_EMPTY_CELLS)


def for_forecasting(
    data: MortalityData, ages: Span = None, years: Span = None, leave_out: Sequence[int] = ()
) -> MortalityData:
    """The ages and years asked for: by default the last 50 years, with the thin oldest ages pooled.

    Without counts, or where some years lack the oldest ages, those can only be cut off.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.publish import for_forecasting
        >>> data = for_forecasting(mb.load_denmark("male"), ages=(50, None), years=(1990, None))
        >>> data.rates.shape
        (50, 23)
    """
    return prepare({None: data}, ages, years, leave_out)[None]


def prepare(
    sexes: BySex, ages: Span, years: Span, leave_out: Sequence[int], keep_thin_ages: bool = False
) -> BySex:
    """As :func:`for_forecasting`, for sexes that must end at the same age."""
    chosen = {sex: _recent(data.select(ages, years), years).exclude(leave_out) for sex, data in sexes.items()}
    last = min(int(known_ages(schedule_of(data)).ages[-1]) for data in chosen.values())
    if ages is None or ages[1] is None:
        chosen = _without_short_years(chosen)
        last = min(last, *(int(_last_ages(data).min()) for data in chosen.values()))
    chosen = {sex: _cut(data, last) for sex, data in chosen.items()}
    if ages is not None and ages[1] is not None:
        return chosen
    limit = max(OLDEST_SINGLE_AGE, *(int(data.ages[0]) for data in chosen.values()))
    last = min(
        int(data.ages[data.ages <= limit][-1]) if keep_thin_ages else oldest_sound_age(data, limit)
        for data in chosen.values()
    )
    return {
        sex: data.pool(last) if data.has_counts and last < data.ages[-1] else _cut(data, last)
        for sex, data in chosen.items()
    }


def prepare_reference(reference: BySex, sexes: BySex, leave_out: Sequence[int]) -> BySex:
    """The 50 years of a reference up to the end of the data, or all since their start, less those left out."""
    own, theirs = (next(iter(group.values())).years for group in (sexes, reference))
    last = int(np.clip(own[-1], theirs[0], theirs[-1]))
    first = int(max(min(last - RECENT_YEARS + 1, own[0]), theirs[0]))
    return prepare(reference, None, (first, last), [year for year in leave_out if first <= year <= last])


def _recent(data: MortalityData, years: Span) -> MortalityData:
    if (years is not None and years[0] is not None) or len(data.years) <= RECENT_YEARS:
        return data
    recent = data.select(years=(int(data.years[-RECENT_YEARS]), None))
    return recent._noting(f"The last {RECENT_YEARS} years are used.")


def _cut(data: MortalityData, last: int) -> MortalityData:
    if last >= data.ages[-1]:
        return data
    kept = data.select(ages=(None, last))
    return kept._noting(f"Ages above {schedule_of(kept).end - 1} are not used.")


def _last_ages(data: MortalityData) -> IntArray:
    """For each year, the age at which it breaks off, so that pooling the older ones would count too few.

    That is an age with many deaths, or one far below the other years' last, with nothing known above it.
    """
    reach = schedule_of(data).reach()
    rows, columns = np.maximum(np.searchsorted(data.ages, reach) - 1, 0), np.arange(len(reach))
    broken_off = reach < np.median(reach) - 20
    if data.has_counts:
        deaths, exposure = data.counts()
        broken_off &= np.isnan(deaths + exposure)[np.minimum(rows + 1, len(deaths) - 1), columns]
        broken_off |= (deaths[rows, columns] > 4 * FEWEST_OLD_DEATHS) & (data.ages[rows] < VERY_OLD)
    return np.where(broken_off & (reach > 0), data.ages[rows], data.ages[-1])


def _without_short_years(sexes: BySex) -> BySex:
    """The data without the few years that lack the older ages, which would otherwise cost all years those ages."""
    short: set[int] = set()
    for data in sexes.values():
        lasts = _last_ages(data)
        is_short = lasts < np.median(lasts)
        # The latest year sets a forecast's level. It, or many years, are worth the ages from 80.
        if is_short[-1] or is_short.mean() > 0.2:
            is_short &= lasts < OLD - 1
        short.update(data.years[is_short].tolist())
    if short:
        text = f"The older ages have no rates in {listing(sorted(short))}. Those years are left out."
        warn(text, "short years", "To keep them, choose fewer ages.")
    return {sex: data.exclude(short & set(data.years.tolist())) for sex, data in sexes.items()}


def data_warnings(data: MortalityData, model: Model | None = None) -> list[str]:
    """In plain words, where a table is too thin or too short for a forecast to be trusted.

    Given the model, it leaves out what that model allows for.

    Examples:
        >>> import mortbook as mb
        >>> from mortbook.publish import data_warnings
        >>> data_warnings(mb.load_denmark("male").select(ages=(40, 80)))
        ['The ages stop at 80, so life expectancy and annuities either leave out older ages or rest on an
         assumption about them.']
    """
    return [str(caution) for caution in _cautions(data, model)]


def sex_warnings(sexes: Mapping[str | None, MortalityData], model: Model) -> list[MortalityWarning]:
    """The warnings of every sex; one that is not true of all says whose it is."""
    found = {sex: {str(one): one for one in _cautions(data, model)} for sex, data in sexes.items()}
    merged = {}
    for sex, own in found.items():
        for text, one in own.items():
            is_shared = all(text in others for others in found.values())
            about = one.about or ("" if is_shared else f"{str(sex).capitalize()}s")
            merged[about, text] = MortalityWarning(one.text, one.kind, one.remedy, about)
    return sorted(merged.values(), key=lambda one: one.kind == "no reference")


def _cautions(data: MortalityData, model: Model | None) -> list[MortalityWarning]:
    found = {} if isinstance(model, Relative) else _thinness(data)
    stops_early = default_closure(data) is not None
    if stops_early and not data.population.open_ended:
        found["ages stop early"] = (
            f"The ages stop at {schedule_of(data).end - 1}, so life expectancy and annuities either leave out "
            "older ages or rest on an assumption about them."
        )
    trend = model.model if isinstance(model, Relative) else model
    shocks = trend.shocks if isinstance(trend, Ensemble) else None
    late = [year for year in data.years[np.isfinite(data.values).any(axis=0)][-2:] if year in PANDEMIC]
    if shocks != "auto" and (late := [year for year in late if year not in list(shocks or ())]):
        found["pandemic"] = (
            f"The data end in the pandemic ({listing(late)}), which can raise the starting level of a forecast. "
            "Consider leaving those years out."
        )
    cautions = [MortalityWarning(text, kind) for kind, text in found.items()]
    early = open_group_warning(data, is_held=False) if stops_early else None
    return [*cautions, early] if early else cautions


def _thinness(data: MortalityData) -> dict[str, str]:
    """The text of each warning that the data are too thin to forecast well, by the kind of warning."""
    found, rates = {}, data.values
    seen = np.isfinite(rates).any(axis=0)
    if seen.sum() < FEW_YEARS:
        found["few years"] = (
            f"The data cover only {seen.sum()} years. A trend from fewer than {FEW_YEARS} is a poor "
            "guide to the long run."
        )
    if not data.has_counts:
        found["rates only"] = (
            "There are rates but no exposures, so models of counts cannot be fitted, and chance deaths "
            "are not allowed for."
        )
    elif (yearly := np.nansum(data.counts()[0]) / max(seen.sum(), 1)) < TOO_FEW_DEATHS:
        found["too few deaths"] = (
            f"The population is too small to forecast on its own, with about {yearly:,.0f} deaths a year. Its "
            "trend is mostly chance, and the intervals can be absurdly wide. Do not rely on this forecast."
        )
    elif yearly < FEW_DEATHS:
        found["few deaths"] = (
            f"The population is small, with about {yearly:,.0f} deaths a year. Chance moves its life "
            "expectancy from year to year, and blurs the differences between ages and between models."
        )
    if found and data.has_counts:
        found["no reference"] = REFERENCE_ADVICE
    if (zeros := float((rates == 0).sum() / max(np.isfinite(rates).sum(), 1))) > MANY_EMPTY_CELLS:
        found["cells without deaths"] = (
            f"{zeros:.0%} of cells have no deaths. Models of log rates leave them out, and so overstate "
            "mortality at those ages."
        )
    if gaps := int(np.isnan(rates[:, seen]).sum()):
        found["missing cells"] = f"{gaps:,} cell(s) are missing or have no exposure. They carry no weight."
    return found
