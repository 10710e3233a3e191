"""The options that several commands share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any, TypeVar

import click
import yaml

from mortbook.errors import DataError
from mortbook.jobs.forecast import Selection
from mortbook.tables.mortality import SEXES

OUTPUT = click.Path(dir_okay=False, path_type=Path)
HTML = (".html", ".htm")
RATE = click.FloatRange(-0.5, 0.5)
Settings = TypeVar("Settings")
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


def shock_years(ctx: click.Context, param: click.Parameter, text: str) -> str | list[int] | None:
    word = text.strip().lower()
    return "auto" if word == "auto" else None if word in ("none", "off") else years_listed(ctx, param, [text])


def closure_rule(ctx: click.Context, param: click.Parameter, text: str | None) -> str | float | None:
    if text in (None, "open", "kannisto"):
        return text
    if not re.fullmatch(r"\d+(\.\d+)?", text or ""):
        raise click.BadParameter(f"{text!r} is not open, kannisto or a number of years.")
    return float(text or 0)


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
seed_option = click.option("--seed", type=click.IntRange(0), default=1, help="For the simulated paths.")
shocks_option = click.option(
    "--shocks",
    default="auto",
    callback=shock_years,
    metavar="YEARS",
    help="Years of pandemic or war, whose excess fades: auto, none, or such as 2020-2022.",
)
long_term_option = click.option(
    "--long-term",
    type=float,
    metavar="RATE",
    help="The yearly improvement to reach in 25 years, such as 0.012. Default: the ensemble's own trend.",
)
closure_option = click.option(
    "--closure",
    callback=closure_rule,
    metavar="RULE",
    help="The oldest ages: kannisto, open, or the years lived past the last. Default: kannisto if needed.",
)
selection_options: Any = together(
    click.option("--sex", type=click.Choice([*SEXES, "both"]), help="Default: both, if there are both."),
    click.option("--ages", type=Span(), help="Ages to use. Default: all, with the thin oldest ones pooled."),
    click.option("--years", type=Span(), help="Years to use. Default: the last 50."),
    click.option(
        "--leave-out",
        multiple=True,
        callback=years_listed,
        metavar="YEARS",
        help="Years to ignore, such as 2020-2022.",
    ),
    shocks_option,
    long_term_option,
    click.option(
        "--reference",
        metavar="SOURCE",
        help="A large population to tie a small one to: an HMD code, a file, or denmark.",
    ),
    closure_option,
    click.option("--horizon", type=click.IntRange(1, 200), default=30, help="Years to project."),
    seed_option,
    hmd_option,
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, {})}


def taken(kind: type[Settings], options: dict[str, Any], **others: Any) -> Settings:
    """A job's settings, taken out of the options of the same names. What is left is for reading the file."""
    own = {name: options.pop(name) for name in signature(kind).parameters if name in options}
    return kind(**own, **others)


def selection(file: str, options: dict[str, Any]) -> Selection:
    chosen = taken(Selection, options, source=file)
    return replace(chosen, read_options=given(options))


def check_output(output: Path, suffixes: tuple[str, ...], *inputs: str | None) -> None:
    if output.suffix.lower() not in suffixes:
        raise DataError(f"The output must end in {' or '.join(suffixes)}, not {output.name!r}.")
    if not output.parent.is_dir():
        raise DataError(f"There is no folder {output.parent} for the output.")
    if output.exists() and any(name and Path(name).exists() and output.samefile(name) for name in inputs):
        raise DataError(f"The output would replace the input {output}. Choose another with --output.")
