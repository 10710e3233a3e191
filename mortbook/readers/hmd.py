"""Finds and reads the text files of the Human Mortality Database (HMD)."""

import os
import re
from pathlib import Path
from typing import Literal, overload

from mortbook.errors import DataError
from mortbook.readers.reading import read
from mortbook.tables.mortality import MortalityData
from mortbook.tables.together import Populations

ITEMS = ("Deaths_1x1", "Exposures_1x1")


def hmd_folder(folder: str | Path | None = None) -> Path:
    """The folder given, or else ``MORTBOOK_HMD``, or else the cache that ``mortbook fetch`` fills."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mortbook" / "hmd"
    return Path(folder or os.environ.get("MORTBOOK_HMD") or cache).expanduser()


def is_hmd_code(code: object) -> bool:
    """Whether something has the form of a code such as ESP or GBR_NP, and so is safe in a path."""
    return isinstance(code, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{1,11}", code) is not None


def check_hmd_code(code: str) -> None:
    if not is_hmd_code(code):
        raise DataError(f"{code!r} is not an HMD code. Codes look like ESP, FRATNP or GBR_NP.")


def has_hmd(folder: str | Path | None, code: str) -> bool:
    """Whether the folder holds both deaths and exposures for a population.

    Examples:
        >>> from mortbook.readers.hmd import has_hmd
        >>> has_hmd("an empty folder", "ESP")
        False
    """
    return is_hmd_code(code) and all(_find(hmd_folder(folder), code.upper(), item) for item in ITEMS)


@overload
def read_hmd(folder: str | Path | None, code: str, sex: Literal["both"]) -> Populations: ...  # type: ignore[overload-overlap]
@overload
def read_hmd(folder: str | Path | None, code: str, sex: str | None = None) -> MortalityData: ...
def read_hmd(folder: str | Path | None, code: str, sex: str | None = None) -> MortalityData | Populations:
    """Deaths and exposures of one HMD population, by single age and year.

    Args:
        folder: Holds ``ESP.Deaths_1x1.txt``, ``ESP/Deaths_1x1.txt``, ``ESP/STATS/Deaths_1x1.txt`` or the
            ``Deaths_1x1.txt`` of all countries, and the exposures likewise. None means
            ``MORTBOOK_HMD``, or else the user's cache.
        code: HMD's code for the population, such as ``"ESP"`` or ``"FRATNP"``.
        sex: ``"female"``, ``"male"``, ``"total"``, or ``"both"`` for a dictionary of females and males.

    Examples:
        After ``mortbook fetch ESP``, ``mb.read_hmd(None, "ESP", "male")`` is all it takes. With no account,
        here is a folder of invented files:

        >>> import mortbook as mb
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for item, row in (("Deaths", "2020 65 8 12"), ("Exposures", "2020 65 1000 1000")):
        ...         file = pathlib.Path(folder, f"XYZ.{item}_1x1.txt")
        ...         _ = file.write_text(f"Year Age Female Male\\n{row}\\n", encoding="utf-8")
        ...     mb.read_hmd(folder, "XYZ", "male").rates.loc[65].to_dict()
        {2020: 0.012}
    """
    check_hmd_code(code)
    root, code = hmd_folder(folder), code.upper()
    deaths, exposure = found = [_find(root, code, item) for item in ITEMS]
    if not deaths or not exposure:
        absent = " or ".join(
            f"{code}.{item}.txt" for item, path in zip(ITEMS, found, strict=True) if not path
        )
        raise DataError(
            f"No HMD file {absent} in {root}. Run `mortbook fetch {code}`, "
            "or set MORTBOOK_HMD to the folder that has it."
        )
    population = code if _is_bulk(deaths) or _is_bulk(exposure) else None
    # HMD rounds exposures to two decimals, so a zero beside a fraction of a death is not the user's fault.
    return read(deaths, exposure=exposure, sex=sex, population=population, unexposed="missing")


def _find(root: Path, code: str, item: str) -> Path | None:
    # HMD's archives unpack by statistic into folders such as deaths/Deaths_1x1.
    shared = [root, root / item, root / item.split("_")[0].lower() / item]
    own = [root / code, root / code / "STATS", *([root, root / "STATS"] if root.name == code else [])]
    for path in [
        *(place / f"{code}.{item}.txt" for place in shared + own),
        *(p / f"{item}.txt" for p in own),
    ]:
        if path.is_file():
            return path
    for path in (place / f"{item}.txt" for place in shared):
        if path.is_file() and _is_bulk(path) and re.search(rb"\n *%b\s" % code.encode(), path.read_bytes()):
            return path
    return None


def _is_bulk(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return b"PopName" in file.read(1000)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
