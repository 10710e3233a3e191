"""The options of ``read``, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TypedDict

from mortbook.data.mortality import SEXES
from mortbook.errors import DataError, check_choice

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


@dataclass(frozen=True)
class Options:
    """What the user said about a file. ``read`` documents each field."""

    sex: str | None = None
    population: str | None = None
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

    def __post_init__(self) -> None:
        for name, choices in (
            ("sex", (*SEXES, "both")),
            ("measure", MEASURES),
            ("counts_at", ("january", "mid-year")),
            ("unexposed", ("missing",)),
            ("decimal", (".", ",")),
        ):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        for name, example in (
            ("columns", {"deaths": "Dx"}),
            ("where", {"cause": "All"}),
            ("sex_codes", {"1": "male", "2": "female"}),
        ):
            if not isinstance(getattr(self, name) or {}, Mapping):
                raise DataError(f"{name} must be a dictionary, such as {name}={example}.")
        for role in self.columns or {}:
            check_choice("A key of columns", role, (*DIMENSIONS, *QUANTITIES))
        for sex in (self.sex_codes or {}).values():
            check_choice("A value of sex_codes", sex, SEXES)
        if self.per is not None and not (isinstance(self.per, Real) and 0 < float(self.per) < math.inf):
            raise DataError(f"per must be a positive number, such as per=1000, not {self.per!r}.")
