"""Reads what a command was pointed at: one sex or both, and a reference to go with them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from mortbook.errors import DataError
from mortbook.readers.source import load, sexes_of
from mortbook.tables.mortality import BOTH, MortalityData

BySex: TypeAlias = dict[str | None, MortalityData]


def read_sexes(source: str, sex: str | None, hmd: Path | None, read_options: Mapping[str, Any]) -> BySex:
    """The sex that is asked for; by default both, if the source has both."""
    if sex == "both" or (sex is None and set(sexes_of(source, **read_options)) == set(BOTH)):
        both = load(source, "both", hmd, **read_options)
        return {name: both[name] for name in BOTH}
    data = load(source, sex, hmd, **read_options)
    return {data.population.sex: data}


def read_reference(source: str, sexes: Collection[str | None], hmd: Path | None) -> BySex:
    """The same sexes of a large population. A file that does not tell the sexes apart serves for any."""
    try:
        available = sexes_of(source)
        if available == [None]:
            return {None: load(source, None, hmd)}
        if len(sexes) > 1:
            return read_sexes(source, "both", hmd, {})
        (sex,) = sexes
        return {sex: load(source, sex or ("total" if len(available) > 1 else None), hmd)}
    except DataError as error:
        raise DataError(
            f"The reference cannot be used, and the options for reading do not apply to it. {error}"
        ) from None
