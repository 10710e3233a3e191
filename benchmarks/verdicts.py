"""How often ``mb.claims`` is firm where the truth is known: ``python -m benchmarks.verdicts``.

It prints the table of book/claims.md. ``--every-claim`` adds each claim's rate of firm verdicts on the edge.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd

import mortbook as mb
from benchmarks.worlds import YEARS, population
from mortbook.parallel import run_tasks, stream

World = Callable[[np.random.Generator], Any]

SOME_AGES, OLD_AGES = np.arange(0, 100, 5), np.arange(65, 90)
RISING = np.exp((YEARS - YEARS[-1]) / 10)


class Kind(NamedTuple):
    """A kind of interval, and the worlds in which one of its claims is true, false and on the edge."""

    title: str
    claim: str
    true: World
    false: World | None
    edge: World
    moved: bool = False
    """No world sits exactly on the edge, so the edge is moved to the mean of the statistic in this one."""


def world(ages: np.ndarray = SOME_AGES, **options: Any) -> World:
    return partial(population, ages=ages, **options)


def _sexes(women: dict[str, float], men: dict[str, float], rng: np.random.Generator) -> dict[str, Any]:
    return {sex: population(rng, sex, SOME_AGES, **own) for sex, own in (("female", women), ("male", men))}


def sexes(women: dict[str, float], men: dict[str, float]) -> World:
    return partial(_sexes, women, men)


def _countries(drift: float, rng: np.random.Generator) -> dict[int, mb.MortalityData]:
    return {number: population(rng, ages=SOME_AGES, drift=drift) for number in range(23)}


def _one_population(options: dict[str, float], rng: np.random.Generator) -> mb.MortalityData:
    """Always the same, since the simulations' interval is only of their own error."""
    return population(np.random.default_rng(0), ages=np.arange(30), **options)  # type: ignore[arg-type]


LARGE = {"births": 1e7}
KINDS = [
    Kind("Mean of changes", "mortality-improves", world(), world(drift=0.015), world(drift=0)),
    Kind("Mean of years", "mean-too-low-for-young", world(young_surge=0.2), world(young_surge=-0.2), world()),
    Kind("Ratio of losses in a fit", "one-index-is-not-enough", world(young_shocks=0.05), None, world()),
    Kind(
        "Ratio of losses in forecasts",
        "men-harder-to-forecast",
        sexes({}, {"shocks": 0.06}),
        sexes({"shocks": 0.06}, {}),
        sexes({}, {}),
    ),
    Kind(
        "Against the best rival",
        "key-age-better-for-old",
        world(OLD_AGES, own_shocks=0.04, shocks=0.005),
        world(OLD_AGES, shocks=0.005),
        world(OLD_AGES, own_shocks=0.01),
        moved=True,
    ),
    Kind(
        "Share of years",
        "scale-changes-winner",
        world(np.arange(0, 100, 2), births=3000, shocks=0.005),
        world(np.arange(90, 100), scatter=np.array([[0.3]] + 9 * [[0.02]]), **LARGE),
        world(),
        moved=True,
    ),
    Kind(
        "Share of ages",
        "variance-is-constant",
        world(np.arange(100), own_shocks=0.05, **LARGE),
        world(np.arange(100), scatter=0.3 * RISING, **LARGE),
        world(np.arange(100)),
        moved=True,
    ),
    Kind(
        "Batches of simulations",
        "median-wins-under-shocks",
        partial(_one_population, LARGE),
        None,
        partial(_one_population, LARGE),
        moved=True,
    ),
    Kind(
        "Median of 23 countries",
        "mortality-improves",
        partial(_countries, -0.004),
        partial(_countries, 0.004),
        partial(_countries, 0.0),
    ),
]


def _one_run(claim: str | None, make: World, number: int) -> pd.DataFrame:
    table = mb.claims(make(stream(2026, number)), claim=claim, seed=number, n_jobs=1, progress=False)
    return table.summary() if table["population"].nunique() > 1 else pd.DataFrame(table)


def verdicts(claim: str | None, make: World, runs: int, n_jobs: int = 1) -> pd.DataFrame:
    """The rows of a claim on as many independent draws from a world."""
    return pd.concat(run_tasks(partial(_one_run, claim, make), range(runs), label="Worlds", n_jobs=n_jobs))


def firm_on_the_edge(rows: pd.DataFrame, moved: bool) -> float:
    rows = rows.dropna(subset="statistic")
    edge = rows["statistic"].mean() if moved else 0
    return float(((rows["low"] > edge) | (rows["high"] < edge)).mean())


def _right_and_wrong(rows: pd.DataFrame, right: str, wrong: str) -> str:
    return " / ".join(f"{(rows['verdict'] == verdict).mean():.0%}" for verdict in (right, wrong))


def _both_sexes(rng: np.random.Generator) -> dict[str, mb.MortalityData]:
    return {sex: population(rng, sex) for sex in ("female", "male")}


@click.command()
@click.option("--runs", default=200, help="On the edge. A quarter as many are true, and a quarter false.")
@click.option(
    "--every-claim", is_flag=True, help="Move the edge of all twenty claims, in one Lee-Carter world."
)
@click.option("--jobs", default=-1)
def main(runs: int, every_claim: bool, jobs: int) -> None:
    if every_claim:
        for name, rows in verdicts(None, _both_sexes, runs, jobs).groupby("claim", sort=False):
            print(f"{name}: {firm_on_the_edge(rows, moved=True):.0%} of {rows['statistic'].count()}")
        return
    print(
        "| Interval | Tried on | True: right / wrong | False: right / wrong | Edge: firm |\n|---|---|--:|--:|--:|"
    )
    for kind in KINDS:
        run = partial(verdicts, kind.claim, n_jobs=jobs)
        true = _right_and_wrong(run(kind.true, runs // 4), "holds", "fails")
        false = _right_and_wrong(run(kind.false, runs // 4), "fails", "holds") if kind.false else ""
        edge = f"{firm_on_the_edge(run(kind.edge, runs), kind.moved):.0%}{'†' if kind.moved else ''}"
        print(f"| {kind.title} | `{kind.claim}` | {true} | {false} | {edge} |", flush=True)


if __name__ == "__main__":
    main()
