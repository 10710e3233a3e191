"""``mortbook init``."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Copy the book's notebooks and pages into DIR, with invented files to try the commands on."""
    from mortbook.jobs.examples import write_examples
    from mortbook.publish.sources import init_book

    init_book(folder)
    click.echo(f"The book is in {folder}. Run `mortbook build` there.")
    if names := write_examples(folder):
        click.echo(f"To try the commands, it has invented data, of no real people: {', '.join(names)}.")
