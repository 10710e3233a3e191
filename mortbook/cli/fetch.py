"""``mortbook fetch``."""

import os
from pathlib import Path

import click

from mortbook.cli.arguments import (
    hmd_option,
)
from mortbook.data.download import fetch_hmd
from mortbook.data.hmd import check_hmd_code


@click.command()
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
