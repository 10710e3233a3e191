"""``mortbook fetch``."""

import os
from pathlib import Path

import click

from mortbook.cli.arguments import OUTPUT, check_output, hmd_option
from mortbook.readers.download import fetch_hmd
from mortbook.readers.eurostat import check_eurostat_code, fetch_eurostat
from mortbook.readers.hmd import check_hmd_code


@click.command()
@click.argument("codes", nargs=-1, required=True)
@hmd_option
@click.option("--eurostat", is_flag=True, help="Download from Eurostat, which needs no account.")
@click.option("--output", "-o", type=OUTPUT, help="With --eurostat, the file. Default: eurostat_CODE.csv.")
@click.option("--open-age", type=click.IntRange(1), help="With --eurostat, where the open age group starts.")
def fetch(
    codes: tuple[str, ...], hmd: Path | None, eurostat: bool, output: Path | None, open_age: int | None
) -> None:
    """Download populations from HMD, such as ESP FRATNP, or from Eurostat, such as --eurostat NL.

    For HMD it logs in with HMD_USER and HMD_PASSWORD, or asks for them, and stores neither.
    """
    if eurostat:
        if hmd or (output and len(codes) > 1):
            raise click.UsageError(
                "--eurostat writes a file for each code. Name it with --output, one code at a time."
            )
        _from_eurostat(codes, output, open_age)
    elif output or open_age:
        raise click.UsageError(
            "--output and --open-age go with --eurostat. For HMD, choose the folder with --hmd."
        )
    else:
        _from_hmd(codes, hmd)


def _from_eurostat(codes: tuple[str, ...], output: Path | None, open_age: int | None) -> None:
    for code in codes:
        check_eurostat_code(code)
    if output:
        check_output(output, (".csv",))
    for code in codes:
        click.echo(f"Saved {fetch_eurostat(code, output, open_age=open_age)}")


def _from_hmd(codes: tuple[str, ...], folder: Path | None) -> None:
    for code in codes:
        check_hmd_code(code)
    user = os.environ.get("HMD_USER") or click.prompt("HMD e-mail address")
    password = os.environ.get("HMD_PASSWORD") or click.prompt("HMD password", hide_input=True)
    for path in fetch_hmd(codes, folder=folder, user=user, password=password):
        click.echo(f"Saved {path}")
