"""Prints the tables of book/benchmark.md: ``python -m benchmarks [SECTION]...``."""

import warnings

import click

import mortbook as mb
from benchmarks import actuarial, beside_peers, models, waiting

SECTIONS = {"peers": beside_peers, "models": models, "actuarial": actuarial, "waiting": waiting}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    """Time the named sections, or all of them."""
    warnings.simplefilter("ignore", mb.MortalityWarning)
    for section in (SECTIONS[name] for name in sections or SECTIONS):
        print(f"\n## {section.TITLE}\n\n{section.HEADER}", flush=True)
        for row in section.rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
