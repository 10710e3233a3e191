"""The ``mortbook`` command."""

import click

from mortbook.cli.build import build
from mortbook.cli.fetch import fetch
from mortbook.cli.forecast import forecast
from mortbook.cli.init import init
from mortbook.cli.messages import Commands
from mortbook.cli.reference import reference
from mortbook.cli.report import report
from mortbook.cli.value import value
from mortbook.version import __version__


@click.group(
    cls=Commands,
    commands=[build, fetch, forecast, report, value, reference, init],
    context_settings={"show_default": True},
)
@click.version_option(__version__, prog_name="mortbook")
def main() -> None:
    """Mortality forecasts, and the book that checks them."""
