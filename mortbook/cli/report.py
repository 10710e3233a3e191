"""``mortbook report``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import OUTPUT, check_output, selection, selection_options
from mortbook.cli.reading import reading_options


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
    shocks: str | list[int] | None,
    closure: str | float | None,
    horizon: int,
    seed: int,
    **data: Any,
) -> None:
    """Write one HTML page that applies the whole book to a population.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    from mortbook.publish.site.report import write_report

    check_output(output, (".html", ".htm"), file, data["exposure"], data["reference"])
    chosen = selection(file, data)
    population, *others = (table.population for table in chosen.load()[0].values())
    settings = {"horizon": horizon, "interest": interest, "seed": seed, "shocks": shocks, "closure": closure}
    write_report(
        output, population.name if others else population.label, chosen.parameters | settings, chosen.hmd
    )
    click.echo(f"Wrote {output}")
