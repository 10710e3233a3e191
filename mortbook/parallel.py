"""Runs independent tasks through joblib, on local cores or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from mortbook.arrays import one_blas_thread
from mortbook.errors import DataError, check_count

Task = TypeVar("Task")
Result = TypeVar("Result")

_bars_allowed = True


def allow_progress_bars(allowed: bool) -> None:
    """Switch progress bars on or off for this process."""
    global _bars_allowed
    _bars_allowed = allowed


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
    from joblib import Parallel, delayed, parallel_config
    from tqdm import tqdm

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0:
        raise DataError(f"n_jobs must be a number of workers, or -1 for every core, not {n_jobs!r}.")
    backend = {"backend": "loky"} if client is None else {"backend": "dask", "client": client}
    with parallel_config(**backend):
        pool = Parallel(n_jobs=n_jobs if len(tasks) > 1 else 1, return_as="generator", max_nbytes=None)
        results = pool(delayed(_run_one)(work, task) for task in tasks)
    hidden = not (progress and _bars_allowed) or os.environ.get("MORTBOOK_PROGRESS") == "0"
    seen: set[str] = set()
    for result, raised in tqdm(results, desc=label, total=len(tasks), delay=1, leave=False, disable=hidden):
        for message, category in raised:
            if message not in seen:
                seen.add(message)
                warnings.warn(message, category, stacklevel=2)
        yield result


def _run_one(work: Callable[[Task], Result], task: Task) -> tuple[Result, list[tuple[str, type[Warning]]]]:
    with one_blas_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = work(task)
    return result, [(str(item.message), item.category) for item in caught]
