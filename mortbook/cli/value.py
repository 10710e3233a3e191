"""``mortbook value``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import (
    HTML,
    OUTPUT,
    RATE,
    check_output,
    closure_option,
    given,
    hmd_option,
    seed_option,
    shocks_option,
    taken,
)
from mortbook.cli.messages import with_flags
from mortbook.cli.reading import policy_options
from mortbook.data.mortality import SEXES
from mortbook.data.policies import read_records
from mortbook.errors import gathered, warn
from mortbook.files import atomically
from mortbook.jobs.export import write_workbook
from mortbook.jobs.value import Basis, value_scheme


@click.command()
@click.argument("file")
@click.option(
    "--reference",
    required=True,
    metavar="SOURCE",
    help="denmark, an HMD code, or a table of a large population.",
)
@click.option("-o", "--output", type=OUTPUT, default="valuation.html", help="The report to write.")
@click.option(
    "--workbook", type=OUTPUT, help="The cash flows to write. Default: beside the report, as .xlsx."
)
@click.option("--sex", type=click.Choice([*SEXES, "both"]), help="Default: every sex in the file.")
@click.option("--by", type=click.Choice(["lives", "amounts"]), help="Default: amounts, if the file has them.")
@click.option("--interest", type=RATE, default=0.02, help="The yearly rate of discount.")
@click.option("--frequency", type=click.IntRange(1, 52), default=12, help="Payments a year.")
@click.option("--timing", type=click.Choice(["advance", "arrears"]), default="advance")
@click.option("--escalation", type=RATE, default=0.0, help="The yearly rise of pensions in payment.")
@click.option(
    "--reversion", type=click.FloatRange(0, 1), default=0.0, help="The share that a spouse inherits."
)
@click.option(
    "--pension-age", type=click.IntRange(1, 100), help="Younger members' pensions start at this age."
)
@click.option(
    "--paths", type=click.IntRange(200), default=1000, help="Simulations behind each value at risk."
)
@shocks_option
@closure_option
@seed_option
@hmd_option
@policy_options
def value(file: str, output: Path, workbook: Path | None, **options: Any) -> None:
    """Value a pension scheme: write a report, and a workbook of the cash flows.

    FILE has a row for each member, with dates of birth, entry and death or exit, and perhaps sex and amount.
    """
    from mortbook.publish.site.valuation import valuation_page

    basis, workbook = taken(Basis, options), workbook or output.with_suffix(".xlsx")
    check_output(output, HTML, file, basis.reference)
    check_output(workbook, (".xlsx",), file, basis.reference)
    with gathered() as found:
        records = read_records(file, **given(options))
        valuation = value_scheme(replace(records, notes=tuple(map(with_flags, records.notes))), basis)
    for warning in found:
        warn(warning)
    with atomically(output) as partial:  # if the workbook fails, there is no report either
        partial.write_text(valuation_page(valuation, [with_flags(str(one)) for one in found]), "utf-8")
        write_workbook(valuation.sheets(), workbook)
    click.echo(f"{valuation.members['lives'].sum():,.0f} lives in force.")
    for measure, liability, _, share in valuation.capital.itertuples():
        click.echo(f"{measure.capitalize()}: {liability:,.0f}" + f" ({share:+.1%})" * bool(share))
    click.echo(f"Wrote {output} and {workbook}")
