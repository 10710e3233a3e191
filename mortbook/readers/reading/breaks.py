"""Finds the years in which a table changes whom it counts, which a model would take for a change in mortality."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.errors import listing
from mortbook.readers.reading.table import Table

LEAST_JUMP = 0.045  # migration seldom moves the median cohort by 3% in a year
LEAST_STEP = 0.12
LONGER_THAN_A_WAR = 7
LONG_AGO = 70
LEAST_REPORTED = 0.75  # of the deaths of the lightest year nearby
LATE_YEARS = 2  # at the end of a table, whose deaths may still be coming in
BANDS = ((0, 14), (15, 39), (40, 59), (60, 79), (80, 99))


def check_years(table: Table, values: pd.DataFrame, exposure: pd.DataFrame | None) -> None:
    """Warn of years that are not like their neighbours. ``values`` are deaths, or rates if there is no exposure."""
    weights = 1 + 0 * values if exposure is None else exposure.where(values.notna())
    actual, weights = values.where(weights > 0).loc[40:89], weights.loc[40:89]
    expected = weights.mul(actual.sum(axis=1) / weights.sum(axis=1), axis=0).sum()
    level = (actual.sum() / expected).dropna()
    breaks, low = dict(_lasting_steps(level)), ""
    if exposure is not None:
        breaks |= _exposure_jumps(values, exposure, level)
        _check_halves(table, values, exposure)
        nearby = pd.concat([level.shift(step) for step in (-3, -2, -1, 1, 2, 3)], axis=1).min(axis=1)
        least = LEAST_REPORTED * nearby * expected
        if low := listing(least.index[actual.sum() < least - 4 * np.sqrt(least)]):
            text = f"{table.label} has far fewer deaths in {low} than in the years around, as if some are missing."
            table.warn(text, "incomplete year", "If so, leave those years out.")
    if not low:
        _check_latest_years(table, values, exposure)
    if not breaks:
        return
    latest = max(breaks)
    found = listing(f"in {year} {breaks[year]}" for year in sorted(breaks)[::-1])
    text = f"{table.label} seems to change its territory or coverage: {found}."
    if latest > values.columns[-1] - LONG_AGO:
        remedy = f"A model takes that for a change in mortality. Correct it, or use the years from {latest}."
        table.warn(text, "change of coverage", remedy)
    else:
        table.notes.append(text)


def _check_latest_years(table: Table, values: pd.DataFrame, exposure: pd.DataFrame | None) -> None:
    """Warn if the last years lack deaths in some band of ages.

    Deaths that wait for an inquest are registered late. They are mostly the young's, so the total hides them.
    """
    values = values.dropna(axis=1, how="all").iloc[:, -(LONGER_THAN_A_WAR + 1 + LATE_YEARS) :]
    ages, years = values.index.to_numpy(), values.columns.to_numpy()
    weights = np.ones(values.shape) if exposure is None else exposure.reindex_like(values).to_numpy()
    is_known = values.notna().to_numpy() & (weights > 0)
    actual, weights = np.where(is_known, values, 0), np.where(is_known, weights, 0)
    usual = actual.sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)
    short = {}
    for first, last in BANDS:
        rows = (ages >= first) & (ages <= last)
        expected = usual[rows] @ weights[rows]
        seen = expected > 0
        level = actual[rows].sum(axis=0)[seen] / expected[seen]
        if found := _latest_shortfall(years[seen], level, None if exposure is None else expected[seen]):
            short[f"{max(first, ages[0])}–{min(last, ages[-1])}"] = found
    if short:
        late = sorted({year for found in short.values() for year in found})
        most = max(share for found in short.values() for share in found.values())
        table.warn(
            f"{table.label} has up to {most:.0%} fewer deaths in {listing(late)} than in any year just before, at "
            f"ages {listing(short)}, as if some are missing.",
            "incomplete year",
            f"A forecast starts from the last year. If they are, use only the years up to {late[0] - 1}.",
        )


def _latest_shortfall(years: IntArray, level: Array, expected: Array | None) -> dict[int, float]:
    """The last years whose mortality is far below that of all before, each with the share that it lacks.

    ``level`` is actual over expected deaths by year. ``expected`` is None for rates without counts, whose
    chance can be judged only by their own past.
    """
    for count in range(LATE_YEARS, 0, -1):
        before, latest = level[:-count], level[-count:]
        if len(before) < (5 if expected is None else 3) or not before.min() > 0:
            continue
        steps = np.diff(np.log(before))
        # Where mortality has been falling it may go on doing so, also across years that the table skips.
        trend = min(np.median(steps / np.diff(years[:-count])), 0)
        lightest = before.min() * np.exp(trend * (years[-count:] - years[-count - 1]))
        least = lightest * min(LEAST_REPORTED, np.exp(-5 * np.abs(steps - np.median(steps)).mean()))
        if expected is not None:
            least -= 4 * np.sqrt(least / expected[-count:])
        if (latest < least).all():
            return dict(zip(years[-count:], 1 - latest / before.min(), strict=True))
    return {}


def _exposure_jumps(deaths: pd.DataFrame, exposure: pd.DataFrame, level: pd.Series) -> dict[int, str]:
    """The years in which the exposures of all cohorts jump at once, each with words for the jump.

    Births, deaths and migrants move some cohorts. Only a change in who is counted moves them all.
    """
    opening, closing = ((exposure + half * deaths).loc[1:84].iloc[:-1] for half in (0.5, -0.5))
    before = closing.shift(int((np.diff(closing.index) == 1).all())).shift(axis=1)
    growth = np.log(opening.where(opening > 0) / before.where(before > 0)).T
    known = growth.dropna(how="all").to_numpy()
    if not len(known) or np.ptp(np.nanmedian(known, axis=1)) < LEAST_JUMP / 2:
        return {}  # The usual case, which needs no slower look.
    jumps = growth - growth.rolling(7, center=True, min_periods=3).median()
    low, middle, high = (jumps.quantile(share, axis=1) for share in (0.2, 0.5, 0.8))
    oldest = jumps.loc[:, jumps.notna().any()].iloc[:, -10:].median(axis=1)  # They hardly migrate.
    is_shared = (np.min([low / middle, high / middle, oldest / middle], axis=0) > 0.5) & (
        jumps.count(axis=1) >= 5
    )
    chance = 4 * np.sqrt(2 / before.clip(lower=0).sum())
    is_jump = is_shared & (middle.abs() > chance.clip(lower=max(LEAST_JUMP, 6 * middle.abs().median())))
    # A study may start or end in the middle of a year. That does no harm if its deaths do too.
    is_edge = middle.index.isin([*middle.index[1:2], middle.index[-1]])
    moves_rates = (-level.pct_change() / middle).reindex(middle.index) > 0.5
    is_jump &= ~is_edge | (moves_rates & (middle.abs() > 4 / np.sqrt(deaths.sum())))
    return {year: f"all cohorts jump by {np.expm1(jump):+.0%}" for year, jump in middle[is_jump].items()}


def _lasting_steps(level: pd.Series) -> Iterator[tuple[int, str]]:
    """The years in which mortality steps to a new level and stays there, as it does not in a war or a pandemic."""
    logs, span = np.log(level[level > 0]), LONGER_THAN_A_WAR
    if len(logs) < 2 * span:
        return
    steady = logs.to_numpy() - logs.diff().median() * np.arange(len(logs))
    for at in range(span, len(steady) - span + 1):
        before, after = steady[at - span : at], steady[at : at + span]
        gap = max(after.min() - before.max(), before.min() - after.max())
        if gap > max(LEAST_STEP, np.ptp(before), np.ptp(after)):
            yield logs.index[at], f"the rates step by {np.expm1(after[0] - before[-1]):+.0%} for good"


def _check_halves(table: Table, deaths: pd.DataFrame, exposure: pd.DataFrame) -> None:
    if halves := listing(deaths.columns[deaths.notna().any() != exposure.notna().any()]):
        text = f"{table.label} has only one of deaths and exposure in {halves}, so those years have no rates."
        table.warn(text, "missing years")
