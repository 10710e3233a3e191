"""One name for any data: "denmark", an HMD code, or a file."""

from pathlib import Path
from typing import Any, Literal, overload

from mortbook.errors import DataError, listing, option
from mortbook.readers.hmd import is_hmd_code, read_hmd
from mortbook.readers.reading import read, sexes_in
from mortbook.tables.denmark import load_denmark
from mortbook.tables.mortality import MortalityData

DENMARK = "denmark"


def is_file(source: str) -> bool:
    return Path(source).is_file() or not (source.lower() == DENMARK or is_hmd_code(source))


@overload
def load(
    source: str, sex: Literal["both"], hmd: Path | None = None, /, **read_options: Any
) -> dict[str, MortalityData]: ...
@overload
def load(source: str, sex: str | None, hmd: Path | None = None, /, **read_options: Any) -> MortalityData: ...
def load(
    source: str, sex: str | None, hmd: Path | None = None, /, **read_options: Any
) -> MortalityData | dict[str, MortalityData]:
    if is_file(source):
        data: MortalityData | dict[str, MortalityData] = read(source, sex=sex, **read_options)
        return data
    if read_options:
        names = listing(map(option, read_options))
        raise DataError(f"The options {names} are for reading a file, and {source} is not one.")
    if sex is None:
        raise DataError(
            f"{source} has several sexes. Choose {option('sex', 'female')}, {option('sex', 'male')} or "
            f"{option('sex', 'total')}."
        )
    return load_denmark(sex) if source.lower() == DENMARK else read_hmd(hmd, source, sex)


def sexes_of(source: str, **read_options: Any) -> list[str | None]:
    """Males and females where the source has them; otherwise whatever it has."""
    found = sexes_in(source, **read_options) if is_file(source) else ["male", "female"]
    return [*(sex for sex in ("male", "female") if sex in found)] or [*found] or [None]
