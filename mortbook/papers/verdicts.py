"""Tests the claims on each population, as parallel tasks, and gathers one table."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mortbook.errors import DataError, MortalityWarning, check_choice, check_count
from mortbook.models.core.group import label, members_of
from mortbook.papers.claim import CLAIMS, Claim, Trial
from mortbook.papers.intervals import Estimate
from mortbook.papers.table import COLUMNS, Claims
from mortbook.parallel import run_tasks
from mortbook.tables.mortality import BOTH, SEXES, MortalityData
from mortbook.tables.together import on_common_grid

Sexes: TypeAlias = dict[str | None, MortalityData]

# A task's claims share their fits. Papers 1 and 5 both fit the median to all the years.
PAPERS_OF_A_TASK = ((1, 5), (2,), (3,), (4,))
OLDEST = 100  # no paper goes further, and chance at a few ages beyond it would decide the scores


class Task(NamedTuple):
    population: str
    sexes: Sexes
    claims: list[Claim]


def claims(
    data: MortalityData | Mapping[Any, Any],
    paper: int | Collection[int] | None = None,
    claim: str | Collection[str] | None = None,
    size: str = "quick",
    seed: int = 1,
    *,
    own_design: bool = False,
    n_jobs: int = -1,
    client: Any = None,
    progress: bool = True,
) -> Claims:
    """Test the five papers' conclusions on any population.

    >>> import mortbook as mb
    >>> table = mb.claims(mb.load_denmark("both"), claim="women-live-longer")
    >>> table[["population", "sex", "verdict"]].values.tolist()
    [['Denmark', 'both', 'holds']]

    Args:
        data: One population; both sexes of one, as ``sex="both"`` gives; or a mapping from labels to those.
            All its years are used, and its ages up to 100.
        paper: The numbers of the papers to test, from 1 to 5. By default all.
        claim: The names of the claims to test. By default all of those papers'.
        size: ``"full"`` uses every origin and more replicates, and chooses ARIMA models for paper 3's rivals.
        seed: Gives the same table for any number of workers, whatever else is tested with it.
        own_design: For a paper's own data: use its origins and horizons, which are often too few for an
            interval, in place of rolling ones.
        n_jobs: Local workers; -1 is every core.
        client: A Dask client, to run on its cluster instead.
        progress: Show a progress bar for long work.

    Returns:
        A row for each ``population``, ``sex`` and ``claim``. A ``statistic`` above zero favours the paper,
        and ``low`` and ``high`` are its 90% interval. The ``verdict`` is ``holds`` if all of that is above
        zero, ``fails`` if it is below, and else ``unclear``; or ``not testable``, and ``note`` says why.
    """
    check_choice("size", size, ("quick", "full"))
    check_count("seed", seed, minimum=0)
    check_choice("own_design", own_design, (True, False))
    chosen, populations = choose(paper, claim), by_population(data)
    tasks = [
        Task(name, sexes, wanted)
        for name, sexes in populations.items()
        for papers in PAPERS_OF_A_TASK
        if (wanted := [one for one in chosen if one.paper in papers])
    ]
    work = partial(_test, size=size, seed=int(seed), own_design=own_design)
    results = run_tasks(work, tasks, label="Claims", n_jobs=n_jobs, client=client, progress=progress)
    labels, names = list(populations), [one.name for one in chosen]
    rows = [row for found in results for row in found]
    rows.sort(key=lambda row: (labels.index(row["population"]), names.index(row["claim"])))
    return Claims(rows, columns=COLUMNS)


def choose(paper: Any, claim: Any) -> list[Claim]:
    """The claims that ``paper`` and ``claim`` ask for, in the book's order."""
    known = sorted(CLAIMS.values(), key=lambda one: one.paper)
    papers = _listed("paper", paper, list(dict.fromkeys(one.paper for one in known)))
    names = _listed("claim", claim, [one.name for one in known])
    if claim is not None and (others := [name for name in names if CLAIMS[name].paper not in papers]):
        raise DataError(f"{others[0]!r} is a claim of paper {CLAIMS[others[0]].paper}, which was not chosen.")
    return [one for one in known if one.paper in papers and one.name in names]


def _listed(name: str, given: Any, choices: list[Any]) -> list[Any]:
    if given is None:
        return choices
    values = list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
    for value in values or [given]:
        check_choice(name, repr(value) if isinstance(value, bool) else value, choices)
    return values


