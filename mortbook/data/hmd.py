"""Finds and reads the text files of the Human Mortality Database (HMD)."""

import os
import re
from pathlib import Path

import pandas as pd

from mortbook.data.mortality import SEXES, MortalityData
from mortbook.errors import DataError, check_choice


def hmd_folder(folder: str | Path | None = None) -> Path:
    """The folder given, or else ``MORTBOOK_HMD``, or else the cache that ``mortbook fetch`` fills."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mortbook" / "hmd"
    return Path(folder or os.environ.get("MORTBOOK_HMD") or cache).expanduser()


def has_hmd(folder: str | Path | None, code: str) -> bool:
    """Whether the folder holds both deaths and exposures for a population."""
    return all((hmd_folder(folder) / f"{code}.{item}_1x1.txt").is_file() for item in ("Deaths", "Exposures"))


def read_hmd(folder: str | Path | None, code: str, sex: str | None = None) -> MortalityData:
    """Deaths and exposures of one HMD population, by single age and year."""
    check_choice("sex", sex, SEXES)
    if not has_hmd(folder, code):
        raise DataError(f"No HMD files for {code} in {hmd_folder(folder)}. Run `mortbook fetch {code}`.")
    tables = []
    for item in ("Deaths", "Exposures"):
        path = hmd_folder(folder) / f"{code}.{item}_1x1.txt"
        table = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype={"Age": str})
        tables.append(table.pivot(index="Age", columns="Year", values=str(sex).title()))
    title = path.read_text()[:200].splitlines()[0]
    release = re.search(r"Last modified: ([^;]+)", title)
    source = "Human Mortality Database" + (f", release of {release[1]}" if release else "")
    return MortalityData(*tables, name=title.split(",")[0].strip(), sex=sex, source=source)
