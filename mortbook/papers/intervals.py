"""The 90% intervals behind the verdicts.

Neighbouring years are alike, and overlapping forecasts miss together. So a claim is reduced to one row a
year, the years are cut into blocks, and the evidence is how much the blocks differ from each other.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri, stdtrit

from mortbook.arrays import Array
from mortbook.errors import DataError

TAIL = 0.05  # on each side
FEWEST_BLOCKS = 3
WILD = 1000  # times another model's squared error
NO_ERROR = 1e-16  # a squared error below this is rounding


class Blocks(NamedTuple):
    """How to cut the rows: the least length of a block, and the correlation between neighbouring blocks."""

    length: int
    correlation: float = 0.0


IN_SAMPLE, INDEPENDENT = Blocks(5), Blocks(1)


def of_forecasts(horizon: int) -> Blocks:
    """Blocks as long as the horizon. Forecasts that cross an edge still tie neighbouring blocks together.

    For sums of ``horizon`` independent shocks, the means of two such blocks have a correlation of a quarter.
    """
    return Blocks(horizon, 0.25)


class Estimate(NamedTuple):
    """A statistic that favours the paper when it is above zero, with its interval if there is one."""

    statistic: float
    low: float = np.nan
    high: float = np.nan
    note: str = ""

    def plus(self, amount: float) -> "Estimate":
        return Estimate(self.statistic + amount, self.low + amount, self.high + amount, self.note)

    @property
    def verdict(self) -> str:
        if np.isnan(self.statistic):
            return "not testable"
        if self.low > 0:
            return "holds"
        return "fails" if self.high < 0 else "unclear"


def over_blocks(
    columns: list[pd.Series], statistic: Callable[..., Array], blocks: Blocks, tail: float = TAIL
) -> Estimate:
    """A function of the columns' means, with Student's t on the jackknife that leaves out one block at a time.

    For a plain mean, that is the t interval on the means of the blocks.
    """
    rows = pd.concat(columns, axis=1).replace([np.inf, -np.inf], np.nan).dropna().to_numpy(dtype=float)
    if not len(rows):
        raise DataError("No year has all that the statistic needs.")
    value, count = float(statistic(*rows.mean(axis=0))), len(rows) // blocks.length
    if count < FEWEST_BLOCKS:
        needed = f"{FEWEST_BLOCKS} blocks of {blocks.length} years"
        return Estimate(
            value, note=f"An interval needs {needed}, and only {len(rows)} year(s) can be scored."
        )
    parts = np.array_split(rows, count)
    others = [(rows.sum(axis=0) - part.sum(axis=0)) / (len(rows) - len(part)) for part in parts]
    variance = (count - 1) * np.var(statistic(*np.transpose(others)))
    # Blocks that are tied together make their mean less sure, and their own spread smaller.
    tied = 2 * blocks.correlation / count
    variance *= (1 + tied * (count - 1)) / (1 - tied)
    reach = float(stdtrit(count - 1, 1 - tail) * np.sqrt(variance))
    return Estimate(value, value - reach, value + reach)


def mean(values: pd.Series, blocks: Blocks = IN_SAMPLE) -> Estimate:
    """The mean of one number a year."""
    return over_blocks([values], np.asarray, blocks)


def yearly_change(levels: pd.Series) -> Estimate:
    """The mean change in a year. Its interval comes from the changes, since the levels may be a random walk."""
    levels = levels.dropna()
    elapsed = levels.index.to_series().diff()
    return over_blocks([levels.diff().round(12), elapsed], np.divide, IN_SAMPLE)


def log_ratio(top: pd.Series, bottom: pd.Series, blocks: Blocks = IN_SAMPLE) -> Estimate:
    """The log of one total of yearly losses over another. Near zero, 0.1 means about 10% more."""
    return _unless_wild(_log_ratio(top, bottom, blocks))


def _log_ratio(top: pd.Series, bottom: pd.Series, blocks: Blocks, tail: float = TAIL) -> Estimate:
    if min(top.mean(), bottom.mean()) < NO_ERROR:
        raise DataError("A model makes no error at all, as happens on rates that came from a formula.")
    return over_blocks([top, bottom], lambda above, below: np.log(above / below), blocks, tail)


def _unless_wild(ratio: Estimate) -> Estimate:
    """To beat a fit that has broken down says nothing for a paper."""
    if abs(ratio.statistic) > np.log(WILD):
        raise DataError(
            f"One error is over {WILD:,} times the other, so a fit has broken down on these data."
        )
    return ratio


def least_log_ratio(pairs: Mapping[str, tuple[pd.Series, pd.Series]], blocks: Blocks = IN_SAMPLE) -> Estimate:
    """The least of several log ratios, for a claim that must be true against every rival.

    It holds only if it holds against each. One of many rivals may win by luck, so the upper limit shares
    its 5% among them (Bonferroni).
    """
    each = {name: _log_ratio(*pair, blocks) for name, pair in pairs.items()}
    cautious = [_log_ratio(*pair, blocks, TAIL / len(pairs)) for pair in pairs.values()]
    closest = min(each, key=lambda name: each[name].statistic)
    return Estimate(
        _unless_wild(each[closest]).statistic,
        float(np.min([one.low for one in each.values()])),
        float(np.min([one.high for one in cautious])),
        f"The statistic is against {closest}. {each[closest].note}".strip(),
    )


def share(hits: pd.Series, blocks: Blocks) -> Estimate:
    """The mean of yearly shares, such as a coverage, with an interval that stays between 0 and 1.

    The blocks say how many independent trials the years are worth (Korn and Graubard, 1998). Where all
    years agree, there is no spread to learn that from, and each block counts as one trial.
    """
    found, years = mean(hits, blocks), int(hits.count())
    if np.isnan(found.low):
        return found
    count = years // blocks.length
    quantile = float(stdtrit(count - 1, 1 - TAIL))
    spread, variance = (
        found.statistic * (1 - found.statistic),
        ((found.high - found.statistic) / quantile) ** 2,
    )
    if spread < NO_ERROR:
        return proportion(found.statistic, count)
    return proportion(found.statistic, min(spread / max(variance, NO_ERROR), years), quantile)


def proportion(value: float, trials: float, quantile: float = float(ndtri(1 - TAIL))) -> Estimate:
    """Wilson's interval for a share of independent trials."""
    pull = quantile**2 / trials
    centre = (value + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Estimate(value, float(centre - reach), float(centre + reach))


def median(values: pd.Series) -> Estimate:
    """The median of independent values, with the interval of the sign test. That needs five of them."""
    ordered = np.sort(values.dropna().to_numpy(dtype=float))
    if not len(ordered):
        return Estimate(np.nan)
    outside = int((bdtr(np.arange(len(ordered)), len(ordered), 0.5) <= TAIL).sum())
    limits = (ordered[outside - 1], ordered[-outside]) if outside else (np.nan, np.nan)
    return Estimate(float(np.median(ordered)), float(limits[0]), float(limits[1]))
