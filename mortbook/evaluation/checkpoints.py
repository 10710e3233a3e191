"""Runs a study's scenarios a hundred at a time, and keeps the finished ones so that it can resume."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from mortbook.arrays import Array
from mortbook.evaluation.scenarios import World
from mortbook.files import atomically
from mortbook.parallel import run_tasks

SCENARIOS_PER_TASK = 100
TASKS_PER_ROUND = 200  # finished tasks wait in memory until they are added up
CHECKPOINT_FORMAT = 1


def records_of(
    world: World, scenarios: int, checkpoint: str | Path | None, **execution: Any
) -> Iterator[Array]:
    """Each task's records in order, from the checkpoint if it has them."""
    folder = None if checkpoint is None else Path(checkpoint) / _fingerprint(world)
    stride = SCENARIOS_PER_TASK * TASKS_PER_ROUND
    for start in range(0, scenarios, stride):
        firsts = range(start, min(start + stride, scenarios), SCENARIOS_PER_TASK)
        tasks = [range(first, min(first + SCENARIOS_PER_TASK, scenarios)) for first in firsts]
        files = {task: folder / f"{task.start}-{task.stop}.npy" for task in tasks} if folder else {}
        todo = [task for task in tasks if not (files and _readable(files[task]))]
        fresh = run_tasks(world.run, todo, label="Scenarios", **execution)
        for task in tasks:
            records = next(fresh) if task in todo else np.load(files[task])
            if files and task in todo:
                with atomically(files[task]) as partial, partial.open("wb") as file:
                    np.save(file, records)
            yield records
        list(fresh)  # lets joblib finish


def _readable(path: Path) -> bool:
    try:
        return bool(np.load(path).size)
    except (OSError, ValueError, EOFError):
        return False


def _fingerprint(world: World) -> str:
    """Of the settings, rounded so that the last bits of a fit do not orphan a checkpoint."""
    digest = hashlib.sha256()
    settings = {field.name: getattr(world, field.name) for field in fields(world)}
    for name, default in {"scored": tuple(range(1, world.horizon + 1)), "shared_draws": False}.items():
        if settings[name] == default:  # format 1 records these only where they are chosen
            del settings[name]
    for value in settings.values():
        digest.update(
            np.float32(value).tobytes() if isinstance(value, float | np.ndarray) else repr(value).encode()
        )
    return f"study-{CHECKPOINT_FORMAT}-{digest.hexdigest()[:16]}"
