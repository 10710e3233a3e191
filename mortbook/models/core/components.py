"""What the functional models share: smooth curves of log rates, and their principal components."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing, option
from mortbook.solvers.splines import least_squares_curves, poisson_curves
from mortbook.tables.mortality import MortalityData

SMOOTHERS = {"least-squares": least_squares_curves, "poisson": poisson_curves}
# Least squares on log rates adds about half a death to each cell: with this many, about 0.5%.
ENOUGH_DEATHS_PER_CELL = 100


class Curves(NamedTuple):
    log_rates: Array  # ages by years; NaN in a year with no data
    smoothing: str


def smooth_curves(data: MortalityData, weights: Array, smoothing: str | None) -> Curves:
    """Log rates smoothed over age. Without a choice of method, by least squares if there are deaths enough."""
    if not np.any((weights > 0) & (data.values > 0)):
        raise DataError(f"{data.population.label} has no deaths in the cells used, so no curve of log rates.")
    exposure = (weights > 0) * np.nan_to_num(
        data.counts()[1] if data.has_counts else _implied_exposure(data, weights)
    )
    deaths, years = np.nan_to_num(data.values) * exposure, weights.any(axis=0)
    bare = data.years[years & ((deaths > 0).sum(axis=0) < 3)]
    if len(bare) and smoothing == "least-squares":
        raise DataError(
            f"{data.population.label} has deaths at fewer than 3 ages in {listing(bare)}. "
            f"Use {option('smoothing', 'poisson')}."
        )
    thin = len(bare) or deaths[weights > 0].mean() < ENOUGH_DEATHS_PER_CELL
    smoothing = smoothing or ("poisson" if thin else "least-squares")
    middles = data.ages + (np.minimum(data.population.widths, 10) - 1) / 2
    log_rates = np.full(weights.shape, np.nan)
    log_rates[:, years] = SMOOTHERS[smoothing](
        (weights * deaths)[:, years], (weights * exposure)[:, years], middles
    )
    return Curves(log_rates, smoothing)


def _implied_exposure(data: MortalityData, weights: Array) -> Array:
    """For rates alone: the exposure at which Poisson deaths would scatter as the rates do between years."""
    rates = pd.DataFrame(np.where(weights > 0, data.values, np.nan).T).dropna(how="all")
    level = rates.mean().clip(lower=1e-7)
    scatter = ((rates.diff() / level).var() / 2).where(lambda found: found > 0).fillna(1)
    return (1 / (level * scatter.clip(lower=1e-6))).to_numpy()[:, None]


@dataclass(frozen=True, eq=False)
class Components:
    """curve(x, t) = mean(x) + sum of loading(x) score(t), and a small rest."""

    mean: Array
    loadings: Array  # components by ages, each of length 1
    scores: Array  # components by years; NaN in a year with no data
    explained: float  # the share of the curves' variance

    @classmethod
    def of(cls, curves: Array, count: int) -> "Components":
        """The leading components: ``count`` of them, or as many as the curves have."""
        seen = np.isfinite(curves).all(axis=0)
        mean = curves[:, seen].mean(axis=1)
        axes, sizes, _ = np.linalg.svd(curves[:, seen] - mean[:, None], full_matrices=False)
        count = int(np.clip((sizes > 1e-6 * max(sizes[0], 1)).sum(), 1, count))
        loadings = axes.T[:count] * np.where(axes.sum(axis=0)[:count, None] < 0, -1, 1)
        explained = (sizes[:count] ** 2).sum() / (sizes**2).sum() if sizes[0] else 1.0
        return cls(mean, loadings, loadings @ (curves - mean[:, None]), float(explained))

    def names(self, letter: str) -> list[str]:
        return [f"{letter}{number + 1}" for number in range(len(self.scores))]

    @property
    def surface(self) -> Array:
        return self.mean[:, None] + self.loadings.T @ self.scores

    @property
    def n_params(self) -> int:
        count, ages = self.loadings.shape
        return ages + count * (ages + int(np.isfinite(self.scores[0]).sum()) - 1 - count)
