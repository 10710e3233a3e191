"""Backtests the one-year value at risk: does a year change an annuity's value by as much as was predicted?

    python -m benchmarks.one_year tuning HMD_FOLDER...
    python -m benchmarks.one_year held-out EUROPE_FOLDER

The ensemble is fitted to both sexes from age 50, and values an annuity at 70 at 2%. A year later the same annuity is
valued on the rates that were seen and the new forecast. The folders are those of benchmarks.calibration.
With --save, the held-out results are written to book/backtests.
"""

import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.special import ndtri

import mortbook as mb
from benchmarks import calibration
from benchmarks.calibration import FEWEST_YEARS, LAST_OUTCOME, Sexes, show, write
from mortbook.life.capital import one_year_paths

FIRST_ORIGIN, YOUNGEST, AGE, INTEREST, HORIZON = 1986, 50, 70, 0.02, 42
LEVELS = (0.95, 0.995)


@click.command(help=__doc__)
@click.argument("countries", type=click.Choice(["tuning", "held-out"]))
@calibration.folders_argument
@click.option("--refits", default=40, show_default=True, help="Behind each year's predicted spread.")
@calibration.rows_option
@calibration.save_option
def main(countries: str, folders: tuple[Path, ...], refits: int, rows: str | None, save: bool) -> None:
    warnings.simplefilter("ignore", mb.MortalityWarning)
    tuning = countries == "tuning"
    data = calibration.read_countries(folders) if tuning else calibration.read_held_out(folders)
    results = pd.DataFrame(
        {"country": code} | row
        for code, both in data.items()
        for row in surprises(
            calibration.ensemble_without(code, data) if tuning else mb.Ensemble(), both, refits
        )
    )
    if rows:
        results.to_csv(rows, index=False)
    show("By country", results.groupby("country")["surprise"].apply(scores).unstack())
    table = results.groupby("year")["surprise"].apply(scores).unstack()
    table.loc["all"] = scores(results["surprise"])
    show("By the year that was foreseen", table)
    if save and not tuning:
        write("one_year", table)


def surprises(model: mb.Ensemble, both: Sexes, refits: int) -> Iterator[dict[str, object]]:
    """For each year and sex, how far the value a year on stood above its prediction, in predicted deviations."""
    years = both["male"].years
    known = years[FEWEST_YEARS - 1 :]
    fits = {
        year: model.fit({sex: data.select((YOUNGEST, None), (None, year)) for sex, data in both.items()})
        for year in known[(known >= FIRST_ORIGIN) & (known <= LAST_OUTCOME)].tolist()
    }
    for (_, before), (year, after) in pairwise(fits.items()):
        for sex, paths in one_year_paths(before, HORIZON, refits, year, {}, n_jobs=1, progress=False).items():
            real = np.column_stack([after[sex].data.values[:, -1], after[sex].forecast(HORIZON - 1).values])
            together = mb.models.Simulation(before[sex], np.dstack([paths.values, real]), {})
            *predicted, seen = mb.annuity(together, AGE, interest=INTEREST, closure="kannisto")
            yield {
                "sex": sex,
                "year": year,
                "surprise": (seen - np.mean(predicted)) / np.std(predicted, ddof=1),
            }


def scores(surprise: pd.Series) -> pd.Series:
    """The levels are those of a normal curve. Chance in so few refits adds a little to every figure."""
    above = {f"above {level:.1%}": (surprise > ndtri(level)).mean() for level in LEVELS}
    return pd.Series(
        {"count": len(surprise), "mean": surprise.mean(), "ratio": np.sqrt((surprise**2).mean()), **above}
    )


if __name__ == "__main__":
    main()
