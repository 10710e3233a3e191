"""``mortbook value``."""

import re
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
    long_term_option,
    pairs,
    seed_option,
    shocks_option,
    together,
)
from mortbook.cli.messages import command_line
from mortbook.cli.reading import policy_options
from mortbook.files import atomically
from mortbook.pensions.assumptions.options import OWN_FLAGS
from mortbook.pensions.valuation import value as value_scheme
from mortbook.tables.mortality import SEXES


def _rate_or_file(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    return text if text is None or not re.fullmatch(r"[-+.,\d%eE]+", text) else RATE(text, param, ctx)


def _ratios(
    ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]
) -> float | dict[str, float] | None:
    ratios = {
        sex.lower(): click.FLOAT(ratio, param, ctx)
        for sex, _, ratio in (text.rpartition("=") for text in texts)
    }
    if len(ratios) < len(texts) or ("" in ratios and len(ratios) > 1):
        raise click.BadParameter("Give one ratio for everyone, or one for each sex, as in male=0.95.")
    return ratios.get("", ratios or None)


def _sheets(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> Any:
    parts = [text.partition("=") for text in texts]
    by_sex = {sex.lower(): name for sex, _, name in parts if name and sex.lower() in SEXES}
    if by_sex and len(by_sex) < len(texts):
        raise click.BadParameter("Give a sex for every sheet, each once, or for none.")
    return by_sex or (list(texts) if len(texts) > 1 else next(iter(texts), None))


def _others(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, Any] = pairs(ctx, param, texts)
    if "per" in found:
        found["per"] = click.FLOAT(found["per"], param, ctx)
    if "block" in found:
        found["block"] = click.INT(found["block"], param, ctx)
    if "sex_codes" in found:
        found["sex_codes"] = pairs(ctx, param, found["sex_codes"].split(","))
    return found


def _choices(kind: str, columns: str, others: str) -> Any:
    """The flags that say what to take from the file of the table, the improvement or the interest."""

    def flag(name: str, callback: Any, metavar: str, help: str) -> Any:
        return click.option(f"--{kind}-{name}", multiple=True, callback=callback, metavar=metavar, help=help)

    return together(
        flag(
            "sheet",
            _sheets,
            "NAME" if kind == "interest" else "[SEX=]NAME",
            "Its sheet, or its file in a .zip.",
        ),
        flag("columns", pairs, "ROLE=NAME", f"A column's heading or letter. Roles: {columns}."),
        flag("where", pairs, "COLUMN=VALUE", "Keep only these of its rows."),
        flag("option", _others, "NAME=VALUE", f"Settle its {others}, block, decimal or encoding."),
    )


@click.command()
@click.argument("file")
@click.option("--date", metavar="YYYY-MM-DD", help="The valuation date. Default: the end of the study.")
@click.option("--reference", metavar="SOURCE", help="denmark, an HMD code, or a table of a large population.")
@click.option(
    "--table", metavar="FILE", help="In place of a reference: q by age and sex, and perhaps by year."
)
@_choices("table", "q, male, female, total, age, sex, year, birth", "measure, per, years, sex_codes")
@click.option("--base-year", type=int, help="The year that the table is for.")
@click.option(
    "--improvement", callback=_rate_or_file, metavar="RATE|FILE", help="The yearly fall in the table's q."
)
@_choices("improvement", "improvement, and those of the table", "per, years, sex_codes")
@click.option(
    "--ratio",
    multiple=True,
    callback=_ratios,
    metavar="[SEX=]RATIO",
    help="A stated factor on q, such as 0.9.",
)
@click.option("-o", "--output", type=OUTPUT, default="valuation.html", help="The report to write.")
@click.option("--workbook", type=OUTPUT, help="The tables to write. Default: beside the report, as .xlsx.")
@click.option("--sex", type=click.Choice([*SEXES, "both"]), help="Default: every sex in the file.")
@click.option("--by", type=click.Choice(["lives", "amounts"]), help="Default: amounts, if the file has them.")
@click.option(
    "--interest",
    type=str,
    default=0.02,
    callback=_rate_or_file,
    metavar="RATE|FILE",
    help="The yearly rate of discount, or spot rates by maturity.",
)
@_choices("interest", "rate, maturity", "measure, per, compounding")
@click.option("--frequency", type=click.IntRange(1, 52), default=12, help="Payments a year.")
@click.option("--timing", type=click.Choice(["advance", "arrears"]), default="advance")
@click.option("--escalation", type=RATE, default=0.0, help="The yearly rise of pensions in payment.")
@click.option(
    "--reversion", type=click.FloatRange(0, 1), default=0.0, help="The share that a spouse inherits."
)
@click.option("--pension-age", type=click.IntRange(1, 100), help="When deferred pensions start.")
@click.option(
    "--paths",
    type=click.IntRange(0),
    default=1000,
    help="Simulations behind each value at risk: 200 or more, or 0.",
)
@long_term_option
@shocks_option
@closure_option
@seed_option
@hmd_option
@policy_options
def value(file: str, output: Path, workbook: Path | None, **options: Any) -> None:
    """Value a pension scheme: write a report, and a workbook of its tables.

    FILE has a row for each member, with sex, amount, and a date of birth or an age. With dates of entry and
    death too, it gives an experience.
    """
    from mortbook.publish.site.valuation import valuation_page

    workbook = workbook or output.with_suffix(".xlsx")
    inputs = [
        options[name]
        for name in ("reference", "table", "improvement", "interest")
        if isinstance(options[name], str)
    ]
    check_output(output, HTML, file, *inputs)
    check_output(workbook, (".xlsx",), file, *inputs)
    for kind in ("table", "improvement", "interest"):
        own = {name: options.pop(f"{kind}_{name}") for name in OWN_FLAGS}
        options[f"{kind}_options"] = options.pop(f"{kind}_option") | given(own)
    valuation = value_scheme(file, shocks=options.pop("shocks"), **given(options))
    valuation.about["command"] = command_line()
    with atomically(output) as partial:  # if the workbook fails, there is no report either
        partial.write_text(valuation_page(valuation), "utf-8")
        valuation.to_excel(workbook)
    click.echo(f"{valuation}\nWrote {output} and {workbook}")
