"""Simulated populations in which the truth of a claim is known."""

import numpy as np
import pandas as pd

import mortbook as mb

YEARS = np.arange(1950, 2020)
ALL_AGES = np.arange(100)


def population(
    rng: np.random.Generator,
    sex: str = "male",
    ages: np.ndarray = ALL_AGES,
    *,
    drift: float = -0.015,
    shocks: float = 0.02,
    level: float = 0.0,
    young_shocks: float = 0.0,
    own_shocks: float = 0.0,
    young_surge: float = 0.0,
    scatter: float | np.ndarray = 0.0,
    births: float = 100_000,
) -> mb.MortalityData:
    """Seventy years of Poisson deaths from a Lee-Carter model whose index is a random walk.

    ``drift`` and ``shocks`` are the mean and the spread of the yearly change in log rates at an average age,
    and ``level`` is added to them all. The options after those break the model: a second walk for the ages
    up to 50, a walk for each age, a rise under age 40 in the last 15 years, and extra noise in every cell.
    """

    def walk(step: float, spread: float) -> np.ndarray:
        path = np.cumsum(rng.normal(step, spread, len(YEARS)))
        return path - path.mean()

    usual = 0.01 * np.exp(-2.0 * ages) + 0.0006 + 3e-5 * np.exp(0.095 * ages)
    response = 1.6 - 1.2 * ages / 99
    log_rates = np.log(usual)[:, None] + level + np.outer(response, walk(drift, shocks))
    log_rates += np.outer(ages <= 50, walk(0, young_shocks)) + [walk(0, own_shocks) for _ in ages]
    log_rates += young_surge * np.outer(ages < 40, YEARS[-16] < YEARS)
    log_rates += scatter * rng.standard_normal(log_rates.shape)
    alive = np.exp(-0.0006 * ages - 3e-5 / 0.095 * np.exp(0.095 * ages))
    exposure = pd.DataFrame(np.outer(births * alive, np.ones(len(YEARS))), ages, YEARS)
    deaths = pd.DataFrame(rng.poisson(exposure * np.exp(log_rates)), ages, YEARS)
    return mb.MortalityData(deaths, exposure, name="Simulated", sex=sex)
