"""Prints the tables of book/benchmark.md: ``python -m benchmarks [SECTION]...``."""

import re
import warnings
from pathlib import Path

import click

import mortbook as mb
from benchmarks import actuarial, beside_peers, claims, models, publishing, waiting

PAGE = Path(__file__).parents[1] / "book" / "benchmark.md"
SECTIONS = {
    "peers": beside_peers,
    "models": models,
    "actuarial": actuarial,
    "claims": claims,
    "waiting": waiting,
    "publishing": publishing,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--write", is_flag=True, help="Also put the tables in book/benchmark.md.")
def main(sections: tuple[str, ...], write: bool) -> None:
    """Time the named sections, or all of them."""
    warnings.simplefilter("ignore", mb.MortalityWarning)
    for section in (SECTIONS[name] for name in sections or SECTIONS):
        heading = f"## {section.TITLE}\n\n"
        table = section.HEADER + "\n" + "".join(f"| {' | '.join(row)} |\n" for row in section.rows())
        print(heading + table, flush=True)
        if write:
            before, after = re.split(rf"{heading}(?:\|.*\n)+", PAGE.read_text("utf-8"))
            PAGE.write_text(before + heading + table + after, "utf-8")


if __name__ == "__main__":
    main()
