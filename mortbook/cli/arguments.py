"""The options that several commands share, and how errors and warnings reach the terminal."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
import yaml

from mortbook.data.mortality import SEXES
from mortbook.errors import DataError, MortalityWarning

Command = TypeVar("Command", bound=Callable[..., Any])


class Span(click.ParamType):
    """A range such as 0-99; a single number stands for itself."""

    name = "FIRST-LAST"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[int, int]:
        match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", str(value))
        if not match or int(match[2] or match[1]) < int(match[1]):
            self.fail(f"{value!r} is not a range such as 1990-2019.", param, ctx)
        return int(match[1]), int(match[2] or match[1])


def years_listed(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> list[int]:
    spans = [Span().convert(part, param, ctx) for value in values for part in value.split(",")]
    return [year for first, last in spans for year in range(first, last + 1)]


def pairs(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    if odd := [value for value in values if "=" not in value]:
        raise click.BadParameter(f"{odd[0]!r} is not of the form NAME=VALUE.")
    return dict(value.split("=", 1) for value in values)


def typed_pairs(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> dict[str, Any]:
    try:
        return {name: yaml.safe_load(text) for name, text in pairs(ctx, param, values).items()}
    except yaml.YAMLError:
        raise click.BadParameter(
            "A value must be a number, a word, true, false or a list such as [1,1,0]."
        ) from None


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


hmd_option = click.option(
    "--hmd",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder of HMD files. Default: MORTBOOK_HMD, or the cache.",
)
sex_option = click.option("--sex", type=click.Choice(SEXES), help="Which sex to use.")
selection_options: Any = together(
    sex_option,
    click.option("--ages", type=Span(), help="Ages to use. Default: all, with the thin oldest ones pooled."),
    click.option("--years", type=Span(), help="Years to use. Default: the last 50."),
    click.option(
        "--leave-out",
        multiple=True,
        callback=years_listed,
        metavar="YEARS",
        help="Years to ignore, such as 2020-2022.",
    ),
    click.option(
        "--horizon", type=click.IntRange(1, 200), default=30, show_default=True, help="Years to project."
    ),
    click.option(
        "--seed", type=click.IntRange(0), default=1, show_default=True, help="For the simulated paths."
    ),
    hmd_option,
)
reading_options: Any = together(
    click.option("--exposure", metavar="FILE", help="The file of exposures, if they are apart."),
    click.option("--sheet", help="The sheet of deaths or rates."),
    click.option("--exposure-sheet", help="The sheet of exposures."),
    click.option("--population", help="Which of the file's populations to use."),
    click.option(
        "--columns",
        multiple=True,
        callback=pairs,
        metavar="ROLE=NAME",
        help="Name a column, as in deaths=Dx.",
    ),
    click.option(
        "--where", multiple=True, callback=pairs, metavar="COLUMN=VALUE", help="Keep only these rows."
    ),
    click.option("--measure", help="What the numbers are: deaths, rates or probabilities."),
    click.option("--per", type=float, help="The base of the rates, such as 1000."),
    click.option("--counts-at", help="When the population was counted: january or mid-year."),
    click.option("--unexposed", help="'missing' leaves out cells with deaths but no exposure."),
    click.option("--missing", help="One more sign for a missing number."),
    click.option("--decimal", help="The decimal mark."),
    click.option("--encoding", help="The file's code page."),
    click.option("--name", help="What to call the population."),
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, {})}


class Commands(click.Group):
    """Bad input ends in one message and no traceback; warnings wait until the command has worked."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MortalityWarning)
            try:
                result = super().invoke(ctx)
            except DataError as error:
                raise click.ClickException(self._with_flags(str(error), ctx)) from None
            except OSError as error:
                raise click.ClickException(
                    f"{error.strerror or error}: {error.filename or ''}".rstrip(": ")
                ) from None
        for message in dict.fromkeys(str(item.message) for item in caught):
            click.echo(f"Warning: {self._with_flags(message, ctx)}", err=True)
        return result

    def _with_flags(self, message: str, ctx: click.Context) -> str:
        """The package's messages name keywords; here the same options are flags."""
        command = self.commands.get(ctx.invoked_subcommand or "")
        flags = {
            param.name: param.opts[-1]
            for param in (command.params if command else [])
            if isinstance(param, click.Option)
        }
        message = re.sub(r"\b(columns|where)=\{'([^']*)': ([^}]*)\}", r"\1=\2=\3", message)
        return re.sub(
            r"(?<![\w=])(\w+)=(?=(\S)?)",
            lambda m: flags[m[1]] + " " * (m[2] not in (None, ".", ",")) if m[1] in flags else m[0],
            message,
        )
