"""The options of ``read``, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TypedDict

from mortbook.data.mortality import SEXES
from mortbook.errors import DataError, check_choice, check_count

DIMENSIONS = ("year", "age", "sex", "population")
MEASURES = ("deaths", "rates", "probabilities")
QUANTITIES = (*MEASURES, "exposure", "initial_exposure")


class Keywords(TypedDict, total=False):
    """The keywords of ``read`` other than ``sex``, for type checkers."""

    population: str | None
    exposure: str | Path | None
    columns: Mapping[str, str] | None
    sheet: str | None
    exposure_sheet: str | None
    name: str | None
    where: Mapping[str, object] | None
    measure: str | None
    per: float | None
    counts_at: str | None
    unexposed: str | None
    missing: str | None
    decimal: str | None
    encoding: str | None
    sex_codes: Mapping[str, str] | None
    zero: str | None
    add_up: str | Sequence[str] | None
    open_age: int | None
    check: bool


@dataclass(frozen=True)
class Options:
    """What the user said about a file. ``read`` documents each field."""

    sex: str | None = None
    population: str | None = None
    exposure: str | Path | None = None
    sheet: str | None = None
    exposure_sheet: str | None = None
    name: str | None = None
    columns: Mapping[str, str] | None = None
    where: Mapping[str, object] | None = None
    measure: str | None = None
    per: float | None = None
    counts_at: str | None = None
    unexposed: str | None = None
    missing: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sex_codes: Mapping[str, str] | None = None
    zero: str | None = None
    add_up: str | Sequence[str] | None = None
    open_age: int | None = None
    check: bool = True

    @property
    def added_columns(self) -> list[str]:
        if isinstance(self.add_up, list | tuple):
            return list(self.add_up)
        return [str(self.add_up)] if self.add_up else []

    def __post_init__(self) -> None:
        for name, choices in (
            ("sex", (*SEXES, "both")),
            ("measure", MEASURES),
            ("counts_at", ("january", "december", "mid-year")),
            ("unexposed", ("missing",)),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        check_roles(self.columns, (*DIMENSIONS, *QUANTITIES), {"deaths": "Dx"})
        _check_dictionary("where", self.where, {"cause": "All"})
        _check_dictionary("sex_codes", self.sex_codes, {"1": "male", "2": "female"})
        for sex in (self.sex_codes or {}).values():
            check_choice("A value of sex_codes", sex, SEXES)
        if self.open_age is not None:
            check_count("open_age", self.open_age)
        if self.zero is not None and self.zero == self.missing:
            raise DataError(f"zero= and missing= are both {self.zero!r}. A sign can mean only one of them.")
        if self.per is not None and not (isinstance(self.per, Real) and 0 < float(self.per) < math.inf):
            raise DataError(f"per must be a positive number, such as per=1000, not {self.per!r}.")


def check_roles(columns: Mapping[str, str] | None, roles: tuple[str, ...], example: dict[str, str]) -> None:
    _check_dictionary("columns", columns, example)
    for role in columns or {}:
        check_choice("A key of columns", role, roles)


def _check_dictionary(name: str, value: object, example: dict[str, str]) -> None:
    if not isinstance(value or {}, Mapping):
        raise DataError(f"{name} must be a dictionary, such as {name}={example}.")
