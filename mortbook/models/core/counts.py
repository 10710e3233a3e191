"""The measures of fit of a model whose deaths are Poisson around its fitted rates."""

import numpy as np

from mortbook.arrays import Array
from mortbook.models.core.base import Fit
from mortbook.solvers.families import Counts, Poisson


class PoissonFit(Fit):
    @property
    def log_likelihood(self) -> float:
        return self._counts.log_likelihood(np.nan_to_num(self._eta))

    @property
    def _counts(self) -> Counts:
        weights = self._used_weights
        deaths, exposure = (np.where(weights > 0, table, 0.0) for table in self.data.counts(str(self.model)))
        return Poisson(deaths, exposure, weights)

    @property
    def _residuals(self) -> Array:
        return self._counts.residuals(np.nan_to_num(self._eta))
