"""Reads a chapter's parameters as they were meant, or refuses them, before any work is done."""

import ast
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mortbook.errors import DataError, check_choice, check_count
from mortbook.life.interest import discount_factors
from mortbook.readers.source import is_file
from mortbook.tables.mortality import SEXES

COMMON = ("source", "sex", "first_year", "last_year", "max_age", "seed", "size", "read_options")
NEAR, VERY_NEAR = 0.7, 0.85  # shares of letters that two names have in common


def declared_in(cells: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The parameters of a notebook with their defaults, which are None where they are computed."""
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    return assigned_in("\n".join("".join(cell["source"]) for cell in tagged))


def assigned_in(code: str) -> dict[str, Any]:
    """The names that a cell sets at its top level, each with its value if that is written out."""
    found: dict[str, Any] = {}
    with suppress(SyntaxError):
        for line in ast.parse(code).body:
            if isinstance(line, ast.Assign | ast.AnnAssign) and line.value:
                name = ast.unparse(line.targets[0] if isinstance(line, ast.Assign) else line.target)
                found[name] = None
                with suppress(ValueError, TypeError):
                    found[name] = ast.literal_eval(line.value)
    return found


def sets_parameters(code: str) -> bool:
    """Whether a cell chooses the source, or does nothing but give parameters values that are written out."""
    if not (names := assigned_in(code)).keys() & _RULES.keys():
        return False
    lines = ast.parse(code).body
    values = [line.value for line in lines if isinstance(line, ast.Assign | ast.AnnAssign) and line.value]
    computes = any(isinstance(node, ast.Name) for value in values for node in ast.walk(value))
    return len(values) == len(lines) and ("source" in names or not computes)


def check_names(names: Iterable[str], known: Collection[str], nearness: float = NEAR) -> None:
    """Refuse a name that looks like a slip for one of the known ones."""
    for name in names:
        word = name.lower()
        shuffled = [one for one in known if sorted(one) == sorted(word)]
        if name not in known and (meant := shuffled or get_close_matches(word, known, 1, nearness)):
            raise DataError(f"There is no parameter {name}. Did you mean {meant[0]}?")


def understood(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each value in its proper type. papermill passes lists and mappings, and with ``-r`` numbers, as text."""
    values = {name: _RULES[name](name, value) if name in _RULES else value for name, value in given.items()}
    for lower, upper in (("first_year", "last_year"), ("min_age", "max_age")):
        if None not in (values.get(lower), values.get(upper)) and values[lower] >= values[upper]:
            raise DataError(
                f"{lower} must be below {upper}, but they are {values[lower]} and {values[upper]}."
            )
    return values


def has_rule(name: str) -> bool:
    return name in _RULES


def from_text(value: Any) -> Any:
    """What a text spells in Python or else in YAML. Any other value is left as it is."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError, TypeError, SyntaxError):
        return ast.literal_eval(value.strip())
    with suppress(yaml.YAMLError, ValueError):
        return yaml.safe_load(value)
    return value


def _optional(rule: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    def read(name: str, value: Any) -> Any:
        is_none = value is None or (isinstance(value, str) and value.lower() in ("", "none", "null"))
        return None if is_none else rule(name, value)

    return read


def _whole(name: str, value: Any, minimum: int = 0) -> int:
    number = from_text(value)
    if isinstance(number, float) and number.is_integer():
        number = int(number)
    check_count(name, number, minimum)
    return int(number)


def _age(name: str, value: Any) -> Any:
    age = from_text(value)
    if isinstance(age, bool) or not isinstance(age, Real) or not 0 <= float(age) <= 120:
        raise DataError(f"{name} must be an age such as 65, not {value!r}.")
    return age


def _rate(name: str, value: Any) -> Any:
    rate = from_text(value)
    if isinstance(rate, bool) or not isinstance(rate, Real) or not abs(float(rate)) < 1:
        raise DataError(f"{name} must be a yearly rate such as 0.02 for 2%, not {value!r}.")
    return rate


def _interest(name: str, value: Any) -> Any:
    if not hasattr(curve := from_text(value), "items"):
        return _rate(name, value)
    discount_factors(curve, np.zeros(1))
    return curve


def _word(name: str, value: Any, choices: Collection[str]) -> str:
    word = value.strip().lower() if isinstance(value, str) else value
    check_choice(name, word, choices)
    return str(word)


def _options(name: str, value: Any) -> dict[str, Any]:
    options = from_text(value)
    if options is not None and not (
        isinstance(options, Mapping) and all(isinstance(key, str) for key in options)
    ):
        raise DataError(f"{name} must be a mapping of options, such as {{'sheet': 'Data'}}, not {value!r}.")
    return dict(options or {})


def _path(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | os.PathLike) or value == "":
        raise DataError(f"{name} must be a name or a path, not {value!r}.")
    return str(value)


def _file(name: str, value: Any) -> str:
    text = _path(name, value)
    path = Path(os.path.expanduser(text))  # noqa: PTH111  # Path.expanduser fails on Excel's ~$book.xlsx.
    if not path.exists():
        raise DataError(f"{name} names the file {text}, but there is none at {path.absolute()}.")
    return text


def _one_source(name: str, value: Any) -> str:
    return _file(name, value) if is_file(_path(name, value)) else str(value)


def _sources(name: str, value: Any) -> str | list[str]:
    if isinstance(value, str) and value.startswith("[") and not Path(value).exists():
        with suppress(yaml.YAMLError):
            value = yaml.load(value, yaml.BaseLoader)  # which leaves every word a word, even NO
    if not isinstance(value, list | tuple):
        return _one_source(name, value)
    if not value and name == "source":
        raise DataError("source is an empty list. Name at least one population.")
    return list(dict.fromkeys(_one_source(name, one) for one in value))


def _populations(name: str, value: Any) -> list[str]:
    found = _optional(_sources)(name, value) or []
    return [found] if isinstance(found, str) else found


def _years(name: str, value: Any) -> list[int]:
    years = from_text(value)
    years = [] if years is None else years if isinstance(years, list | tuple | range | set) else [years]
    return [_whole(f"A year in {name}", year, 1000) for year in years]


def _shocks(name: str, value: Any) -> str | list[int]:
    return "auto" if value == "auto" else _years(name, value)


def _closure(name: str, value: Any) -> Any:
    rule = from_text(value)
    is_years = isinstance(rule, Real) and not isinstance(rule, bool) and 0 <= float(rule) < np.inf
    if not is_years and rule not in ("open", "kannisto"):
        raise DataError(f"{name} must be 'open', 'kannisto' or a number of years, not {value!r}.")
    return rule


_RULES: dict[str, Callable[[str, Any], Any]] = {
    "source": _sources,
    "sex": _optional(partial(_word, choices=(*SEXES, "both"))),
    "first_year": _optional(partial(_whole, minimum=1000)),
    "last_year": _optional(partial(_whole, minimum=1000)),
    "max_age": _optional(partial(_whole, minimum=1)),
    "seed": _whole,
    "size": partial(_word, choices=("quick", "full")),
    "read_options": _options,
    "populations": _populations,
    "checkpoint": _optional(_path),
    "members": _optional(_file),
    "member_options": _options,
    "interest": _interest,
    "pension_age": _optional(_age),
    "min_age": _optional(_whole),
    "leave_out": _years,
    "horizon": partial(_whole, minimum=1),
    "reference": _optional(_one_source),
    "shocks": _optional(_shocks),
    "closure": _optional(_closure),
    "long_term": _optional(_rate),
}
