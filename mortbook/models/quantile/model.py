"""The quantile Lee-Carter model of Santolino (2020).

a, b and k minimise the sum of rho(log m(x, t) - a(x) - b(x) k(t)), where the check loss rho charges
``quantile`` for each unit above the fit, and ``1 - quantile`` for each unit below.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortbook.arrays import Array
from mortbook.errors import DataError, MortalityWarning, check_choice, check_probability, warn
from mortbook.models.core.bilinear import BilinearFit, BilinearModel
from mortbook.models.core.observations import as_link_rates, check_zero_deaths, zero_cell_cautions
from mortbook.models.quantile.levels import QuantileFits, level_name
from mortbook.solvers import meketon, sandwich
from mortbook.solvers.families import Family
from mortbook.solvers.newton import Solution, maximise
from mortbook.solvers.predictor import Predictor
from mortbook.solvers.quantile import check_loss, minimise_check_loss, total_loss
from mortbook.solvers.start import starting_predictor
from mortbook.tables.mortality import MortalityData

# A longer path has had to find its way between local minima, so a second opinion is worth having.
SMOOTH_PATH = 30


@dataclass(frozen=True)
class QuantileLeeCarter(BilinearModel):
    """A quantile of log m(x, t) is a(x) + b(x) k(t).

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> fit = mb.QuantileLeeCarter(quantile=0.8).fit(data)
    >>> print(f"{(fit.residuals < 0).to_numpy().mean():.1f}")
    0.8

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
        method = "" if self.method == "interior-point" else f", Method {self.method}"
        return f"Lee-Carter ({level_name(self.quantile)}{method})"

    def fit_levels(
        self, data: MortalityData, levels: Sequence[float] = (0.1, 0.5, 0.9), weights: ArrayLike | None = None
    ) -> QuantileFits:
        """Fit several levels, and warn if their curves cross.

        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> fits = mb.QuantileLeeCarter().fit_levels(data, levels=(0.1, 0.9))
        >>> fits.summary()["share below"].round(1).to_dict()
        {'10% quantile': 0.1, '90% quantile': 0.9}
        """
        if not len(levels):
            raise DataError("levels must hold at least one quantile level.")
        fits = QuantileFits({level: replace(self, quantile=level).fit(data, weights) for level in levels})
        if count := int(fits.crossings.to_numpy().sum()):
            text = f"the quantile curves cross in {count:,} cells."
            warn(text, "crossing quantiles", "rearranged() sorts them.", data.population.label)
        return fits

    @property
    def _fit_type(self) -> type[BilinearFit]:
        return QuantileFit

    def _observe(self, data: MortalityData, weights: Array) -> Family:
        return as_link_rates(data, weights, "log", self.zero_deaths)

    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        log_rates, weights = family.rough_response()
        problem = log_rates, weights, self.quantile
        # The loss has local minima, so a start from an earlier fit could change the answer.
        start = starting_predictor(log_rates, weights, static=True, loadings=[None])
        if self.method == "A":
            return meketon.alternate(start, *problem)

        def method_b() -> Solution:
            return meketon.linearise(maximise(start, family, warm=True).predictor, *problem)

        if self.method == "B":
            return method_b()
        found = minimise_check_loss(start, *problem)
        if found.iterations <= SMOOTH_PATH:
            return found
        if found.failure:
            found = meketon.linearise(found.predictor, *problem)
        return min(found, method_b(), key=lambda solution: total_loss(solution.predictor, *problem))

    def _cautions(self, fit: BilinearFit) -> Iterator[MortalityWarning]:
        return zero_cell_cautions(fit.data, fit._given_weights, self.zero_deaths)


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
        """The log likelihood under asymmetric Laplace errors, which the check loss maximises."""
        level, cells = self.model.quantile, np.count_nonzero(self._used_weights)
        return float(cells * (np.log(level * (1 - level) * cells / max(self.loss, 1e-300)) - 1))

    @property
    def standard_errors(self) -> dict[str, pd.Series]:
        """Asymptotic standard errors of a, b and k, from the model linearised at its solution.

        This is Powell's sandwich estimator (Koenker, 2005), with an error density for each age,
        because the scatter of log rates differs so much between ages. Cells count as independent.
        """
        errors = sandwich.standard_errors(
            self._predictor, self._residuals, self._used_weights, self.model.quantile
        )
        return {
            name: estimates.mask(estimates.notna(), error)
            for (name, estimates), error in zip(self.parameters.items(), errors, strict=True)
        }

    @property
    def _residuals(self) -> Array:
        return np.where(self._used_weights > 0, self._family.rough_response()[0] - self._eta, np.nan)
