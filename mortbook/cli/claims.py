"""``mortbook claims``."""

from pathlib import Path
from typing import Any

import click
import pandas as pd

from mortbook.cli.arguments import OUTPUT, Span, check_output, given, hmd_option, years_listed
from mortbook.cli.reading import reading_options
from mortbook.errors import DataError, listing, option
from mortbook.jobs.export import write_csv, write_workbook
from mortbook.jobs.read import BySex, read_sexes
from mortbook.papers import Claims, on_common_design, since_the_papers, statements, verdicts
from mortbook.papers.elsewhere import AGES, SINCE_THE_PAPER, YEARS
from mortbook.papers.table import VERDICTS
from mortbook.readers.source import is_file
from mortbook.tables.mortality import SEXES

ANY_YEAR = (0, 9999)


@click.command()
@click.argument("sources", nargs=-1, required=True)
@click.option("-o", "--output", type=OUTPUT, default="claims.csv", help="A .csv or .xlsx file.")
@click.option("--paper", type=click.IntRange(1, 5), multiple=True, help="Test only this paper's claims.")
@click.option(
    "--claim", multiple=True, metavar="NAME", help="Test only this claim, such as median-fits-well."
)
@click.option("--sex", type=click.Choice([*SEXES, "both"]), help="Default: both, if there are both.")
@click.option("--ages", type=Span(), help="Ages to use, as far as there are any. Default: 0-99.")
@click.option("--years", type=Span(), help="Years to use, as far as there are any. Default: 1950-2019.")
@click.option("--leave-out", multiple=True, callback=years_listed, metavar="YEARS", help="Years to ignore.")
@click.option(
    "--since-papers", is_flag=True, help="Judge papers 2 and 4 on the years after their data ended."
)
@click.option("--size", type=click.Choice(["quick", "full"]), default="quick", help="How many replicates.")
@click.option("--seed", type=click.IntRange(0), default=1, help="For everything random.")
@click.option("--jobs", "n_jobs", type=int, default=-1, help="Workers; -1 is every core.")
@hmd_option
@reading_options
def claims(
    sources: tuple[str, ...],
    output: Path,
    paper: tuple[int, ...],
    claim: tuple[str, ...],
    sex: str | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    leave_out: list[int],
    since_papers: bool,
    size: str,
    seed: int,
    n_jobs: int,
    hmd: Path | None,
    **reading: Any,
) -> None:
    """Test the five papers' conclusions on each population, and write a table of verdicts.

    Each of SOURCES is a table of deaths and exposures or of rates, an HMD code, or denmark. The options for
    reading apply to the files among them.
    """
    check_output(output, (".csv", ".xlsx"), *sources, reading["exposure"])
    names = [one.name for one in verdicts.choose(paper or None, claim or None)]
    if since_papers and not (names := [name for name in names if name in SINCE_THE_PAPER]):
        raise DataError(f"--since-papers can judge only {listing(SINCE_THE_PAPER, 10)}.")
    if given(reading) and not any(map(is_file, sources)):
        raise DataError(f"{listing(map(option, given(reading)))} would read a file, and no source is one.")
    years = years or (ANY_YEAR if since_papers else YEARS)
    populations: dict[str, BySex] = {}
    for source in dict.fromkeys(sources):
        try:
            sexes = read_sexes(source, sex, hmd, given(reading) if is_file(source) else {})
            sexes = {one: on_common_design(data, ages or AGES, years) for one, data in sexes.items()}
            populations[source] = {
                one: data.exclude(set(leave_out) & set(data.years.tolist())) for one, data in sexes.items()
            }
        except (DataError, OSError) as error:
            click.echo(f"Error: {source} is left out. {error}", err=True)
    if not populations:
        raise DataError("No source could be read, so nothing was written.")
    settings: dict[str, Any] = {"size": size, "seed": seed, "n_jobs": n_jobs}
    labelled = {source: sexes.get(None) or sexes for source, sexes in populations.items()}
    if since_papers:
        table = since_the_papers(labelled, names, **settings)
    else:
        table = verdicts.claims(labelled, claim=names, **settings)
    _write(table, output)
    click.echo("\n".join([*_account(table), f"Wrote {output}"]))
    tested = set(table.loc[table["verdict"] != "not testable", "population"])
    if failed := [source for source in dict.fromkeys(sources) if source not in tested]:
        raise DataError(f"No claim could be tested on {listing(failed, len(failed))}.")


def _write(table: Claims, output: Path) -> None:
    if output.suffix.lower() == ".csv":
        write_csv(pd.DataFrame(table), output)
    else:
        write_workbook({"Verdicts": pd.DataFrame(table), "Claims": statements().reset_index()}, output)


def _account(table: Claims) -> list[str]:
    counts = table.summary()[["paper", *VERDICTS]]
    return [counts.rename_axis(None).to_string(), "The counts are of populations and sexes."]
