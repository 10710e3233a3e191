"""The product-ratio method: a functional forecast of a group's mean, and of each member's ratio to it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from mortbook.arrays import Array
from mortbook.errors import DataError, MortalityWarning, check_choice, check_count, listing, option
from mortbook.models.core.base import Fit, JointModel
from mortbook.models.core.components import SMOOTHERS, Components, smooth_curves
from mortbook.models.core.group import DataByName, Name
from mortbook.models.core.options import Options
from mortbook.models.core.projection import LinearProjection
from mortbook.models.functional import FunctionalFit
from mortbook.timeseries.autoregression import FEWEST_STEPS, Autoregressions, fit_long_memory
from mortbook.timeseries.process import Process
from mortbook.timeseries.walk import Randomness


@dataclass(frozen=True)
class ProductRatio(JointModel):
    """smooth m(x, t) = product(x, t) ratio(x, t), after Hyndman, Booth and Yasmeen (2013).

    The product is the geometric mean of the group, and follows the functional model: a, b1, k1 and so on.
    Each member's log ratio has components too: alpha, beta1, kappa1. Every kappa is stationary, an
    ARFIMA(1, d, 0), so the members cannot drift apart. The options of ``forecast`` apply to the product.

    Args:
        components: How many to keep for the product, if the data have so many.
        ratio_components: Likewise for each ratio.
        smoothing: As in :class:`Functional`.
    """

    components: int = 6
    ratio_components: int = 6
    smoothing: str | None = None

    def __post_init__(self) -> None:
        check_count("components", self.components)
        check_count("ratio_components", self.ratio_components)
        check_choice("smoothing", self.smoothing, (None, *SMOOTHERS))

    def __str__(self) -> str:
        return f"Product-ratio ({self.components}, {self.ratio_components})"

    def _fit_together(self, group: DataByName, weights: Mapping[Name, Array]) -> dict[Name, Fit]:
        if len(group) < 2:
            raise DataError(
                "The product-ratio method needs several populations. Fit it to a mapping from names to data, "
                f"such as the result of {option('sex', 'both')}. For one population, use 'functional'."
            )
        curves = {name: smooth_curves(data, weights[name], self.smoothing) for name, data in group.items()}
        mean = np.mean([curve.log_rates for curve in curves.values()], axis=0)
        if np.isfinite(mean[0]).sum() <= FEWEST_STEPS:
            raise DataError(
                f"{self} needs at least {FEWEST_STEPS + 1} years in which every population has data."
            )
        product = Components.of(mean, self.components)
        ratios = [Components.of(curve.log_rates - mean, self.ratio_components) for curve in curves.values()]
        process = fit_long_memory(np.vstack([ratio.scores for ratio in ratios]))
        owners = np.repeat(range(len(ratios)), [len(ratio.scores) for ratio in ratios])
        fits: dict[Name, Fit] = {}
        for number, (name, data) in enumerate(group.items()):
            own = ratios[number], process.rows(np.flatnonzero(owners == number).tolist())
            fits[name] = ProductRatioFit(self, data, weights[name], curves[name], product, number, *own)
        return fits


@dataclass(frozen=True, eq=False, repr=False)
class ProductRatioFit(FunctionalFit):
    """One population: the group's product and its own ratio."""

    _ratio: Components
    _ratio_process: Autoregressions

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return super().parameters | self._named(self._ratio, "alpha", "beta", "kappa")

    @property
    def n_params(self) -> int:
        return super().n_params + self._ratio.n_params

    def _cautions(self) -> Iterator[MortalityWarning]:
        yield from super()._cautions()
        if len(lost := self.years[self._given_weights.any(axis=0) & ~self._used_weights.any(axis=0)]):
            text = f"Another population has no data in {listing(lost)}, so those years are left out."
            yield MortalityWarning(text, "years left out")

    @property
    def _eta(self) -> Array:
        return super()._eta + self._ratio.surface

    @property
    def _used_weights(self) -> Array:
        return self._given_weights * np.isfinite(self._ratio.scores[0])

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        product = super()._project(horizon, options)
        return replace(
            product,
            known=product.known + self._ratio.mean[:, None],
            loadings=np.vstack([product.loadings, self._ratio.loadings]),
            names=product.names + self._ratio.names("kappa"),
            period=_Independent(product.period, self._ratio_process),
        )


@dataclass(frozen=True, eq=False)
class _Independent:
    """The product's series and then the ratio's, as one process in which the two are independent."""

    product: Process
    ratio: Process

    def __str__(self) -> str:
        return f"{self.product}; each ratio's {self.ratio}"

    def mean(self, horizon: int) -> Array:
        return np.vstack([self.product.mean(horizon), self.ratio.mean(horizon)])

    def covariance(self, horizon: int, drift_uncertainty: bool) -> Array:
        parts = (part.covariance(horizon, drift_uncertainty).T for part in (self.product, self.ratio))
        return np.array([block_diag(*blocks) for blocks in zip(*parts, strict=True)]).T

    def paths(self, horizon: int, n: int, rng: np.random.Generator, **how: Unpack[Randomness]) -> Array:
        return np.vstack([part.paths(horizon, n, rng, **how) for part in (self.product, self.ratio)])
