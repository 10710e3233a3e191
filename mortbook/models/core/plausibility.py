"""Whether a forecast looks like the future of its data, and if not, why.

The limits are wide. They catch a model that has gone wrong, not one that is merely bold.
"""

from collections.abc import Iterator

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import offers, option, warn
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.projection import Projection
from mortbook.models.core.thin_ages import FEW_DEATHS, OLDEST, at_named_ages, thin_remedy
from mortbook.tables.mortality import MortalityData

# By age, in log rates a year, unless the data show more. It is about the fastest that any of the book's ten
# countries has kept up for 30 years since 1950.
FASTEST_FALL = {25: 0.07, 45: 0.04, 75: 0.04, 90: 0.025}
FEW_AGES = 0.05  # as a share of all; so few going wrong leave the rest of a forecast standing
HIGHEST_RATE = 2.0  # real rates level off below 1
SMOOTH_FROM = 50  # the age from which a simple curve describes the rates
LOST_YEARS = 0.25  # of life expectancy
FIRST_JUMP = 3.0  # in life expectancy, between the last three years and the first forecast
DEATHS_TO_TELL = 1000  # in those years, for chance to move it by only half a year
# Factors by which a rate may stray: from the last observed ones, and then from what its trend allows.
AT_THE_START, ON_THE_WAY, WITH_FEW_DEATHS = 4.0, 1.5, 2.0


def warn_if_implausible(fit: Fitted, projection: Projection) -> None:
    for text, kind, remedy in _faults(fit, projection):
        warn(text, kind, remedy, about=f"{fit.model}, {fit.population.label}")


def _faults(fit: Fitted, projection: Projection) -> Iterator[tuple[str, str, str]]:
    """What is implausible in the central forecast, with the likely cause; the kind of fault; and the remedy."""
    data, future = fit.data, np.maximum(projection.centre(), 1e-300)
    with np.errstate(all="ignore"):  # an age with no data gives NaN, which fails no test
        past = _Past(data, fit._given_weights > 0)
        astray, wild, symptoms = past.astray(future), past.wild(future), past.falling_expectancy(future)
        jump = past.jump(future)
    turning = wild & ~past.thin
    verdict = "this forecast" if symptoms or turning.mean() >= FEW_AGES else "those rates"
    if turning.any():
        symptoms.append(
            f"{at_named_ages(data, turning)} the forecast rates turn against their trend in the data, "
            "or change far faster than they did"
        )
    if symptoms:
        cause, remedy = projection.weakness or (
            "The trend leans on the first and last years.",
            f"Leave out unusual ones with {option('leave_out', python='data.exclude')}.",
        )
        if (old := past.thin & (data.ages > OLDEST)).any():
            remedy += f" Few deaths at the oldest ages can also upset a whole model. {thin_remedy(data, old)}"
        yield f"{'; '.join(symptoms)}. Do not trust {verdict}. {cause}", "implausible trend", remedy
        return
    from_observed = option("jump_off", "observed") if offers("jump_off") else ""
    if astray.any():
        yield (
            f"{at_named_ages(data, astray)} the forecast starts more than {AT_THE_START:g} times above or below "
            "the last observed rates, because the model does not fit there.",
            "implausible start",
            f"{_better_start(fit)}{from_observed and ', or use '}{from_observed}.",
        )
    elif abs(jump) > FIRST_JUMP + past.years_unseen / 3:
        yield (
            f"the forecast starts {abs(jump):.0f} years of life expectancy {'above' if jump > 0 else 'below'} "
            "the last observed rates.",
            "implausible start",
            f"Unless those years were unusual, use {from_observed}{from_observed and ' or '}another model.",
        )
    if wild.any():
        text = f"the forecast rates run wild {at_named_ages(data, wild)}"
        yield f"{text}, where there are too few deaths for this model.", "few deaths", thin_remedy(data, wild)


def _better_start(fit: Fitted) -> str:
    """The remedy for a forecast that starts far from the data, which depends on whether the model has an a(x)."""
    if getattr(fit.model, "static", True):
        return "Select fewer, more recent years"
    if fit.data.ages[0] < SMOOTH_FROM:
        return f"It has no term for each age, and is meant for ages from {SMOOTH_FROM}. Select those"
    return "It has no term for each age. Select fewer ages"


