"""Scores the ensemble against textbook Lee-Carter, by the protocol of chapter 6.

    python -m benchmarks.calibration tuning HMD_FOLDER...     # the 13 countries that chose its constants
    python -m benchmarks.calibration eras HMD_FOLDER...       # the same, ten years ahead, by the year of the forecast
    python -m benchmarks.calibration pandemic HMD_FOLDER...   # the same, as their data's end moves through COVID-19
    python -m benchmarks.calibration held-out EUROPE_FOLDER   # countries in neither the tuning nor the reference
    python -m benchmarks.calibration excess EUROPE_FOLDER     # the same: false alarms of excess deaths

EUROPE_FOLDER holds the data behind the Dutch table AG2020 as one CSV file, perhaps gzipped, with the columns country,
sex, year, age, deaths and exposure. No country is ever scored with a reference that includes it.
With --save, the tables that the book reads are written to book/backtests.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np
import pandas as pd

import mortbook as mb
from mortbook.models.ensemble.reference import COUNTRIES, FIRST_YEAR, Reference
from mortbook.readers.hmd import has_hmd
from mortbook.tables.surface import Surface

Sexes = Mapping[str, mb.MortalityData]

EASTERN = ("EST", "HUN", "POL")
IN_THE_REFERENCE = ("BE", "FR", "SE", "UK")  # as the European file calls them
ORIGINS, HORIZONS, LAST_OUTCOME = range(1969, 2010, 3), (1, 5, 10, 20), 2019
# Ten years on, none of these meets the pandemic. Only some countries have reached 2024.
ERAS, DECADE = (*range(1969, 2010, 5), 2013, 2014), 10
FEWEST_YEARS, WINDOW = 20, 30
SINGLE_AGES = (0, 25, 45, 65, 85)
COMPARED = ("Textbook", "Plain", "Ensemble")
IN_ERAS = (*COMPARED, "Lee-Miller")
MEASURES = ["count", "coverage_80", "coverage_95", "width_95", "CRPS", "bias"]
# The last rate holds beyond the last age, so that no fitted curve stands between forecast and outcome.
EXPECTANCIES = {f"e{age}": partial(mb.life_expectancy, age=age, closure="open") for age in (0, 65)}
PLAIN = mb.Ensemble(reference=None, shocks=None)
SAVED = Path(__file__).parents[1] / "book" / "backtests"

folders_argument = click.argument(
    "folders", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
paths_option = click.option("--paths", default=300, show_default=True, help="Paths for each forecast.")
save_option = click.option("--save", is_flag=True, help="Write the results for the book.")
rows_option = click.option(
    "--rows", type=click.Path(dir_okay=False), help="Also save every forecast, as CSV."
)


@click.group(help=__doc__)
def main() -> None:
    warnings.simplefilter("ignore", mb.MortalityWarning)


@main.command()
@folders_argument
@paths_option
@rows_option
def tuning(folders: tuple[Path, ...], paths: int, rows: str | None) -> None:
    countries = read_countries(folders)
    results = pd.concat(
        backtest(code, both, ensemble_without(code, countries), paths) for code, both in countries.items()
    )
    report(results, rows)
    eastern = results["country"].isin(EASTERN)
    show("The countries of the reference", card(results[~eastern]))
    show("Estonia, Hungary and Poland", card(results[eastern]))


@main.command("held-out")
@folders_argument
@paths_option
@rows_option
@save_option
def held_out(folders: tuple[Path, ...], paths: int, rows: str | None, save: bool) -> None:
    results = pd.concat(
        backtest(code, both, mb.Ensemble(), paths) for code, both in read_held_out(folders).items()
    )
    report(results, rows)
    if save:
        write("held_out", card(results))
        distant = results[(results["horizon"] == HORIZONS[-1]) & (results["indicator"] == "e0")]
        write("countries", mb.score(distant, "CRPS", ["country", "model"])["CRPS"].unstack())


@main.command()
@folders_argument
@paths_option
@save_option
@click.option("--only", type=click.Choice(IN_ERAS), help="Score one model, and keep the others' saved rows.")
def eras(folders: tuple[Path, ...], paths: int, save: bool, only: str | None) -> None:
    countries = read_countries(folders)
    results = pd.concat(
        forecasts(
            both,
            ensemble_without(code, countries),
            paths,
            ERAS,
            [DECADE],
            EXPECTANCIES,
            [only] if only else IN_ERAS,
        ).assign(countries="eastern" if code in EASTERN else "western")
        for code, both in countries.items()
    )
    table = mb.score(results, MEASURES, ["countries", "indicator", "model", "origin"])
    show("Life expectancy ten years ahead, by the year of the forecast", table)
    if only:
        saved = pd.read_csv(SAVED / "eras.csv", index_col=table.index.names)
        table = pd.concat([saved.drop(only, level="model", errors="ignore"), table])
    if save:
        write("eras", table)


@main.command()
@folders_argument
@save_option
def excess(folders: tuple[Path, ...], save: bool) -> None:
    cases = pd.DataFrame(
        row
        for both in read_held_out(folders).values()
        for origin in range(both["male"].years[0] + FEWEST_YEARS, both["male"].years[-1] - 1, 2)
        for row in ordinary_years(both, origin)
    )
    table = cases.groupby("standard", sort=False).agg(
        count=("held", "size"),
        first=("origin", "min"),
        last=("origin", "max"),
        coverage_95=("held", "mean"),
        width_95=("width", "mean"),
    )
    show("Actual over expected deaths in the two years after a fit: how often the interval held 1", table)
    if save:
        write("excess", table)


@main.command()
@folders_argument
@save_option
def pandemic(folders: tuple[Path, ...], save: bool) -> None:
    countries = read_countries(folders)
    table = pd.DataFrame(
        {"country": code, "model": name} | row
        for code, both in countries.items()
        for name, model in {"Plain": PLAIN, "Ensemble": ensemble_without(code, countries)}.items()
        for data in both.values()
        for row in through_covid(model, data)
    )
    distant = table[table["year"] == 2050].groupby(["model", "country", "sex"])["e0"]
    swings = (distant.max() - distant.min())[distant.size() == 5]
    show(
        "Range of e0 for 2050, as the data end in 2019 to 2023",
        swings.groupby("model").agg(["mean", "max", "size"]),
    )
    near = table[(table["origin"] >= 2020) & (table["year"] < 2050)].groupby("model")[
        ["error e0", "error e65"]
    ]
    errors = near.mean().assign(forecasts=near.size())
    show("Mean absolute error for 2023 and 2024, from 2020 to 2023", errors)
    if save:
        write("pandemic", errors)


def read_countries(folders: tuple[Path, ...]) -> dict[str, Sexes]:
    countries = {}
    for code in (*COUNTRIES, *EASTERN):
        folder = next((folder for folder in folders if has_hmd(folder, code)), None)
        if folder is None:
            raise click.UsageError(f"None of the folders has {code}. Run `mortbook fetch {code}`.")
        both = mb.read_hmd(folder, code, "both")
        countries[code] = {
            sex: data.select((0, 99), (max(FIRST_YEAR, data.years[0]), None)) for sex, data in both.items()
        }
    return countries


def read_held_out(folders: tuple[Path, ...]) -> dict[str, Sexes]:
    files = [file for folder in folders for file in sorted(folder.glob("*.csv*"))]
    if not files:
        raise click.UsageError("There is no CSV file in that folder.")
    cells = pd.concat(map(pd.read_csv, files))
    return {code: by_sex(table) for code, table in cells.groupby("country") if code not in IN_THE_REFERENCE}


def by_sex(cells: pd.DataFrame) -> Sexes:
    tables = {
        sex: rows.pivot(index="age", columns="year", values=["deaths", "exposure"])
        for sex, rows in cells.groupby("sex")
    }
    return {
        sex: mb.MortalityData(table["deaths"], table["exposure"], sex=sex) for sex, table in tables.items()
    }


def ensemble_without(code: str, countries: Mapping[str, Sexes]) -> mb.Ensemble:
    return mb.Ensemble(
        reference=Reference.fit({other: countries[other] for other in COUNTRIES if other != code})
    )


def rate_at(age: int, source: Surface) -> pd.DataFrame:
    """In deaths per thousand."""
    return pd.DataFrame(1000 * source.values[age], source.years).squeeze(axis=1)


def backtest(code: str, both: Sexes, ensemble: mb.Ensemble, paths: int) -> pd.DataFrame:
    last = min(both["male"].years[-1], LAST_OUTCOME)
    data = {sex: table.select(years=(None, last)) for sex, table in both.items()}
    indicators = EXPECTANCIES | {f"m{age:02}": partial(rate_at, age) for age in SINGLE_AGES}
    return forecasts(data, ensemble, paths, ORIGINS, HORIZONS, indicators).assign(country=code)


def forecasts(
    both: Sexes,
    ensemble: mb.Ensemble,
    paths: int,
    origins: Sequence[int],
    horizons: Sequence[int],
    indicators: Mapping[str, Callable[..., object]],
    names: Sequence[str] = COMPARED,
) -> pd.DataFrame:
    """Every forecast has the last 30 years, or as many as there are, but at least 20; and ten years to come."""
    years = both["male"].years
    models = {
        "Textbook": mb.Forecaster("lc", {"drift_uncertainty": False}),
        "Plain": PLAIN,
        "Ensemble": ensemble,
        "Lee-Miller": "lee-miller",
    }
    models = {name: models[name] for name in names}
    origins = [origin for origin in origins if years[0] + FEWEST_YEARS - 1 <= origin <= years[-1] - DECADE]
    short = [origin for origin in origins if origin < years[0] + WINDOW - 1]
    run = partial(mb.backtest, models, both, horizon=horizons, indicators=indicators, paths=paths, seed=1)
    return pd.concat([run(short), run(origins[len(short) :], window=WINDOW)])


def ordinary_years(both: Sexes, origin: int) -> Iterator[dict[str, object]]:
    """Each sex's deaths in the next two years, against forecasts from the last 30 years or as many as there are."""
    first = max(both["male"].years[0], origin - WINDOW + 1)
    for data in both.values():
        past, later = data.select(years=(first, origin)), data.select(years=(origin + 1, origin + 2))
        ensemble, lee_carter = mb.Ensemble().fit(past), mb.LeeCarter().fit(past)
        standards = {
            "Ensemble, paths": ensemble.simulate(2, 1000, seed=origin),
            "Ensemble, forecast": ensemble.forecast(2),
            "Lee-Carter, paths": lee_carter.simulate(2, 1000, seed=origin),
        }
        for name, standard in standards.items():
            lower, upper = mb.actual_to_expected(later, standard).loc["All", ["lower", "upper"]]
            yield {"standard": name, "origin": origin, "held": lower <= 1 <= upper, "width": upper - lower}


