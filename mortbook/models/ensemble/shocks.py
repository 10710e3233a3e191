"""Wars and pandemics: years that stand far above the trend, and how their excess fades."""

import statistics
from collections.abc import Collection

import numpy as np

from mortbook.arrays import Array, IntArray
from mortbook.models.ensemble.history import LEAST_VOLATILITY
from mortbook.models.ensemble.trends import median, robust_deviation

# In standard deviations of a yearly change:
STRIKING = 3.0  # a shock starts with an excess that chance hardly ever gives
RAISED = 1.0  # and goes on for as long as there is a visible one
LONGEST = 5  # years; what outlasts a world war or COVID-19 is a change of level
LARGEST_CHANGE = 0.25  # in log rates; an excess beyond this is the event itself, and will end with it
FADING = 0.5  # of the excess is left a year later, as in the Dutch table AG2022


def find_shocks(
    level: Array, years: IntArray, chance: float = 0, suspects: Collection[int] = ()
) -> list[int]:
    """The years in which the general level of log rates stood out from the three calm years before.

    Args:
        level: The general level in each of ``years``.
        years: In order, perhaps with gaps.
        chance: The level's variance from chance deaths.
        suspects: Years that were shocks elsewhere, and so need less evidence here.
    """
    detrended = level - median(np.diff(level) / np.diff(years)) * years
    deviation = max(robust_deviation(np.diff(detrended)), LEAST_VOLATILITY, np.sqrt(2 * chance))
    height = dict(zip(years.tolist(), (detrended / deviation).tolist(), strict=True))
    calm, waiting = list(height)[:3], list(height)[3:]
    run: list[int] = []
    while waiting:
        year = waiting.pop(0)
        usual = statistics.median(height[earlier] for earlier in calm[-3:])
        if year in suspects:
            bar = usual + RAISED
        elif run:  # the bar rises, or a mere slowdown would keep a shock going
            bar = usual + RAISED * len(run)
        else:  # a shock comes at once; it does not creep up
            bar = max(usual, height[calm[-1]]) + STRIKING
        if height[year] <= bar:
            calm, run = [*calm, year], []
        elif len(run) < LONGEST:
            run.append(year)
        else:  # the level has changed: take the run's mildest year as usual, and judge the others again
            mildest, *others = sorted([*run, year], key=height.__getitem__)
            calm, run, waiting = [*calm, mildest, mildest], [], sorted(others) + waiting
    return [year for year in height if year not in calm]


def staying(excess: Array, duration: int) -> Array:
    """The part of an excess that never goes. The longer it has lasted, the likelier it is a change of level."""
    share = min(duration - 1, LONGEST - 1) / LONGEST
    return share * np.clip(excess, -LARGEST_CHANGE, LARGEST_CHANGE)


def remaining(excess: Array, duration: int, ahead: IntArray) -> Array:
    """The part of a shock's excess in log rates that is left, by age and year ahead."""
    stays = staying(excess, duration)
    return stays[:, None] + np.outer(excess - stays, FADING**ahead)


def uncertainty(excess: Array, ahead: IntArray) -> Array:
    """The standard deviation of the excess that is left, if any share from none to all is as likely to stay."""
    return np.outer(excess, 1 - FADING**ahead) / np.sqrt(12)
