"""How errors and warnings reach the terminal."""

import re
import warnings
from typing import Any

import click

from mortbook.errors import DataError, MortalityWarning

# Remedies in Python, and how a command with that option spells them.
REMEDIES = (
    ("leave_out", r"data\.exclude\b", "--leave-out"),
    ("forecast_option", r"jump_off='(\w+)'", r"--forecast-option jump_off=\1"),
    ("expectancy_at", r"with age=\.", "with --expectancy-at."),
)
TEXT = "'[^']*'|\"[^\"]*\""


class Commands(click.Group):
    """Bad input ends in one message and no traceback; warnings wait until the command has worked."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(record=True, action="always", category=MortalityWarning) as ctx.obj:
            try:
                result = super().invoke(ctx)
            except DataError as error:
                raise click.ClickException(with_flags(str(error))) from None
            except OSError as error:
                raise click.ClickException(
                    f"{error.strerror or error}: {error.filename or ''}".rstrip(": ")
                ) from None
        for caution in cautions():
            click.echo(f"Warning: {caution}", err=True)
        return result


def cautions() -> list[str]:
    """The warnings that the running command has given so far, each once."""
    return list(dict.fromkeys(with_flags(str(item.message)) for item in click.get_current_context().obj))


def with_flags(message: str) -> str:
    """The package's messages name keywords; here the same options are flags."""
    root: Any = click.get_current_context().find_root()
    command = root.command.commands[root.invoked_subcommand]
    flags = {param.name: param.opts[-1] for param in command.params if isinstance(param, click.Option)}
    for flag, python, typed in REMEDIES:
        if flag in flags:
            message = re.sub(python, typed, message)
    message = re.sub(
        r"\b(\w+)=\{([^{}]+)\}", lambda m: _repeated(m[1], m[2]) if m[1] in flags else m[0], message
    )
    return re.sub(
        r"(?<![\w=])(\w+)=(?=(\S)?)",
        lambda m: flags[m[1]] + " " * (m[2] not in (None, ".", ",")) if m[1] in flags else m[0],
        message,
    )


def _repeated(name: str, entries: str) -> str:
    """A dictionary's entries, each as a use of the option. A key keeps its quotes only if a shell needs them."""
    pairs = re.findall(rf"({TEXT}|[^\s,:]+): ({TEXT}|[^,]+)", entries)
    plain = [(key[1:-1] if re.fullmatch(r"'\w+'", key) else key, value) for key, value in pairs]
    return " ".join(f"{name}={key}={value}" for key, value in plain)
