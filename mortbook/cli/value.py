"""``mortbook value``."""

import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import OUTPUT, check_output, given, hmd_option
from mortbook.cli.reading import policy_options
from mortbook.data.mortality import SEXES
from mortbook.data.policies import read_records
from mortbook.errors import MortalityWarning, warn
from mortbook.files import atomically
from mortbook.jobs.export import write_workbook
from mortbook.jobs.value import Basis, value_scheme

_RATE = click.FloatRange(-0.5, 0.5)


@click.command(context_settings={"show_default": True})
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
@click.option("--interest", type=_RATE, default=0.02, help="The yearly rate of discount.")
@click.option("--frequency", type=click.IntRange(1, 52), default=12, help="Payments a year.")
@click.option("--timing", type=click.Choice(["advance", "arrears"]), default="advance")
@click.option("--escalation", type=_RATE, default=0.0, help="The yearly rise of pensions in payment.")
@click.option(
    "--reversion", type=click.FloatRange(0, 1), default=0.0, help="The share that a spouse inherits."
)
@click.option(
    "--pension-age", type=click.IntRange(1, 100), help="Younger members' pensions start at this age."
)
@click.option(
    "--paths", type=click.IntRange(200), default=1000, help="Simulations behind each value at risk."
)
@click.option("--seed", type=click.IntRange(0), default=1)
@hmd_option
@policy_options
def value(file: str, reference: str, output: Path, workbook: Path | None, **options: Any) -> None:
    """Value a pension scheme: write a report, and a workbook of the cash flows.

    FILE has a row for each member, with dates of birth, entry and death or exit, and perhaps sex and amount.
    """
    from mortbook.publish.site.valuation import valuation_page

    check_output(output, (".html", ".htm"), file, reference)
    workbook = workbook or output.with_suffix(".xlsx")
    check_output(workbook, (".xlsx",), file, reference)
    basis = Basis(**{field.name: options.pop(field.name) for field in fields(Basis)})
    settings = {name: options.pop(name) for name in ("sex", "by", "paths", "seed", "hmd")}
    with warnings.catch_warnings(record=True, action="always", category=MortalityWarning) as caught:
        valuation = value_scheme(read_records(file, **given(options)), reference, basis, **settings)
    cautions = list(dict.fromkeys(str(item.message) for item in caught))
    with atomically(output) as partial:  # if the workbook fails, there is no report either
        partial.write_text(valuation_page(valuation, cautions), "utf-8")
        write_workbook(valuation.sheets(), workbook)
    for caution in cautions:
        warn(caution)
    click.echo(f"{valuation.members['lives'].sum():,.0f} lives in force.")
    for measure, liability, _, share in valuation.capital.itertuples():
        click.echo(f"{measure.capitalize()}: {liability:,.0f}" + f" ({share:+.1%})" * bool(share))
    click.echo(f"Wrote {output} and {workbook}")
