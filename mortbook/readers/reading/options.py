"""The options of the two readers, checked once."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypedDict

from mortbook.errors import DataError, check_choice, check_count, option
from mortbook.readers.reading.sheets import Source
from mortbook.tables.mortality import SEXES

DIMENSIONS = ("year", "age", "sex", "population")
MEASURES = ("deaths", "rates", "probabilities")
QUANTITIES = (*MEASURES, "exposure", "initial_exposure")
EXPOSURES = ("exposure", "initial_exposure", "headcount")
LAST_BIRTHDAY = "last birthday"
AGE_BASES = {
    "december": "those reached during the year",
    "january": "those on 1 January",
    "nearest birthday": "those at the nearest birthday",
    "next birthday": "those at the next birthday",
}

_CHOICES = {
    "age_basis": (LAST_BIRTHDAY, *AGE_BASES),
    "measure": MEASURES,
    "counts_at": ("january", "december", "mid-year"),
    "unexposed": ("missing",),
    "decimal": (".", ","),
    "day_first": (True, False),
}
_LEAST = {"open_age": 1, "year": 1000, "century": 1600}


class Blank(str):
    """In a message, what the user is to fill in."""

    __repr__ = str.__str__


NAME, FILE = Blank("NAME"), Blank("FILE")


class FileOptions(TypedDict, total=False):
    """The keywords that ``read`` and ``read_policies`` share. ``read`` documents them."""

    columns: Mapping[str, str] | None
    sheet: str | None
    name: str | None
    where: Mapping[str, object] | None
    missing: str | None
    decimal: str | None
    encoding: str | None
    sex_codes: Mapping[str, str] | None


class ReadOptions(FileOptions, total=False):
    """The keywords of ``read``, other than ``sex``."""

    population: str | None
    exposure: Source | None
    exposure_sheet: str | None
    measure: str | None
    per: float | None
    counts_at: str | None
    unexposed: str | None
    zero: str | None
    add_up: str | Sequence[str] | None
    open_age: int | None
    year: int | None
    age_basis: str | None
    check: bool


def checked(given: Mapping[str, Any], kind: type, roles: tuple[str, ...], example: dict[str, str]) -> Any:
    """Every option of a ``kind``, None if it is not given. ``example`` shows the use of ``columns``."""
    dictionaries = {"columns": example, "where": {"cause": "All"}, "sex_codes": {"1": "male", "2": "female"}}
    for name, value in given.items():
        check_choice("An option", name, kind.__annotations__)
        if name in _CHOICES and value is not None:
            check_choice(option(name), value, _CHOICES[name])
        if name in _LEAST and value is not None:
            check_count(option(name), value, _LEAST[name])
        if name in dictionaries and not isinstance(value or {}, Mapping):
            raise DataError(f"{name} must be a dictionary, such as {option(name, dictionaries[name])}.")
    for role in given.get("columns") or {}:
        check_choice(f"A role in {option('columns')}", role, roles)
    for sex in (given.get("sex_codes") or {}).values():
        check_choice(f"A sex in {option('sex_codes')}", sex, SEXES)
    if (zero := given.get("zero")) is not None and zero == given.get("missing"):
        raise DataError(
            f"{option('zero')} and {option('missing')} are both {zero!r}. A sign can mean only one of them."
        )
    if (per := given.get("per")) is not None and not (isinstance(per, Real) and 0 < float(per) < math.inf):
        raise DataError(
            f"{option('per')} must be a positive number, such as {option('per', 1000)}, not {per!r}."
        )
    return dict.fromkeys(kind.__annotations__) | dict(given)


def added_columns(options: ReadOptions) -> list[str]:
    names = options["add_up"] or []
    return list(names) if isinstance(names, list | tuple) else [str(names)]
