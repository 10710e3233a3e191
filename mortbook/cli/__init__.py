"""The ``mortbook`` command."""

import os
from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import (
    Commands,
    given,
    hmd_option,
    reading_options,
    selection_options,
    sex_option,
    typed_pairs,
)
from mortbook.data.download import fetch_hmd
from mortbook.data.hmd import check_hmd_code
from mortbook.data.source import data_warnings, for_forecasting, load
from mortbook.errors import DataError, warn
from mortbook.models.catalogue import CATALOGUE
from mortbook.models.catalogue import model as named_model

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


@click.group(cls=Commands)
@click.version_option(package_name="mortbook")
def main() -> None:
    """Mortality forecasts, and the book that checks them."""


@main.command()
@click.option("--source", default="paper", help="Execute every chapter on denmark, an HMD code or a file.")
@click.option(
    "--size",
    type=click.Choice(["quick", "full"]),
    default="quick",
    help="'full' uses the papers' numbers of replicates.",
)
@click.option("--chapter", "chapters", multiple=True, help="Execute only this notebook, such as 03_key_age.")
@click.option(
    "--publish", is_flag=True, help="Run at full size on HMD data, and rewrite the published edition."
)
@hmd_option
@sex_option
@reading_options
def build(
    source: str,
    size: str,
    chapters: tuple[str, ...],
    publish: bool,
    hmd: Path | None,
    sex: str | None,
    **reading: Any,
) -> None:
    """Execute the notebooks and build _build/html."""
    from mortbook.publish.site import build_book

    settings = given({"sex": sex, "read_options": given(reading)})
    if publish and (source != "paper" or settings):
        raise DataError(
            "The published edition uses the papers' own data, so --publish takes no source or sex."
        )
    parameters = {"source": source, "size": "full" if publish else size, **settings}
    page = build_book(
        Path.cwd(), parameters=parameters, hmd=hmd, only=chapters, publish=publish, tell=click.echo
    )
    click.echo(f"Open {page.relative_to(Path.cwd())}")


@main.command()
@click.argument("codes", nargs=-1, required=True)
@hmd_option
def fetch(codes: tuple[str, ...], hmd: Path | None) -> None:
    """Download populations from HMD, such as ESP FRATNP.

    It logs in with HMD_USER and HMD_PASSWORD, or asks for them, and stores neither.
    """
    for code in codes:
        check_hmd_code(code)
    user = os.environ.get("HMD_USER") or click.prompt("HMD e-mail address")
    password = os.environ.get("HMD_PASSWORD") or click.prompt("HMD password", hide_input=True)
    for path in fetch_hmd(codes, folder=hmd, user=user, password=password):
        click.echo(f"Saved {path}")


@main.command()
@click.argument("file")
@click.option(
    "-o", "--output", type=_OUTPUT, default="forecast.csv", show_default=True, help="A .csv or .xlsx file."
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
    sex: str | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    leave_out: list[int],
    horizon: int,
    seed: int,
    hmd: Path | None,
    **reading: Any,
) -> None:
    """Write projected death rates and life expectancy, with intervals.

    FILE is a table of deaths and exposures or of rates, an HMD code, or denmark.
    """
    from mortbook.publish.export import SUFFIXES, expectancy_name, forecast_tables, write_tables

    _check_output(output, SUFFIXES, file, reading["exposure"])
    data = for_forecasting(load(file, sex, hmd, **given(reading)), ages, years, leave_out)
    for caution in data_warnings(data):
        warn(caution)
    fit = named_model(model, **model_option).fit(data)
    chosen = sorted(set(expectancy_at) or {int(data.ages[0]), 65} & set(data.ages.tolist()))
    tables = forecast_tables(fit, horizon, chosen, level, paths, seed, forecast_option)
    write_tables(tables, fit, output)
    click.echo(
        f"{fit.model} for {data.population.label}, ages {data.population.age_range}, {data.years[0]}–{data.years[-1]}."
    )
    for note in data.notes:
        click.echo(note)
    for year, age, central, lower, upper in (
        tables["Life expectancy"].groupby("age").tail(1).itertuples(index=False)
    ):
        click.echo(
            f"At {age} in {year}, {expectancy_name(fit)} is {central:.1f} ({100 * level:g}% interval "
            f"{lower:.1f} to {upper:.1f})"
        )
    click.echo(f"Wrote {output}")


@main.command()
@click.argument("file")
@click.option(
    "-o", "--output", type=_OUTPUT, default="report.html", show_default=True, help="The page to write."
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
    from mortbook.publish.report import write_report

    _check_output(output, (".html", ".htm"), file, reading["exposure"])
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


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy the book's notebooks and pages into DIR."""
    from mortbook.publish.sources import init_book

    init_book(folder)
    click.echo(f"The book is in {folder}. Run `mortbook build` there.")


def _check_output(output: Path, suffixes: tuple[str, ...], *inputs: str | None) -> None:
    if output.suffix.lower() not in suffixes:
        raise DataError(f"The output must end in {' or '.join(suffixes)}, not {output.name!r}.")
    if not output.parent.is_dir():
        raise DataError(f"There is no folder {output.parent} for the output.")
    if output.exists() and any(name and Path(name).exists() and output.samefile(name) for name in inputs):
        raise DataError(f"The output would replace the input {output}. Choose another with --output.")