def by_population(data: Any) -> dict[str, Sexes]:
    """Whatever ``claims`` takes, by label and then by sex."""
    if isinstance(data, MortalityData):
        return {data.population.name: {data.population.sex: data}}
    if not isinstance(data, Mapping):
        raise DataError(
            f"data must be MortalityData, or a mapping from labels to it, not {type(data).__name__}. "
            "See mortbook.read."
        )
    members, found = members_of(data), dict[str, Sexes]()
    unlabelled = [table.population.name for key, table in members.items() if str(key).lower() in SEXES]
    for key, table in members.items():
        *names, last = key if isinstance(key, tuple) else (key,)
        name, sex = label(key), table.population.sex
        if str(last).lower() in SEXES:
            if sex not in (None, str(last).lower()):
                raise DataError(f"{name!r} holds data whose sex is {sex}. Correct the label or the data.")
            name = label(tuple(names)) if names else " and ".join(dict.fromkeys(unlabelled))
            sex = str(last).lower()
        if sex in found.setdefault(name, {}):
            raise DataError(f"{name!r} has two tables for the same sex. Give them different labels.")
        found[name][sex] = table
    return found


def _test(task: Task, **settings: Any) -> list[dict[str, Any]]:
    trials = {sex: Trial(_usable(data), sex, **settings) for sex, data in task.sexes.items()}
    # What the fits warn of is either the thing being tested or goes into the notes.
    with warnings.catch_warnings(action="ignore", category=MortalityWarning), np.errstate(all="ignore"):
        return [
            {"population": task.population, "sex": sex, "paper": one.paper, "claim": one.name}
            | _outcome(one, given, trials)
            for one in task.claims
            for sex, given in _subjects(one, trials)
        ]


def _usable(data: MortalityData) -> MortalityData:
    """Without the ages past 100, and the empty years at either end."""
    if data.ages[0] <= OLDEST < data.ages[-1]:
        data = data.select(ages=(None, OLDEST))
    years = data.years[np.isfinite(data.values).any(axis=0)]
    return data.select(years=(int(years[0]), int(years[-1]))) if len(years) else data


def _subjects(one: Claim, trials: dict[str | None, Trial]) -> Iterator[tuple[str, list[str | None]]]:
    """The ``sex`` of each of a claim's rows, and the sexes that the row needs."""
    if one.compares_sexes:
        yield "both", list(BOTH)
    else:
        yield from ((sex or "all", [sex]) for sex in trials)


def _outcome(one: Claim, sexes: list[str | None], trials: dict[str | None, Trial]) -> dict[str, Any]:
    given = [trials[sex] for sex in sexes if sex in trials] or list(trials.values())[:1]
    for trial in given:
        trial.notes, trial.years = [], None
    try:
        if set(sexes) - set(trials):
            raise DataError("It needs both women and men.")
        given = _comparable(given)
        estimate = one.test(*given)
        if not np.isfinite(estimate.statistic):
            raise DataError("The statistic has no finite value on these data.")
        notes = [*_extent(given[0].data), *(note for trial in given for note in trial.notes), estimate.note]
    except (DataError, np.linalg.LinAlgError) as error:
        estimate, notes = Estimate(np.nan), [str(error)]
    first, last = given[0].years or given[0].data.years[[0, -1]].tolist()
    return estimate._asdict() | {
        "verdict": estimate.verdict,
        "first_year": first,
        "last_year": last,
        "note": " ".join(dict.fromkeys(filter(None, notes))),
    }


def _comparable(trials: list[Trial]) -> list[Trial]:
    """The sexes on the same ages and years."""
    if len(trials) == 1:
        return trials
    common = on_common_grid({str(trial.sex): trial.data for trial in trials}).values()
    return [
        trial if data is trial.data else Trial(data, trial.sex, trial.size, trial.seed, trial.own_design)
        for trial, data in zip(trials, common, strict=True)
    ]


def _extent(data: MortalityData) -> Iterator[str]:
    """Where the data are not the papers' kind: single ages from 0 to about 100, in every year."""
    population = data.population
    if data.ages[0] > 0 or data.ages[-1] != 99 or not population.single_ages:
        yield f"Ages {population.age_range}{'' if population.single_ages else ', in groups'}."
    if missing := int((~np.isfinite(data.values).any(axis=0)).sum()):
        yield f"{missing} year(s) have no data."
