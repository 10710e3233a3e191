"""Whether a forecast looks like the future of its data, and if not, why.

The limits are wide. They catch a model that has gone wrong, not one that is merely bold.
"""

from dataclasses import dataclass

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.data.mortality import MortalityData
from mortbook.errors import warn
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.projection import Projection
from mortbook.models.core.thin_ages import FEW_DEATHS, OLDEST, at_named_ages, thin_remedy

# By age, in log rates a year, unless the data show more. It is about the fastest that any of the book's ten
# countries has kept up for 30 years since 1950.
FASTEST_FALL = {25: 0.07, 45: 0.04, 75: 0.04, 90: 0.025}
FEW_AGES = 0.05  # as a share of all; so few going wrong leave the rest of a forecast standing
HIGHEST_RATE = 2.0  # real rates level off below 1
SMOOTH_FROM = 50  # the age from which a simple curve describes the rates
LOST_YEARS = 0.25  # of life expectancy
# Factors by which a rate may stray: from the last observed ones, and then from what its trend allows.
AT_THE_START, ON_THE_WAY, WITH_FEW_DEATHS = 4.0, 1.5, 2.0


def warn_of_doubts(fit: Fitted, projection: Projection) -> None:
    for doubt in _doubts(fit, projection):
        warn(f"{fit.model}, {fit.population.label}: {doubt}")


def _doubts(fit: Fitted, projection: Projection) -> list[str]:
    """What is implausible in the central forecast, with the likely cause and the remedy."""
    data, future = fit.data, np.maximum(projection.centre(), 1e-300)
    with np.errstate(all="ignore"):  # an age with no data gives NaN, which raises no doubt
        past = _Past.of(data, fit._prior > 0)
        astray = ~past.thin & (np.abs(np.log(future[:, 0] / past.latest)) > past.leeway)
        wild = _runs_wild(future, past)
        symptoms = _falling_expectancy(data, future, past)
    local = not symptoms and (wild & ~past.thin).mean() < FEW_AGES
    if (wild & ~past.thin).any():
        symptoms.append(
            f"{at_named_ages(data, wild & ~past.thin)} the forecast rates turn against their trend in the data, "
            "or change far faster than they did"
        )
    if symptoms:
        cause = projection.weakness or (
            "The trend leans on the first and last years. Leave out unusual ones with data.exclude."
        )
        if (oldest := past.thin & (data.ages > OLDEST)).any():
            cause += (
                f" Few deaths at the oldest ages can also upset a whole model. {thin_remedy(data, oldest)}"
            )
        return [f"{'; '.join(symptoms)}. Do not trust {'those rates' if local else 'this forecast'}. {cause}"]
    found = []
    if astray.any():
        found.append(
            f"{at_named_ages(data, astray)} the forecast starts more than {AT_THE_START:g} times above or below "
            "the last observed rates, because the model does not fit there. "
            f"{_better_start(fit)}, or use jump_off='observed'."
        )
    if wild.any():
        found.append(
            f"the forecast rates run wild {at_named_ages(data, wild)}, where there are too few deaths for this "
            f"model. {thin_remedy(data, wild)}"
        )
    return found


def _better_start(fit: Fitted) -> str:
    """A model with a term for each age can only miss an age's path through the years."""
    if getattr(fit.model, "static", True):
        return "Select fewer, more recent years"
    if fit.data.ages[0] < SMOOTH_FROM:
        return f"It has no term for each age, and is meant for ages from {SMOOTH_FROM}. Select those"
    return "It has no term for each age. Select fewer ages"


@dataclass(frozen=True)
class _Past:
    """What the data say of each age, whatever the model."""

    early: Array  # the rate over the first half of the years
    late: Array
    trend: Array  # in log rates a year, less what chance could explain
    latest: Array  # the rate over the last three years
    fastest_fall: Array
    leeway: Array  # how far the first forecast may lie from it, in log rates
    thin: Mask

    @classmethod
    def of(cls, data: MortalityData, used: Mask) -> "_Past":
        tables = data.counts() if data.has_counts else (data.values, np.ones(used.shape))
        years = np.flatnonzero(used.any(axis=0))
        deaths, exposure = (np.where(used, table, 0)[:, years] for table in tables)
        half = max(len(years) // 2, 1)
        periods = slice(half), slice(-half, None), slice(-3, None)
        counts = np.array([deaths[:, period].sum(axis=1) for period in periods])
        early, late, latest = counts / [exposure[:, period].sum(axis=1) for period in periods]
        if data.has_counts:
            thin, chance = counts[:2].min(axis=0) < FEW_DEATHS * half, np.sqrt((1 / counts[:2]).sum(axis=0))
        else:
            thin, chance = (deaths == 0).any(axis=1), 0.0
        change, apart = np.log(late / early), years[-half:].mean() - years[:half].mean()
        trend = np.sign(change) * np.maximum(np.abs(change) - chance, 0) / apart
        trend = np.where(np.isfinite(trend), trend, 0)
        fall = np.interp(data.ages, list(FASTEST_FALL), list(FASTEST_FALL.values()))
        leeway = np.log(AT_THE_START) + fall * (len(data.years) - 1 - years[-1])
        return cls(early, late, trend, latest, fall, leeway, thin | (data.ages >= OLDEST))


def _runs_wild(future: Array, past: _Past) -> Mask:
    """Counted from the first forecast year, so that the jump-off plays no part."""
    change, steps = np.log(future / future[:, :1]), np.arange(future.shape[1])
    margin = np.log(np.where(past.thin, WITH_FEW_DEATHS, ON_THE_WAY))[:, None]
    highest = margin + np.outer(np.maximum(2 * past.trend, 0), steps)
    lowest = -margin - np.outer(np.maximum(-2 * past.trend, past.fastest_fall), steps)
    return np.asarray(((change > highest) | (change < lowest) | (future > HIGHEST_RATE)).any(axis=1))


def _falling_expectancy(data: MortalityData, future: Array, past: _Past) -> list[str]:
    """From the youngest age, and from 65, over the ages that have deaths enough to tell."""
    widths = np.where(np.isfinite(data.population.widths), data.population.widths, 1)
    rates = np.column_stack([past.early, past.late, future])
    for age in dict.fromkeys([data.ages[0], *data.ages[data.ages >= 65][:1]]):
        kept = (data.ages >= age) & ~past.thin & np.isfinite(rates).all(axis=1)
        hazard = widths[kept, None] * rates[kept]
        lived = widths[kept] @ np.exp(hazard / 2 - hazard.cumsum(axis=0))
        if lived[1] > lived[0] and lived[2:].max() - lived[-1] > LOST_YEARS:
            return [f"life expectancy at {age} falls in the forecast though it rose in the data"]
    return []
