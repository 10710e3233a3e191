"""The Li-Lee model: a trend that populations share, and each one's passing deviation from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from mortbook.arrays import Array, frozen
from mortbook.errors import DataError, MortalityWarning, check_choice
from mortbook.models.core.base import Fit, JointModel, as_members
from mortbook.models.core.counts import PoissonFit
from mortbook.models.core.group import DataByName, Name, label, members_of
from mortbook.models.core.links import from_link
from mortbook.models.core.next_year import NextYear, Refit
from mortbook.models.core.options import Options
from mortbook.models.core.projection import LinearProjection
from mortbook.models.lee_carter import LeeCarter
from mortbook.models.li_lee.trend import CommonTrend, common_trends
from mortbook.parallel import stream
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.autoregression import Autoregressions, fit_walks_and_deviations


@dataclass(frozen=True, eq=False)
class LiLee(JointModel):
    """log m(x, t) = A(x) + B(x) K(t) + alpha(x) + beta(x) kappa(t), after Li and Lee (2005).

    It is fitted as the Dutch and Belgian standard tables are. A, B and K are a Poisson Lee-Carter fit to
    pooled deaths and exposures; the rest is another, to what that leaves of each population. K is a random
    walk with drift and each kappa an AR(1), all estimated together, with correlated shocks. A kappa whose
    half-life is longer than its history gets a warning, and the paper's other choice: a walk without drift.

    Args:
        trend: The population, or the group, to pool for the common trend. By default it is the group being
            fitted. It may start earlier. If it ends sooner, K is carried on by its drift.
        by_sex: Give each sex its own common trend. By default they have one if ``trend`` holds every sex
            being fitted or, without ``trend``, if the group has several populations of each sex.
    """

    trend: MortalityData | Mapping[Name, Any] | None = None
    by_sex: bool | None = None

    def __post_init__(self) -> None:
        check_choice("by_sex", self.by_sex, (None, True, False))
        if isinstance(self.trend, Mapping):
            object.__setattr__(self, "trend", members_of(self.trend))
        elif not isinstance(self.trend, MortalityData | None):
            raise DataError(f"trend must be MortalityData or a group of it, not {type(self.trend).__name__}.")

    def __str__(self) -> str:
        return "Li-Lee"

    def __repr__(self) -> str:
        return f"LiLee(trend={'None' if self.trend is None else '...'}, by_sex={self.by_sex})"

    def _fit_together(self, group: DataByName, weights: Mapping[Name, Array]) -> dict[Name, "LiLeeFit"]:
        trends = common_trends(group, weights, self.trend, self.by_sex)
        owns = {name: _deviation(data, weights[name], trends[name]) for name, data in group.items()}
        layers = {name: own.parameters for name, own in owns.items()}

        distinct = list(dict.fromkeys(trends.values()))
        series = {trend.name: trend.index for trend in distinct}
        series |= {f"kappa, {label(name)}": layer["k"] for name, layer in layers.items()}
        table = pd.DataFrame(series).sort_index().to_numpy().T
        process = fit_walks_and_deviations(table[: len(distinct)], table[len(distinct) :])

        converged = all(fit.converged for fit in (*owns.values(), *(trend.fit for trend in distinct)))
        shared = _Shared(process, pd.Index(list(series), name="series"), converged)
        fits = {}
        for row, (name, data) in enumerate(group.items(), len(distinct)):
            trend, own = trends[name], owns[name]
            rows = [distinct.index(trend), row]
            fits[name] = LiLeeFit(
                self, data, weights[name], trend, layers[name], own._warnings(), shared, rows
            )
        return fits


def _deviation(data: MortalityData, weights: Array, trend: CommonTrend) -> Fit:
    """Lee-Carter with the common trend as an offset: its exposure is the deaths that the trend expects."""
    deaths, exposure = data.counts()
    relative = data._with_counts(deaths, exposure * np.exp(trend.log_rates))
    return LeeCarter()._fit(relative, weights * np.isfinite(relative.values), None)


class _Shared(NamedTuple):
    """What the members have in common: the time series of every K and kappa."""

    process: Autoregressions
    names: pd.Index
    converged: bool


@dataclass(frozen=True, eq=False, repr=False)
class LiLeeFit(PoissonFit):
    """One population's two layers. Its free parameters include those of its common trend."""

    _trend: CommonTrend
    _own: dict[str, pd.Series]  # Lee-Carter's a, b and k
    _own_cautions: list[MortalityWarning]
    _shared: _Shared
    _rows: list[int]  # of its K and its kappa among the series

    _fixed_options = ("index", "drift", "lookback")

    @property
    def values(self) -> Array:
        alpha, beta, kappa = (self._own[name].to_numpy() for name in "abk")
        return frozen(from_link(self._trend.log_rates + alpha[:, None] + np.outer(beta, kappa), "log"))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        common, own = self._trend.fit.parameters, self._own
        found = {"A": common["a"], "B": common["b"], "K": self._trend.index}
        found |= {"alpha": own["a"], "beta": own["b"], "kappa": own["k"]}
        return {name: series.rename(name) for name, series in found.items()}

    @property
    def dynamics(self) -> pd.DataFrame:
        """For every K and kappa of the group, next year's value = constant + slope × this year's + shock."""
        process = self._shared.process
        return pd.DataFrame({"constant": process.constants, "slope": process.slopes}, self._shared.names)

    @property
    def shock_covariance(self) -> pd.DataFrame:
        """The covariance of the yearly shocks to every K and kappa of the group."""
        root, names = self._shared.process.root, self._shared.names
        return pd.DataFrame(root @ root.T, names, names)

    @property
    def n_params(self) -> int:
        return self._trend.fit.n_params + sum(int(series.count()) for series in self._own.values()) - 2

    @property
    def converged(self) -> bool:
        return self._shared.converged

    def _cautions(self) -> Iterator[MortalityWarning]:
        yield from (*self._trend.cautions, *self._own_cautions)
        if self._shared.process.slopes[self._rows[1]] == 1:
            yield MortalityWarning(
                "The deviation from the common trend does not revert within the span of the data. It is "
                "forecast to stay where it is, as a random walk without drift, though it may go on moving.",
                "lasting deviation",
                "Try other years, or a trend from more similar populations.",
            )

    @property
    def _used_weights(self) -> Array:
        return self._given_weights * np.isfinite(self._trend.log_rates)

    def _replicate(self, kind: str, rng: np.random.Generator) -> Self:
        """Refits keep the original data, so they are small and can jump off from observed rates."""
        refit = super()._replicate(kind, rng)
        if not (self._place and self._group):
            return refit._with(data=self.data, model=self.model)
        group = {
            name: new._with(data=self._group[name].data, model=self.model)
            for name, new in refit._group.items()
        }
        return cast(Self, as_members(group, together=True)[self._place.name])

    def _resampled_model(self, kind: str, rng: np.random.Generator) -> Any:
        pools = {name: pool._resampled_data(kind, rng) for name, pool in self._given_trends.items()}
        return replace(self.model, trend=pools or None)

    def _refit_next_year(self, year: NextYear) -> Refit:
        """Populations that were given as the trend gain a year too, with the shock to K that the paths had."""
        process, randomness = self._shared.process, self._options(year.options).randomness
        paths = process.paths(year.horizon, year.n, stream(self._seed(year.seed)), **randomness)
        shocks = dict(zip(self._shared.names, paths[:, 0] - process.mean(1), strict=True))
        rates = {
            name: pool._projection(1, {}).centre() * np.exp(np.outer(pool.parameters["b"], shocks[name]))
            for name, pool in self._given_trends.items()
        }
        pools = replace(year, fits=self._given_trends, rates=rates)
        return lambda draw, rng: year.refit_with(
            replace(self.model, trend=pools.data(draw, rng) or None), draw, rng
        )

    @property
    def _given_trends(self) -> dict[Name, Fit]:
        """The fit to each pool of the model's ``trend``. Empty if the group sets its own."""
        members = [] if self.model.trend is None else self._group.values() or [self]
        return {fit._trend.name: fit._trend.fit for fit in members}

    def _describe(self) -> dict[str, object]:
        process = self._shared.process.rows(self._rows)
        return {
            "common trend": self._trend.description,
            "drift of K": round(process.constants[0], 4),
            "slope of kappa": round(process.slopes[1], 4),
            "normalisation": "B and beta sum to 1; K and kappa sum to 0",
        }

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        found = {name: series.to_numpy() for name, series in self.parameters.items()}
        level = found["A"] + found["alpha"] + self._jump(options)
        known, loadings = np.tile(level[:, None], horizon), np.array([found["B"], found["beta"]])
        process = self._shared.process.rows(self._rows)
        return LinearProjection("log", known, loadings, ["K", "kappa"], process, options)
