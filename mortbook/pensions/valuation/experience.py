"""A scheme's deaths against a standard, checked as an actuary would check them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, xlogy

from mortbook.arrays import Array
from mortbook.errors import gathered, listing, option, warn
from mortbook.pensions.experience import Experience, against_standard
from mortbook.pensions.members import Records
from mortbook.tables.exposure import calendar_day
from mortbook.tables.mortality import MortalityData

FEWEST_EXPECTED = 5  # deaths in an age band of the report
# A fault is reported only if chance hardly explains it, and if it is too large for a real scheme to show.
FALSE_ALARMS = 0.005  # for each check
STEP = 0.8
FROZEN = 0.012  # a year, by which the amounts of the dead fall behind
PLAUSIBLE = (0.35, 3.0)


@dataclass(frozen=True, eq=False)
class Study:
    """Actual over expected, and the deaths and exposure by the measure that sets a ratio."""

    by: str
    data: Mapping[str, MortalityData]
    left_out: list[int]
    overall: Experience
    by_age: Experience
    by_year: Experience


def observed(records: Records, sexes: list[str], by: str) -> Mapping[str, MortalityData]:
    with gathered() as found:
        tables = (
            records.experience("both", by)
            if len(sexes) == 2
            else {sexes[0]: records.experience(sexes[0], by)}
        )
    for warning in found:
        if warning.kind != "years without deaths":  # a standard gives a sharper check
            warn(warning)
    return tables


def study(
    records: Records,
    rows: pd.DataFrame,
    lives: Mapping[str, MortalityData],
    standard: Mapping[str, Any],
    by: str | None,
    shocks: Collection[int],
) -> Study:
    """Actual over expected deaths, after the checks for faults in the file.

    ``rows`` are those of the member file, and ``shocks`` the years that must not set a ratio.
    """
    by_year = against_standard(lives, standard, "year")
    left_out = [year for year in by_year.index if year in shocks]
    if left_out and by_year["actual"].drop(left_out).sum() < by_year["actual"].sum() / 10:
        warn(
            f"Nearly all the deaths are of {listing(left_out)}, so those years set the ratio despite the pandemic.",
            "pandemic",
            f"Consider stating {option('ratio')}.",
            records.name,
        )
        left_out = []
    _check_years(records, by_year.drop(left_out))
    tables = {"lives": lives}
    is_cleared = by != "lives" and records.has_amounts and _has_cleared_amounts(records, rows, by)
    if by == "amounts" or (by is None and records.has_amounts and not is_cleared):
        tables["amounts"] = observed(records, list(lives), "amounts")
    calm = {name: {sex: data.exclude(left_out) for sex, data in one.items()} for name, one in tables.items()}
    totals = {name: against_standard(one, standard).iloc[0] for name, one in calm.items()}
    if totals["lives"]["upper"] < PLAUSIBLE[0] or totals["lives"]["lower"] > PLAUSIBLE[1]:
        warn(
            f"Deaths are {totals['lives']['ratio']:.0%} of those expected.",
            "implausible experience",
            "Check that the file has every death and every survivor, and that the dates of entry are right.",
            records.name,
        )
    is_sound = "amounts" in tables and not _has_frozen_amounts(
        records, rows, lives, totals["amounts"] / totals["lives"]["ratio"], by
    )
    by = by or ("amounts" if is_sound else "lives")
    return Study(
        by,
        tables[by],
        left_out,
        Experience(
            pd.concat(
                {name: against_standard(one, standard, "sex") for name, one in calm.items()}, names=["by"]
            )
        ),
        against_standard(lives, standard, ["sex", "age"], bands=_bands(lives, standard)),
        by_year,
    )


def _shortfall(counts: Array, totals: Array) -> Array:
    """By how many standard deviations the first 1, 2, ... years lack deaths; 0 unless the step is large."""
    actual, expected = counts.cumsum(axis=0)[:-1].T
    others, share = totals[0] - actual, expected / totals[1]
    deviance = xlogy(actual, actual / (totals[0] * share)) + xlogy(others, others / (totals[0] * (1 - share)))
    return np.sqrt(2 * np.maximum(deviance, 0)) * (actual * (1 - share) < STEP * others * share)


def _check_years(records: Records, table: pd.DataFrame) -> None:
    counts, years = table[["actual", "expected"]].to_numpy(), table.index
    day = calendar_day(records.end)
    until = day.year if (day.month, day.day) > (12, 15) else str(day)
    if len(years) < 2:
        return
    # The last two years are set beside those just before, which a difference in trend hardly touches.
    recent, reach = (counts[-5:], 2) if counts[-5:, 0].sum() >= 10 else (counts, None)
    early, late = _shortfall(counts, counts.sum(axis=0)), _shortfall(recent[::-1], recent.sum(axis=0))[:reach]

    def ratios(split: int) -> str:
        before, after = (part[:, 0].sum() / part[:, 1].sum() for part in (counts[:split], counts[split:]))
        return f"Actual over expected deaths are {before:.2f} before {years[split]}, and {after:.2f} from then on."

    if early.max() > -ndtri(FALSE_ALARMS / len(early)):
        split = int(early.argmax()) + 1
        warn(
            f"{ratios(split)} The records of earlier deaths may have been purged, which makes the liability too high.",
            "purged deaths",
            f"If so, give {option('period', (int(years[split]), until))}.",
            records.name,
        )
    if late.max() > -ndtri(FALSE_ALARMS / len(late)):
        split = len(years) - int(late.argmax()) - 1
        warn(
            f"{ratios(split)} The latest deaths may not have been reported yet, which makes the liability too high.",
            "unreported deaths",
            f"If so, end the study sooner with {option('period', (int(years[0]), int(years[split - 1])))}.",
            records.name,
        )


def _has_cleared_amounts(records: Records, rows: pd.DataFrame, by: str | None) -> bool:
    is_zero, has_ended = (
        ~(rows["amount"] > 0),
        rows["class"].isin(["died", "left"]) & np.isfinite(rows["exit"]),
    )
    usual = is_zero[rows["exit"] > records.end].mean()
    count, expected = (is_zero & has_ended).sum(), np.nan_to_num(usual) * has_ended.sum()
    if count <= expected + 4 * np.sqrt(expected) or count - expected < 0.02 * has_ended.sum():
        return False
    _distrust(
        records,
        f"{count:,} of the {has_ended.sum():,} who died or left have an amount of 0, or none.",
        "cleared amounts",
        by,
    )
    return True


def _has_frozen_amounts(
    records: Records, rows: pd.DataFrame, lives: Mapping[str, MortalityData], gap: pd.Series, by: str | None
) -> bool:
    """Whether the amounts of the dead stopped rising at death; if so, it warns.

    Light mortality by amounts proves nothing, as the rich do live longer. So the amounts must also be the smaller,
    the longer ago the death.
    """
    rows = rows[
        (rows["amount"] > 0) & (rows["exit"] >= records.start) & ~rows["class"].isin(["outside the study"])
    ]
    is_dead = (rows["class"] == "died").to_numpy()
    if is_dead.sum() < 20 or gap["ratio"] > 0.97:
        return False
    age, since = (rows["age"].to_numpy() - 75) / 10, np.where(is_dead, records.end - rows["exit"], 0)
    # If the poor die first, a cohort grows richer as it thins out, and its earlier dead look poorer for that alone.
    poorer = is_dead * (1 + _hazard_between(lives, rows["age"].to_numpy() - since, rows["age"].to_numpy()))
    design = np.column_stack([since, poorer, np.ones(len(rows)), age, age**2, rows["sex"] == "male"])
    inverse, size = np.linalg.pinv(design.T @ design), np.log(rows["amount"].to_numpy())
    effects = inverse @ (design.T @ size)
    fall, error = -effects[0], np.sqrt(inverse[0, 0]) * np.std(size - design @ effects)
    # The bar is lower where the gap, too, is beyond chance.
    if fall < max(FROZEN, -ndtri(FALSE_ALARMS * (4 if gap["upper"] < 1 else 1)) * error):
        return False
    _distrust(
        records,
        f"Mortality by amounts is {gap['ratio']:.0%} of that by lives, and the amounts of the dead are "
        f"{fall:.1%} lower for each year since the death. They may have stopped rising while "
        "those of the living went on.",
        "frozen amounts",
        by,
    )
    return True


def _hazard_between(lives: Mapping[str, MortalityData], first: Array, last: Array) -> Array:
    """The scheme's own cumulative hazard between two ages."""
    deaths, exposure = (
        pd.concat([getattr(data, part) for data in lives.values()], axis=1).sum(axis=1).sort_index()
        for part in ("deaths", "exposure")
    )
    hazard = (deaths / exposure.clip(lower=10)).cumsum()
    return np.diff(np.interp([first, last], hazard.index + 1, hazard), axis=0)[0]


def _distrust(records: Records, text: str, kind: str, by: str | None) -> None:
    if by:
        warn(
            f"{text} Mortality by amounts then looks too light.",
            kind,
            f"Give {option('by', 'lives')}.",
            records.name,
        )
    else:
        remedy = f"Give the dead their amounts in today's money, or insist with {option('by', 'amounts')}."
        warn(f"{text} So the experience is measured by lives.", kind, remedy, records.name)


def _bands(lives: Mapping[str, MortalityData], standard: Mapping[str, Any]) -> list[int]:
    """The first ages of ten-year bands, with the thin ones at either end merged into their neighbours."""
    expected = against_standard(lives, standard, "age", bands=1)["expected"] / len(lives)
    below = expected.cumsum().shift(fill_value=0)
    sound = below.index[(below >= FEWEST_EXPECTED) & (expected.sum() - below >= FEWEST_EXPECTED)]
    return [age for age in sound if age % 10 == 0]
