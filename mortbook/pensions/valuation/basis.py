"""What a valuation was asked to assume, checked for contradictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError, check_choice, check_count, listing, option
from mortbook.life.annuities import check_terms
from mortbook.life.closure import Closure
from mortbook.life.interest import discount_factors
from mortbook.life.risk import check_enough_paths
from mortbook.pensions.assumptions import read_curve
from mortbook.pensions.assumptions.choice import Reading
from mortbook.pensions.assumptions.curve import is_described
from mortbook.tables.mortality import SEXES

LEVEL = 0.995
RATIOS = (0.05, 10)  # anything larger is surely in per cent


@dataclass(frozen=True, eq=False)
class Basis:
    """The keywords of :func:`mortbook.value`, other than those that read the members."""

    reference: Any = None
    table: Any = None
    base_year: int | None = None
    improvement: Any = None
    ratio: float | Mapping[str, float] | None = None
    interest: Any = 0.02
    frequency: int = 12
    timing: str = "advance"
    escalation: float = 0.0
    reversion: float = 0.0
    pension_age: float | None = None
    sex: str | None = None
    by: str | None = None
    long_term: float | None = None
    shocks: str | Sequence[int] | None = "auto"
    closure: Closure = None
    paths: int = 1000
    seed: int = 1
    hmd: str | Path | None = None
    table_options: Mapping[str, Any] | None = None
    improvement_options: Mapping[str, Any] | None = None
    interest_options: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if (self.reference is None) == (self.table is None):
            ending = "" if self.table is None else ", but not both"
            raise DataError(
                f"Give either {option('reference')}, a large population to forecast, or {option('table')}, a stated "
                f"table of q{ending}."
            )
        kind, others = (
            ("table", ["long_term"])
            if self.reference is None
            else ("reference", ["base_year", "improvement"])
        )
        if odd := [option(name) for name in others if getattr(self, name) is not None]:
            raise DataError(f"{listing(odd)} cannot go with {option(kind)}, which has its own trend.")
        if self.table is None and (self.table_options or self.improvement_options):
            raise DataError(f"The options for reading a table or its improvements need {option('table')}.")
        check_choice("sex", self.sex, (*SEXES, "both", None))
        check_choice("by", self.by, ("lives", "amounts", None))
        check_terms(self.timing, self.frequency, 0, self.escalation, self.reversion)
        check_count("paths", self.paths, minimum=0)
        if self.paths:
            check_enough_paths(self.paths, LEVEL)
        if self.pension_age is not None and not (
            isinstance(self.pension_age, Real) and 1 <= float(self.pension_age) <= 100
        ):
            raise DataError(
                f"{option('pension_age')} must be an age from 1 to 100, not {self.pension_age!r}."
            )
        for sex, ratio in self.ratio.items() if isinstance(self.ratio, Mapping) else [("total", self.ratio)]:
            check_choice(f"A sex in {option('ratio')}", sex, SEXES)
            if ratio is not None and not (isinstance(ratio, Real) and RATIOS[0] <= float(ratio) < RATIOS[1]):
                raise DataError(
                    f"{option('ratio')} must be a factor on death rates, such as 0.9 for 90%, not {ratio!r}."
                )
        discount_factors(self.curve, np.zeros(1))

    @property
    def given(self) -> dict[str, Any]:
        """The keywords that differ from their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {
            field.name: value
            for field, value in values.items()
            if type(value) is not type(field.default) or value != field.default
        }

    @property
    def curve(self) -> Any:
        """The rate of interest, or spot rates by maturity."""
        return self._interest[1]

    @property
    def about_curve(self) -> dict[str, str]:
        """A curve's ends, and how it was read. Nothing for one rate."""
        reading, curve = self._interest
        if not isinstance(curve, pd.Series):
            return {}
        terms = dict.fromkeys([curve.index.min(), curve.index.max()])
        ends = " to ".join(
            f"{curve[term]:.3%} for {term:.3g} year{'' if term == 1 else 's'}" for term in terms
        )
        return {"curve, in figures": f"{reading.label}, {ends}"} | reading.about("curve")

    @cached_property
    def _interest(self) -> tuple[Reading, Any]:
        interest = pd.Series(self.interest) if isinstance(self.interest, Mapping) else self.interest
        if isinstance(interest, pd.Series) and (self.interest_options or is_described(interest.name)):
            interest = interest.to_frame(interest.name or "rate").rename_axis(
                interest.index.name or "maturity"
            )
        if isinstance(interest, str | Path | pd.DataFrame):
            return read_curve(interest, self.interest_options)
        if self.interest_options:
            raise DataError(
                f"The options for reading a curve need a file or a table as {option('interest')}."
            )
        return Reading("Spot rates"), interest

    def ratio_of(self, sex: str) -> float:
        if not isinstance(self.ratio, Mapping):
            return 1.0 if self.ratio is None else self.ratio
        if sex not in self.ratio:
            whose = "lives of no stated sex" if sex == "total" else f"{sex} members or spouses"
            raise DataError(
                f"{option('ratio')} is given for {listing(self.ratio)}, but there are {whose} too."
            )
        return self.ratio[sex]
