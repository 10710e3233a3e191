"""A fit's forecast, as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.life.closure import Closure, closing_rules, default_closure
from mortbook.life.generational import generational_table
from mortbook.life.indicators import life_expectancy
from mortbook.models.core.base import Fit
from mortbook.models.core.future import Forecast, Simulation, tails
from mortbook.models.core.options import Options
from mortbook.tables.schedules import schedule_of


@dataclass(frozen=True)
class ForecastRequest:
    """Which model to fit and what to project, by the names of the command's options."""

    model: str
    model_option: Mapping[str, Any]
    forecast_option: Mapping[str, Any]
    shocks: str | Sequence[int] | None
    long_term: float | None
    horizon: int
    level: float
    paths: int
    seed: int
    expectancy_at: Sequence[int]
    closure: Closure
    generational: bool


@dataclass(frozen=True, eq=False)
class Outlook:
    """One population's results. ``rates`` and each of ``expectancies`` have a row for each year and age."""

    fit: Fit
    rates: pd.DataFrame
    expectancies: dict[str, pd.DataFrame]
    """By the name of the measure."""
    generations: dict[str, pd.DataFrame]
    """Ages by years of birth, or by years."""
    about: dict[str, Any]


def project(fit: Fit, request: ForecastRequest) -> Outlook:
    Options.parse(dict(request.forecast_option))
    forecast = fit.forecast(request.horizon, **request.forecast_option)
    paths = fit.simulate(request.horizon, request.paths, request.seed, **request.forecast_option)
    if forecast.rates.isna().any().any():
        raise DataError(f"{fit.model} gives no forecast at some ages. {' '.join(fit.cautions)}")
    names = ["central", f"lower_{100 * request.level:g}", f"upper_{100 * request.level:g}"]
    bounds = zip(names, [forecast.rates, *forecast.interval(request.level)], strict=True)
    rates = pd.DataFrame({name: table.T.stack() for name, table in bounds}).reset_index()

    # Asking for the default by name spares a warning: the results say how the table ends.
    closure = default_closure(fit.data) if request.closure is None else request.closure
    measures: dict[str, Closure] = {} if closure == 0 else {"life expectancy": closure}
    if closure == 0 or (request.closure is None and closing_rules(fit.data).get("closure") == 0):
        measures[f"life expectancy up to age {schedule_of(fit.data).end}"] = 0
    expectancies = {
        name: _expectancies(forecast, paths, request, names, rule) for name, rule in measures.items()
    }

    about = {f"fit: {key}": value for key, value in fit.summary().items()}
    about |= {f"forecast: {key}": value for key, value in paths.summary().iloc[3:].items()}
    about |= {"seed": request.seed, "life table": next(iter(expectancies.values())).attrs["closure"]}
    generations = {}
    if request.generational:
        table = generational_table(fit, closure=closure, options=request.forecast_option)
        generations = {"q": table.q, "improvement rate": table.improvement}
        about["generational table"] = f"q = 1 - exp(-m), and 1 at age 120. {table.closure}"
    return Outlook(fit, rates, expectancies, generations, about | {"data": fit.data.source})


def _expectancies(
    forecast: Forecast, paths: Simulation, request: ForecastRequest, names: list[str], closure: Closure
) -> pd.DataFrame:
    tables, own = {}, forecast.ages.tolist()
    for age in sorted(set(request.expectancy_at) or {own[0], 65} & set(own)):
        central, spread = (life_expectancy(source, age, closure=closure) for source in (forecast, paths))
        limits = [spread.quantile(tail, axis=1) for tail in tails(request.level)]
        tables[age] = pd.concat([central, *limits], axis=1, keys=names)
    table = pd.concat(tables, names=["age"]).swaplevel()
    if not np.isfinite(table).all().all():
        raise DataError(
            f"{forecast.past.model} forecasts rates that make no life table. Try another model, or a shorter horizon."
        )
    table.attrs["closure"] = central.attrs["closure"]
    return table.reset_index()
