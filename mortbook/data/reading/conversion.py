"""Brings numbers to deaths, central exposures and central rates."""

import numpy as np
import pandas as pd

from mortbook.data.grid import as_grid, reject
from mortbook.errors import DataError


def exposure_from_counts(counts: pd.DataFrame, counts_at: str, label: str) -> pd.DataFrame:
    """The mean of the counts that open and close each year.

    At a change of territory, ``1975-`` closes 1974 and ``1975+`` opens 1975.
    """
    shift = counts_at == "december"
    opening = {int(year[:4]) + shift: year for year in counts.columns if not year.endswith("-")}
    closing = {int(year[:4]) + shift - 1: year for year in counts.columns if not year.endswith("+")}
    years = sorted(opening.keys() & closing.keys())
    if not years:
        raise DataError(f"{label}: counts_at={counts_at!r} needs the counts of two consecutive years.")
    reject(counts < 0, f"{label}: negative values", "Correct them.")
    start, end = (counts[[side[year] for year in years]].to_numpy() for side in (opening, closing))
    return pd.DataFrame((start + end) / 2, index=counts.index, columns=years)


def rates_from_probabilities(probabilities: pd.DataFrame, last_width: float, label: str) -> pd.DataFrame:
    """Central rates if deaths are spread evenly over each age group."""
    reject(
        probabilities > 1, f"{label}: death probabilities above 1", "If they are per 1,000, give per=1000."
    )
    widths = np.append(np.diff(probabilities.index), last_width)
    rates = (probabilities / (1 - probabilities / 2)).div(widths, axis=0)
    # A probability of 1 closes a life table, and says nothing about the rate.
    return rates.where((probabilities < 1) & np.isfinite(widths)[:, None])


def in_order(grid: pd.DataFrame, label: str) -> tuple[pd.DataFrame, float]:
    """A grid with whole numbers for its labels, and the width of its last age group."""
    if marked := [year for year in map(str, grid.columns) if not year.isdigit()]:
        raise DataError(
            f"{label}: the year {marked[0]} marks a change of territory in counts on 1 January. "
            "Give such a file as exposure=FILE, with counts_at='january'."
        )
    return as_grid(grid, label, None)
