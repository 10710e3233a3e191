"""A small population, forecast as a large one times a smooth ratio by age."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array, frozen, one_blas_thread
from mortbook.errors import DataError, MortalityWarning, listing, option, warn
from mortbook.models.core.base import Fit, JointModel, Model
from mortbook.models.core.bilinear import require_single_ages
from mortbook.models.core.counts import PoissonFit
from mortbook.models.core.future import path_quantiles
from mortbook.models.core.group import DataByName, Name, label, members_of
from mortbook.models.core.next_year import NextYear, Refit, group_of, name_of
from mortbook.models.core.options import Options
from mortbook.models.core.projection import Projection, own_stream
from mortbook.models.core.regrouping import at_ages, middle_ages, widened
from mortbook.models.ensemble import Ensemble
from mortbook.parallel import stream
from mortbook.solvers.penalised import as_bands, maximise_penalised
from mortbook.tables.mortality import MortalityData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What is believed of the log ratio before any deaths are seen.
LEVEL_SPREAD = 0.5  # from half to twice the reference is ordinary, so a few dozen deaths outweigh it
SLOPE_SPREAD = 0.012  # for each year of age: enough for a ratio of 0.6 at 60 to fade out by 100
SLOPE_LASTS = 15.0  # years of age
OLDEST = 100  # the reference's own rates are mostly chance above this age


@dataclass(frozen=True, eq=False)
class Relative(JointModel):
    """m(x, t) = ratio(x) × the reference's m(x, t).

    Few deaths give one ratio for all ages, and many let it follow the population's own shape. The ratio
    is taken to last. Paths are of the underlying rates: they carry the reference's uncertainty and the
    ratio's, but not the chance of who dies.

    Args:
        reference: A large population, or a mapping of them by sex or by the names of a group. None of its
            years after the data's last is used. If it ends sooner, its forecast fills the gap.
        model: What forecasts the reference.
        ages: Widen the fit to this first and last age, such as ``(50, 110)``. Where the data have no
            lives, the ratio is carried on from the nearest that do.
    """

    reference: MortalityData | DataByName | None = None
    model: Model = field(default_factory=Ensemble)
    ages: tuple[int, int] | None = None

    _fewest_years = 1

    def __post_init__(self) -> None:
        if not isinstance(self.reference, MortalityData | Mapping):
            raise DataError(
                f"The model 'relative' needs a large population's data. Give it with {option('reference')}."
            )
        if not isinstance(self.model, Model):
            raise DataError(f"model must be a model, such as mortbook.model('lc'), not {self.model!r}.")
        ages = (0, 120) if self.ages is None else self.ages
        if np.shape(ages) != (2,) or not set(ages) <= set(range(121)) or ages[0] > ages[1]:
            raise DataError(f"ages must be a first and a last age up to 120, not {self.ages!r}.")

    def __str__(self) -> str:
        names = dict.fromkeys(data.population.name for data in self._references.values())
        return f"Relative to {listing(names)}"

    @property
    def _references(self) -> DataByName:
        return members_of(self.reference if isinstance(self.reference, Mapping) else {None: self.reference})

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> Fit:
        if isinstance(start, RelativeFit) and start.model is self and np.array_equal(start.years, data.years):
            return self._tied(data, weights, start.reference)
        return super()._fit(data, weights, start)

    def _aligned(self, group: DataByName) -> DataByName:
        """The members, cut to a common last year. Each keeps its own ages and its first year."""
        last = min(int(data.years[-1]) for data in group.values())
        longer = {name: data for name, data in group.items() if data.years[-1] > last}
        if not longer:
            return group
        if any(data.years[0] > last for data in longer.values()):
            raise DataError(f"{listing(map(label, group))} have no year in common. Fit them one at a time.")
        text = (
            f"The years after {last} of {listing(map(label, longer))} are left out, as the others end then."
        )
        warn(text, "years left out")
        return {**group, **{name: data.select(years=(None, last)) for name, data in longer.items()}}

    def _fit_together(self, group: DataByName, weights: Mapping[Name, Array]) -> dict[Name, Fit]:
        known = self._until(int(next(iter(group.values())).years[-1]))._references
        sound = {name: data.select(ages=(None, min(OLDEST, data.ages[-1]))) for name, data in known.items()}
        fits: Any = {None: self.model.fit(sound[None])} if None in sound else self.model.fit(sound)
        return {
            name: self._tied(data, weights[name], _chosen(fits, name, data), number)
            for number, (name, data) in enumerate(group.items())
        }

    def _tied(self, data: MortalityData, weights: Array, reference: Fit, member: int = 0) -> Fit:
        if self.ages is not None:
            require_single_ages(data, "The option ages")
            data, weights = widened(data, weights, *self.ages)
        return RelativeFit(self, data, weights, reference, member)


def _chosen(fits: Mapping[Name, Fit], name: Name, data: MortalityData) -> Fit:
    for key in (name, data.population.sex, None):
        if key in list(fits):
            return fits[key]
    raise DataError(
        f"The reference has {listing(map(label, fits))}, and none is for {data.population.label}. "
        "Give one of them as the reference, or say which sex the data are."
    )


@dataclass(frozen=True, eq=False, repr=False)
class RelativeFit(PoissonFit):
    """A ratio by age to a reference population.

    Attributes:
        reference: The fit of the reference.
    """

    reference: Fit
    _member: int

    def __post_init__(self) -> None:
        if not self._expected.any():
            raise DataError(f"{self.reference.population.label} has no rates for the years with exposure.")

    # The formula

    @property
    def values(self) -> Array:
        return frozen(np.exp(self._log_ratio)[:, None] * self._standard)

    @cached_property
    def _standard(self) -> Array:
        """The reference's rates at these ages and years. NaN before its first year."""
        rates = self.reference.data.values
        if not (rates[:, -len(self.years) :] > 0).all():
            rates = np.where(rates > 0, rates, self.reference.values)
        if self._gap:
            rates = np.hstack([rates, self.reference._projection(self._gap, {}).centre()])
        rates = self._at_own_ages(rates[:, -len(self.years) :])
        return np.pad(rates, [(0, 0), (len(self.years) - rates.shape[1], 0)], constant_values=np.nan)

    @cached_property
    def _expected(self) -> Array:
        """The deaths that each cell would have had at the reference's rates."""
        return np.nan_to_num(self._given_weights * self._counts.exposure * self._standard)

    @cached_property
    def _precision(self) -> Array:
        """The prior precision of the log ratios, ages by ages.

        Their level and slope are uncertain, and the slope changes slowly with age.
        """
        ages = middle_ages(self.population)
        steps = np.diff(ages)[:, None]
        slopes = np.diff(np.eye(len(ages)), axis=0) / steps
        bends = np.diff(slopes, axis=0) / steps[1:]
        roughness = slopes.T @ (steps * slopes) / SLOPE_LASTS + SLOPE_LASTS * bends.T @ (steps[1:] * bends)
        return np.eye(len(ages)) / (len(ages) * LEVEL_SPREAD**2) + roughness / (2 * SLOPE_SPREAD**2)

    @cached_property
    def _log_ratio(self) -> Array:
        """By age, the most probable log ratio to the reference, given the prior and the deaths."""
        deaths = (self._used_weights * self._counts.deaths).sum(axis=1)
        penalty = as_bands(self._precision, min(2, len(deaths) - 1))
        return maximise_penalised(deaths, self._expected.sum(axis=1), penalty, 0 * deaths).log_rates

    @cached_property
    @one_blas_thread()
    def _covariance(self) -> Array:
        return np.asarray(np.linalg.inv(self._precision + np.diag(self._fitted_deaths)), dtype=float)

    def _ratio_errors(self, n: int, rng: np.random.Generator) -> Array:
        """Draws of the error in the log ratio, ages by draws."""
        return np.linalg.cholesky(self._covariance) @ rng.standard_normal((len(self.ages), n))

    @property
    def _fitted_deaths(self) -> Array:
        return self._expected.sum(axis=1) * np.exp(self._log_ratio)

    @property
    def _gap(self) -> int:
        """The years by which the data outlast the reference."""
        return int(self.years[-1] - self.reference.years[-1])

    @property
    def _used_weights(self) -> Array:
        return self._given_weights * np.isfinite(self._standard)

    def _at_own_ages(self, rates: Array) -> Array:
        return at_ages(rates, self.reference.population, self.population)

    def _reference_seed(self, rng: np.random.Generator) -> int:
        """The seed of the reference's paths, in the futures that ``rng`` is about to give this fit."""
        return int(rng.integers(2**63))

    def _options(self, given: dict[str, Any]) -> Options:
        return self.reference._options(given)

    def _project(self, horizon: int, options: Options) -> "RelativeProjection":
        return RelativeProjection(self, self.reference._project(self._gap + horizon, options), options)

    def _refit_next_year(self, year: NextYear) -> Refit:
        """How to refit with one more year, in which the reference has the rates that it had on the same path."""
        references, keys = {}, {name: group_of(fit.reference) for name, fit in year.fits.items()}
        for name, fit in year.fits.items():
            if (key := keys[name]) not in references:
                seed = fit._reference_seed(stream(fit._seed(year.seed)))
                references[key] = NextYear.draw(
                    fit.reference, year.n, seed, year.options, fit._gap + year.horizon
                )

        def refit(draw: int, rng: np.random.Generator) -> dict[Name, Fit]:
            later, fits = {key: one.refit(draw, rng) for key, one in references.items()}, {}
            for name, data in year.data(draw, rng).items():
                reference = later[keys[name]][name_of(year.fits[name].reference)]
                weights = self.model._checked_weights(data, year.weights[name])
                fits[name] = self.model._tied(data, weights, reference)
            return fits

        return refit

    # What it reports

    @property
    def parameters(self) -> dict[str, pd.Series]:
        return {"ratio": self.ratios["ratio"]}

    @property
    def ratios(self) -> pd.DataFrame:
        """The ``ratio`` at each age, its 95% limits, and the ``credibility`` of the population's own deaths.

        Credibility is the share of the prior variance that those deaths have removed.
        """
        variance, before = self._covariance.diagonal(), np.linalg.inv(self._precision).diagonal()
        margins = {"ratio": 0, "lower": -1.96, "upper": 1.96}
        columns = {name: np.exp(self._log_ratio + z * np.sqrt(variance)) for name, z in margins.items()}
        return pd.DataFrame(columns | {"credibility": 1 - variance / before}, pd.Index(self.ages, name="age"))

    @property
    def standard(self) -> MortalityData:
        """The reference's rates at these ages and years. Past the end of its data they are forecast."""
        who, rates = self.reference.population, self._table(self._standard)
        return MortalityData.from_rates(
            rates, name=who.name, sex=who.sex, last_width=self.population.widths[-1]
        )

    @property
    def n_params(self) -> int:
        return round(float(self._covariance.diagonal() @ self._fitted_deaths))

    def plot(self) -> "Figure":
        """The ratio by age, with its 95% limits."""
        from mortbook.plots import lines

        ratios = self.ratios
        band = {"Ratio": (ratios["lower"], ratios["upper"])}
        return lines({"Ratio": ratios["ratio"]}, "Rate over the reference's", bands=band, level=1)

    def _cautions(self) -> Iterator[MortalityWarning]:
        if len(years := self.years[((self._given_weights > 0) & np.isnan(self._standard)).any(axis=0)]):
            text = f"The reference lacks rates in {listing(years)}, so those cells were left out."
            yield MortalityWarning(text, "years left out")
        if not self._counts.deaths.any():
            text = f"There are no deaths, where the reference expects {self._expected.sum():,.1f}."
            yield MortalityWarning(text, "no deaths")
        if {self.population.sex, self.reference.population.sex} == {"female", "male"}:
            text = f"The reference is of the other sex: {self.reference.population.label}."
            yield MortalityWarning(text, "other sex")

    def _describe(self) -> dict[str, object]:
        reference, actual = self.reference, (self._used_weights * self._counts.deaths).sum()
        span = f"{reference.years[0]}–{reference.years[-1]}"
        if self._gap:
            span += ", then its forecast"
        return {
            "reference": f"{reference.model} for {reference.population.label}, {span}",
            "actual over expected": round(actual / self._expected.sum(), 3),
        }


