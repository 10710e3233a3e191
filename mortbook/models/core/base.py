"""The verbs that every model answers: fit, then forecast, simulate and bootstrap."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortbook.arrays import Array, IntArray, frozen, one_blas_thread
from mortbook.data.mortality import MortalityData
from mortbook.data.surface import Population, Surface
from mortbook.errors import DataError, warn
from mortbook.models.core.bootstrap import Bootstrap, run_bootstrap
from mortbook.models.core.future import Forecast, Simulation, check_size
from mortbook.models.core.links import Link, from_link, to_link
from mortbook.models.core.options import Options
from mortbook.models.core.plausibility import doubts
from mortbook.models.core.projection import Projection
from mortbook.parallel import root_seed, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(ABC):
    """A specification. It holds no data, so one model can be fitted many times."""

    def fit(self, data: MortalityData, weights: ArrayLike | None = None, start: "Fit | None" = None) -> "Fit":
        """Estimate the model.

        Args:
            data: What to fit. Missing cells, and cells with no exposure, get no weight.
            weights: A weight for each cell, ages by years; 0 leaves the cell out.
            start: A fit of this model to overlapping years, to start from. It only saves time.
        """
        if not isinstance(data, MortalityData):
            raise DataError(
                f"A model is fitted to MortalityData, not to {type(data).__name__}. See mortbook.read."
            )
        prior = _cell_weights(data, weights)
        years = int((prior > 0).any(axis=0).sum())
        if years < 3:
            raise DataError(f"{self} needs at least 3 years with data; {data.population.label} has {years}.")
        with one_blas_thread():
            fit = self._fit(data, prior, start)
        for caution in fit.cautions:
            warn(f"{self}, {data.population.label}: {caution}")
        return fit

    @abstractmethod
    def _fit(self, data: MortalityData, prior: Array, start: "Fit | None") -> "Fit": ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Surface):
    """A model estimated on data. It never changes.

    Attributes:
        model: The specification.
        data: What it was fitted to.
    """

    model: Model
    data: MortalityData
    _prior: Array

    _default_options: ClassVar[dict[str, Any]] = {}

    @property
    def population(self) -> Population:
        return self.data.population

    @property
    def years(self) -> IntArray:
        return self.data.years

    @property
    @abstractmethod
    def parameters(self) -> dict[str, pd.Series]:
        """The estimates, each labelled by age, year or cohort. NaN where there were no data."""

    @property
    @abstractmethod
    def n_params(self) -> int:
        """The number of free parameters, net of constraints. An error variance is not counted."""

    @property
    @abstractmethod
    def log_likelihood(self) -> float:
        """Comparable only between models with the same likelihood and the same cells."""

    @property
    def converged(self) -> bool:
        """Whether the solver reached an optimum. If not, ``cautions`` says why."""
        return True

    @property
    def cautions(self) -> list[str]:
        """What ``fit`` warned of."""
        return []

    @property
    def weights(self) -> pd.DataFrame:
        """The weight that each cell had in the fit."""
        return self._table(self._used_weights)

    @property
    def log_rates(self) -> pd.DataFrame:
        """Fitted log rates. They are the log of ``rates``, except in the lognormal model."""
        return self._table(np.log(self.values))

    @property
    def deviance(self) -> float:
        """Summed over every cell with weight, including those with no deaths."""
        return float(np.nansum(self._residuals**2))

    @property
    def residuals(self) -> pd.DataFrame:
        """Deviance residuals, ages by years. For a model of log rates, observed less fitted."""
        return self._table(self._residuals)

    @property
    def link_residuals(self) -> pd.DataFrame:
        """Observed less fitted log rate (logit q for a logit model). NaN where there are no deaths."""
        return self._table(self._link_residuals)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.n_params - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return float(self.n_params * np.log(np.count_nonzero(self._used_weights)) - 2 * self.log_likelihood)

    def summary(self) -> pd.Series:
        """The model, the data, the quality of the fit, the normalisation and any adjustment."""
        facts = {
            "model": str(self.model),
            **self._extent(),
            "cells used": f"{np.count_nonzero(self._used_weights):,} of {self._prior.size:,}",
            "free parameters": self.n_params,
            "deviance": round(self.deviance, 2),
            "log-likelihood": round(self.log_likelihood, 2),
            "AIC": round(self.aic, 1),
            "BIC": round(self.bic, 1),
            "converged": self.converged,
            **self._describe(),
        }
        notes = " ".join([*self.data.notes, *self.cautions])
        return pd.Series(facts | ({"notes": notes} if notes else {}))

    def plot(self) -> "Figure":
        """The estimated parameters."""
        from mortbook.plots import parameters

        return parameters(self)

    def forecast(self, horizon: int = 30, **options: Any) -> Forecast:
        """Project ``horizon`` years past the end of the data. See :class:`Options` for the options."""
        check_size(len(self.ages), horizon, 1)
        if for_paths := {"innovations", "noise"} & options.keys():
            raise DataError(f"{for_paths.pop()} is an option of simulate; a forecast's intervals are normal.")
        with one_blas_thread():
            return Forecast(self, self._checked_projection(horizon, options))

    def simulate(
        self, horizon: int = 30, n: int = 1000, seed: int | None = None, **options: Any
    ) -> Simulation:
        """Draw ``n`` future paths. See :class:`Options` for the options."""
        check_size(len(self.ages), horizon, n)
        with one_blas_thread():
            projection = self._checked_projection(horizon, options)
            return Simulation(self, projection.paths(n, stream(root_seed(seed))), projection.describe())

    def bootstrap(
        self,
        n: int = 500,
        seed: int | None = None,
        *,
        kind: str | None = None,
        n_jobs: int = -1,
        client: Any = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit the model to ``n`` resampled tables.

        Args:
            n: The number of samples.
            seed: Gives the same samples for any number of workers.
            kind: ``"semiparametric"`` redraws deaths around those observed (Brouhns et al., 2005),
                and is the default if there are counts. ``"residual"`` resamples ``residuals``
                (Koissi et al., 2006). ``"link-residual"`` subtracts resampled ``link_residuals``
                from the fit (Debón et al.).
            n_jobs: Local workers; -1 is every core.
            client: A Dask client, to run on its cluster instead.
            progress: Show a progress bar for long work.
        """
        kind = kind or ("semiparametric" if self.data.has_counts else "residual")
        return run_bootstrap(self, n, root_seed(seed), kind, n_jobs=n_jobs, client=client, progress=progress)

    @abstractmethod
    def _project(self, horizon: int, options: Options) -> Projection: ...

    def _projection(self, horizon: int, given: dict[str, Any]) -> Projection:
        return self._project(horizon, Options.parse(self._default_options | given))

    def _checked_projection(self, horizon: int, given: dict[str, Any]) -> Projection:
        projection = self._projection(horizon, given)
        for doubt in doubts(self.data, self.values, self._prior, projection):
            warn(f"{self.model}, {self.population.label}: {doubt}")
        return projection

    def _describe(self) -> dict[str, object]:
        return {}

    @property
    def _link(self) -> Link:
        return "log"

    @property
    def _eta(self) -> Array:
        """The fit on the scale of the link."""
        return to_link(self.values, self._link)

    @property
    def _used_weights(self) -> Array:
        return self._prior

    @property
    def _link_residuals(self) -> Array:
        return np.where(self._used_weights > 0, to_link(self.data.values, self._link) - self._eta, np.nan)

    @property
    def _residuals(self) -> Array:
        return self._link_residuals * np.sqrt(self._used_weights)

    def _replicate(self, kind: str, rng: np.random.Generator) -> "Fit":
        """One bootstrap refit."""
        return self.model._fit(self._resampled_data(kind, rng), self._prior, self)

    def _resampled_data(self, kind: str, rng: np.random.Generator) -> MortalityData:
        if kind == "semiparametric":
            deaths = self.data.counts("The semiparametric bootstrap")[0]
            return self.data._with_cells(rng.poisson(np.nan_to_num(deaths)) + 0 * deaths)
        pool = self._link_residuals[np.isfinite(self._link_residuals)]
        drawn = rng.choice(pool, size=self._prior.shape) * (-1 if kind == "link-residual" else 1)
        rates = np.where(np.isnan(self._eta), self.data.values, from_link(self._eta + drawn, self._link))
        return self.data._with_cells(rates * self.data.counts()[1] if self.data.has_counts else rates)


def _cell_weights(data: MortalityData, weights: ArrayLike | None) -> Array:
    present = np.isfinite(data.values)
    if weights is None:
        return frozen(present.astype(float))
    if isinstance(weights, pd.DataFrame):
        weights = weights.reindex(index=data.ages, columns=data.years)
    cells = np.asarray(weights, dtype=float)
    if cells.shape != present.shape:
        raise DataError(f"weights must be ages by years, {present.shape}, not {cells.shape}.")
    if not np.all(np.isfinite(cells[present]) & (cells[present] >= 0)):
        raise DataError("weights must hold a number of at least 0 for every age and year of the data.")
    return frozen(np.where(present, cells, 0.0))
