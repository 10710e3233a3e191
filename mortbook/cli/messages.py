"""How errors and warnings reach the terminal."""

import re
import shlex
from functools import partial
from inspect import signature
from typing import Any

import click

from mortbook.errors import DataError, gathered, spelled
from mortbook.models.catalogue import CATALOGUE
from mortbook.models.core.options import Options

# The keywords that are given as NAME=VALUE after another option.
PASSED_ON = {name: "model_option" for build in CATALOGUE.values() for name in signature(build).parameters}
PASSED_ON |= dict.fromkeys(signature(Options).parameters, "forecast_option")


class Commands(click.Group):
    """Bad input ends in one message and no traceback; warnings wait until the command has worked."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["mortbook.command"] = " ".join(_for_a_shell(str(word)) for word in ["mortbook", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with gathered() as found, spelled(partial(_as_flag, ctx)):
            try:
                result = super().invoke(ctx)
            except DataError as error:
                raise click.ClickException(str(error)) from None
            except OSError as error:
                raise click.ClickException(
                    f"{error.strerror or error}: {error.filename or ''}".rstrip(": ")
                ) from None
        for warning in found:
            click.echo(f"Warning: {warning}", err=True)
        return result


def command_line() -> str:
    """The running command, as it could be typed again."""
    return str(click.get_current_context().meta["mortbook.command"])


def _as_flag(root: Any, name: str, value: Any) -> str | None:
    command = root.command.commands[root.invoked_subcommand]
    flags = {param.name: param for param in command.params if isinstance(param, click.Option)}
    if name not in flags:
        if PASSED_ON.get(name) not in flags:
            return None
        name, value = PASSED_ON[name], {name: "" if value is ... else value}
    flag = flags[name].opts[-1]
    if switches := flags[name].secondary_opts:
        return {True: flag, False: switches[0]}.get(value, f"{flag} or {switches[0]}")
    if value is ... or flags[name].is_flag:
        return flag
    if isinstance(value, dict):
        value = [f"{key}={entry}" for key, entry in value.items()]
    elif isinstance(value, tuple):
        first, last = value
        value = f"{'FIRST' if first is None else first}-{'LAST' if last is None else last}"
    return " ".join(
        f"{flag} {_for_a_shell(str(one))}" for one in (value if isinstance(value, list) else [value])
    )


def _for_a_shell(text: str) -> str:
    """An argument quoted for a shell. Double quotes are preferred, as they work on Windows too."""
    return f'"{text}"' if re.fullmatch(r"[\w=.,'()-]*[ '()][\w=.,'() -]*", text) else shlex.quote(text)
