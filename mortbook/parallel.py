"""Runs independent tasks through joblib, on local cores or on a Dask cluster."""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from mortbook.arrays import one_blas_thread
from mortbook.errors import DataError, check_count, warn

Task = TypeVar("Task")
Result = TypeVar("Result")
Warnings = list[Any]

WORKER_START = 3.0  # seconds that new workers take to import the package, and a notebook to stop them

_bars_allowed = True
_workers_started = False


def allow_progress_bars(allowed: bool) -> bool:
    """Switch progress bars on or off for this process, and return the setting before."""
    global _bars_allowed
    before, _bars_allowed = _bars_allowed, allowed
    return before


def root_seed(seed: int | None) -> int:
    """The seed itself, or a fresh one, so that tasks can derive their streams from it."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    check_count("seed", seed, minimum=0)
    return int(seed)


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random numbers of one task. They depend on its key, never on the worker that runs it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    label: str,
    n_jobs: int = -1,
    client: Any = None,
    progress: bool = True,
) -> Iterator[Result]:
    """Yield ``work(task)`` in the order of the tasks, and repeat each distinct warning once.

    The progress bar appears after a second. ``MORTBOOK_PROGRESS=0`` turns it off everywhere.
    """
    from tqdm import tqdm

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0:
        raise DataError(f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}.")
    results = _outcomes(work, tasks, n_jobs, client)
    hidden = not (progress and _bars_allowed) or os.environ.get("MORTBOOK_PROGRESS") == "0"
    seen: set[str] = set()
    for result, raised in tqdm(results, desc=label, total=len(tasks), delay=1, leave=False, disable=hidden):
        for warning in raised:
            if str(warning) not in seen:
                seen.add(str(warning))
                warn(warning)
        yield result


def _outcomes(
    work: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int, client: Any
) -> Iterator[tuple[Result, Warnings]]:
    """Unless workers were asked for, work starts here and moves to them once that would pay."""
    global _workers_started
    done, spent = 0, 0.0
    while done < len(tasks) and client is None:
        left = len(tasks) - done
        pays = n_jobs != -1 or _workers_started or spent * len(tasks) > 2 * WORKER_START * done
        if pays and n_jobs != 1 and left > 1:
            _workers_started = True
            break
        began = time.perf_counter()
        outcome = _run_one(work, tasks[done])
        done, spent = done + 1, spent + time.perf_counter() - began
        yield outcome
    if done < len(tasks):
        from joblib import Parallel, delayed, parallel_config

        with parallel_config(
            **({"backend": "loky"} if client is None else {"backend": "dask", "client": client})
        ):
            pool = Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
            rest = pool(delayed(_run_one)(work, task) for task in tasks[done:])
        yield from rest


def _run_one(work: Callable[[Task], Result], task: Task) -> tuple[Result, Warnings]:
    with one_blas_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work(task)
    return result, [item.message for item in caught]
