"""The backtest engine: fit at each origin, forecast, and set the forecasts beside what happened."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray
from mortbook.data.mortality import MortalityData
from mortbook.data.surface import Surface
from mortbook.data.together import on_common_grid
from mortbook.errors import DataError, MortalityWarning, check_count, listing, warn
from mortbook.evaluation.density import describe_paths
from mortbook.models.catalogue import model as named_model
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.future import Future, Simulation
from mortbook.models.core.group import label, members_of
from mortbook.parallel import root_seed, run_tasks, stream

Indicator = Callable[[Surface], pd.Series | pd.DataFrame]
# Each run of origins starts cold, so the results do not depend on how runs are shared out.
ORIGINS_PER_TASK = 10


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model together with the way to project it.

    Args:
        model: A model or its name.
        options: For ``forecast`` or ``simulate``; or a function from the origin to such options.
        window: Fit to this many years only, whatever the backtest's own window.
    """

    model: Model | str
    options: Mapping[str, Any] | Callable[[int], Mapping[str, Any]] = field(default_factory=dict)
    window: int | None = None


Entrant = Model | str | Forecaster


@dataclass(frozen=True, eq=False)
class _Member:
    """One population of a backtest."""

    number: int
    data: MortalityData
    observed: MortalityData


@dataclass(frozen=True, eq=False)
class _Task:
    """Forecasters that share one fit, at a run of origins."""

    members: dict[str, _Member]
    together: bool
    model: Model
    window: int | None
    forecasters: dict[int, Forecaster]
    origins: dict[int, list[str]]  # with the members to score from each


