"""``mortbook report``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import HTML, OUTPUT, RATE, check_output, selection, selection_options
from mortbook.cli.reading import reading_options


@click.command()
@click.argument("file")
@click.option("-o", "--output", type=OUTPUT, default="report.html", help="The page to write.")
@click.option("--interest", type=RATE, default=0.02, help="For annuity prices.")
@selection_options
@reading_options
def report(file: str, output: Path, **options: Any) -> None:
    """Write one HTML page that applies the whole book to a population.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    from mortbook.publish.site.report import write_report

    check_output(output, HTML, file, options["exposure"], options["reference"])
    names = "horizon", "interest", "seed", "shocks", "long_term", "closure"
    settings = {name: options.pop(name) for name in names}
    chosen = selection(file, options)
    population, *others = (table.population for table in chosen.load()[0].values())
    title = population.name if others else population.label
    write_report(output, title, chosen.parameters | settings, chosen.hmd)
    click.echo(f"Wrote {output}")
