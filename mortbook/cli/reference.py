"""``mortbook reference``."""

from pathlib import Path

import click

from mortbook.cli.arguments import OUTPUT, check_output, hmd_option
from mortbook.errors import DataError
from mortbook.models.ensemble.reference import COUNTRIES, FIRST_YEAR, Reference
from mortbook.readers.hmd import read_hmd


@click.command()
@click.argument("codes", nargs=-1)
@click.option("--output", "-o", type=OUTPUT, default="reference.json", help="The file to write.")
@click.option("--first-year", type=int, default=FIRST_YEAR, help="Leave out earlier years.")
@hmd_option
def reference(codes: tuple[str, ...], output: Path, first_year: int, hmd: Path | None) -> None:
    """Summarise the trends of HMD populations, such as DNK NOR SWE, for the ensemble to borrow from.

    With no codes, it rebuilds the international reference that the package ships.
    """
    check_output(output, (".json",))
    populations = []
    for code in dict.fromkeys(code.upper() for code in codes or COUNTRIES):
        for data in read_hmd(hmd, code, "both").values():
            if data.years[-1] <= first_year:
                raise DataError(
                    f"{code} ends in {data.years[-1]}. Leave it out, or give an earlier --first-year."
                )
            populations.append(data.select(years=(max(first_year, data.years[0]), None)))
    fitted = Reference.fit(populations)
    fitted.save(output)
    click.echo(f"{fitted}. Saved {output}")
