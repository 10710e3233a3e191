"""The invented files that ``mortbook init`` writes, so that every command has something to run on."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortbook.jobs.export import write_csv

RATES_AT_65 = {"female": 0.008, "male": 0.0125}  # in the base year, of Gompertz's law
AGEING, IMPROVEMENT, BASE_YEAR = 0.105, 0.015, 2020
MEMBERS, SCHEME_RATIO = 8000, 0.9
FIRST_DAY, LAST_DAY = pd.Timestamp("2005-01-01"), pd.Timestamp("2025-06-30")
YEAR = pd.Timedelta(days=365.25)


def write_examples(folder: Path) -> list[str]:
    """Write those that the folder lacks, and return their names."""
    examples = {"experience.csv": _experience(), "members.csv": _members(), "base.csv": _base_table()}
    names = [name for name in examples if not (folder / name).exists()]
    for name in names:
        write_csv(examples[name], folder / name)
    return names


def _rate(at_65: Any, age: Any, year: Any) -> Any:
    return at_65 * np.exp(AGEING * (age - 65)) * (1 - IMPROVEMENT) ** (year - BASE_YEAR)


def _base_table() -> pd.DataFrame:
    ages = np.arange(20, 121)
    q = {sex: 1 - np.exp(-_rate(at_65, ages + 0.5, BASE_YEAR)) for sex, at_65 in RATES_AT_65.items()}
    return pd.DataFrame({"age": ages, **q}).round(6)


def _experience() -> pd.DataFrame:
    """Deaths and exposures of a country, whose trend wanders from year to year."""
    rng, years = np.random.default_rng(2), range(1985, 2025)
    cells = pd.MultiIndex.from_product([RATES_AT_65, years, range(50, 100)], names=["sex", "year", "age"])
    table = cells.to_frame(index=False)
    wander = pd.Series(rng.normal(0, 0.012, len(years)).cumsum(), years)
    trend = _rate(table["sex"].map(RATES_AT_65), table["age"] + 0.5, table["year"])
    exposure = (100_000 * np.exp(-trend / AGEING)).round()
    deaths = rng.poisson(exposure * trend * np.exp(table["year"].map(wander)))
    return table.assign(deaths=deaths, exposure=exposure, population="Invented")


def _members() -> pd.DataFrame:
    """Pensioners who joined at any time, with every death up to the last day."""
    rng = np.random.default_rng(1)
    sex = pd.Series(rng.choice(list(RATES_AT_65), MEMBERS))
    entry = pd.Series(rng.choice(pd.date_range(FIRST_DAY, LAST_DAY), MEMBERS))
    age = rng.triangular(58, 65, 85, MEMBERS)
    # Along a life the rate grows at a constant pace, so the time to death has a closed form.
    at_entry = SCHEME_RATIO * _rate(
        sex.map(RATES_AT_65), age, entry.dt.year + entry.dt.day_of_year / 366 - 0.5
    )
    pace = AGEING + np.log(1 - IMPROVEMENT)
    lifetime = np.log1p(pace * rng.exponential(size=MEMBERS) / at_entry) / pace
    death = (entry + lifetime * YEAR).dt.ceil("D")
    dates = {
        "birth": (entry - age * YEAR).dt.floor("D"),
        "entry": entry,
        "death": death.where(death <= LAST_DAY),
    }
    return pd.DataFrame({"sex": sex, **dates, "amount": rng.lognormal(9.2, 0.6, MEMBERS).round()})
