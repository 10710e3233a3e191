"""Seeded results of what release 342920a added: groups, small populations, member files and pensions."""

import json
import re
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main

RECORDED = Path(__file__).parent / "342920a" / "results.json"
PENSIONS = pd.DataFrame(
    {"sex": ["male", "female"], "age": [62, 75], "amount": [9e3, 4e3], "lives": [3, 5], "deferred": [3, 0]}
)
TERMS = {"interest": 0.03, "frequency": 12, "escalation": 0.01, "reversion": 0.5}

pytestmark = pytest.mark.filterwarnings("ignore::mortbook.MortalityWarning")


@cache
def both():
    tables = mb.load_denmark("both")
    return {sex: data.select(ages=(55, 99), years=(1980, 2011)) for sex, data in tables.items()}


def members(folder):
    rng, n = np.random.default_rng(3), 3000
    entry = rng.uniform(2000, 2011, n)
    birth = entry - rng.uniform(60, 80, n)
    death = entry + np.log1p(0.1 * rng.exponential(size=n) / (2e-5 * np.exp(0.1 * (entry - birth)))) / 0.1
    columns = {"birth": birth, "entry": entry, "death": np.where(death < 2013, death, np.nan)}
    columns |= {"sex": rng.choice(["F", "M"], n), "amount": rng.lognormal(8.5, 0.5, n).round()}
    pd.DataFrame(columns).to_csv(folder / "members.csv", index=False, float_format="%.4f")
    return folder / "members.csv"


def central(name, folder):
    return mb.model(name).fit(both()).forecast(20)["male"].values[[0, 20, -1], -1]


def graduated(folder):
    return mb.model("whittaker").fit(both()["male"].select(years=(2007, 2011))).values[[0, 20, -1], -1]


def experience(folder):
    found = []
    for by in ("lives", "amounts"):
        data = mb.read_policies(members(folder), sex="male", by=by, period=(2002, 2011))
        fit = mb.model("relative", reference=both()["male"]).fit(data)
        found += [*mb.actual_to_expected(data, both()["male"]).iloc[0], fit.forecast(5).values[10, -1]]
    return found


def pensions(folder):
    fit = mb.model("lc").fit(both())
    forecast, paths = fit.forecast(60), fit.simulate(60, 4, seed=1)
    return [
        *mb.annuity(forecast["male"], [60, 80], spouse=forecast["female"], deferred=2, **TERMS),
        *mb.life.cash_flows(forecast, PENSIONS, **TERMS).iloc[5],
        *mb.life.portfolio_values(paths, PENSIONS, **TERMS),
        *mb.life.portfolio_values(paths, PENSIONS, random_deaths=True, seed=2, **TERMS),
        mb.life.generational_table(fit["male"]).q.loc[90, 1950],
    ]


def best_estimate(folder):
    options = ["--reference", "denmark", "--period", "2000-2012", "--paths", "200", "--reversion", "0.5"]
    result = CliRunner().invoke(main, ["value", str(members(folder)), *options, "-o", str(folder / "v.html")])
    return [float(re.search(r"Best estimate: ([\d,]+)", result.output)[1].replace(",", ""))]


RESULTS = {
    **{name: partial(central, name) for name in ("ensemble", "li-lee", "product-ratio")},
    "whittaker": graduated,
    "experience": experience,
    "pensions": pensions,
    "value": best_estimate,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_seeded_result_is_unchanged(name, tmp_path):
    # The release rounded members' ages, which moves a liability by a few parts in a thousand at most.
    tolerance = 3e-3 if name == "value" else 1e-4
    released = json.loads(RECORDED.read_text("utf-8"))[name]
    np.testing.assert_allclose(RESULTS[name](tmp_path), released, rtol=tolerance)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = {name: [float(f"{x:.9g}") for x in work(Path(scratch))] for name, work in RESULTS.items()}
    RECORDED.write_text(json.dumps(found, indent=1) + "\n", "utf-8")
