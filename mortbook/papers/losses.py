"""From a backtest's rows to one loss a year for each model."""

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.papers.claim import Trial, note_empty_cells


def squared_errors(trial: Trial, table: pd.DataFrame, log: bool) -> pd.DataFrame:
    """A column for each model, over the cells that all of them forecast."""
    if log:
        note_empty_cells(trial)
        table = table[table["observed"] > 0]
    misses = (
        table["log_forecast"] - np.log(table["observed"]) if log else table["forecast"] - table["observed"]
    )
    cell = ["origin", "year", "age" if "age" in table else "indicator"]
    wide = table.assign(error=misses**2).pivot(index=cell, columns="model", values="error")
    complete = wide[np.isfinite(wide).all(axis=1)]
    if complete.empty:
        raise DataError("No cell has both an outcome and a forecast from every model.")
    if len(complete) < len(wide):
        trial.note(
            f"{1 - len(complete) / len(wide):.1%} of cells lack some model's forecast, and are left out."
        )
    return complete


def by_year(errors: pd.DataFrame) -> pd.DataFrame:
    """For each year that was forecast, the sum over ages, averaged over the origins that reach it."""
    return errors.groupby(["year", "origin"]).sum().groupby("year").mean()


def at_ages(errors: pd.DataFrame, first: float, last: float, name: str) -> pd.DataFrame:
    ages = errors.index.get_level_values("age")
    chosen = errors[(first <= ages) & (ages <= last)]
    if chosen.empty:
        raise DataError(f"The data have no ages {name}.")
    return chosen
