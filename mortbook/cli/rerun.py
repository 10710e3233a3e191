"""``mortbook rerun``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import check_output, given, hmd_option
from mortbook.cli.reading import reading_options
from mortbook.errors import DataError


@click.command()
@click.argument("chapter")
@click.argument("sources", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="runs",
    help="The folder to fill.",
)
@click.option(
    "-p",
    "--parameter",
    nargs=2,
    multiple=True,
    metavar="NAME VALUE",
    help="One of the chapter's, as in -p sex female.",
)
@click.option(
    "-j", "--jobs", type=click.IntRange(1), help="How many to run at once. Default: one on each core."
)
@hmd_option
@reading_options
def rerun(
    chapter: str,
    sources: tuple[str, ...],
    output: Path,
    parameter: tuple[tuple[str, str], ...],
    jobs: int | None,
    hmd: Path | None,
    **options: Any,
) -> None:
    """Execute a chapter on each source, and write its page, notebook, tables and figures.

    CHAPTER is a name such as 03_key_age, a number, or a notebook of your own. Each of SOURCES is a table of
    deaths and exposures or of rates, an HMD code, or denmark. The options for reading apply to every file.
    """
    from tqdm import tqdm

    from mortbook.publish import rerun as job

    if output.is_dir():
        check_output(output / job.CLAIMS, (".csv",), *sources, options["exposure"])
    notebook = job.find_chapter(chapter)
    failures = job.rerun(notebook, sources, output, dict(parameter), given(options), hmd, jobs, tqdm.write)
    if failures:
        reasons = "\n".join(f"{source}: {reason}" for source, reason in failures.items())
        raise DataError(f"{len(failures)} of {len(set(sources))} sources failed.\n{reasons}")
