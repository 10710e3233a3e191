"""One task of a backtest: fit at each origin, forecast, and set the forecasts beside what happened."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.errors import MortalityWarning, gathered
from mortbook.evaluation.density import describe_paths
from mortbook.evaluation.own_model import OwnFit
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.future import Future, Simulation
from mortbook.parallel import stream
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

Indicator = Callable[[Surface], pd.Series | pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model together with the way to project it.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> recent = mb.Forecaster("lc", {"jump_off": "observed"}, window=15)
    >>> table = mb.backtest({"usual": "lc", "recent": recent}, data, origins=2002)
    >>> mb.score(table, "MAPE")["MAPE"].round(2).to_dict()
    {'usual': 0.11, 'recent': 0.1}

    Args:
        model: A model, its name, or a function as in :func:`backtest`.
        options: For ``forecast``, ``simulate`` or that function; or a function from the origin to such options.
        window: Fit to this many years only, whatever the backtest's own window.
    """

    model: Model | str | Callable[..., Any]
    options: Mapping[str, Any] | Callable[[int], Mapping[str, Any]] = field(default_factory=dict)
    window: int | None = None


@dataclass(frozen=True, eq=False)
class Member:
    """One population of a backtest."""

    number: int
    data: MortalityData
    observed: MortalityData


@dataclass(frozen=True, eq=False)
class Task:
    """Forecasters that share one fit, at a run of origins."""

    members: dict[str, Member]
    together: bool
    model: Model
    window: int | None
    forecasters: dict[int, Forecaster]
    origins: dict[int, list[str]]  # with the members to score from each


def _fits(task: Task, steps: list[int] | None) -> Iterator[tuple[int, str, Fit]]:
    """Each origin and member that has something to score, with the fit made then."""
    fits: Mapping[str, Fit] = {}
    for origin, names in task.origins.items():
        known = (None if task.window is None else origin - task.window + 1, origin)
        past = {name: member.data.select(years=known) for name, member in task.members.items()}
        names = [name for name in names if len(_scored_years(past[name], task.members[name].observed, steps))]
        if not names:
            continue
        model = task.model._until(origin)
        with warnings.catch_warnings(action="ignore", category=MortalityWarning):
            if task.together:
                fits = model.fit(past)
            else:
                fits = {name: model.fit(past[name], start=fits.get(name)) for name in names}
        yield from ((origin, name, fits[name]) for name in names)


def run_task(
    steps: list[int] | None,
    indicators: Mapping[str, Indicator] | None,
    paths: int,
    levels: Sequence[float],
    seed: int,
    task: Task,
) -> tuple[list[dict[str, np.ndarray]], list[MortalityWarning]]:
    parts, cautions = [], []
    outcomes = {name: _targets(member.observed, indicators) for name, member in task.members.items()}
    group_number = min(member.number for member in task.members.values())  # one seed makes paths joint
    for origin, population, fit in _fits(task, steps):
        member = task.members[population]
        warned = fit._warnings()
        rows = {"indicator": np.arange(len(indicators))} if indicators else {"age": fit.ages}
        years = _scored_years(fit.data, member.observed, steps)
        actual = outcomes[population][:, years - member.observed.years[0]]
        known = np.isfinite(actual)
        row, column = np.nonzero(known)
        for number, forecaster in task.forecasters.items() if len(row) else ():
            options = forecaster.options(origin) if callable(forecaster.options) else forecaster.options
            path_seed = int(stream(seed, group_number, origin).integers(2**63))
            with gathered() as found:
                source = _project(fit, int(years[-1] - origin), paths, path_seed, options)
            warned += found
            cells = _predictions(fit, source, years, actual, indicators, levels)
            if paths and "crps" not in cells:  # a user's function that has no paths
                cells = describe_paths(np.full((1, 1, 1), np.nan), actual, levels) | cells
            keys = {"population": member.number, "model": number, "origin": origin}
            parts.append(
                {name: np.full(len(row), value) for name, value in keys.items()}
                | {"year": years[column], "horizon": np.maximum(years[column] - origin, 0)}
                | {name: labels[row] for name, labels in rows.items()}
                | {"converged": np.full(len(row), fit.converged), "observed": actual[known]}
                | {name: np.broadcast_to(values, known.shape)[known] for name, values in cells.items()}
            )
        if warned:
            text = f"{population}, origin {origin}: {warned[0].text}"
            cautions.append(MortalityWarning(text, warned[0].kind, warned[0].remedy, about=str(task.model)))
    return parts, cautions


def _project(fit: Fit, horizon: int, paths: int, seed: int, options: Mapping[str, Any]) -> Fit | Future:
    if isinstance(fit, OwnFit):
        return fit.future(horizon, paths, seed, options)
    if horizon <= 0:
        return fit
    return fit.simulate(horizon, paths, seed, **options) if paths else fit.forecast(horizon, **options)


def _predictions(
    fit: Fit,
    source: Any,
    years: IntArray,
    actual: Array,
    indicators: Mapping[str, Indicator] | None,
    levels: Sequence[float],
) -> dict[str, Array]:
    paths, columns = isinstance(source, Simulation), years - source.years[0]
    values = _targets(source, indicators)[:, columns]
    cells = describe_paths(values, actual, levels) if paths else {"forecast": values}
    if not indicators:
        cells["log_forecast"] = (
            np.log(cells["forecast"]) if paths else source.log_rates.to_numpy()[:, columns]
        )
        cells["baseline"] = fit.data.rates.mean(axis=1).to_numpy()[:, None]
    return cells


def _targets(source: Surface, indicators: Mapping[str, Indicator] | None) -> Array:
    """What is scored: ages or indicators, by years, and perhaps by paths."""
    if not indicators:
        return source.values
    return np.stack(
        [indicator(source).reindex(source.years).to_numpy(dtype=float) for indicator in indicators.values()]
    )


def _scored_years(past: MortalityData, observed: MortalityData, steps: list[int] | None) -> IntArray:
    if steps == [0]:
        return np.intersect1d(past.years, observed.years)
    later = observed.years[observed.years > past.years[-1]]
    return later if steps is None else later[np.isin(later - past.years[-1], steps)]
