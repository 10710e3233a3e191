"""The options of ``mortbook.read``, as flags."""

from typing import Any

import click

from mortbook.cli.arguments import pairs, together

reading_options: Any = together(
    click.option("--exposure", metavar="FILE", help="The file of exposures, if they are apart."),
    click.option("--sheet", help="The sheet of deaths or rates."),
    click.option("--exposure-sheet", help="The sheet of exposures."),
    click.option("--population", help="Which of the file's populations to use."),
    click.option(
        "--columns",
        multiple=True,
        callback=pairs,
        metavar="ROLE=NAME",
        help="Name a column, as in deaths=Dx.",
    ),
    click.option(
        "--where", multiple=True, callback=pairs, metavar="COLUMN=VALUE", help="Keep only these rows."
    ),
    click.option("--measure", help="What the numbers are: deaths, rates or probabilities."),
    click.option("--per", type=float, help="The base of the rates, such as 1000."),
    click.option("--counts-at", help="When the population was counted: january or mid-year."),
    click.option("--unexposed", help="'missing' leaves out cells with deaths but no exposure."),
    click.option("--missing", help="One more sign for a missing number."),
    click.option("--decimal", help="The decimal mark."),
    click.option("--encoding", help="The file's code page."),
    click.option("--name", help="What to call the population."),
)
