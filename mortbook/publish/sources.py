"""Finds the book's sources, in an installed package or in a checkout, and copies them out."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from mortbook.errors import DataError

PARTS = ("_config.yml", "_toc.yml", "book", "notebooks")


def book_sources() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "_sources" if (package / "_sources").is_dir() else package.parent


def saved_backtest(name: str, index: str | list[str]) -> pd.DataFrame:
    """A table that a script in ``benchmarks`` wrote for the book."""
    return pd.read_csv(book_sources() / "book" / "backtests" / f"{name}.csv", index_col=index)


def copy_parts(origin: Path, target: Path, parts: tuple[str, ...] = PARTS) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for part in parts:
        if (origin / part).is_dir():
            shutil.copytree(origin / part, target / part, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        else:
            shutil.copyfile(origin / part, target / part)


def init_book(folder: Path) -> None:
    """Copy the sources into a folder, without touching anything that is already there."""
    if clashes := [part for part in PARTS if (folder / part).exists()]:
        raise DataError(f"{folder} already has {', '.join(clashes)}. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".init") as staging:
        copy_parts(book_sources(), Path(staging))
        for part in PARTS:
            Path(staging, part).rename(folder / part)


def cells_of(chapter: str) -> list[dict[str, Any]]:
    """The cells of one of the book's notebooks. A chapter of the reader's own has none here."""
    path = book_sources() / "notebooks" / f"{chapter}.ipynb"
    return list(json.loads(path.read_bytes())["cells"]) if path.is_file() else []
