"""A forecast as tables for a spreadsheet."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.files import atomically
from mortbook.life.indicators import life_expectancy
from mortbook.life.schedules import closing_rules
from mortbook.models.base import Fit
from mortbook.models.future import tails
from mortbook.models.options import Options

SUFFIXES = (".csv", ".xlsx")


def forecast_tables(
    fit: Fit, horizon: int, ages: Sequence[int], level: float, paths: int, seed: int, options: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Projected death rates, life expectancy at some ages, and an account of how they were made."""
    if not fit.converged:
        raise DataError(f"{fit.model} gives no forecast. {fit.cautions[0]} Try another model, or fewer ages.")
    Options.parse(options)
    forecast, simulated = fit.forecast(horizon, **options), fit.simulate(horizon, paths, seed, **options)
    if forecast.rates.isna().any().any():
        raise DataError(f"{fit.model} gives no forecast at some ages. {' '.join(fit.cautions)}")
    names = ["central", f"lower_{100 * level:g}", f"upper_{100 * level:g}"]
    bounds = zip(names, [forecast.rates, *forecast.interval(level)], strict=True)
    rates = pd.DataFrame({name: table.T.stack() for name, table in bounds})
    expectancies, rules = {}, closing_rules(fit.data)
    for age in ages:
        central, spread = life_expectancy(forecast, age, **rules), life_expectancy(simulated, age, **rules)
        expectancies[age] = pd.concat(
            [central, *(spread.quantile(tail, axis=1) for tail in tails(level))], axis=1, keys=names
        )
    if not all(np.isfinite(table).all().all() for table in expectancies.values()):
        raise DataError(
            f"{fit.model} forecasts rates that make no life table. Try another model, or a shorter horizon."
        )
    facts = {f"fit: {key}": value for key, value in fit.summary().items()}
    facts |= {f"forecast: {key}": value for key, value in simulated.summary().iloc[3:].items()}
    facts |= {"seed": seed, "life table": central.attrs["closure"], "data": fit.data.source}
    return {
        "Death rates": rates.reset_index(),
        "Life expectancy": pd.concat(expectancies, names=["age"]).swaplevel().reset_index(),
        "About": pd.DataFrame({"item": list(facts), "value": list(map(str, facts.values()))}),
    }


def expectancy_name(fit: Fit) -> str:
    """Where the ages stop too early to guess the rest, only the years within them are counted."""
    end = fit.ages[-1] + fit.population.widths[-1]
    return (
        f"life expectancy up to age {end:.0f}"
        if closing_rules(fit.data).get("closure") == 0
        else "life expectancy"
    )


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
