"""A forecast as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError
from mortbook.life.indicators import life_expectancy
from mortbook.life.closure import closing_rules
from mortbook.models.core.base import Fit
from mortbook.models.core.future import tails
from mortbook.models.core.options import Options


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
