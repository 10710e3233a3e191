"""Brings numbers to deaths, central exposures and central rates, and stops those that cannot be."""

import numpy as np
import pandas as pd

from mortbook.data.grid import as_grid, reject
from mortbook.errors import DataError

_USUAL_BASES = np.array([100, 1_000, 10_000, 100_000])


def exposure_from_january(counts: pd.DataFrame, label: str) -> pd.DataFrame:
    """The mean of the counts that open and close each year.

    At a change of territory, ``1975-`` closes 1974 and ``1975+`` opens 1975.
    """
    opening = {int(year[:4]): year for year in counts.columns if not year.endswith("-")}
    closing = {int(year[:4]) - 1: year for year in counts.columns if not year.endswith("+")}
    years = sorted(opening.keys() & closing.keys())
    if not years:
        raise DataError(f"{label}: counts_at='january' needs the counts of two consecutive years.")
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


def check_scale(rates: pd.DataFrame, label: str) -> None:
    """Refuse rates that no human population has, and suggest the base that they are per."""
    typical = rates.where(rates > 0).median(axis=1).dropna()
    ages = typical.index.to_numpy()
    # Far above what war or famine sustains over many years.
    ceiling = np.select([ages < 5, ages <= 50, ages <= 75, ages <= 90], [1, 0.1, 0.4, 1.5], 5)
    too_high = typical[typical > ceiling]
    if len(too_high) > len(typical) / 10:
        # Populations differ least at old ages, so those show the scale best.
        oldest = typical[ages <= max(95, ages[0])].tail(10)
        gompertz = np.exp(-10.3 + 0.095 * np.maximum(oldest.index.to_numpy(), 20))
        excess = np.median(np.log(oldest.to_numpy() / gompertz))
        base = _USUAL_BASES[np.argmin(np.abs(np.log(_USUAL_BASES) - excess))]
        age = too_high.idxmax()
        raise DataError(
            f"{label}: a typical value at age {age} is {typical[age]:,.4g}, too high for a rate per person. "
            f"If these are rates per {base:,}, give per={base}; if they are deaths, give exposure=FILE; "
            "if they are right as they are, give per=1."
        )


def check_not_probabilities(rates: pd.DataFrame, label: str) -> None:
    if rates.shape[1] > 1 and (rates.iloc[-1] == 1).all():
        raise DataError(
            f"{label}: the last age has the value 1 in every year, as death probabilities do. "
            "Give measure='probabilities' if they are, or measure='rates' if they are central rates."
        )


def check_counts(deaths: pd.DataFrame, exposure: pd.DataFrame, label: str, is_named: bool) -> None:
    """Refuse a pair whose overall rate shows that one of the two is something else."""
    both = (deaths + exposure).notna()
    # Over 100, deaths may well exceed exposure.
    both.loc[both.index >= 100] = False
    died, lived = (table.where(both).sum().sum() for table in (deaths, exposure))
    if died >= lived > 0:
        raise DataError(
            f"{label}: {died:,.0f} deaths in {lived:,.0f} person-years cannot be right. "
            "The exposure may be in thousands, or swapped with the deaths: check exposure= and columns=."
        )
    fractions = deaths.where(both & (deaths > 0)).stack().dropna()
    if not is_named and len(fractions) and fractions.median() < 0.5:
        raise DataError(
            f"{label}: the deaths are mostly small fractions, like rates. "
            "Say what they are with measure='rates', measure='probabilities' or measure='deaths'."
        )


def in_order(grid: pd.DataFrame, label: str) -> tuple[pd.DataFrame, float]:
    """A grid with whole numbers for its labels, and the width of its last age group."""
    if marked := [year for year in map(str, grid.columns) if not year.isdigit()]:
        raise DataError(
            f"{label}: the year {marked[0]} marks a change of territory in counts on 1 January. "
            "Give such a file as exposure=FILE, with counts_at='january'."
        )
    return as_grid(grid, label, None)
