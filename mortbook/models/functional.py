"""The functional model: Lee-Carter on smooth curves, with several components."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortbook.arrays import Array, frozen
from mortbook.errors import MortalityWarning, check_choice, check_count, listing
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.components import SMOOTHERS, Components, Curves, smooth_curves
from mortbook.models.core.links import from_link
from mortbook.models.core.options import Options
from mortbook.models.core.projection import AgeNoise, LinearProjection
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.process import fit_process


@dataclass(frozen=True)
class Functional(Model):
    """smooth log m(x, t) = a(x) + b1(x) k1(t) + b2(x) k2(t) + ..., after Hyndman and Ullah (2007).

    Each year is smoothed over age, the b are the curves' principal components, and ``auto_arima``
    projects each k. The intervals are for the smooth rates, so they leave out chance deaths.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> list(mb.model("functional", components=2).fit(data).parameters)
    ['a', 'b1', 'k1', 'b2', 'k2']

    Args:
        components: How many to keep, if the data have so many.
        smoothing: ``"least-squares"`` is the paper's: splines through log rates, which pass over cells with
            no deaths and so overstate a small population's rates. ``"poisson"`` does not. By default it is
            used if the cells average fewer than 100 deaths.
    """

    components: int = 6
    smoothing: str | None = None

    def __post_init__(self) -> None:
        check_count("components", self.components)
        check_choice("smoothing", self.smoothing, (None, *SMOOTHERS))

    def __str__(self) -> str:
        return f"Functional ({self.components})"

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "FunctionalFit":
        curves = smooth_curves(data, weights, self.smoothing)
        return FunctionalFit(
            self, data, weights, curves, Components.of(curves.log_rates, self.components), None
        )


@dataclass(frozen=True, eq=False, repr=False)
class FunctionalFit(Fit):
    """Its residuals and its likelihood are those of log rates, in the cells that have deaths."""

    _curves: Curves
    _components: Components
    _member: int | None  # its number, if it was fitted in a group

    _default_options: ClassVar[dict[str, Any]] = {"index": "auto"}

    @property
    def values(self) -> Array:
        return frozen(from_link(self._eta, "log"))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return self._named(self._components, "a", "b", "k")

    @property
    def n_params(self) -> int:
        return self._components.n_params

    def _named(self, components: Components, mean: str, loading: str, score: str) -> dict[str, pd.Series]:
        found = self._by_age(**{mean: components.mean})
        for row, (b, k) in enumerate(zip(components.names(loading), components.names(score), strict=True)):
            found |= self._by_age(**{b: components.loadings[row]}) | self._by_year(
                **{k: components.scores[row]}
            )
        return found

    def _cautions(self) -> Iterator[MortalityWarning]:
        if len(empty := self.ages[~((self._given_weights > 0) & (self.data.values > 0)).any(axis=1)]):
            text = f"Ages {listing(empty)} have no deaths in any year, so their rates come from other ages."
            yield MortalityWarning(text, "empty ages")

    @property
    def _eta(self) -> Array:
        return self._components.surface

    def _describe(self) -> dict[str, object]:
        return {
            "smoothing": self._curves.smoothing,
            "variance explained": f"{self._components.explained:.1%}",
            "normalisation": "each b has length 1; each k sums to 0",
        }

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        components, none = self._components, np.zeros(len(self.ages))
        unexplained = np.nanmean((self._curves.log_rates - self._eta) ** 2, axis=1)
        return LinearProjection(
            "log",
            np.tile((components.mean + self._jump(options))[:, None], horizon),
            components.loadings,
            components.names("k"),
            fit_process(components.scores, options.index, options.drift, options.lookback),
            options,
            age_noise=AgeNoise(
                lasting=none, passing=unexplained / 2, drift=none, lag=none, member=self._member
            ),
        )
