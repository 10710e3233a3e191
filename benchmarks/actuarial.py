"""Reading policy records and valuing a portfolio, at the size of a large insurer."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortbook as mb
from benchmarks.measure import COSTS, Row, cost
from benchmarks.tables import denmark

TITLE = "Policies"
HEADER = COSTS
SIZES = (100_000, 1_000_000)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            path = Path(folder, f"{size}.csv")
            _records(size).to_csv(path, index=False)
            yield cost(f"`read_policies`, {size:,} records", partial(mb.read_policies, path, sex="both"))
        path = Path(folder, "members.csv")
        _members(SIZES[-1]).to_csv(path, index=False)
        table = pd.Series(np.minimum(0.01 * 1.1 ** (np.arange(121) - 65), 1))
        basis = {"table": table, "base_year": 2020, "improvement": 0.015, "ratio": 0.9}
        work = partial(mb.value, path, date="2025-06-30", pension_age=65, reversion=0.5, **basis)
        yield cost(f"`value`, {SIZES[-1]:,} members on a stated table", work)
    pensioners = {sex: data.select(ages=(55, None)) for sex, data in denmark().items()}
    paths = mb.LeeCarter().fit(pensioners).simulate(50, 1000, seed=1)
    for size in SIZES:
        work = partial(mb.life.portfolio_values, paths, _portfolio(size), interest=0.02)
        yield cost(f"`portfolio_values`, {size:,} annuities on 1,000 paths", work)


def _records(size: int) -> pd.DataFrame:
    """A third have died, a third have left, and the rest are in force."""
    rng = np.random.default_rng(1)
    dates = pd.date_range("1920", "2020").strftime("%Y-%m-%d").to_numpy(dtype=object)
    entry = rng.integers(27_000, 31_000, size)
    end, fate = dates[entry + rng.integers(1, 5000, size)], rng.integers(3, size=size)
    columns = {
        "sex": rng.choice(["F", "M"], size),
        "birth": dates[rng.integers(0, 16_000, size)],
        "entry": dates[entry],
        "exit": np.where(fate < 2, end, ""),
        "death": np.where(fate == 0, end, ""),
    }
    return pd.DataFrame(columns)


def _members(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    columns = {
        "member": np.arange(size),
        "sex": rng.choice(["F", "M"], size),
        "birth": rng.choice(pd.date_range("1925", "1995").strftime("%Y-%m-%d"), size),
        "pension": rng.lognormal(9, 1, size).round(2),
        "increases": rng.choice([0, 0.025], size),
    }
    return pd.DataFrame(columns)


def _portfolio(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    columns = {
        "sex": rng.choice(["female", "male"], size),
        "age": rng.integers(55, 96, size),
        "amount": rng.lognormal(9, 1, size),
        "frequency": rng.choice([1, 12], size),
        "escalation": rng.choice([0, 0.025], size),
    }
    return pd.DataFrame(columns)
