"""The standard members of the age-period-cohort family."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError, MortalityWarning, check_choice, option
from mortbook.models.age_period_cohort import ESTIMATED, AgePeriodCohort
from mortbook.models.core.bilinear import BilinearFit
from mortbook.models.core.links import Link
from mortbook.solvers.families import Family
from mortbook.solvers.newton import Solution, maximise
from mortbook.solvers.predictor import Predictor
from mortbook.tables.mortality import MortalityData


def constant(ages: Array) -> Array:
    return np.ones_like(ages)


def centred_age(ages: Array) -> Array:
    return ages - ages.mean()


def centred_square(ages: Array) -> Array:
    return centred_age(ages) ** 2 - ages.var()


def below_mean_age(ages: Array) -> Array:
    return ages.mean() - ages


def young_only(ages: Array) -> Array:
    return np.maximum(ages.mean() - ages, 0)


@dataclass(frozen=True)
class YearsBelow:
    age: float

    def __call__(self, ages: Array) -> Array:
        return self.age - ages


def lc2(link: Link = "log", clip: int = 0) -> AgePeriodCohort:
    """Lee-Carter with two terms: a(x) + b1(x) k1(t) + b2(x) k2(t)."""
    return AgePeriodCohort(link, period=(ESTIMATED, ESTIMATED), static=True, clip=clip, name="LC2")


def apc(link: Link = "log", clip: int = 3) -> AgePeriodCohort:
    """Age-period-cohort: a(x) + k(t) + g(t - x)."""
    return AgePeriodCohort(link, period=(constant,), static=True, cohort=constant, clip=clip, name="APC")


def m5(link: Link = "logit", clip: int = 0) -> AgePeriodCohort:
    """Cairns-Blake-Dowd: k1(t) + (x - mean x) k2(t)."""
    return AgePeriodCohort(link, period=(constant, centred_age), clip=clip, name="M5")


def m6(link: Link = "logit", clip: int = 3) -> AgePeriodCohort:
    """Cairns-Blake-Dowd with a cohort effect: k1(t) + (x - mean x) k2(t) + g(t - x)."""
    return AgePeriodCohort(link, period=(constant, centred_age), cohort=constant, clip=clip, name="M6")


def m7(link: Link = "logit", clip: int = 3) -> AgePeriodCohort:
    """M6 with curvature: ... + ((x - mean x)^2 - var x) k3(t)."""
    period = (constant, centred_age, centred_square)
    return AgePeriodCohort(link, period=period, cohort=constant, clip=clip, name="M7")


def m8(link: Link = "logit", clip: int = 3, xc: float | None = 110) -> AgePeriodCohort:
    """M5 plus (xc - x) g(t - x), a cohort effect that fades with age. ``xc=None`` estimates xc."""
    period = (constant, centred_age)
    if xc is None:
        return FreePivot(link, period=period, cohort=constant, clip=clip, name="M8")
    if not isinstance(xc, Real) or not np.isfinite(xc):
        raise DataError(f"xc must be an age, or None to estimate it, not {xc!r}.")
    return AgePeriodCohort(link, period=period, cohort=YearsBelow(xc), clip=clip, name=f"M8 with xc = {xc:g}")


def rh(link: Link = "log", clip: int = 3, cohort_trend: bool = True) -> AgePeriodCohort:
    """Renshaw-Haberman: a(x) + b(x) k(t) + g(t - x). ``cohort_trend=False`` is Hunt-Villegas."""
    return AgePeriodCohort(
        link, static=True, cohort=constant, clip=clip, cohort_trend=cohort_trend, name="Renshaw-Haberman"
    )


def plat(link: Link = "log", clip: int = 3, reduced: bool = False) -> AgePeriodCohort:
    """Plat: a(x) + k1(t) + (mean x - x) k2(t) + max(mean x - x, 0) k3(t) + g(t - x).

    The reduced model, meant for old ages, has no k3.
    """
    check_choice("reduced", reduced, (True, False))
    period = (constant, below_mean_age) if reduced else (constant, below_mean_age, young_only)
    name = "Reduced Plat" if reduced else "Plat"
    return AgePeriodCohort(link, period=period, static=True, cohort=constant, clip=clip, name=name)


class FreePivot(AgePeriodCohort):
    """M8 with xc chosen by profile likelihood."""

    @property
    def _extra_parameters(self) -> int:
        return 1

    @property
    def _is_plain_maximum(self) -> bool:
        return False

    def _solve(self, data: MortalityData, family: Family, warm: Predictor | None) -> Solution:
        from scipy.optimize import minimize_scalar

        ages, start = data.ages.astype(float), self._start(data, family)

        # An angle covers every xc, and passes smoothly through infinity, which is M6.
        def solve(angle: float) -> Solution:
            pivot = ages.mean() + ages.std() * np.tan(angle)
            return maximise(replace(start, cohort_loading=pivot - ages), family)

        def deviance(angle: float) -> float:
            return family.evaluate(solve(angle).predictor.surface()).deviance

        step = np.pi / 24
        best = min(np.arange(-np.pi / 2 + step / 2, np.pi / 2, step), key=deviance)
        search = minimize_scalar(deviance, bounds=(best - step, best + step), options={"xatol": 1e-5})
        return solve(min(search.x, best, key=deviance))

    def _describe(self, fit: BilinearFit) -> dict[str, object]:
        return {"xc": round(_pivot(fit), 2)}

    def _cautions(self, fit: BilinearFit) -> Iterator[MortalityWarning]:
        if fit.ages[0] < _pivot(fit) < fit.ages[-1]:
            text = (
                f"The best xc, {_pivot(fit):.1f}, is among the ages fitted, so each cohort's effect changes sign "
                "there and forecasts can be wild."
            )
            yield MortalityWarning(text, "xc among the ages", f"Give xc, such as {option('xc', 110)}.")


def _pivot(fit: BilinearFit) -> float:
    assert fit._predictor.cohort_loading is not None
    return float(fit._predictor.cohort_loading[0] + fit.ages[0])
