"""Turns data into what a likelihood needs, and resamples counts for the bootstrap."""

from collections.abc import Iterator

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError, MortalityWarning, option
from mortbook.models.core.links import Link, to_link
from mortbook.solvers.families import Binomial, Counts, Gaussian, Poisson
from mortbook.solvers.predictor import Predictor
from mortbook.tables.mortality import MortalityData


def as_counts(data: MortalityData, weights: Array, link: Link, who: str) -> Counts:
    """Poisson deaths on central exposure, or binomial deaths on the initial exposure E + D/2."""
    deaths, exposure = (np.where(weights > 0, table, 0.0) for table in data.counts(who))
    if not deaths.any():
        raise DataError(f"{who} cannot be fitted: {data.population.label} has no deaths in the cells used.")
    if link == "log":
        return Poisson(deaths, exposure, weights)
    # Where m > 2 that would be fewer lives than deaths, so everyone is taken to have died.
    return Binomial(deaths, np.maximum(exposure + deaths / 2, deaths), weights)


def as_link_rates(data: MortalityData, weights: Array, link: Link, zero_deaths: float | None) -> Gaussian:
    """Log rates or logits. A cell where they are infinite is left out, or given ``zero_deaths``."""
    rates = data.values
    if zero_deaths is not None:
        exposure = data.counts("The option zero_deaths")[1]
        rates = np.divide(zero_deaths, exposure, out=rates.copy(), where=rates == 0)
    response = to_link(rates, link)
    weights = weights * np.isfinite(response)
    if (weights > 0).any(axis=0).sum() < 3:
        raise DataError(f"{data.population.label} has deaths in fewer than 3 years, too few for log rates.")
    return Gaussian(np.nan_to_num(response), weights)


def check_zero_deaths(zero_deaths: float | None) -> None:
    if zero_deaths is not None and not (isinstance(zero_deaths, int | float) and 0 < zero_deaths <= 1):
        raise DataError(f"zero_deaths must be above 0 and at most 1, such as 0.5, not {zero_deaths!r}.")


def zero_cell_cautions(
    data: MortalityData, weights: Array, zero_deaths: float | None
) -> Iterator[MortalityWarning]:
    if zero_deaths is None and (count := int(((data.values == 0) & (weights > 0)).sum())):
        cells = (
            "1 cell with no deaths has no log rate and was"
            if count == 1
            else f"{count:,} cells with no deaths have no log rate and were"
        )
        remedy = f"Use a Poisson model, or {option('zero_deaths', 0.5)} to count half a death."
        yield MortalityWarning(f"{cells} left out.", "cells with no deaths", remedy)


def resampled_counts(counts: Counts, fitted: Predictor, kind: str, rng: np.random.Generator) -> Counts:
    """The deaths of one ``"semiparametric"`` or ``"residual"`` bootstrap sample."""
    if kind == "semiparametric":
        return counts.with_deaths(redraw_deaths(counts, rng))
    eta = fitted.surface()
    drawn = rng.choice(counts.residuals(eta)[counts.weights > 0], size=counts.weights.shape)
    return counts.with_deaths(deaths_with_residuals(counts, eta, drawn))


def redraw_deaths(counts: Counts, rng: np.random.Generator) -> Array:
    """Deaths drawn around those observed."""
    if isinstance(counts, Poisson):
        return rng.poisson(counts.deaths).astype(float)
    lives = np.ceil(counts.exposure)
    share = counts.deaths / np.where(lives > 0, counts.exposure, 1.0)
    return rng.binomial(lives.astype(np.int64), share) / np.maximum(lives, 1) * counts.exposure


def deaths_with_residuals(counts: Counts, eta: Array, residuals: Array) -> Array:
    """The deaths that would have these deviance residuals, or the nearest possible number."""
    used = counts.weights > 0
    exposure, weights = np.where(used, counts.exposure, 1.0), np.where(used, counts.weights, 1.0)
    expected, target = exposure * counts.mean(eta), residuals**2 / weights
    binomial = isinstance(counts, Binomial)
    least, most = 1e-12 * exposure, exposure * (1 - 1e-12) if binomial else np.inf
    # The deviance is convex in the deaths, so Newton's method closes in from beyond the root.
    reach = np.sqrt(target * expected) + np.where(residuals > 0, target / 2, 0)
    deaths = np.clip(expected + np.sign(residuals) * reach, least, most)
    for _ in range(10):
        excess = type(counts)(deaths, exposure, np.ones_like(weights)).cell_deviance(eta) - target
        slope = 2 * (np.log(deaths / (exposure - deaths if binomial else exposure)) - eta)
        step = np.divide(excess, slope, out=np.zeros_like(slope), where=(np.abs(slope) > 1e-7) & (excess > 0))
        deaths = np.clip(deaths - step, least, most)
    return np.where(used & (deaths > least), deaths, 0.0)
