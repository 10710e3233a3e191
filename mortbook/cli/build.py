"""``mortbook build``."""

from pathlib import Path
from typing import Any

import click

from mortbook.cli.arguments import given, hmd_option
from mortbook.cli.reading import reading_options
from mortbook.errors import DataError
from mortbook.tables.mortality import SEXES


@click.command()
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
@click.option("--sex", type=click.Choice(SEXES), help="Which sex to use.")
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
    from mortbook.publish.site.build import build_book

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
