"""The ensemble, fitted. Each member forecasts

    log m(x, T + h) = a(x) + Σ [R(x, j) + persistence(j) lead(x, j)] + remaining(x, h),

summed over the years j since the last calm one. a is the level in that year, R the reference's trend, lead the
credible part of the population's own trend less R, and remaining what is left of a shock that is under way.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, frozen
from mortbook.data.mortality import BOTH
from mortbook.errors import DataError, listing
from mortbook.models.core.base import Fit
from mortbook.models.core.links import from_link
from mortbook.models.core.options import Options
from mortbook.models.core.smoothing import smooth_ratio
from mortbook.models.ensemble import borrowing, sexes, shocks
from mortbook.models.ensemble.history import History
from mortbook.models.ensemble.projection import EnsembleProjection, age_slopes
from mortbook.models.ensemble.reference import Reference, central_ages
from mortbook.models.ensemble.trends import LONG_WINDOW, members
from mortbook.solvers.families import Gaussian


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(Fit):
    """Its rates are the observed ones, smoothed over age; its parameters, the jump-off and the trends."""

    model: Any
    _sex: str | None

    _default_options: ClassVar[dict[str, Any]] = {"jump_off": "observed"}

    def __post_init__(self) -> None:
        label = self.population.label
        if not self._observed.counts[0].any():
            raise DataError(f"{self.model} cannot be fitted: {label} has no deaths in the cells used.")
        if len(self._calm.columns) < 3 or not self._calm.counts[0].any():
            raise DataError(
                f"{self.model} needs 3 years of {label}, with deaths, that are not shocks. Name fewer."
            )

    # What was estimated

    @cached_property
    def _observed(self) -> History:
        return History(self.data, self._prior, self.model.windows)

    @cached_property
    def _loan(self) -> borrowing.Loan | None:
        model, origin = self.model, int(self.years[self._observed.columns[-1]])
        if model._reference is None:
            return None
        return borrowing.borrow(model._reference, self._sex, origin, model.windows, model.shocks is not None)

    @cached_property
    def shock_years(self) -> tuple[int, ...]:
        """The years that were named as shocks, or found to be so among the last 30."""
        years = self.years[self._observed.columns]
        if self.model.shocks != "auto":
            return tuple(year for year in self.model.shocks or () if year in years)
        level, chance = self._observed.general_level(self._observed.latest.pattern)
        elsewhere = self._loan.shocks if self._loan else []
        return tuple(shocks.find_shocks(level, years[-LONG_WINDOW:], chance, elsewhere))

    @cached_property
    def _calm(self) -> History:
        if not self.shock_years:
            return self._observed
        return History(self.data, self._prior * ~np.isin(self.years, self.shock_years), self.model.windows)

    @cached_property
    def _reference_trends(self) -> Array:
        own = self._calm.trends
        return self._loan.at(central_ages(self.population), own) if self._loan else own

    @cached_property
    def _credibility(self) -> Array:
        variances = self._calm.slope_variances
        return borrowing.credibility(variances) if self._loan else np.ones_like(variances)

    @property
    def _duration(self) -> int:
        """For how many years a shock has been under way when the data end."""
        return int((self._observed.columns > self._calm.columns[-1]).sum())

    @cached_property
    def _excess(self) -> Array:
        """By age, how far log rates in the last year stand above where calm years would have led."""
        last = self._observed.columns[-1]
        usual = self._course(np.arange(1, last - self._calm.columns[-1] + 1))[0].mean(axis=0)[:, -1]
        deaths, exposure = (table[:, last] for table in self._observed.counts)
        expected = np.nan_to_num(np.exp(usual)) * exposure
        return np.log(smooth_ratio(deaths * np.isfinite(usual), expected, self.ages.astype(float)))

    # The forecast

    def _course(self, steps: IntArray) -> tuple[Array, Array]:
        """Each member's log rates in calm times, and what the population's lead would add if it never faded."""
        leads = self._credibility[:, None] * (self._calm.trends - self._reference_trends)
        reference, lead = (
            members(self.ages, trends, steps, self.model.cohorts)
            for trends in (self._reference_trends, leads)
        )
        changes = reference + borrowing.persistence(steps) * lead
        return self._calm.level[:, None] + changes.cumsum(axis=2), lead.mean(axis=0).cumsum(axis=1)

    def _steps(self, history: History, horizon: int) -> IntArray:
        """The years from the end of a history to the end of the forecast, counted from 1."""
        return np.arange(1, len(self.years) - history.columns[-1] + horizon)

    def _outlook(self, horizon: int) -> tuple[Array, list[Array]]:
        """Each member's log rates; and the doubts about the lead and about the shock."""
        means, lead = (table[..., -horizon:] for table in self._course(self._steps(self._calm, horizon)))
        doubts = [borrowing.DISAGREEMENT * lead, np.zeros_like(lead)]
        if self._duration:
            ahead = self._steps(self._observed, horizon)[-horizon:]
            means = means + shocks.remaining(self._excess, self._duration, ahead)
            doubts[1] = shocks.doubt(self._excess, ahead)
        return means, doubts if self._loan or self.model.shocks is not None else []

    def _kept_apart(self, horizon: int) -> Array:
        """This sex's half of the change in log rates that keeps men above women."""
        couple = {fit._sex: fit for fit in cast("list[EnsembleFit]", self._party.values())}
        men, women = couple["male"], couple["female"]
        gap = men._outlook(horizon)[0].mean(axis=0) - women._outlook(horizon)[0].mean(axis=0)
        men_above = np.logical_or.reduce(men._standing > women._standing)
        widening = sexes.widening(gap, np.nan_to_num(men._calm.level - women._calm.level), men_above)
        return widening / 2 if self is men else -widening / 2

    @property
    def _standing(self) -> Array:
        """The rates at the end of the data, by each measure on which one sex may be said to be above the other."""
        last, smooth = self._observed.columns[-1], self._observed.latest
        fitted = smooth.pattern * smooth.ratios[:, -1]
        return np.array([self.data.values[:, last], fitted, smooth.pattern, np.exp(self._calm.level)])

    def _project(self, horizon: int, options: Options) -> EnsembleProjection:
        usual = Options(**self._default_options)
        for name in {field.name for field in fields(Options)} - {"drift_uncertainty", "noise"}:
            if getattr(options, name) != getattr(usual, name):
                raise DataError(
                    f"The ensemble sets its own {name}. Its options are drift_uncertainty and noise."
                )
        calm, uncertain, noisy = self._calm, options.drift_uncertainty, options.noise
        means, doubts = self._outlook(horizon)
        if self._party:
            means = means + self._kept_apart(horizon)
        lasting, passing, chance = calm.swings
        slope_variances = self.model.drift_error**2 + self._credibility * calm.slope_variances
        deaths = from_link(means.mean(axis=0), "log") * calm.exposure[:, None]
        return EnsembleProjection(
            means,
            self._steps(calm, horizon)[-horizon:],
            level_variance=uncertain * (chance + passing) / len(calm.jump_off),
            slope_variance=uncertain * np.repeat(slope_variances, 1 + self.model.cohorts),
            age_slopes=uncertain * age_slopes(self.ages),
            lasting=noisy * lasting,
            passing=noisy * passing,
            doubts=[uncertain * doubt for doubt in doubts],
            chance=noisy * np.log1p(1 / np.maximum(deaths, 1)),
            partner=list(BOTH).index(cast(str, self._sex)) if self._party else None,
            facts=self._assumptions,
        )

    # What it reports

    @property
    def values(self) -> Array:
        rates = np.full(self._prior.shape, np.nan)
        for columns, block in reversed(self._observed.blocks):
            rates[:, columns] = block.pattern[:, None] * block.ratios
        return frozen(rates)

    @property
    def parameters(self) -> dict[str, pd.Series]:
        found = {"a": self._calm.level}
        found |= {f"trend{n}": trend for n, trend in zip(self.model.windows, self._calm.trends, strict=True)}
        if self._loan:
            found["reference trend"] = self._reference_trends.mean(axis=0)
        ages = pd.Index(self.ages, name="age")
        return {name: pd.Series(values, ages, name=name, copy=True) for name, values in found.items()}

    @property
    def n_params(self) -> int:
        blocks = self._observed.blocks
        return round(sum(len(self.ages) + block.own_share * (len(columns) - 1) for columns, block in blocks))

    @property
    def log_likelihood(self) -> float:
        residuals = self._link_residuals
        errors = Gaussian(np.nan_to_num(residuals), self._prior * np.isfinite(residuals))
        return errors.log_likelihood(np.zeros(()))

    @property
    def cautions(self) -> list[str]:
        empty = self.ages[np.isnan(self._calm.level)]
        return (
            [f"Ages {listing(empty)} have no recent data, so no rates. Select or pool ages."]
            if len(empty)
            else []
        )

    def _describe(self) -> dict[str, object]:
        windows = np.minimum(self.model.windows, len(self._calm.columns))
        return {"windows": f"{listing(windows)} years", **self._assumptions}

    @cached_property
    def _assumptions(self) -> dict[str, object]:
        facts: dict[str, object] = {}
        if self.model.reference is not None:
            facts["borrowed from the reference"] = self._borrowed(self.model._reference)
        if self.model.shocks is not None:
            facts["shock years"] = self._shocks()
        if self._party:
            facts["sexes"] = "together: their paths are correlated, and their central forecasts do not cross"
        return facts

    def _overall(self, by_age: Array) -> Array:
        return by_age @ self._calm.importance(np.exp(self._calm.level))

    def _borrowed(self, reference: Reference) -> str:
        if not self._loan:
            return f"nothing: it has fewer than {borrowing.FEWEST_YEARS} years by the end of these data"
        own, theirs = (self._overall(trends).mean() for trends in (self._calm.trends, self._reference_trends))
        shipped = self.model.reference == "international"
        source = "the international reference" if shipped else listing(reference.names)
        youngest = f", from age {self._loan.knots[0]}" if self._loan.knots[0] > self.ages[0] else ""
        return (
            f"the trend, not the level, of {source} in {self._loan.years[0]}–{self._loan.years[-1]}{youngest}: "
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
        excess, staying = np.expm1(self._overall(parts))
        return f"{text}; the last year's excess of {excess:z.0%} fades to {staying:z.0%}"
