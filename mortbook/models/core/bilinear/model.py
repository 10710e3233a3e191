"""Estimates a bilinear model: observe the data, solve, and normalise the parameters."""

from abc import abstractmethod
from collections.abc import Iterator

from mortbook.arrays import Array
from mortbook.errors import MortalityWarning
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.bilinear.fit import BilinearFit
from mortbook.models.core.links import Link
from mortbook.solvers.constraints import normalise
from mortbook.solvers.families import Family
from mortbook.solvers.newton import Solution
from mortbook.solvers.predictor import Predictor
from mortbook.tables.mortality import MortalityData


class BilinearModel(Model):
    """A model that the solvers of :mod:`mortbook.solvers` can estimate."""

    link: Link

    @abstractmethod
    def _observe(self, data: MortalityData, weights: Array) -> Family:
        """The cells as the likelihood takes them: deaths and exposures, or log rates."""

    @abstractmethod
    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        """The best parameters, starting from ``warm`` if there is an earlier fit."""

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> BilinearFit:
        family = self._observe(data, weights)
        warm = start._start_for(data) if isinstance(start, BilinearFit) and start.model == self else None
        solution = self._solve(data, family, warm)
        if warm is not None and solution.failure:
            solution = self._solve(data, family, None)
        predictor, removed = normalise(solution.predictor, family.weights > 0)
        shift = self._mean_shift(family, predictor)
        return self._fit_type(self, data, weights, family, predictor, removed, solution.failure, shift)

    @property
    def _fit_type(self) -> type[BilinearFit]:
        return BilinearFit

    def _mean_shift(self, family: Family, predictor: Predictor) -> float:
        """What to add to the predictor to get the log of the mean rate: 0, except in the lognormal model."""
        return 0.0

    def _cautions(self, fit: BilinearFit) -> Iterator[MortalityWarning]:
        yield from ()

    def _describe(self, fit: BilinearFit) -> dict[str, object]:
        return {}

    @property
    def _extra_parameters(self) -> int:
        return 0

    @property
    def _is_plain_maximum(self) -> bool:
        """Whether ``_solve`` only maximises the likelihood, so that refits can share a factorisation."""
        return False
