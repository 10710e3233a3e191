"""The backtest engine: it checks what is asked, shares it out as tasks, and gathers one table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortbook.errors import DataError, MortalityWarning, check_count, listing, warn
from mortbook.evaluation.own_model import OwnModel
from mortbook.evaluation.task import Forecaster, Indicator, Member, Task, run_task
from mortbook.models.catalogue import model as named_model
from mortbook.models.core.base import Model
from mortbook.models.core.group import label, members_of
from mortbook.parallel import root_seed, run_tasks
from mortbook.tables.mortality import MortalityData

Entrant = Model | str | Forecaster | Callable[..., Any]

# Each run of origins starts cold, so the results do not depend on how runs are shared out.
ORIGINS_PER_TASK = 10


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

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(55, 89))
    >>> table = mb.backtest(["lc", "no-change"], data, origins=[1997, 2002], horizon=10)
    >>> len(table)  # 2 models, 2 origins, 10 years and 35 ages
    1400
    >>> mb.score(table, "MAPE")["MAPE"].round(2).to_dict()
    {'lc': 0.11, 'no-change': 0.16}

    A model of your own is a function ``f(data, horizon)``. It gets the data up to an origin, and returns
    central death rates for the same ages in the next ``horizon`` years, as an array or a DataFrame.

    >>> import numpy as np
    >>> def two_per_cent(data, horizon):
    ...     return np.outer(data.rates.iloc[:, -1], 0.98 ** np.arange(1, horizon + 1))
    >>> table = mb.backtest({"mine": two_per_cent, "lc": "lc"}, data, origins=[1997, 2002], horizon=10)
    >>> mb.score(table, "MAPE")["MAPE"].round(2).to_dict()
    {'mine': 0.07, 'lc': 0.11}

    To have its intervals scored, return ages by years by paths. If the function has arguments named
    ``paths`` and ``seed``, it is given the backtest's number of paths and a seed for that origin. A backtest
    without paths scores their median, and asks for 500 unless ``paths`` has a default.

    Args:
        models: Models, names, functions or :class:`Forecaster` objects. A mapping gives them labels.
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
        members[name] = Member(number, table, outcomes[name])
    sharing: dict[tuple[Model, int | None], dict[int, Forecaster]] = defaultdict(dict)  # one fit serves each
    for number, (name, forecaster) in enumerate(forecasters.items()):
        sharing[_as_model(forecaster.model, name), forecaster.window or window][number] = forecaster
    tasks = [task for fit, users in sharing.items() for task in _tasks(members, *fit, users, origins, steps)]
    work = partial(run_task, steps, indicators, paths, levels, root_seed(seed))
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


def _labelled(models: Any) -> dict[str, Forecaster]:
    if not isinstance(models, Mapping):
        entrants = (
            [models] if isinstance(models, Model | str | Forecaster) or callable(models) else list(models)
        )
        models = {_name(item.model if isinstance(item, Forecaster) else item): item for item in entrants}
        if len(models) < len(entrants):
            raise DataError("Two models have the same name. Pass a mapping from labels to models.")
    return {
        str(name): item if isinstance(item, Forecaster) else Forecaster(item) for name, item in models.items()
    }


def _name(model: Any) -> str:
    return str(getattr(model.func if isinstance(model, partial) else model, "__name__", model))


def _as_model(model: Any, name: str) -> Model:
    if isinstance(model, Model):
        return model
    return OwnModel(model, name) if callable(model) else named_model(model)


def _tasks(
    members: dict[str, Member],
    model: Model,
    window: int | None,
    forecasters: dict[int, Forecaster],
    origins: Any,
    steps: list[int] | None,
) -> Iterator[Task]:
    groups = model._joint_groups({name: member.data for name, member in members.items()})
    joined = {name for group in groups for name in group}
    for names in [*groups, *([name] for name in members if name not in joined)]:
        group, scored = {}, defaultdict(list)
        for name, data in model._aligned({name: members[name].data for name in names}).items():
            observed = members[name].observed.select(ages=(data.ages[0], data.ages[-1]))
            group[name] = Member(members[name].number, data, observed)
            for origin in _origins(origins, name, group[name], window, steps):
                scored[origin].append(name)
        years = sorted(scored)
        for first in range(0, len(years), ORIGINS_PER_TASK):
            run = {origin: scored[origin] for origin in years[first : first + ORIGINS_PER_TASK]}
            yield Task(group, names[0] in joined, model, window, forecasters, run)


def _horizons(horizon: int | Sequence[int] | None) -> list[int] | None:
    if horizon is None:
        return None
    steps = np.atleast_1d(horizon).tolist()
    for step in steps:
        check_count("horizon", step, minimum=int(np.ndim(horizon)))
    return steps if np.ndim(horizon) else list(range(1, steps[0] + 1)) or [0]


def _origins(
    origins: Any, name: str, member: Member, window: int | None, steps: list[int] | None
) -> list[int]:
    if isinstance(origins, Mapping):
        origins = origins.get(name, ())
    if origins is None:
        if steps != [0]:
            raise DataError("origins is needed: the last year of each fit, such as range(1990, 2010).")
        origins = member.data.years[-1]
    years = sorted(set(origins)) if isinstance(origins, Iterable) else [origins]
    if window is not None:
        check_count("window", window, minimum=3)
    earliest = member.data.years[0] + (window or 3) - 1
    latest = min(member.data.years[-1], member.observed.years[-1] - (steps != [0]))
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


def _report(cautions: list[MortalityWarning]) -> None:
    """Give one warning per model, however many origins gave cause, with the kind and the remedy of the first."""
    for model in dict.fromkeys(one.about for one in cautions):
        first, *rest = (one for one in cautions if one.about == model)
        text = f"{1 + len(rest)} of the backtest's fits gave a warning. The first was for {first.text}"
        warn(text, first.kind, first.remedy, about=model)
