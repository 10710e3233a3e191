"""The ensemble, fitted. Each member forecasts

    log m(x, T + h) = a(x) + Σ [R(x, j) + persistence(j) lead(x, j)] + remaining(x, h),

summed over the years j since the last calm one. a is the level in that year, R the reference's trend, lead the
credible part of the population's own trend less R, and remaining what is left of a shock that is under way.
A stated long-term rate moves all the members by the same amount.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.errors import DataError, MortalityWarning, listing
from mortbook.models.core.base import Fit
from mortbook.models.core.group import Name
from mortbook.models.core.links import from_link
from mortbook.models.core.next_year import NextYear, Refit
from mortbook.models.core.options import Options
from mortbook.models.ensemble import borrowing, long_term, sexes, shocks, swings
from mortbook.models.ensemble.history import History
from mortbook.models.ensemble.projection import EnsembleProjection, age_slopes
from mortbook.models.ensemble.reference import Reference, central_ages
from mortbook.models.ensemble.trends import LONG_WINDOW, members


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(Fit):
    """Its rates are the observed ones, smoothed over age; its parameters, the jump-off and the trends."""

    _sex: str | None

    _default_options: ClassVar[dict[str, Any]] = {"jump_off": "observed"}
    _fixed_options = ("index", "drift", "lookback", "cohort", "cohort_lookback", "jump_off", "innovations")

    def __post_init__(self) -> None:
        label = self.population.label
        if not self._observed.counts[0].any():
            raise DataError(f"{self.model} cannot be fitted: {label} has no deaths in the cells used.")
        if len(self._calm.columns) < 3 or not self._calm.counts[0].any():
            raise DataError(
                f"{self.model} needs 3 years of {label}, with deaths, that are not shocks. Name fewer."
            )

    # The formula

    def _calm_course(self, steps: IntArray) -> tuple[Array, Array]:
        """Each member's future log rates without a shock, and the effect of an unfading lead over the reference."""
        leads = self._credibility[:, None] * (self._calm.trends - self._reference_trends)
        lead = members(self.ages, leads, steps, self.model.cohorts)
        reference = members(self.ages, self._reference_trends, steps, self.model.cohorts)
        changes = reference + borrowing.persistence(steps) * lead
        return self._calm.level[:, None] + changes.cumsum(axis=2), lead.mean(axis=0).cumsum(axis=1)

    @lru_cache(maxsize=2)  # noqa: B019  (each of two sexes asks for the other's too)
    def _outlook(self, horizon: int) -> tuple[Array, list[Array]]:
        """Each member's future log rates, and standard errors for the lead over the reference and for a shock."""
        course, leads = self._calm_course(self._calm.steps(horizon))
        means, lead = course[..., -horizon:], leads[:, -horizon:]
        if (rate := self.model.long_term) is not None:
            changes = np.diff(course.mean(axis=0), prepend=self._calm.level[:, None])[:, -horizon:]
            means = means + long_term.shift(changes, central_ages(self.population), rate)
        uncertainties = [borrowing.DISAGREEMENT * lead, np.zeros_like(lead)]
        if self._duration:
            ahead = self._observed.steps(horizon)[-horizon:]
            means = means + shocks.remaining(self._excess, self._duration, ahead)
            uncertainties[1] = shocks.uncertainty(self._excess, ahead)
        return means, uncertainties if self._borrowed_trend or self.model.shocks is not None else []

    def _kept_apart(self, horizon: int) -> Array:
        """This sex's half of the change in log rates that keeps men above women."""
        women, men = sorted(self._group.values(), key=lambda fit: fit._sex == "male")
        gap = men._outlook(horizon)[0].mean(axis=0) - women._outlook(horizon)[0].mean(axis=0)
        men_above = np.logical_or.reduce(men._standing > women._standing)
        widening = sexes.widening(gap, np.nan_to_num(men._calm.level - women._calm.level), men_above)
        return widening / 2 if self is men else -widening / 2

    def _project(self, horizon: int, options: Options) -> EnsembleProjection:
        calm, uncertain, noisy = self._calm, options.drift_uncertainty, options.noise
        means, uncertainties = self._outlook(horizon)
        if self._group:
            means = means + self._kept_apart(horizon)
        slope_variances = self.model.drift_error**2 + self._credibility * calm.slope_variances
        deaths = from_link(means.mean(axis=0), "log") * calm.exposure[:, None]
        return EnsembleProjection(
            means,
            calm.steps(horizon)[-horizon:],
            slope_variance=uncertain * np.repeat(slope_variances, 1 + self.model.cohorts),
            age_slopes=uncertain * age_slopes(tuple(self.ages)),
            swings=self._swings.only(uncertain, noisy),
            uncertainties=[uncertain * error for error in uncertainties],
            chance=noisy * np.log1p(1 / np.maximum(deaths, 1)),
            partner=int(self._sex == "male") if self._group else None,
            facts=self._assumptions,
        )

    def _refit_next_year(self, year: NextYear) -> Refit:
        """How to refit with one more year. The reference's next year is drawn too, even if it is on file."""
        if (reference := self.model._reference) is None:
            return super()._refit_next_year(year)
        noisy = self._options(year.options).noise
        continued = {
            fit._sex or "total": fit._reference_next_year(year.rates[name], noisy)
            for name, fit in year.fits.items()
        }

        def refit(draw: int, rng: np.random.Generator) -> Mapping[Name, Fit]:
            like = rng.random()  # the sexes relive the same past year
            later = Reference(reference.names, {sex: one(draw, like) for sex, one in continued.items()})
            return year.refit_with(replace(self.model, reference=later), draw, rng)

        return refit

    def _reference_next_year(self, rates: Array, noisy: bool) -> Callable[[int, float], pd.DataFrame]:
        calm, origin = self._calm, self.years[self._observed.columns[-1]]
        known = self.model._reference.changes(self._sex).loc[:origin]
        if not self._borrowed_trend:
            return lambda draw, like: known
        level = pd.Series(calm.general_level(np.exp(calm.level))[0], self.years[calm.columns[-LONG_WINDOW:]])
        own = level.reindex(self.years).diff() * (known.index[-1] == self.years[-1])
        surprises = calm.overall(np.nan_to_num(np.log(rates.T) - self._outlook(1)[0].mean(axis=0).T))
        return borrowing.continued(known, self._borrowed_trend.shocks, own, surprises, noisy)

    # Its terms, as estimated

    @cached_property
    def _observed(self) -> History:
        return History(self.data, self._given_weights, self.model.windows)

    @cached_property
    def _calm(self) -> History:
        if not self.shock_years:
            return self._observed
        return History(
            self.data, self._given_weights * ~np.isin(self.years, self.shock_years), self.model.windows
        )

    @cached_property
    def _borrowed_trend(self) -> borrowing.BorrowedTrend | None:
        model, origin = self.model, int(self.years[self._observed.columns[-1]])
        if model._reference is None:
            return None
        return borrowing.borrow(model._reference, self._sex, origin, model.windows, model.shocks is not None)

    @cached_property
    def _reference_trends(self) -> Array:
        own = self._calm.trends
        return self._borrowed_trend.at(central_ages(self.population), own) if self._borrowed_trend else own

    @cached_property
    def _credibility(self) -> Array:
        variances = self._calm.slope_variances
        return borrowing.credibility(variances) if self._borrowed_trend else np.ones_like(variances)

    @cached_property
    def _swings(self) -> swings.Swings:
        return swings.same_at_all_ages(self._calm) if self.model._is_plain else swings.by_age(self._calm)

    @cached_property
    def shock_years(self) -> tuple[int, ...]:
        """The years that were named as shocks, or found to be so among the last 30."""
        years = self.years[self._observed.columns]
        if self.model.shocks != "auto":
            return tuple(year for year in self.model.shocks or () if year in years)
        level, chance = self._observed.general_level(self._observed.latest.pattern)
        elsewhere = self._borrowed_trend.shocks if self._borrowed_trend else []
        return tuple(shocks.find_shocks(level, years[-LONG_WINDOW:], chance, elsewhere))

    @property
    def _duration(self) -> int:
        """For how many years a shock has been under way when the data end."""
        return int((self._observed.columns > self._calm.columns[-1]).sum())

    @cached_property
    def _excess(self) -> Array:
        """By age, how far log rates in the last year stand above where calm years would have led."""
        since_calm = np.arange(1, self._observed.columns[-1] - self._calm.columns[-1] + 1)
        return self._observed.excess(self._calm_course(since_calm)[0].mean(axis=0)[:, -1])

    @property
    def _standing(self) -> Array:
        """Four estimates of the latest rates by age, from observed to smooth, on which the sexes are compared."""
        last, smooth = self._observed.columns[-1], self._observed.latest
        fitted = smooth.pattern * smooth.ratios[:, -1]
        return np.array([self.data.values[:, last], fitted, smooth.pattern, np.exp(self._calm.level)])

    # What it reports

    @property
    def values(self) -> Array:
        return self._observed.fitted[0]

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found = {f"trend{n}": trend for n, trend in zip(self.model.windows, self._calm.trends, strict=True)}
        if self._borrowed_trend:
            found["reference trend"] = self._reference_trends.mean(axis=0)
        return self._by_age(a=self._calm.level, **found)

    @property
    def n_params(self) -> int:
        return round(self._observed.fitted[1])

    def _cautions(self) -> Iterator[MortalityWarning]:
        if len(empty := self.ages[np.isnan(self._calm.level)]):
            text = f"Ages {listing(empty)} have no recent data, so no rates."
            yield MortalityWarning(text, "empty ages", "Select or pool ages.")

    def _describe(self) -> dict[str, object]:
        windows = np.minimum(self.model.windows, len(self._calm.columns))
        return {"windows": f"{listing(windows)} years", **self._assumptions()}

    def _assumptions(self) -> dict[str, object]:
        facts: dict[str, object] = {}
        if self.model.reference is not None:
            facts["borrowed from the reference"] = self._borrowed()
        if self.model.shocks is not None:
            facts["shock years"] = self._shocks()
        if (rate := self.model.long_term) is not None:
            facts["long-term rate"] = (
                f"improvements move to {100 * rate:g}% a year over {long_term.YEARS} years, "
                f"tapering from age {long_term.TAPER[0]} to none at {long_term.TAPER[1]}"
            )
        if self._group:
            facts["sexes"] = "together: their paths are correlated, and their central forecasts do not cross"
        return facts

    def _borrowed(self) -> str:
        if not (borrowed := self._borrowed_trend):
            return f"nothing: it has fewer than {borrowing.FEWEST_YEARS} years by the end of these data"
        own, theirs = (
            self._calm.overall(each).mean() for each in (self._calm.trends, self._reference_trends)
        )
        reference = self.model.reference
        source = "the international reference" if reference == "international" else listing(reference.names)
        youngest = f", from age {borrowed.knots[0]}" if borrowed.knots[0] > self.ages[0] else ""
        return (
            f"the trend, not the level, of {source} in {borrowed.years[0]}–{borrowed.years[-1]}{youngest}: "
            f"rates change by {theirs:+.1%} a year there and {own:+.1%} here; "
            f"{self._credibility.mean():.0%} of the difference is kept, halving every {borrowing.HALF_LIFE:g} years"
        )

    def _shocks(self) -> str:
        if not self.shock_years:
            return "none"
        text = f"{listing(self.shock_years, limit=30)}: kept out of the trend"
        if not self._duration:
            return text
        parts = np.array([self._excess, shocks.staying(self._excess, self._duration)])
        excess, staying = np.expm1(self._calm.overall(parts))
        return f"{text}; the last year's excess of {excess:z.0%} fades to {staying:z.0%}"
