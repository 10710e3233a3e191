"""How the user says what to take from a table, a scale or a curve."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from mortbook.errors import DataError, check_choice, check_count, listing, option, spelled
from mortbook.tables.mortality import SEXES

OWN_FLAGS = ("sheet", "columns", "where")
"""On the command line, the others follow ``--table-option`` and its like."""

PAYMENTS = {"yearly": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12, "continuous": float("inf")}
KEYS = ("age", "sex", "year", "birth", "maturity")

_BY_AGE = ("age", "sex", "year", "birth", *SEXES)
_ROLES = {
    "table": ("q", "probabilities", "rates", "survivors", *_BY_AGE),
    "improvement": ("improvement", *_BY_AGE),
    "interest": ("rate", "maturity"),
}
_MEASURES = {
    "table": ("probabilities", "rates", "survivors"),
    "improvement": ("improvement",),
    "interest": ("spot",),
}
_NOT_FOR = {"table": ["compounding"], "improvement": ["compounding"], "interest": ["years", "sex_codes"]}


@dataclass(frozen=True)
class Choices:
    """The entries of ``table_options``, ``improvement_options`` or ``interest_options``."""

    sheet: str | Sequence[str] | Mapping[str, str] | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    block: int | None = None
    measure: str | None = None
    per: float | None = None
    years: str | None = None
    compounding: str | None = None
    sex_codes: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def sheets(self) -> list[tuple[str | None, str | None]]:
        """Each sheet that was chosen, with its sex if that was given. None stands for all sheets."""
        if isinstance(self.sheet, Mapping):
            return [(name, sex) for sex, name in self.sheet.items()]
        names: Any = self.sheet if isinstance(self.sheet, list | tuple) else [self.sheet]
        return [(name, None) for name in names]


@contextmanager
def choosing(kind: str, given: Mapping[str, Any] | None) -> Iterator[Choices]:
    """Check the options for the ``"table"``, ``"improvement"`` or ``"interest"``, and name them so in messages."""
    outside = copy_context()

    def spell(name: str, value: Any) -> str:
        if name not in {one.name for one in fields(Choices)}:
            return outside.run(option, name, value)
        python = f"{kind}_options={{{name!r}: {'...' if value is ... else repr(value)}}}"
        if name in OWN_FLAGS:
            return outside.run(option, f"{kind}_{name}", value, python)
        if isinstance(value, dict):
            value = ",".join(f"{code}={sex}" for code, sex in value.items())
        return outside.run(option, f"{kind}_option", {name: "" if value is ... else value}, python)

    known = [one.name for one in fields(Choices) if one.name not in _NOT_FOR[kind]]
    if not isinstance(given, Mapping | None):
        raise DataError(f"{kind}_options must be a mapping, such as {{'sheet': 'Males'}}.")
    if odd := [repr(name) for name in given or {} if name not in known]:
        raise DataError(f"The {kind} has no option {listing(odd)}, only {listing(known, 20)}.")
    with spelled(spell):
        choices = Choices(**{name: value for name, value in (given or {}).items() if value is not None})
        _check(kind, choices)
        yield choices


def _check(kind: str, choices: Choices) -> None:
    for name, pairs in (
        ("columns", choices.columns),
        ("where", choices.where),
        ("sex_codes", choices.sex_codes),
    ):
        if not isinstance(pairs, Mapping | None):
            raise DataError(f"{option(name)} takes pairs of a name and a value, not {pairs!r}.")
    for role in choices.columns:
        check_choice(f"A role in {option('columns')}", role, _ROLES[kind])
    for sex in [*(sex for _, sex in choices.sheets if sex), *(choices.sex_codes or {}).values()]:
        check_choice(f"A sex in the options of the {kind}", sex, SEXES)
    if not choices.sheets:
        raise DataError(f"{option('sheet')} names no sheet.")
    check_choice(option("measure"), choices.measure, (*_MEASURES[kind], None))
    check_choice(option("years"), choices.years, ("calendar", "birth", None))
    check_choice(option("compounding"), choices.compounding, (*PAYMENTS, None))
    check_choice(option("decimal"), choices.decimal, (".", ",", None))
    if choices.block is not None:
        check_count(option("block"), choices.block)
    if choices.per is not None and not (isinstance(choices.per, Real) and 1 <= choices.per <= 1e9):
        raise DataError(f"{option('per')} must be a base such as 1, 100 or 1000, not {choices.per!r}.")