class _Past:
    """What the data say of each age, whatever the model, and so what they allow of a future."""

    def __init__(self, data: MortalityData, used: Mask) -> None:
        tables = data.counts() if data.has_counts else (data.values, np.ones(used.shape))
        years = np.flatnonzero(used.any(axis=0))
        deaths, exposure = (np.where(used, table, 0)[:, years] for table in tables)
        half = max(len(years) // 2, 1)
        # The rates over each half of the years, and over the last three.
        periods = slice(half), slice(-half, None), slice(-3, None)
        counts = np.array([deaths[:, period].sum(axis=1) for period in periods])
        self.early, self.late, self.latest = counts / [exposure[:, period].sum(axis=1) for period in periods]
        if data.has_counts:
            thin, chance = counts[:2].min(axis=0) < FEW_DEATHS * half, np.sqrt((1 / counts[:2]).sum(axis=0))
        else:
            thin, chance = (deaths == 0).any(axis=1), 0.0
        # The trend in log rates a year, less what chance could explain.
        change, apart = np.log(self.late / self.early), years[-half:].mean() - years[:half].mean()
        trend = np.sign(change) * np.maximum(np.abs(change) - chance, 0) / apart
        self.trend, self.thin = np.where(np.isfinite(trend), trend, 0), thin | (data.ages >= OLDEST)
        self.fastest_fall = np.interp(data.ages, list(FASTEST_FALL), list(FASTEST_FALL.values()))
        self.has_enough_deaths = not data.has_counts or counts[2].sum() >= DEATHS_TO_TELL
        self.population, self.years_unseen = data.population, len(data.years) - 1 - years[-1]

    def astray(self, future: Array) -> Mask:
        """The ages whose first forecast lies far from the latest rates."""
        leeway = np.log(AT_THE_START) + self.fastest_fall * self.years_unseen
        return np.asarray(~self.thin & (np.abs(np.log(future[:, 0] / self.latest)) > leeway))

    def wild(self, future: Array) -> Mask:
        """The ages whose forecast changes far more than their past trend allows, counted from its first year."""
        change, steps = np.log(future / future[:, :1]), np.arange(future.shape[1])
        margin = np.log(np.where(self.thin, WITH_FEW_DEATHS, ON_THE_WAY))[:, None]
        highest = margin + np.outer(np.maximum(2 * self.trend, 0), steps)
        lowest = -margin - np.outer(np.maximum(-2 * self.trend, self.fastest_fall), steps)
        return np.asarray(((change > highest) | (change < lowest) | (future > HIGHEST_RATE)).any(axis=1))

    def jump(self, future: Array) -> float:
        """The years of life that the first forecast adds to those of the latest rates."""
        rates = np.column_stack([self.latest, future[:, 0]])
        before, after = self._years_lived(rates, self.population.ages < OLDEST)
        return float(after - before) * self.has_enough_deaths

    def falling_expectancy(self, future: Array) -> list[str]:
        """A symptom, if life expectancy at the youngest age or at 65 rose in the data and falls in the forecast."""
        ages, rates = self.population.ages, np.column_stack([self.early, self.late, future])
        for age in dict.fromkeys([ages[0], *ages[ages >= 65][:1]]):
            lived = self._years_lived(rates, (ages >= age) & ~self.thin)
            if lived[1] > lived[0] and lived[2:].max() - lived[-1] > LOST_YEARS:
                return [f"life expectancy at {age} falls in the forecast though it rose in the data"]
        return []

    def _years_lived(self, rates: Array, kept: Mask) -> Array:
        """The years lived at the ``kept`` ages, roughly, for each column of rates."""
        kept = kept & np.isfinite(rates).all(axis=1)
        widths = np.nan_to_num(self.population.widths, posinf=1)[kept]
        hazard = widths[:, None] * rates[kept]
        return np.asarray(widths @ np.exp(hazard / 2 - hazard.cumsum(axis=0)))
