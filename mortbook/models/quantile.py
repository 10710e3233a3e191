"""The quantile Lee-Carter model of Santolino (2020)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from mortbook.arrays import Array, one_blas_thread
from mortbook.data.mortality import MortalityData
from mortbook.data.surface import Surface
from mortbook.errors import DataError, check_choice, check_probability, warn
from mortbook.models.core.base import Fit
from mortbook.models.core.bilinear import BilinearFit, BilinearModel
from mortbook.models.core.future import Forecast
from mortbook.models.core.observations import as_link_rates, check_zero_deaths, zero_cell_cautions
from mortbook.solvers import meketon
from mortbook.solvers.families import Family
from mortbook.solvers.information import Information
from mortbook.solvers.newton import Solution, maximise
from mortbook.solvers.predictor import Direction, Predictor
from mortbook.solvers.quantile import check_loss, minimise_check_loss
from mortbook.solvers.start import starting_predictor

# A longer path has had to find its way between local minima, so a second opinion is worth having.
SMOOTH_PATH = 30

Curve = TypeVar("Curve", bound=Surface)


@dataclass(frozen=True)
class QuantileLeeCarter(BilinearModel):
    """A quantile of log m(x, t) is a(x) + b(x) k(t).

    Args:
        quantile: The level; 0.5 gives the median.
        method: ``"interior-point"`` is the fast default. ``"A"`` and ``"B"`` are the paper's own:
            A alternates between a, k and b, and can stall; B linearises the whole model.
        zero_deaths: Deaths to count in a cell that has none, such as 0.5. By default such cells
            are left out, with a warning.
    """

    quantile: float = 0.5
    method: str = "interior-point"
    zero_deaths: float | None = None

    link = "log"

    def __post_init__(self) -> None:
        if isinstance(self.quantile, list | tuple):
            raise DataError("For several levels, use QuantileLeeCarter().fit_levels(data, levels).")
        check_probability("quantile", self.quantile)
        check_choice("method", self.method, ("interior-point", "A", "B"))
        check_zero_deaths(self.zero_deaths)

    def __str__(self) -> str:
        level = "median" if self.quantile == 0.5 else f"{100 * self.quantile:g}% quantile"
        return f"Lee-Carter ({level}{f', Method {self.method}' * (self.method in 'AB')})"

    def fit_levels(
        self, data: MortalityData, levels: Sequence[float] = (0.1, 0.5, 0.9), weights: ArrayLike | None = None
    ) -> "QuantileFits":
        """Fit several levels, and warn if their curves cross."""
        if not len(levels):
            raise DataError("levels must hold at least one quantile level.")
        models = [replace(self, quantile=level) for level in levels]
        fits = QuantileFits({m.quantile: cast(QuantileFit, m.fit(data, weights)) for m in models})
        if count := int(fits.crossings.to_numpy().sum()):
            warn(
                f"{data.population.label}: the quantile curves cross in {count:,} cells. rearranged() sorts them."
            )
        return fits

    @property
    def _fit_type(self) -> type[BilinearFit]:
        return QuantileFit

    def _observe(self, data: MortalityData, prior: Array) -> Family:
        return as_link_rates(data, prior, "log", self.zero_deaths)

    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        response, prior = family.rough_response()
        # The loss has local minima. Starting always from least squares keeps warm starts harmless.
        start = warm or starting_predictor(response, prior, static=True, loadings=[None])
        problem = maximise(start, family, warm=True).predictor, response, prior, self.quantile
        if self.method == "A":
            return meketon.alternate(*problem)
        if self.method == "B":
            return meketon.linearise(*problem)
        first = minimise_check_loss(*problem)
        if first.iterations <= SMOOTH_PATH:
            return first
        polished = meketon.linearise(first.predictor, *problem[1:]) if first.failure else first
        return min(
            (polished, meketon.linearise(*problem)),
            key=lambda found: np.vdot(prior, check_loss(response - found.predictor.surface(), self.quantile)),
        )

    def _cautions(self, fit: BilinearFit) -> list[str]:
        return zero_cell_cautions(fit.data, fit._prior, self.zero_deaths)


class QuantileFit(BilinearFit):
    """A fitted quantile surface. Its deviance is twice the check loss."""

    model: QuantileLeeCarter

    @property
    def loss(self) -> float:
        """The weighted check loss that the fit minimises."""
        return float(np.nansum(self._used_weights * check_loss(self._residuals, self.model.quantile)))

    @property
    def deviance(self) -> float:
        return 2 * self.loss

    @property
    def log_likelihood(self) -> float:
        """That of asymmetric Laplace errors."""
        level, cells = self.model.quantile, np.count_nonzero(self._used_weights)
        return float(cells * (np.log(level * (1 - level) * cells / max(self.loss, 1e-300)) - 1))

    @property
    def standard_errors(self) -> dict[str, pd.Series]:
        """Asymptotic standard errors of a, b and k, from the model linearised at its solution.

        This is Powell's sandwich estimator (Koenker, 2005), with an error density for each age,
        because the scatter of log rates differs so much between ages. Cells count as independent.
        """
        predictor, weights, level = self._predictor, self._used_weights, self.model.quantile
        (n_ages, n_years), (_, b), k = weights.shape, predictor.loadings, predictor.indexes[1]
        ages, years = (weights > 0).any(axis=1), (weights > 0).any(axis=0)
        density = np.zeros(n_ages)
        density[ages] = [_density_at_zero(row[np.isfinite(row)], level) for row in self._residuals[ages]]
        errors = []
        with one_blas_thread():
            information = Information.damped(predictor, weights * density[:, None])
            # Each row is a normalised parameter's derivative with respect to the raw ones.
            for unit in np.eye(2 * n_ages + n_years):
                da, db, dk = np.split(unit, [n_ages, 2 * n_ages])
                by_age = np.stack([da, db + (dk @ k - db @ b) * ages])
                by_year = dk + (da @ b - dk.sum()) * years / years.sum()
                influence = predictor.slope(
                    information.solve(Direction(by_age, by_year[None], predictor.cohort))
                )
                errors.append(np.sqrt(level * (1 - level)) * np.linalg.norm(weights * influence))
        parts = np.split(np.array(errors), [n_ages, 2 * n_ages])
        return {
            name: 0 * series + part
            for (name, series), part in zip(self.parameters.items(), parts, strict=True)
        }

    @property
    def _residuals(self) -> Array:
        return np.where(self._used_weights > 0, self._family.rough_response()[0] - self._eta, np.nan)


def _density_at_zero(residuals: Array, level: float) -> float:
    """A normal-kernel estimate, with the bandwidth of Hall and Sheather (1988)."""
    from statsmodels.regression.quantile_regression import hall_sheather

    half = min(hall_sheather(len(residuals), level), 0.9 * min(level, 1 - level))
    spread = min(residuals.std(), float(np.ptp(np.percentile(residuals, [25, 75]))) / 1.34)
    bandwidth = max(spread * (ndtri(level + half) - ndtri(level - half)) / 2, 1e-8)
    return float(np.mean(np.exp(-0.5 * (residuals / bandwidth) ** 2)) / (bandwidth * np.sqrt(2 * np.pi)))


class QuantileCurves(Mapping[float, Curve], Generic[Curve]):
    """Fits or forecasts by quantile level. Each level is fitted alone, so the curves can cross."""

    def __init__(self, curves: Mapping[float, Curve]) -> None:
        self._curves = dict(sorted(curves.items()))

    def __getitem__(self, level: float) -> Curve:
        return self._curves[level]

    def __iter__(self) -> Iterator[float]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def __repr__(self) -> str:
        return (
            f"Quantile curves at levels {list(self)}, crossing in {self.crossings.to_numpy().sum():,} cells"
        )

    @property
    def crossings(self) -> pd.DataFrame:
        """True for the ages and years at which a higher level has the lower rate."""
        rates = self._stacked()
        # Curves that pass through the same observation agree only to the solver's tolerance.
        return self._first._table(np.sum(rates[1:] < rates[:-1] * (1 - 1e-6), axis=0) > 0)

    def rearranged(self) -> dict[float, MortalityData]:
        """The rates sorted within each cell (Chernozhukov et al., 2010), ready for a life table."""
        who = self._first.population
        return {
            level: MortalityData.from_rates(
                self._first._table(rates), name=who.name, sex=who.sex, last_width=who.widths[-1]
            )
            for level, rates in zip(self, np.sort(self._stacked(), axis=0), strict=True)
        }

    @property
    def _first(self) -> Curve:
        return next(iter(self._curves.values()))

    def _stacked(self) -> Array:
        return np.stack([curve.values for curve in self._curves.values()])


class QuantileFits(QuantileCurves[Fit]):
    """Fits by quantile level."""

    def forecast(self, horizon: int = 30, **options: Any) -> QuantileCurves[Forecast]:
        """Project each level's own index."""
        return QuantileCurves({level: fit.forecast(horizon, **options) for level, fit in self.items()})
