"""``mortbook forecast``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import OUTPUT, check_output, selection, selection_options, typed_pairs
from mortbook.cli.reading import reading_options
from mortbook.jobs.forecast import SUFFIXES, run_forecast
from mortbook.jobs.project import Wanted
from mortbook.models.catalogue import CATALOGUE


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
@click.option(
    "--generational", is_flag=True, help="Add q by year of birth, and improvement rates, to age 120."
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
    generational: bool,
    shocks: str | list[int] | None,
    closure: str | float | None,
    horizon: int,
    seed: int,
    **data: Any,
) -> None:
    """Write projected death rates and life expectancy, with intervals.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    check_output(output, SUFFIXES, file, data["exposure"], data["reference"])
    wanted = Wanted(horizon, level, paths, seed, expectancy_at, closure, generational, forecast_option)
    account = run_forecast(selection(file, data), model, model_option, shocks, wanted, output)
    click.echo("\n".join([*account, f"Wrote {output}"]))