@dataclass(frozen=True, eq=False)
class RelativeProjection(Projection):
    fit: RelativeFit
    reference: Projection
    options: Options

    def centre(self) -> Array:
        return np.exp(self.fit._log_ratio)[:, None] * self._reference_centre[:, self.fit._gap :]

    def quantile(self, probability: float) -> Array:
        return path_quantiles(self._many_paths, [probability])[0]

    def paths(self, n: int, rng: np.random.Generator) -> Array:
        fit, gap = self.fit, self.fit._gap
        reference_rng = stream(fit.reference._seed(fit._reference_seed(rng)))
        rates = fit._at_own_ages(self.reference.paths(n, reference_rng))
        error = fit._ratio_errors(n, own_stream(rng, fit._member))
        log_ratio = fit._log_ratio[:, None] + self.options.drift_uncertainty * error
        # Had the reference run higher in the years that were forecast for it, the ratio would be lower.
        by_year = fit._expected.sum(axis=0)
        for year, share in zip(range(gap - 1, -1, -1), by_year[::-1] / by_year.sum(), strict=False):
            log_ratio -= share * np.log(rates[:, year] / self._reference_centre[:, year, None])
        return rates[:, gap:] * np.exp(log_ratio)[:, None]

    def describe(self) -> dict[str, object]:
        return self.reference.describe() | {"reference": self.fit._describe()["reference"]}

    @cached_property
    def _reference_centre(self) -> Array:
        return self.fit._at_own_ages(self.reference.centre())

    @cached_property
    def _many_paths(self) -> Array:
        """5,000 paths to read intervals from. The seed is fixed, so that a forecast is always the same."""
        parts = [self.paths(1000, stream(0, part)).astype(np.float32) for part in range(5)]
        return np.concatenate(parts, axis=2)
