"""The options of ``mortbook.read`` and ``mortbook.read_policies``, as flags."""

import re
from typing import Any

import click

from mortbook.cli.arguments import pairs, together
from mortbook.pensions.members.classes import CLASSES
from mortbook.pensions.members.headings import PERIODS, ROLES


def _pairs_option(flag: str, metavar: str, help: str) -> Any:
    return click.option(flag, multiple=True, callback=pairs, metavar=metavar, help=help)


def _listed(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str] | None:
    return list(values) or None


def _period(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, str] | None:
    if text is None:
        return None
    edge = r"(\d{4}(?:-\d\d-\d\d)?)"
    if not (match := re.fullmatch(rf"{edge}(?:\s*(?:[-–:/]|\.\.|to)\s*{edge})?", text.strip())):
        raise click.BadParameter(f"{text!r} is not a period such as 2015-2019 or 2015-07-01:2020-06-30.")
    first, last = match[1], match[2] or match[1]
    if first[: len(last)] > last:
        raise click.BadParameter(f"{text!r} ends before it starts.")
    return first, last


_file_options = together(
    click.option("--sheet", help="The sheet of a workbook, or the file in a .zip."),
    _pairs_option("--where", "COLUMN=VALUE", "Keep only these rows."),
    _pairs_option("--sex-codes", "CODE=SEX", "What a code means, as in 1=male."),
    click.option("--missing", help="One more sign for an empty cell."),
    click.option("--decimal", help="The decimal mark."),
    click.option("--encoding", help="The file's code page."),
    click.option("--name", help="What to call the population."),
)
reading_options: Any = together(
    click.option("--exposure", metavar="FILE", help="The file of exposures, if they are apart."),
    click.option("--exposure-sheet", help="The sheet of exposures."),
    click.option("--population", help="Which of the file's populations to use."),
    _pairs_option("--columns", "ROLE=NAME", "Name a column, as in deaths=Dx."),
    click.option("--measure", help="What the numbers are: deaths, rates or probabilities."),
    click.option("--per", type=float, help="The base of the rates, such as 1000."),
    click.option("--counts-at", help="When the population was counted: january, december or mid-year."),
    click.option("--zero", help="A sign for none, such as a dash."),
    click.option(
        "--add-up",
        multiple=True,
        callback=_listed,
        metavar="COLUMN",
        help="Add up the rows that differ in this column.",
    ),
    click.option("--year", type=int, help="The year of a table that has no column for it."),
    click.option(
        "--age-basis", help="How ages are counted, such as december for the age reached in the year."
    ),
    click.option("--open-age", type=int, help="Where the open age group starts, if that varies."),
    click.option(
        "--check/--no-check", default=None, help="Whether the numbers must look like mortality. Default: yes."
    ),
    click.option("--unexposed", help="'missing' leaves out cells with deaths but no exposure."),
    _file_options,
)
policy_options: Any = together(
    _pairs_option(
        "--columns",
        "ROLE=NAME",
        "Name a column, as in birth=DOB. Roles: " + ", ".join(ROLES) + ".",
    ),
    click.option(
        "--ignore", multiple=True, callback=_listed, metavar="COLUMN", help="Do not use this column."
    ),
    _pairs_option("--status", "STATUS=CLASS", f"What a status means. Classes: {', '.join(CLASSES)}."),
    click.option(
        "--amount-per",
        type=click.Choice([*PERIODS, "payment"]),
        help="Default: as the heading says, or year.",
    ),
    click.option("--amount-unit", type=float, help="Such as 1000. Default: as the heading says, or 1."),
    click.option(
        "--period",
        callback=_period,
        metavar="FIRST-LAST",
        help="The years or days of the study. Default: all.",
    ),
    click.option(
        "--dead", multiple=True, callback=_listed, metavar="STATUS", help="A status that means death."
    ),
    click.option("--day-first/--month-first", default=None, help="The order in dates such as 01/02/2000."),
    click.option(
        "--century", type=int, help="The first year that a two-digit year of birth may be, such as 1900."
    ),
    _file_options,
)
