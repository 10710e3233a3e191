"""``mortbook report``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import (
    OUTPUT,
    check_output,
    given,
    selection_options,
)
from mortbook.cli.reading import reading_options
from mortbook.data.source import load
from mortbook.jobs.prepare import for_forecasting


@click.command()
@click.argument("file")
@click.option(
    "-o", "--output", type=OUTPUT, default="report.html", show_default=True, help="The page to write."
)
@click.option(
    "--interest",
    type=click.FloatRange(-0.5, 0.5),
    default=0.02,
    show_default=True,
    help="For annuity prices.",
)
@selection_options
@reading_options
def report(
    file: str,
    output: Path,
    interest: float,
    sex: str | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    leave_out: list[int],
    horizon: int,
    seed: int,
    hmd: Path | None,
    **reading: Any,
) -> None:
    """Write one HTML page that applies the whole book to a population.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    from mortbook.publish.site.report import write_report

    check_output(output, (".html", ".htm"), file, reading["exposure"])
    # Reading here as well stops bad input before a kernel is started.
    data = for_forecasting(load(file, sex, hmd, **given(reading)), ages, years, leave_out)
    ranges = dict(
        zip(
            ["min_age", "max_age", "first_year", "last_year"],
            [*(ages or [None] * 2), *(years or [None] * 2)],
            strict=True,
        )
    )
    parameters = {
        "source": file,
        "sex": sex,
        "read_options": given(reading),
        "leave_out": leave_out,
        "horizon": horizon,
        "interest": interest,
        "seed": seed,
    }
    write_report(output, data.population.label, parameters | ranges, hmd)
    click.echo(f"Wrote {output}")
