"""The ``mortbook`` command."""

import sys
from typing import Any

import click

from mortbook.cli.build import build
from mortbook.cli.claims import claims
from mortbook.cli.fetch import fetch
from mortbook.cli.forecast import forecast
from mortbook.cli.init import init
from mortbook.cli.messages import Commands
from mortbook.cli.reference import reference
from mortbook.cli.report import report
from mortbook.cli.rerun import rerun
from mortbook.cli.value import value
from mortbook.files import any_code_page
from mortbook.parallel import allow_progress_bars
from mortbook.version import __version__


class _Program(Commands):
    """The command group. It shows no progress bars in a log, and prints in any code page."""

    def main(self, *arguments: Any, **settings: Any) -> Any:
        before = allow_progress_bars(sys.stderr.isatty())
        try:
            with any_code_page():
                return super().main(*arguments, **settings)
        finally:
            allow_progress_bars(before)


@click.group(
    cls=_Program,
    commands=[build, claims, fetch, forecast, report, rerun, value, reference, init],
    context_settings={"show_default": True},
)
@click.version_option(__version__, prog_name="mortbook")
def main() -> None:
    """Mortality forecasts, and the book that checks them."""
