"""``mortbook forecast``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import OUTPUT, check_output, selection, selection_options, taken, typed_pairs
from mortbook.cli.reading import reading_options
from mortbook.jobs.forecast import SUFFIXES, run_forecast
from mortbook.jobs.project import ForecastRequest
from mortbook.models.catalogue import CATALOGUE

_NAMED: dict[str, Any] = {"multiple": True, "callback": typed_pairs, "metavar": "NAME=VALUE"}
_LEVEL = click.FloatRange(0, 1, min_open=True, max_open=True)


@click.command()
@click.argument("file")
@click.option("-o", "--output", type=OUTPUT, default="forecast.csv", help="A .csv or .xlsx file.")
@click.option("--model", type=click.Choice(list(CATALOGUE)), default="ensemble")
@click.option("--model-option", help="Such as link=logit.", **_NAMED)
@click.option("--forecast-option", help="Such as jump_off=observed.", **_NAMED)
@click.option(
    "--expectancy-at", type=int, multiple=True, metavar="AGE", help="Default: the first age and 65."
)
@click.option("--level", type=_LEVEL, default=0.95, help="Of the intervals.")
@click.option(
    "--paths", type=click.IntRange(100), default=2000, help="Paths behind the intervals of life expectancy."
)
@click.option(
    "--generational", is_flag=True, help="Add q by year of birth, and improvement rates, to age 120."
)
@selection_options
@reading_options
def forecast(file: str, output: Path, **options: Any) -> None:
    """Write projected death rates and life expectancy, with intervals.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    check_output(output, SUFFIXES, file, options["exposure"], options["reference"])
    request = taken(ForecastRequest, options)
    account = run_forecast(selection(file, options), request, output)
    click.echo("\n".join([*account, f"Wrote {output}"]))
