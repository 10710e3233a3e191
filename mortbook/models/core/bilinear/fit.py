"""The estimates of a bilinear model, which its forecast, its warnings and its bootstrap all start from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask, frozen, one_blas_thread
from mortbook.errors import MortalityWarning, option
from mortbook.models.core.base import Fit
from mortbook.models.core.bilinear.cohorts import cohort_weakness
from mortbook.models.core.bilinear.forecast import (
    cohort_process,
    from_observed_rates,
    period_projection,
    with_cohorts,
)
from mortbook.models.core.fitted import numbered
from mortbook.models.core.links import Link, from_link, log_from_link, to_link
from mortbook.models.core.observations import resampled_counts
from mortbook.models.core.options import Options
from mortbook.models.core.projection import LinearProjection
from mortbook.models.core.thin_ages import age_cautions
from mortbook.solvers.constraints import normalise, seen_cohorts
from mortbook.solvers.families import Counts, Family
from mortbook.solvers.information import Information, free_parameters
from mortbook.solvers.newton import maximise_nearby
from mortbook.solvers.predictor import Predictor
from mortbook.tables.mortality import MortalityData


@dataclass(frozen=True, eq=False, repr=False)
class BilinearFit(Fit):
    """a(x) + sum of b(x) k(t) + c(x) g(t - x), estimated."""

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
            return free_parameters(self._predictor, self._used_weights > 0) + int(
                self.model._extra_parameters
            )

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
        yield from age_cautions(self.data, self._estimates, self._predictor, self._family)

    @property
    def _link(self) -> Link:
        return cast(Link, self.model.link)

    @property
    def _used_weights(self) -> Array:
        return self._family.weights

    @property
    def _seen_cohorts(self) -> Mask:
        return seen_cohorts(self._predictor, self._used_weights > 0)

    @cached_property
    def _estimates(self) -> Predictor:
        """The parameters, with NaN for ages and years with no data. A cohort with none takes its neighbours' g."""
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
        rules = []
        if predictor.bilinear_terms:
            rules.append("each b sums to 1")
        if predictor.has_static_term:
            rules.append("each k sums to 0")
        if self._trends_removed:
            rules.append(
                f"g is orthogonal to polynomials of degree {self._trends_removed - 1} in the year of birth"
            )
        facts: dict[str, object] = {"normalisation": "; ".join(rules) or "none needed"}
        if len(predictor.cohort) and not self._seen_cohorts.all():
            facts["cohorts with no weight"] = (
                f"{(~self._seen_cohorts).sum()}; fitted with their neighbour's g"
            )
        return {**facts, **self.model._describe(self)}

    def _project(self, horizon: int, options: Options) -> LinearProjection:
        predictor, fitted = self._estimates, self._eta
        has_cohorts = predictor.cohort_loading is not None
        g = cohort_process(predictor.cohort, self._seen_cohorts, options) if has_cohorts else None
        future = period_projection(predictor, self._link, horizon, options)
        future = replace(future, mean_shift=self._mean_shift)
        if g is not None:
            weakness = cohort_weakness(predictor, self._trends_can_cancel)
            future, revision = with_cohorts(future, predictor, g, self._seen_cohorts, weakness)
            fitted = fitted + revision
        if options.jump_off == "fitted":
            return future
        last = np.flatnonzero(self._used_weights.any(axis=0))[-1]
        observed = np.where(self._given_weights[:, last] > 0, self.data.values[:, last], np.nan)
        return from_observed_rates(future, to_link(observed, self._link) - fitted[:, last])

    @property
    def _trends_can_cancel(self) -> bool:
        """Whether a free trend in g can offset one in an estimated term, as in Renshaw-Haberman."""
        return bool(
            len(self._predictor.cohort) and self._predictor.bilinear_terms and self.model._is_plain_maximum
        )

    def _start_for(self, data: MortalityData) -> Predictor | None:
        """Starting values for a fit to other years: these a and b, with k interpolated.

        None for a cohort model, whose result can depend on where it starts.
        """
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
        """One bootstrap refit. It keeps the original data, so it is small and can jump off from observed rates."""
        family = self._family
        if not isinstance(family, Counts) or kind == "link-residual":
            family = self.model._observe(self._resampled_data(kind, rng), self._given_weights)
        else:
            family = resampled_counts(family, self._predictor, kind, rng)
        if self.model._is_plain_maximum and self.converged:
            solution = maximise_nearby(self._predictor, family, self._information)
        else:
            solution = self.model._solve(self.data, family, self._predictor)
        predictor = normalise(solution.predictor, self._used_weights > 0)[0]
        shift = self.model._mean_shift(family, predictor)
        return replace(self, _predictor=predictor, _failure=solution.failure, _mean_shift=shift)
