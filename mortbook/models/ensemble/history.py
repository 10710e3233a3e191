"""What a population's own past says: where its rates stand, their trends, and how much they swing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortbook.arrays import Array, IntArray, frozen
from mortbook.models.ensemble.smoothing import ENOUGH_DEATHS, Smoothed, smooth_ratio
from mortbook.models.ensemble.trends import LONG_WINDOW, median_slope, recent_when_older, robust_deviation
from mortbook.tables.mortality import MortalityData

JUMP_OFF_DEATHS = 20_000  # with so many, chance moves the starting level by under 1%
MOST_JUMP_OFF_YEARS = 5  # older years would need the trend to be right
VOLATILITY_YEARS = 20  # enough changes for a median, and recent enough to apply
LEAST_VOLATILITY = 0.01  # twenty quiet years do not abolish hard winters
LASTING_SHARE = 0.25  # of the variance of a yearly change; the rest is undone the year after


@dataclass(frozen=True, eq=False)
class History:
    """The cells of ``data`` that have weight. Years are held as column numbers."""

    data: MortalityData
    weights: Array
    windows: tuple[int, ...]

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        if self.data.has_counts:
            deaths, exposure = self.data.counts()
        else:  # as if every age had plenty of deaths
            typical = self.data.rates.mean(axis=1).clip(lower=1e-6).to_numpy()
            exposure = 1000 / typical[:, None] * np.ones(len(self.data.years))
            deaths = exposure * self.data.values
        return self.weights * np.nan_to_num(deaths), self.weights * np.nan_to_num(exposure)

    @cached_property
    def columns(self) -> IntArray:
        return np.flatnonzero(self.weights.any(axis=0))

    def steps(self, horizon: int) -> IntArray:
        """The years from the last that has weight to the end of a forecast, counted from 1."""
        return np.arange(1, len(self.data.years) - self.columns[-1] + horizon)

    def smoothed(self, columns: IntArray) -> Smoothed:
        deaths, exposure = self.counts
        return Smoothed.of(deaths[:, columns], exposure[:, columns], self.data.ages)

    @cached_property
    def latest(self) -> Smoothed:
        return self.smoothed(self.columns[-LONG_WINDOW:])

    @cached_property
    def fitted(self) -> tuple[Array, float]:
        """Rates in all the years, smoothed in runs of 30, and their effective number of parameters."""
        rates, n_params = np.full(self.weights.shape, np.nan), 0.0
        for end in reversed(range(len(self.columns), 0, -LONG_WINDOW)):
            run = self.columns[max(end - LONG_WINDOW, 0) :][:LONG_WINDOW]
            block = self.latest if end == len(self.columns) else self.smoothed(run)
            rates[:, run] = block.pattern[:, None] * block.ratios
            n_params += len(rates) + block.own_share * (len(run) - 1)
        return frozen(rates), n_params

    @cached_property
    def trends(self) -> Array:
        """The yearly change in log rates, estimated over each window: windows by ages."""
        runs = [self.columns[-window:] for window in self.windows]
        recent = np.array([median_slope(np.log(self.smoothed(run).ratios), run) for run in runs])
        long = median_slope(np.log(self.latest.ratios), self.columns[-LONG_WINDOW:])
        return recent_when_older(self.data.ages, recent, long)

    @cached_property
    def jump_off(self) -> IntArray:
        """The columns that a forecast starts from: the last year, or more if it has too few deaths."""
        latest = self.columns[-MOST_JUMP_OFF_YEARS:]
        running = self.counts[0][:, latest[::-1]].sum(axis=0).cumsum()
        return latest[-1 - int((running[:-1] < JUMP_OFF_DEATHS).sum()) :]

    @cached_property
    def level(self) -> Array:
        """Log rates in the last year: those observed lately, pulled towards the smooth ones."""
        last = self.jump_off
        deaths, exposure = (table[:, last] for table in self.counts)
        aged = np.exp(np.outer(self.trends.mean(axis=0), last - last[-1]))
        smooth = self.latest.pattern * (self.latest.ratios[:, -len(last) :] / aged).mean(axis=1)
        expected = smooth * (exposure * aged).sum(axis=1)
        return np.log(smooth * (deaths.sum(axis=1) + ENOUGH_DEATHS) / (expected + ENOUGH_DEATHS))

    @cached_property
    def exposure(self) -> Array:
        """By age, today's person-years. Rates without counts are taken to be free of chance."""
        if self.data.has_counts:
            return self.counts[1][:, self.jump_off].max(axis=1)
        return np.full(len(self.data.ages), np.inf)

    def excess(self, usual: Array) -> Array:
        """How far log rates in the last year stand above the ``usual`` ones, smooth in age."""
        deaths, exposure = (table[:, self.columns[-1]] for table in self.counts)
        expected = np.nan_to_num(np.exp(usual)) * exposure
        return np.log(smooth_ratio(deaths * np.isfinite(usual), expected, self.data.ages))

    def overall(self, by_age: Array) -> Array:
        """An average over ages, weighted by their effect on today's life expectancy."""
        return by_age @ self.importance(np.exp(self.level))

    def importance(self, rates: Array) -> Array:
        """Each age's share in the effect on life expectancy of a change in all rates."""
        widths = np.minimum(self.data.population.widths, 10)
        hazard = np.nan_to_num(rates) * widths
        years_left = np.cumsum((np.exp(-np.cumsum(hazard)) * widths)[::-1])[::-1]
        return hazard * years_left / (hazard @ years_left)

    def general_level(self, rates: Array) -> tuple[Array, float]:
        """Log mortality in the last 30 years, averaged by importance; and its variance from chance deaths."""
        importance, deaths = self.importance(rates), np.nan_to_num(rates, nan=1) * self.exposure
        return importance @ np.log(self.latest.ratios), float(importance**2 @ (1 / np.maximum(deaths, 0.1)))

    @cached_property
    def changes(self) -> tuple[Array, float]:
        """The yearly changes in the general level, and the level's variance from chance deaths."""
        level, chance = self.general_level(np.exp(self.level))
        return np.diff(level) / np.sqrt(np.diff(self.columns[-LONG_WINDOW:])), chance

    @cached_property
    def swings(self) -> tuple[float, float, float]:
        """Variances of the general level in a year: of changes that last, of those that pass, and of chance."""
        changes, chance = self.changes
        # Whatever passes enters a yearly change twice, as it comes and as it goes.
        real = max(robust_deviation(changes[-VOLATILITY_YEARS:]) ** 2 - 2 * chance, LEAST_VOLATILITY**2)
        return LASTING_SHARE * real, (1 - LASTING_SHARE) * real / 2, chance

    @property
    def slope_variances(self) -> Array:
        """By window, the sampling variance of a line through that many noisy years."""
        _, passing, chance = self.swings
        years = np.minimum(self.windows, len(self.columns))
        return 12 * (chance + passing) / (years**3 - years)
