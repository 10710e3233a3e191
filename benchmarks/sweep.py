"""Runs every model on every population, to see that each forecast is sane or says why not.

    python -m benchmarks.sweep SOURCE...

A source is a folder of HMD files, or a CSV file with both sexes and perhaps a column `country`. The judge here is
the life table, and shares nothing with the package's own warnings. The exit status is 1 if a forecast is wrong
in silence, or crashes.
"""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import click
import numpy as np
import pandas as pd

import mortbook as mb
from mortbook.models.catalogue import CATALOGUE

Sexes = Mapping[str, mb.MortalityData]

HORIZON = 50
JOINT = ("li-lee", "product-ratio")
FAILURES = ["wrong in silence", "crashed"]


def flaw(data: mb.MortalityData, forecast: mb.models.Forecast) -> str:
    """What is plainly wrong with a forecast, if anything."""
    rates = forecast.rates.dropna(how="all")
    if not ((rates > 0) & (rates < 3)).all(axis=None):
        return "a rate of 0, or above 3"
    change = (rates.iloc[:, -1] / rates.iloc[:, 0]).loc[:99]
    if change.max() > 3 or change.min() < 1 / 100:
        return "a rate that triples, or falls a hundredfold"
    for age in {data.ages[0], 65}:
        past, future = (mb.life_expectancy(one, age).dropna().to_numpy() for one in (data, forecast))
        if abs(future[0] - past[-3:].mean()) > 4:
            return f"life expectancy at {age} jumps"
        if future[-1] < future[0] - 0.5 and past[-5:].mean() > past[:5].mean():
            return f"life expectancy at {age} falls against the trend"
        if future[-1] > future[0] + 0.35 * HORIZON:
            return f"life expectancy at {age} rises by over four months a year"
    return ""


def verdict(name: str, sexes: Sexes, sex: str) -> tuple[str, str]:
    """One of: sane; refused; warned, if it has a flaw and says so; doubted, if it warns with none; or a failure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if name in JOINT:
                fit = mb.model(name).fit(sexes)[sex]
            elif name == "relative":  # the last ten years, tied to the other sex
                recent = sexes[sex].select(years=(sexes[sex].years[-10], None))
                other = next((data for key, data in sexes.items() if key != sex), sexes[sex])
                fit = mb.model(name, reference=other).fit(recent)
            else:
                fit = mb.model(name).fit(sexes[sex])
            # A remark on the fit, such as cells left out, excuses the forecast only if it condemns it.
            caught[:] = [item for item in caught if "forecasts mean nothing" in str(item.message)]
            forecast = fit.forecast(HORIZON)
        except mb.DataError as error:
            return "refused", str(error)
        except Exception as error:
            return "crashed", repr(error)
    if stray := [item for item in caught if item.category is not mb.MortalityWarning]:
        return "crashed", repr(stray[0].message)
    if np.isnan(forecast.values).any() and not fit.cautions:
        return "wrong in silence", "ages with no rate"
    with warnings.catch_warnings(action="ignore"):
        found = flaw(sexes[sex], forecast)
    if caught:
        return "warned" if found else "doubted", str(caught[0].message)
    return ("wrong in silence", found) if found else ("sane", "")


def sweep(populations: Mapping[str, Sexes], models: Sequence[str], years: int) -> Iterator[tuple[str, ...]]:
    for population, whole in populations.items():
        for label, ages in (("all", None), ("55–89", (55, 89))):
            sexes = {sex: data.select(ages, (data.years[-years:][0], None)) for sex, data in whole.items()}
            for name in models:
                for sex in sexes:
                    yield name, label, population, sex, *verdict(name, sexes, sex)


def report(rows: Iterator[tuple[str, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["model", "ages", "population", "sex", "verdict", "detail"])
    print(pd.crosstab([table["ages"], table["model"]], table["verdict"], margins=True).to_string())
    print(table[table["verdict"].isin(FAILURES)].to_csv(index=False))
    return table


@click.command(help=__doc__)
@click.argument("sources", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--model", "models", multiple=True, type=click.Choice(list(CATALOGUE)), help="Default: all.")
@click.option("--years", default=50, show_default=True, help="How many recent years to fit.")
def main(sources: tuple[Path, ...], models: tuple[str, ...], years: int) -> None:
    populations = {}
    for source in sources:
        if source.is_dir():
            codes = sorted(file.name.split(".")[0] for file in source.glob("*.Deaths_1x1.txt"))
            if not codes:
                raise click.UsageError(f"{source} holds no file named like ESP.Deaths_1x1.txt.")
            populations |= {f"{source.name}/{code}": mb.read_hmd(source, code, "both") for code in codes}
        elif "country" in (rows := pd.read_csv(source)):
            populations |= {
                code: mb.read(source, population=code, sex="both") for code in rows["country"].unique()
            }
        else:
            populations[source.name] = mb.read(source, sex="both")
    table = report(sweep(populations, models or list(CATALOGUE), years))
    sys.exit(int(table["verdict"].isin(FAILURES).any()))


if __name__ == "__main__":
    main()
