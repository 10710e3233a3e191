"""What a fit says of the years that it was fitted to. Forecasts, paths and bootstraps build on this."""

import copy
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.errors import DataError, MortalityWarning, listing
from mortbook.models.core.links import Link, from_link, to_link
from mortbook.models.core.options import Options
from mortbook.models.core.projection import Projection
from mortbook.parallel import root_seed, stream
from mortbook.solvers.families import Gaussian
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Population, Surface
from mortbook.timeseries.arima import Arima
from mortbook.timeseries.auto import remembered


def numbered(letter: str, count: int) -> list[str]:
    """Names for parameters: k if there is one, and otherwise k1, k2 and so on."""
    return [letter] if count == 1 else [f"{letter}{number + 1}" for number in range(count)]


class Place(NamedTuple):
    """A fit's name in a group, the fits that it was estimated with, and the key of their random numbers."""

    name: Any
    group: Mapping[Any, Any]  # those fitted with it, and itself; empty if it was fitted alone
    key: bytes


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Surface):
    """Estimates, residuals and measures of fit. :class:`Fit` adds the verbs.

    A family defines ``values``, ``parameters``, ``n_params`` and ``_project``. Unless it says otherwise,
    its errors are normal in log rates.
    """

    model: Any
    data: MortalityData
    _given_weights: Array
    _place: Place | None = field(default=None, init=False)
    _searches: dict[bytes, Arima] = field(default_factory=dict, init=False)

    _default_options: ClassVar[dict[str, Any]] = {}
    _fixed_options: ClassVar[tuple[str, ...]] = ()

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
    def log_likelihood(self) -> float:
        """Comparable only between models with the same likelihood and the same cells."""
        residuals = self._link_residuals
        errors = Gaussian(np.nan_to_num(residuals), self._given_weights * np.isfinite(residuals))
        return errors.log_likelihood(np.zeros(()))

    @property
    def converged(self) -> bool:
        """Whether the solver reached an optimum. If not, ``cautions`` says why."""
        return True

    @property
    def cautions(self) -> list[str]:
        """What ``fit`` warned of."""
        return [str(caution) for caution in self._cautions()]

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
        """The model, the data, the quality of the fit, the normalisation and any adjustment.

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> fit.summary()["free parameters"]
        237
        """
        facts = {
            "model": str(self.model),
            **self._extent(),
            "cells used": f"{np.count_nonzero(self._used_weights):,} of {self._given_weights.size:,}",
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

    def _cautions(self) -> Iterator[MortalityWarning | str]:
        yield from ()

    def _warnings(self) -> list[MortalityWarning]:
        """``cautions`` with their kinds and remedies. A user's subclass may give plain text, in either place."""
        found = self._cautions() if type(self).cautions is Fitted.cautions else self.cautions
        return [MortalityWarning(one, "fit") if isinstance(one, str) else one for one in found]

    def _describe(self) -> dict[str, object]:
        return {}

    def _by_age(self, **estimates: Array) -> dict[str, pd.Series]:
        ages = pd.Index(self.ages, name="age")
        return {name: pd.Series(values, ages, name=name, copy=True) for name, values in estimates.items()}

    def _by_year(self, **estimates: Array) -> dict[str, pd.Series]:
        years = pd.Index(self.years, name="year")
        return {name: pd.Series(values, years, name=name, copy=True) for name, values in estimates.items()}

    @property
    def _link(self) -> Link:
        return "log"

    @property
    def _eta(self) -> Array:
        """The fit on the scale of the link."""
        return to_link(self.values, self._link)

    @property
    def _prior(self) -> Array:
        """The name by which users' subclasses of the first two releases know the weights."""
        return self._given_weights

    @property
    def _used_weights(self) -> Array:
        return self._given_weights

    @property
    def _link_residuals(self) -> Array:
        return np.where(self._used_weights > 0, to_link(self.data.values, self._link) - self._eta, np.nan)

    @property
    def _residuals(self) -> Array:
        return self._link_residuals * np.sqrt(self._used_weights)

    # The future

    @abstractmethod
    def _project(self, horizon: int, options: Options) -> Projection: ...

    def _projection(self, horizon: int, given: Mapping[str, Any]) -> Projection:
        return self._project(horizon, self._options(dict(given)))

    def _options(self, given: dict[str, Any]) -> Options:
        options, usual = Options.parse(self._default_options | given), Options(**self._default_options)
        refused = [name for name in self._fixed_options if getattr(options, name) != getattr(usual, name)]
        if refused:
            remedy = "Leave that out, and select years instead" if "lookback" in refused else "Leave that out"
            raise DataError(f"The model {str(self.model)!r} sets its own {listing(refused)}. {remedy}.")
        # Searches are slow, and other verbs, other options and the rest of a group often need the same ones.
        search = partial(remembered, next(iter(self._group.values()), self)._searches)
        index, cohort = (search if choice == "auto" else choice for choice in (options.index, options.cohort))
        return replace(options, index=index, cohort=cohort)

    def _jump(self, options: Options) -> Array:
        """What to add to each age's fitted log rate, to start from the rates that the options ask for."""
        last = np.flatnonzero(self._used_weights.any(axis=0))[-1]
        return np.nan_to_num(self._link_residuals[:, last]) * (options.jump_off == "observed")

    def _with(self, **fields: Any) -> Self:
        """A copy with these fields replaced. Unlike ``replace``, it asks nothing of a subclass's ``__init__``."""
        other = copy.copy(self)
        vars(other).update(fields)
        return other

    # Groups and random numbers

    @property
    def _group(self) -> Mapping[Any, Self]:
        """The members of a group that were fitted with this one, itself included. Empty if it stood alone."""
        return self._place.group if self._place else {}

    def _seed(self, seed: int | None) -> int:
        """The seed of this fit's paths. In a group, members share one only if they were fitted together."""
        root = root_seed(seed)
        return int(stream(root, *self._place.key).integers(2**63)) if self._place else root

    def _replicate(self, kind: str, rng: np.random.Generator) -> Self:
        """One bootstrap refit. Members that were fitted together are all refitted, and are in its ``_group``."""
        refit: Self
        model = self._resampled_model(kind, rng)
        if self._place and self._group:
            drawn = {name: fit._resampled_data(kind, rng) for name, fit in self._group.items()}
            weights = {name: fit._given_weights for name, fit in self._group.items()}
            refit = model._fit_jointly(drawn, weights)[self._place.name]
        else:
            refit = model._fit(self._resampled_data(kind, rng), self._given_weights, self)
        return refit

    def _resampled_model(self, kind: str, rng: np.random.Generator) -> Any:
        """The model, with any other populations that it was estimated from drawn again."""
        return self.model

    def _resampled_data(self, kind: str, rng: np.random.Generator) -> MortalityData:
        if kind == "semiparametric":
            deaths = self.data.counts("The semiparametric bootstrap")[0]
            return self.data._with_cells(rng.poisson(np.nan_to_num(deaths)) + 0 * deaths)
        pool = self._link_residuals[np.isfinite(self._link_residuals)]
        drawn = rng.choice(pool, size=self._given_weights.shape) * (-1 if kind == "link-residual" else 1)
        rates = np.where(np.isnan(self._eta), self.data.values, from_link(self._eta + drawn, self._link))
        return self.data._with_cells(rates * self.data.counts()[1] if self.data.has_counts else rates)
