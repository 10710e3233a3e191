"""Ages that a model cannot fit: which they are, whether too few deaths are the cause, and what to do."""

from collections.abc import Iterator

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import MortalityWarning, option
from mortbook.solvers.families import Counts, Family
from mortbook.solvers.predictor import Predictor
from mortbook.tables.mortality import MortalityData

FEW_DEATHS = 20  # a year, at one age
OLDEST = 100  # from here on deaths count as few, whatever their number
WELL_MEASURED = 0.35  # a standard error in log rates, at which a tenfold change is no accident
POOR_FIT = 2.0  # deviance per cell; chance alone gives about 1


def age_cautions(
    data: MortalityData, estimates: Predictor, solved: Predictor, family: Family
) -> Iterator[MortalityWarning]:
    """Warnings of the ages that a bilinear model could not fit."""
    if (empty := np.isnan(estimates.loadings.sum(axis=0))).any():
        text = f"{_ages_have(data, empty)} no usable cell, so no rates."
        yield MortalityWarning(text, "empty ages", "Select or pool ages.")
    if not (solved.free_loadings and isinstance(family, Counts)):
        return
    wild = wildly_fitted(solved, family)
    if not wild.any():
        return
    thin = wild & ((swing_errors(solved, family) > WELL_MEASURED) | (data.ages >= OLDEST))
    if thin.any():
        text = (
            f"{_ages_have(data, thin)} too few deaths for this model: the fitted rates there are wild, and "
            "their forecasts mean nothing."
        )
        yield MortalityWarning(text, "few deaths", thin_remedy(data, thin))
    dispersion = np.nanmean(family.residuals(solved.surface()) ** 2)
    if (wild & ~thin).any() and dispersion > POOR_FIT:
        yield MortalityWarning(
            f"The model fits poorly: its deviance is {dispersion:.1f} times what chance would give. Rates "
            f"{at_named_ages(data, wild & ~thin)} changed more than tenfold while those of most deaths changed "
            "little or turned, and it cannot follow both.",
            "poor fit",
            "Select the years since the trend last turned, or use a model with a trend for each age, such as "
            "'ensemble'.",
        )


def swing_errors(predictor: Predictor, counts: Counts) -> Array:
    """By age, the standard error of the range of its fitted log rates, with the index taken as known."""
    used = counts.weights > 0
    eta, deaths = predictor.surface(), counts.deaths * used
    mean = (deaths * eta).sum(axis=1) / np.maximum(deaths.sum(axis=1), 1e-9)
    information = (deaths * (eta - mean[:, None]) ** 2).sum(axis=1)
    return np.ptp(eta[:, used.any(axis=0)], axis=1) / np.sqrt(np.maximum(information, 1e-9))


def wildly_fitted(predictor: Predictor, counts: Counts) -> Mask:
    """The ages with few deaths a year whose fitted rates vanish, or change tenfold and far more than others'.

    Where an age's few deaths happen to fall early or late, the likelihood is best with an extreme b.
    """
    eta, used = predictor.surface(), counts.weights > 0
    deaths = (counts.deaths * used).sum(axis=1)
    thin, wild = deaths < FEW_DEATHS * used.sum(axis=1), np.zeros(len(deaths), dtype=bool)
    rate = counts.mean(eta[thin])
    wild[thin] = (used[thin] & (rate < 1e-6) & (rate * counts.exposure[thin] < 1e-5)).any(axis=1)
    swing = np.ptp(eta[:, used.any(axis=0)], axis=1)
    if predictor.bilinear_terms and (swing[thin] > np.log(10)).any():
        usual = np.quantile(swing, 0.5, weights=deaths, method="inverted_cdf")
        wild |= thin & (swing > np.log(10) + 2 * usual)
    return wild


def named_ages(data: MortalityData, chosen: Mask) -> str:
    """The chosen ages as text, such as "ages 7, 9–11, 104–110"."""
    runs = np.split(data.ages[chosen], np.flatnonzero(np.diff(np.flatnonzero(chosen)) > 1) + 1)
    return "ages " + ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _ages_have(data: MortalityData, chosen: Mask) -> str:
    if chosen.sum() == 1:
        return f"Age {data.ages[chosen][0]} has"
    return f"{named_ages(data, chosen).capitalize()} have"


def at_named_ages(data: MortalityData, chosen: Mask) -> str:
    return f"at age {data.ages[chosen][0]}" if chosen.sum() == 1 else f"at {named_ages(data, chosen)}"


def thin_remedy(data: MortalityData, thin: Mask) -> str:
    """What to do about these ages, which have too few deaths."""
    ages, advice, first, last = data.ages, [], None, None
    young, old = ages[thin & (ages < 70)], ages[thin & (ages >= 70)]
    sound = ages[(ages > young.max(initial=-1)) & (ages < old.min(initial=999))]
    if len(sound) >= len(ages) / 5:
        if len(old):
            last = sound[sound <= OLDEST].max(initial=sound[0])
            advice.append(f"data.pool({last})" if data.has_counts else f"data.select(ages=(None, {last}))")
        if len(young):
            first = sound[0]
            advice.append(f"data.select(ages=({first}, None))")
    fewer = option("ages", (first, last), python=" and ".join(advice)) if advice else "wider age groups"
    if advice and not len(young):
        return f"Use {fewer}."
    return f"Use {fewer}, or a model that smooths over ages, such as 'ensemble'."
