"""The generalised age-period-cohort model: a short specification over the one solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, check_choice, check_count, option
from mortbook.models.core.bilinear import BilinearFit, BilinearModel, clip_cohorts, require_single_ages
from mortbook.models.core.links import LINKS, Link
from mortbook.models.core.observations import as_counts
from mortbook.solvers.constraints import seen_cohorts
from mortbook.solvers.families import Family
from mortbook.solvers.newton import Solution, maximise, maximise_from_best
from mortbook.solvers.predictor import Predictor, cohort_of_cell
from mortbook.solvers.start import starting_predictor
from mortbook.tables.mortality import MortalityData

AgeFunction = Callable[[Array], Array]
ESTIMATED = "estimated"


@dataclass(frozen=True)
class AgePeriodCohort(BilinearModel):
    """a(x) + b1(x) k1(t) + b2(x) k2(t) + ... + c(x) g(t - x), for log m or for logit q.

    The identifiability constraints and the number of free parameters are worked out for you.

    >>> import mortbook as mb
    >>> model = mb.AgePeriodCohort("log", static=True, period=(lambda ages: ages - 50, "estimated"))
    >>> list(model.fit(mb.load_denmark("male").select(ages=(55, 89))).parameters)
    ['a', 'k1', 'b2', 'k2']

    Args:
        link: ``"log"`` for Poisson deaths, or ``"logit"`` for binomial deaths out of E + D/2.
        period: For each period index, its loading b(x): a function of the array of ages, or
            ``"estimated"``.
        static: Include the age term a(x).
        cohort: The loading c(x) of the cohort effect, as a function of the ages, if there is one.
        clip: Give no weight to this many of the oldest and of the youngest cohorts.
        cohort_trend: Switch off to forbid a linear trend in g (Hunt and Villegas, 2015).
        name: What to call the model.
    """

    link: Link = "log"
    period: tuple[AgeFunction | str, ...] = (ESTIMATED,)
    static: bool = False
    cohort: AgeFunction | None = None
    clip: int = 0
    cohort_trend: bool = True
    name: str = "Age-period-cohort model"

    def __post_init__(self) -> None:
        check_choice("link", self.link, LINKS)
        for name in ("static", "cohort_trend"):
            check_choice(name, getattr(self, name), (True, False))
        check_count("clip", self.clip, minimum=0)
        if not isinstance(self.period, tuple | list) or not self.period:
            raise DataError("period must be a tuple with one loading for each period index.")
        object.__setattr__(self, "period", tuple(self.period))
        if not all(callable(loading) or loading == ESTIMATED for loading in self.period):
            raise DataError("Each loading in period must be a function of age, or 'estimated'.")
        if self.cohort is not None and not callable(self.cohort):
            raise DataError("cohort must be a function of age, or None.")
        if not self.cohort_trend and (self.cohort is None or ESTIMATED not in self.period):
            raise DataError(
                f"{option('cohort_trend', False)} needs a cohort effect and an estimated loading."
            )

    def __str__(self) -> str:
        return f"{self.name} ({'Poisson' if self.link == 'log' else 'binomial'})"

    @property
    def _extra_parameters(self) -> int:
        return 0 if self.cohort_trend else -1

    @property
    def _is_plain_maximum(self) -> bool:
        return self.cohort_trend

    def _observe(self, data: MortalityData, weights: Array) -> Family:
        if self.cohort is not None:
            require_single_ages(data, str(self))
        if len(data.ages) <= len(self.period):
            raise DataError(f"{self} needs more than {len(self.period)} ages; there are {len(data.ages)}.")
        return as_counts(data, clip_cohorts(weights, self.clip, data), self.link, str(self))

    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        start = warm or self._start(data, family)
        if not self.cohort_trend:
            restriction = _centred_births(start, family.weights > 0)
            return maximise(start, family, warm=warm is not None, cohort_restriction=restriction)
        if warm is None and self.cohort is not None and ESTIMATED in self.period:
            return maximise_from_best([self._start(data, family, side) for side in (1, -1)], family)
        return maximise(start, family, warm=warm is not None)

    def _start(self, data: MortalityData, family: Family, side: int = 0) -> Predictor:
        """A rough fit. ``side`` puts a trend in the cohort effect, below or above that of the data.

        The likelihood has a ridge where the cohort effect takes the whole trend and leaves k none.
        Newton's method cannot cross it: from the wrong side the parameters run off to infinity,
        which looks like a model with no optimum.
        """
        population = data.population
        ages = population.ages + (np.where(np.isfinite(population.widths), population.widths, 1) - 1) / 2
        loadings = [self._loading(term, ages) if callable(term) else None for term in self.period]
        cohort_loading = None if self.cohort is None else self._loading(self.cohort, ages)
        response, weights = family.rough_response()
        cohort = np.zeros(0 if cohort_loading is None else sum(response.shape) - 1)
        if side and cohort_loading is not None:
            years = np.arange(response.shape[1]) - np.average(
                np.arange(response.shape[1]), weights=weights.sum(0)
            )
            level = (weights * response).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
            improvement = np.vdot(weights * years, response - level[:, None]) / (weights * years**2).sum()
            slope = (improvement + 0.04 * side) / np.abs(cohort_loading).mean()
            cohort = slope * (np.arange(len(cohort)) - len(cohort) / 2)
            response = response - cohort_loading[:, None] * cohort[cohort_of_cell(*response.shape)]
        start = starting_predictor(response, weights, static=self.static, loadings=loadings)
        return replace(start, cohort_loading=cohort_loading, cohort=cohort)

    def _loading(self, function: AgeFunction, ages: Array) -> Array:
        loading = np.asarray(function(ages.copy()), dtype=float)
        if loading.shape not in ((), ages.shape) or not np.isfinite(loading).all() or not loading.any():
            raise DataError(f"{self}: a loading must give one finite number per age, and not only zeros.")
        return loading + np.zeros_like(ages)

    def _describe(self, fit: BilinearFit) -> dict[str, object]:
        return {} if self.cohort_trend else {"restriction": "g has no linear trend (Hunt-Villegas)"}


def _centred_births(predictor: Predictor, used: Mask) -> Array:
    seen = seen_cohorts(predictor, used)
    return np.where(seen, np.arange(len(seen)) - np.flatnonzero(seen).mean(), 0.0)
