"""Holds a table, a scale and a curve against what such things look like.

What cannot be right is refused. What is only unlikely, and may be a toy or a stress, gets a warning.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortbook.errors import DataError, option, warn
from mortbook.tables.mortality import BOTH

MOST_IMPROVEMENT = 0.1  # a year: more is surely in per cent
RATES_OF_INTEREST = (-0.03, 0.25)  # beyond these, they are surely in per cent
LEAST_Q = {70: 0.001, 80: 0.005, 90: 0.03, 100: 0.08}  # below the lightest published tables


def check_table(label: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """``tables`` has q, ages by years, for each sex."""
    for table in tables.values():
        least, most = table.min(axis=None), table.max(axis=None)
        if least < 0 or most > 1:
            raise DataError(
                f"{label} must hold probabilities q from 0 to 1, but has {least if least < 0 else most:g}. "
                f"If it is in per cent or per 1,000, say so in its heading, or as in {option('per', 1000)}. "
                f"If it holds something else, give {option('measure', 'survivors')} or {option('measure', 'rates')}."
            )
        q = table.median(axis=1).dropna()
        if q.iloc[-1] == 0 and q.index[-1] > 60 and (q > 0).any():
            raise DataError(
                f"{label}: q is 0 after age {q[q > 0].index[-1]}, so nobody would die. Leave those cells empty, "
                "and the table is extended; or end it with a q of 1."
            )
        if doubt := _doubt_about(q):
            warn(doubt, "implausible table", "Check its unit, its ages and which column was read.", label)
    if tables.keys() >= set(BOTH):
        both = pd.DataFrame({sex: tables[sex].median(axis=1) for sex in BOTH}).loc[50:90].dropna()
        if len(both) and (both["male"] / both["female"]).median() < 0.98:
            warn(
                "Men live longer than women on it.",
                "implausible table",
                f"If the sexes are swapped, name their columns with {option('columns', dict.fromkeys(BOTH, 'NAME'))}.",
                label,
            )


def _doubt_about(q: pd.Series) -> str:
    if (adult := q.loc[30:60].median()) > 0.1:
        return f"q is about {adult:.2g} at ages up to 60, as if it were in per cent."
    if (certain := q.loc[:94][q == 1]).size:
        return f"q is 1 at age {certain.index[0]}, so nobody lives past it."
    for age, least in LEAST_Q.items():
        if age in q.index and q.loc[age - 2 : age + 2].median() < least:
            return f"q is only {q[age]:.2g} at age {age}."
    old = q.loc[70:100]
    if (fallen := old[old < 0.4 * old.cummax()]).size:
        return f"q falls to {fallen.iloc[0]:.2g} at age {fallen.index[0]}."
    return ""


def check_scale(label: str, scale: pd.DataFrame) -> None:
    """``scale`` has yearly falls in q, ages by years."""
    by_age = scale.median(axis=1).loc[50:100]
    rises = by_age.diff().dropna() > 0
    if len(rises) > 3 and rises.mean() > 0.8 and by_age.iloc[-1] > max(2 * by_age.iloc[0], 0.04):
        raise DataError(
            f"{label} rises with age, to {by_age.iloc[-1]:.2g} at {by_age.index[-1]}, as a table of q does. "
            "Improvements are yearly falls in q, such as 0.015, and they fade with age."
        )
    if scale.abs().median(axis=None) > MOST_IMPROVEMENT or scale.abs().max(axis=None) >= 0.5:
        raise DataError(
            f"{label} must hold yearly falls in q, such as 0.015 for 1.5%, and not per cent or factors. "
            f"If it is in per cent, give {option('per', 100)}."
        )
    # The last year holds ever after, so it matters most.
    lasting = scale.ffill(axis=1).iloc[:, -1].loc[60:90].median()
    if lasting < 0 or lasting > 0.05:
        change = f"q rises by {-lasting:.2%}" if lasting < 0 else f"q falls by {lasting:.2%}"
        warn(
            f"At ages 60 to 90, {change} a year for ever.",
            "implausible improvement",
            "Write a fall of 1.5% a year as 0.015.",
            label,
        )


def check_curve(label: str, curve: pd.Series, is_unit_known: bool) -> None:
    lowest, highest = RATES_OF_INTEREST
    extreme = curve.min() if curve.min() < lowest else curve.max()
    if not lowest <= extreme <= (1 if is_unit_known else highest):
        raise DataError(
            f"{label} seems to be in per cent: it reaches {extreme:g}. Write 3% as 0.03, or give "
            f"{option('per', 100)}. If the rates are as they stand, give {option('per', 1)}."
        )
    if not is_unit_known and extreme > 0.15:
        warn(
            f"It reaches {extreme:g}, which is taken as {extreme:.0%} a year.",
            "implausible curve",
            f"If it is in per cent, give {option('per', 100)}. If not, give {option('per', 1)}.",
            label,
        )
    rates = curve.to_numpy()
    spikes = np.minimum(abs(rates[1:-1] - rates[:-2]), abs(rates[1:-1] - rates[2:])) > 0.02 + abs(
        rates[2:] - rates[:-2]
    )
    if spikes.any():
        term = curve.index[1 + spikes.argmax()]
        warn(
            f"Its rate of {curve[term]:.2%} for {term:g} years is far from those on either side.",
            "implausible curve",
            about=label,
        )