def through_covid(model: mb.Ensemble, data: mb.MortalityData) -> Iterator[dict[str, object]]:
    observed = {age: mb.life_expectancy(data, age) for age in (0, 65)}
    for origin in range(2019, min(data.years[-1], 2023) + 1):
        forecast = model.fit(data.select(years=(None, origin))).forecast(2050 - origin)
        expected = {age: mb.life_expectancy(forecast, age) for age in observed}
        case = {"sex": data.population.sex, "origin": origin}
        yield case | {"year": 2050, "e0": expected[0][2050]}
        for year in np.intersect1d([2023, 2024], data.years[data.years > origin]):
            errors = {f"error e{age}": abs(expected[age][year] - observed[age][year]) for age in observed}
            yield case | {"year": year} | errors


def card(results: pd.DataFrame, by: tuple[str, ...] = ("indicator", "horizon")) -> pd.DataFrame:
    scores = mb.score(results, MEASURES, ["model", *by])
    return scores.assign(**{"below textbook": 1 - scores["CRPS"] / scores["CRPS"]["Textbook"]})


def report(results: pd.DataFrame, rows: str | None) -> None:
    if rows:
        results.to_csv(rows, index=False)
    show("Life expectancy e, and deaths per thousand m, at the age shown", card(results))
    distant = results[(results["horizon"] == HORIZONS[-1]) & results["indicator"].isin(["e0", "e65"])]
    for by in ("country", "origin", "population"):
        crps = mb.score(distant, "CRPS", [by, "indicator", "model"])["CRPS"].unstack(["indicator", "model"])
        show(f"CRPS {HORIZONS[-1]} years ahead, by {by}", crps)


def show(title: str, table: pd.DataFrame) -> None:
    click.echo(f"\n{title}\n{table.round(3).to_string()}")


def write(name: str, table: pd.DataFrame) -> None:
    table.round(4).to_csv(SAVED / f"{name}.csv", encoding="utf-8", lineterminator="\n")


if __name__ == "__main__":
    main()
