"""Writes tables for a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

from mortbook.files import atomically
from mortbook.jobs.forecast import expectancy_name
from mortbook.models.core.base import Fit

SUFFIXES = (".csv", ".xlsx")


def write_tables(tables: dict[str, pd.DataFrame], fit: Fit, target: Path) -> None:
    """A workbook has a sheet for each table. A CSV file has both kinds of result, told apart by ``measure``."""
    with atomically(target) as partial:
        if target.suffix.lower() == ".xlsx":
            _write_workbook(tables, partial)
            return
        results = {"death rate": tables["Death rates"], expectancy_name(fit): tables["Life expectancy"]}
        rows = pd.concat(results, names=["measure"]).reset_index("measure")
        # A spreadsheet runs a CSV field that starts like a formula, unless an apostrophe comes first.
        name = re.sub(r"^(?=\s*[=+\-@]|[\t\r])", "'", fit.population.name)
        labels = {"population": name, "sex": fit.population.sex, "model": str(fit.model)}
        rows.assign(**labels)[[*labels, *rows]].to_csv(partial, index=False, float_format="%.6g")


def _write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with pd.ExcelWriter(path, engine="openpyxl") as workbook:
        for title, table in tables.items():
            table.replace(ILLEGAL_CHARACTERS_RE, " ", regex=True).to_excel(
                workbook, sheet_name=title, index=False, freeze_panes=(1, 0)
            )
        about = workbook.sheets["About"]
        about.column_dimensions["A"].width, about.column_dimensions["B"].width = 30, 90
        for cell in about["B"]:
            cell.data_type = "s"  # or a leading "=" would make it a formula