def backtest(
    models: Entrant | Sequence[Entrant] | Mapping[str, Entrant],
    data: MortalityData | Mapping[str, MortalityData],
    origins: int | Iterable[int] | Mapping[str, Iterable[int]] | None = None,
    horizon: int | Sequence[int] | None = None,
    *,
    window: int | None = None,
    indicators: Mapping[str, Indicator] | None = None,
    paths: int = 0,
    levels: Sequence[float] = (0.8, 0.95),
    observed: MortalityData | Mapping[str, MortalityData] | None = None,
    seed: int | None = None,
    n_jobs: int = -1,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Forecast from past origins, using nothing later, and return one tidy table.

    Args:
        models: Models, names or :class:`Forecaster` objects. A mapping gives them labels.
        data: One population, or several by label. Those that a model ties together, as ``li-lee`` does,
            are fitted together. Any other data that a model holds are cut off at the origin too.
        origins: The last years of the fits; by population if they differ.
        horizon: Forecast this far, or for just these horizons; by default to the end of the data.
            0 gives the fitted years instead, and then the origin defaults to the last year.
        window: Slide a window of this many years. By default it grows from the first year.
        indicators: Score these instead of the rates. Each is a function like ``life_expectancy``.
        paths: Simulate this many paths and score their distribution; the forecast is their median.
        levels: The intervals to record when there are paths.
        observed: Score against these rates instead of those of ``data``, at the same ages.
        seed: Gives the same table for any number of workers.
        n_jobs: Local workers; -1 is every core.
        client: A Dask client, to run on its cluster instead.
        progress: Show a progress bar for long work.

    Returns:
        One row per ``population``, ``model``, ``origin``, ``year`` and ``age`` (or ``indicator``) that
        was observed, with ``horizon``, ``converged``, ``observed`` and ``forecast``. Rates add
        ``log_forecast`` and ``baseline``, the mean rate of the years fitted. Paths add ``percentile``,
        ``crps`` and bounds such as ``lower_95``. Pass it to ``score`` or ``rank_models``.
    """
    check_count("paths", paths, minimum=0)
    steps = _horizons(horizon)
    if steps == [0] and paths:
        raise DataError("horizon=0 gives fitted values, which have no paths.")
    populations = _by_population(data)
    outcomes = populations if observed is None else _by_population(observed, list(populations))
    forecasters = _labelled(models)
    members = {}
    for number, (name, table) in enumerate(populations.items()):
        if not np.array_equal(outcomes[name].ages, table.ages):
            raise DataError(f"observed must have the same ages as the data, {table.population.age_range}.")
        members[name] = _Member(number, table, outcomes[name])
    tasks = [
        task
        for (model, length), sharing in _grouped(forecasters, window).items()
        for task in _tasks(members, model, length, sharing, origins, steps)
    ]
    work = partial(_run, steps, indicators, paths, levels, root_seed(seed))
    results = list(run_tasks(work, tasks, label="Backtest", n_jobs=n_jobs, client=client, progress=progress))
    _report([caution for _, cautions in results for caution in cautions])
    parts = [part for found, _ in results for part in found]
    if not parts:
        raise DataError("Nothing was observed at those horizons. Use earlier origins or shorter horizons.")
    result = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    for name, labels in (("population", populations), ("model", forecasters), ("indicator", indicators)):
        if labels:
            result[name] = pd.Categorical.from_codes(result[name], list(labels))
    return result.sort_values(["population", "model", "origin"], kind="stable", ignore_index=True)


def _tasks(
    members: dict[str, _Member],
    model: Model,
    window: int | None,
    forecasters: dict[int, Forecaster],
    origins: Any,
    steps: list[int] | None,
) -> Iterator[_Task]:
    parties = model._parties({name: member.data for name, member in members.items()})
    joined = {name for party in parties for name in party}
    for names in [*parties, *([name] for name in members if name not in joined)]:
        party, scored = {}, defaultdict(list)
        for name, data in on_common_grid({name: members[name].data for name in names}).items():
            observed = members[name].observed.select(ages=(data.ages[0], data.ages[-1]))
            party[name] = _Member(members[name].number, data, observed)
            for origin in _origins(origins, name, data, observed, window, steps):
                scored[origin].append(name)
        years = sorted(scored)
        for first in range(0, len(years), ORIGINS_PER_TASK):
            run = {origin: scored[origin] for origin in years[first : first + ORIGINS_PER_TASK]}
            yield _Task(party, names[0] in joined, model, window, forecasters, run)


def _fits(task: _Task, steps: list[int] | None) -> Iterator[tuple[int, str, Fit]]:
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


def _run(
    steps: list[int] | None,
    indicators: Mapping[str, Indicator] | None,
    paths: int,
    levels: Sequence[float],
    seed: int,
    task: _Task,
) -> tuple[list[dict[str, np.ndarray]], list[tuple[str, str]]]:
    parts, cautions = [], []
    outcomes = {name: _targets(member.observed, indicators) for name, member in task.members.items()}
    party_number = min(member.number for member in task.members.values())  # one seed makes paths joint
    for origin, population, fit in _fits(task, steps):
        member = task.members[population]
        doubts = list(fit.cautions)
        rows = {"indicator": np.arange(len(indicators))} if indicators else {"age": fit.ages}
        years = _scored_years(fit.data, member.observed, steps)
        actual = outcomes[population][:, years - member.observed.years[0]]
        known = np.isfinite(actual)
        row, column = np.nonzero(known)
        for number, forecaster in task.forecasters.items() if len(row) else ():
            options = forecaster.options(origin) if callable(forecaster.options) else forecaster.options
            path_seed = int(stream(seed, party_number, origin).integers(2**63))
            with _collecting(doubts):
                source = _project(fit, int(years[-1] - origin), paths, path_seed, options)
            cells = _predictions(fit, source, years, actual, indicators, levels)
            keys = {"population": member.number, "model": number, "origin": origin}
            parts.append(
                {name: np.full(len(row), value) for name, value in keys.items()}
                | {"year": years[column], "horizon": np.maximum(years[column] - origin, 0)}
                | {name: labels[row] for name, labels in rows.items()}
                | {"converged": np.full(len(row), fit.converged), "observed": actual[known]}
                | {name: np.broadcast_to(values, known.shape)[known] for name, values in cells.items()}
            )
        if doubts:
            text = doubts[0].removeprefix(f"{fit.model}, {fit.population.label}: ")
            cautions.append((str(task.model), f"{population}, origin {origin}: {text}"))
    return parts, cautions


@contextmanager
def _collecting(texts: list[str]) -> Iterator[None]:
    """Add the package's warnings to a list instead of showing them."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for item in caught:
        if issubclass(item.category, MortalityWarning):
            texts.append(str(item.message))
        else:
            warnings.warn(item.message, stacklevel=2)


def _project(fit: Fit, horizon: int, paths: int, seed: int, options: Mapping[str, Any]) -> Fit | Future:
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


def _horizons(horizon: int | Sequence[int] | None) -> list[int] | None:
    if horizon is None:
        return None
    steps = np.atleast_1d(horizon).tolist()
    for step in steps:
        check_count("horizon", step, minimum=int(np.ndim(horizon)))
    return steps if np.ndim(horizon) else list(range(1, steps[0] + 1)) or [0]


def _origins(
    origins: Any,
    name: str,
    data: MortalityData,
    observed: MortalityData,
    window: int | None,
    steps: list[int] | None,
) -> list[int]:
    if isinstance(origins, Mapping):
        origins = origins.get(name, ())
    if origins is None:
        if steps != [0]:
            raise DataError("origins is needed: the last year of each fit, such as range(1990, 2010).")
        origins = data.years[-1]
    years = sorted(set(origins)) if isinstance(origins, Iterable) else [origins]
    if window is not None:
        check_count("window", window, minimum=3)
    earliest, latest = (
        data.years[0] + (window or 3) - 1,
        min(data.years[-1], observed.years[-1] - (steps != [0])),
    )
    if outside := [year for year in years if not earliest <= year <= latest or year % 1]:
        raise DataError(
            f"For {name} an origin must be a year from {earliest} to {latest}, not {listing(outside)}."
        )
    return [int(year) for year in years]


def _by_population(data: Any, names: list[str] | None = None) -> dict[str, MortalityData]:
    if isinstance(data, MortalityData):
        data = {names[0] if names else data.population.label: data}
    if not isinstance(data, Mapping):
        raise DataError("data must be MortalityData, or a mapping from labels to MortalityData.")
    # A key that is a tuple keeps its own text; one made by flattening reads "NLD, male".
    tables = {str(name) if name in data else label(name): table for name, table in members_of(data).items()}
    if names is not None and set(names) - set(tables):
        raise DataError(f"observed must hold every population of the data: {listing(names)}.")
    return tables


def _labelled(models: Any) -> dict[str, Forecaster]:
    if not isinstance(models, Mapping):
        entrants = [models] if isinstance(models, Entrant) else list(models)
        models = {str(item.model if isinstance(item, Forecaster) else item): item for item in entrants}
        if len(models) < len(entrants):
            raise DataError("Two models have the same name. Pass a mapping from labels to models.")
    return {
        str(name): item if isinstance(item, Forecaster) else Forecaster(item) for name, item in models.items()
    }


def _grouped(
    forecasters: dict[str, Forecaster], window: int | None
) -> dict[tuple[Model, int | None], dict[int, Forecaster]]:
    groups: dict[tuple[Model, int | None], dict[int, Forecaster]] = {}
    for number, forecaster in enumerate(forecasters.values()):
        model = forecaster.model if isinstance(forecaster.model, Model) else named_model(forecaster.model)
        groups.setdefault((model, forecaster.window or window), {})[number] = forecaster
    return groups


def _report(cautions: list[tuple[str, str]]) -> None:
    """One warning per model, however many origins gave cause."""
    for model in dict.fromkeys(name for name, _ in cautions):
        texts = [text for name, text in cautions if name == model]
        warn(f"{model}: {len(texts)} of the backtest's fits gave a warning. The first was for {texts[0]}")
