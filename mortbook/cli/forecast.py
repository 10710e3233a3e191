"""``mortbook forecast``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import (
    OUTPUT,
    check_output,
    given,
    selection_options,
    typed_pairs,
)
from mortbook.cli.reading import reading_options
from mortbook.data.source import load
from mortbook.errors import warn
from mortbook.jobs.export import SUFFIXES, write_tables
from mortbook.jobs.forecast import expectancy_name, forecast_tables
from mortbook.jobs.prepare import data_warnings, for_forecasting
from mortbook.models.catalogue import CATALOGUE
from mortbook.models.catalogue import model as named_model


@click.command()
@click.argument("file")
@click.option(
    "-o", "--output", type=OUTPUT, default="forecast.csv", show_default=True, help="A .csv or .xlsx file."
)
@click.option("--model", type=click.Choice(list(CATALOGUE)), default="ensemble", show_default=True)
@click.option(
    "--model-option", multiple=True, callback=typed_pairs, metavar="NAME=VALUE", help="Such as link=logit."
)
@click.option(
    "--forecast-option",
    multiple=True,
    callback=typed_pairs,
    metavar="NAME=VALUE",
    help="Such as jump_off=observed.",
)
@click.option(
    "--expectancy-at", type=int, multiple=True, metavar="AGE", help="Default: the first age and 65."
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="Of the intervals.",
)
@click.option(
    "--paths",
    type=click.IntRange(100),
    default=2000,
    show_default=True,
    help="Paths behind the intervals of life expectancy.",
)
@selection_options
@reading_options
def forecast(
    file: str,
    output: Path,
    model: str,
    model_option: dict[str, Any],
    forecast_option: dict[str, Any],
    expectancy_at: tuple[int, ...],
    level: float,
    paths: int,
    sex: str | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    leave_out: list[int],
    horizon: int,
    seed: int,
    hmd: Path | None,
    **reading: Any,
) -> None:
    """Write projected death rates and life expectancy, with intervals.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    check_output(output, SUFFIXES, file, reading["exposure"])
    data = for_forecasting(load(file, sex, hmd, **given(reading)), ages, years, leave_out)
    for caution in data_warnings(data):
        warn(caution)
    fit = named_model(model, **model_option).fit(data)
    chosen = sorted(set(expectancy_at) or {int(data.ages[0]), 65} & set(data.ages.tolist()))
    tables = forecast_tables(fit, horizon, chosen, level, paths, seed, forecast_option)
    write_tables(tables, fit, output)
    click.echo(
        f"{fit.model} for {data.population.label}, ages {data.population.age_range}, {data.years[0]}–{data.years[-1]}."
    )
    for note in data.notes:
        click.echo(note)
    for year, age, central, lower, upper in (
        tables["Life expectancy"].groupby("age").tail(1).itertuples(index=False)
    ):
        click.echo(
            f"At {age} in {year}, {expectancy_name(fit)} is {central:.1f} ({100 * level:g}% interval "
            f"{lower:.1f} to {upper:.1f})"
        )
    click.echo(f"Wrote {output}")
