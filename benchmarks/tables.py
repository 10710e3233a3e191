"""The data that the benchmarks run on."""

import sys
from functools import cache

import numpy as np
import pandas as pd

import mortbook as mb
from mortbook.readers.hmd import has_hmd


@cache
def males(code: str, ages: tuple[int, int], years: tuple[int, int]) -> mb.MortalityData:
    if has_hmd(None, code):
        return mb.read_hmd(None, code, "male").select(ages, years)
    print(f"No HMD files for {code}, so Danish males aged 20–98 stand in.", file=sys.stderr)
    return mb.load_denmark("male").select(ages=(20, 98))


def spain() -> mb.MortalityData:
    return males("ESP", (0, 100), (1908, 2016))


def france() -> mb.MortalityData:
    return males("FRATNP", (0, 99), (1975, 2006))


def denmark() -> dict[str, mb.MortalityData]:
    return {sex: data.select(ages=(0, 98)) for sex, data in mb.load_denmark("both").items()}


def simulated(seed: int, years: int = 49, lives: float = 1e5, level: float = 1.0) -> mb.MortalityData:
    """Ages 0–90, with a trend that wanders and Poisson deaths."""
    rng, ages = np.random.default_rng(seed), np.arange(91)
    curve = 0.005 * np.exp(-2.0 * ages) + 2e-4 + 2e-5 * np.exp(0.1 * ages)
    index = np.linspace(0, -1, years) + 0.1 * rng.standard_normal(years).cumsum() / np.sqrt(years)
    exposure = pd.DataFrame(lives, ages, range(2019 - years, 2019))
    rates = level * curve[:, None] * np.exp(np.outer(1.5 - ages / 90, index))
    return mb.MortalityData(0 * exposure + rng.poisson(exposure * rates), exposure)


def countries(count: int) -> dict[str, dict[str, mb.MortalityData]]:
    return {
        f"Country {number}": {"female": simulated(2 * number, level=0.6), "male": simulated(2 * number + 1)}
        for number in range(count)
    }
