"""What Lee-Carter and the age-period-cohort models share: one predictor, one kind of fit."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask, frozen, one_blas_thread
from mortbook.errors import DataError, MortalityWarning, option
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.fitted import numbered
from mortbook.models.core.links import Link, from_link, log_from_link, to_link
from mortbook.models.core.observations import deaths_with_residuals, redraw_deaths
from mortbook.models.core.options import Options
from mortbook.models.core.projection import CohortFuture, LinearProjection
from mortbook.models.core.thin_ages import named_ages, thin_remedy, wildly_fitted
from mortbook.solvers.constraints import normalise, seen_cohorts
from mortbook.solvers.families import Counts, Family
from mortbook.solvers.information import Information, free_parameters
from mortbook.solvers.newton import Solution, maximise_nearby
from mortbook.solvers.predictor import Predictor, cohort_of_cell
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.process import fit_process


def clip_cohorts(weights: Array, clip: int, data: MortalityData) -> Array:
    """No weight for the oldest and the youngest ``clip`` cohorts that have data."""
    if not clip:
        return weights
    require_single_ages(data, "Clipping cohorts")
    cohorts = cohort_of_cell(*weights.shape)
    present = cohorts[weights > 0]
    clipped = weights * ((cohorts >= present.min() + clip) & (cohorts <= present.max() - clip))
    if not clipped.any():
        raise DataError(
            f"{option('clip', clip)} leaves no cohort of {data.population.label}. Use a smaller clip."
        )
    return clipped


def require_single_ages(data: MortalityData, who: str) -> None:
    if not data.population.single_ages:
        raise DataError(
            f"{who} needs single years of age, because a cohort cannot be followed through the age "
            f"groups of {data.population.name}. Use a model without cohorts, such as 'lc'."
        )


class BilinearModel(Model):
    """A model that the solvers of :mod:`mortbook.solvers` can estimate."""

    link: Link

    @abstractmethod
    def _observe(self, data: MortalityData, weights: Array) -> Family: ...

    @abstractmethod
    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution: ...

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> "BilinearFit":
        family = self._observe(data, weights)
        warm = start._start_for(data) if isinstance(start, BilinearFit) and start.model == self else None
        solution = self._solve(data, family, warm)
        if warm is not None and solution.failure:
            solution = self._solve(data, family, None)
        predictor, removed = normalise(solution.predictor, family.weights > 0)
        return self._fit_type(
            self,
            data,
            weights,
            family,
            predictor,
            removed,
            solution.failure,
            self._mean_shift(family, predictor),
        )

    @property
    def _fit_type(self) -> type["BilinearFit"]:
        return BilinearFit

    def _mean_shift(self, family: Family, predictor: Predictor) -> float:
        """What turns the predictor into the log of the mean rate."""
        return 0.0

    def _cautions(self, fit: "BilinearFit") -> Iterator[MortalityWarning]:
        yield from ()

    def _describe(self, fit: "BilinearFit") -> dict[str, object]:
        return {}

    @property
    def _extra_parameters(self) -> int:
        return 0

    @property
    def _is_plain_maximum(self) -> bool:
        """Whether ``_solve`` only maximises the likelihood, so that refits can share a factorisation."""
        return False


@dataclass(frozen=True, eq=False, repr=False)
class BilinearFit(Fit):
    """a(x) + sum of b(x) k(t) + c(x) g(t - x), estimated."""

    model: BilinearModel
    _family: Family
    _predictor: Predictor
    _trends_removed: int
    _failure: str
    _mean_shift: float

    @property
    def values(self) -> Array:
        return frozen(from_link(self._eta + self._mean_shift, self._link))

    @property
    def log_rates(self) -> pd.DataFrame:
        return self._table(log_from_link(self._eta, self._link))

    @property
    def parameters(self) -> dict[str, pd.Series]:
        predictor = self._estimates
        found = self._by_age(a=predictor.loadings[0]) if predictor.has_static_term else {}
        terms = predictor.free_indexes
        for term, name in zip(terms, numbered("k", len(terms)), strict=True):
            if term in predictor.free_loadings:
                found |= self._by_age(**{name.replace("k", "b"): predictor.loadings[term]})
            found |= self._by_year(**{name: predictor.indexes[term]})
        if predictor.cohort_loading is not None:
            births = pd.Index(self.years[0] - self.ages[-1] + np.arange(len(predictor.cohort)), name="cohort")
            found["g"] = pd.Series(np.where(self._seen_cohorts, predictor.cohort, np.nan), births, name="g")
        return found

    @cached_property
    def n_params(self) -> int:
        with one_blas_thread():
            return free_parameters(self._predictor, self._used_weights > 0) + self.model._extra_parameters

    @property
    def log_likelihood(self) -> float:
        return self._family.log_likelihood(self._predictor.surface())

    @property
    def converged(self) -> bool:
        return not self._failure

    def _cautions(self) -> Iterator[MortalityWarning]:
        if self._failure:
            remedy = f"Forbid a trend in g with {option('cohort_trend', False)} (Hunt-Villegas)."
            text = f"The fit did not converge: {self._failure}."
            yield MortalityWarning(text, "not converged", remedy if self._trends_can_cancel else "")
        yield from self.model._cautions(self)
        if (empty := np.isnan(self._estimates.loadings.sum(axis=0))).any():
            text = f"{named_ages(self.data, empty).capitalize()} have no usable cell, so no rates."
            yield MortalityWarning(text, "empty ages", "Select or pool ages.")
        counts = self._family if self._predictor.free_loadings else None
        if isinstance(counts, Counts) and (thin := wildly_fitted(self._predictor, counts)).any():
            text = (
                f"{named_ages(self.data, thin).capitalize()} have too few deaths for this model: their fitted "
                "rates are wild, and their forecasts mean nothing."
            )
            yield MortalityWarning(text, "few deaths", thin_remedy(self.data, thin))

    @property
    def _link(self) -> Link:
        return self.model.link

    @property
    def _used_weights(self) -> Array:
        return self._family.weights

    @property
    def _seen_cohorts(self) -> Mask:
        return seen_cohorts(self._predictor, self._used_weights > 0)

    @cached_property
    def _estimates(self) -> Predictor:
        """NaN for ages and years with no data. A cohort with none borrows from its neighbours."""
        predictor, used = self._predictor, self._used_weights > 0
        loadings, indexes, cohort = predictor.loadings.copy(), predictor.indexes.copy(), predictor.cohort
        loadings[predictor.free_loadings] += np.where(used.any(axis=1), 0, np.nan)
        indexes[predictor.free_indexes] += np.where(used.any(axis=0), 0, np.nan)
        if len(cohort):
            seen = np.flatnonzero(self._seen_cohorts)
            cohort = np.interp(np.arange(len(cohort)), seen, cohort[seen])
        return replace(predictor, loadings=loadings, indexes=indexes, cohort=cohort)

    @property
    def _eta(self) -> Array:
        return self._estimates.surface()

    @property
    def _residuals(self) -> Array:
        return self._family.residuals(self._predictor.surface())

    def _describe(self) -> dict[str, object]:
        predictor = self._predictor
        rules = ["each b sums to 1"] * bool(predictor.bilinear_terms) + [
            "each k sums to 0"
        ] * predictor.has_static_term
        if self._trends_removed:
            rules.append(
                f"g is orthogonal to polynomials of degree {self._trends_removed - 1} in the year of birth"
            )
        facts: dict[str, object] = {"normalisation": "; ".join(rules) or "none needed"}
        if len(predictor.cohort) and not self._seen_cohorts.all():
            facts["cohorts with no weight"] = (
                f"{(~self._seen_cohorts).sum()}; fitted with their neighbour's g"
            )
        return facts | self.model._describe(self)

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        predictor, terms = self._estimates, self._predictor.free_indexes
        last = np.flatnonzero((self._used_weights > 0).any(axis=0))[-1]
        level = predictor.loadings[0] if predictor.has_static_term else np.zeros(len(self.ages))
        known, jump_off = np.tile(level[:, None], horizon), self._eta[:, last]
        cohorts = None
        if predictor.cohort_loading is not None:
            newest = np.flatnonzero(self._seen_cohorts)[-1]
            series = np.where(self._seen_cohorts, predictor.cohort, np.nan)[None, : newest + 1]
            process = fit_process(series, options.cohort, lookback=options.cohort_lookback)
            cells = cohort_of_cell(len(self.ages), len(self.years) + horizon)
            estimated = np.where(cells <= newest, predictor.cohort[np.minimum(cells, newest)], 0.0)
            everywhere = CohortFuture(
                predictor.cohort_loading, process, np.maximum(cells - newest, 0), self._weakness
            )
            cohorts = replace(everywhere, ahead=everywhere.ahead[:, -horizon:])
            known += predictor.cohort_loading[:, None] * estimated[:, -horizon:]
            # The jump-off must see the youngest cohorts as the projection does.
            projected = everywhere.spread(process.mean(everywhere.count)[0])[:, last]
            borrowed = predictor.cohort[cells[:, last]] - estimated[:, last]
            jump_off = jump_off + projected - predictor.cohort_loading * borrowed
        shift = self._mean_shift
        if options.jump_off == "observed":
            gap = to_link(self.data.values[:, last], self._link) - jump_off
            known += np.where(np.isfinite(gap) & (self._given_weights[:, last] > 0), gap, shift)[:, None]
            shift = 0.0
        period = fit_process(predictor.indexes[terms], options.index, options.drift, options.lookback)
        return LinearProjection(
            self._link,
            known,
            predictor.loadings[terms],
            numbered("k", len(terms)),
            period,
            options,
            cohorts,
            mean_shift=shift,
        )

    @property
    def _trends_can_cancel(self) -> bool:
        """Whether a free trend in g can offset one in an estimated term, as in Renshaw-Haberman."""
        return bool(
            len(self._predictor.cohort) and self._predictor.bilinear_terms and self.model._is_plain_maximum
        )

    @property
    def _weakness(self) -> tuple[str, str]:
        """How a model with a cohort effect goes wrong, and the remedy."""
        if not self._predictor.has_static_term:
            return (
                "With no term for each age, the cohort effect takes up the curve of mortality over age, and carries "
                "it along as the cohorts grow old.",
                "Use a model that has one, such as 'plat', 'apc' or 'lc'.",
            )
        remedy = option("cohort_trend", False) if self._trends_can_cancel else "a larger clip"
        return (
            "Trends in the cohort effect and the period indexes cancel in the fit, but not in the future.",
            f"Try {remedy}, or a model without cohorts, such as 'lc'.",
        )

    def _start_for(self, data: MortalityData) -> Predictor | None:
        """These parameters, stretched over other years. Cohort models are too touchy to start warm."""
        if len(self._predictor.cohort) or self._failure or not np.array_equal(data.ages, self.ages):
            return None
        seen = (self._used_weights > 0).any(axis=0)
        indexes = [np.interp(data.years, self.years[seen], index[seen]) for index in self._predictor.indexes]
        return replace(self._predictor, indexes=np.array(indexes))

    @cached_property
    def _information(self) -> Information:
        state = self._family.evaluate(self._predictor.surface())
        return Information.best(self._predictor, state.curvature, state.score)

    def _replicate(self, kind: str, rng: np.random.Generator) -> "BilinearFit":
        """The refit keeps the original data, so it is small and can jump off from observed rates."""
        family = self._family
        if not isinstance(family, Counts) or kind == "link-residual":
            family = self.model._observe(self._resampled_data(kind, rng), self._given_weights)
        elif kind == "semiparametric":
            family = family.with_deaths(redraw_deaths(family, rng))
        else:
            drawn = rng.choice(self._residuals[family.weights > 0], size=family.weights.shape)
            family = family.with_deaths(deaths_with_residuals(family, self._predictor.surface(), drawn))
        if self.model._is_plain_maximum and self.converged:
            solution = maximise_nearby(self._predictor, family, self._information)
        else:
            solution = self.model._solve(self.data, family, self._predictor)
        predictor = normalise(solution.predictor, self._used_weights > 0)[0]
        return replace(
            self,
            _predictor=predictor,
            _failure=solution.failure,
            _mean_shift=self.model._mean_shift(family, predictor),
        )
