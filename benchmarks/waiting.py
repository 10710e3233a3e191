"""What a reader waits for: the big study, a chapter, the report. Each time includes starting up."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mortbook as mb
from benchmarks.measure import Row, duration, seconds
from benchmarks.tables import spain

TITLE = "The book"
HEADER = "| Work | Time |\n|---|--:|"
NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
SIZE = 10_000


def rows() -> Iterator[Row]:
    if spain().ages[0] == 0:
        design = {"horizon": 60, "scenarios": SIZE, "paths": SIZE, "variants": [("mean", True)]}
        study = partial(mb.evaluation.simulation_study, spain(), **design, seed=1, n_jobs=2, progress=False)
        title = f"Chapter 4's study: {SIZE:,} scenarios of {SIZE:,} paths, at every horizon up to 60 years"
        yield title, duration(seconds(partial(study, shared_draws=True)))
        yield "The same without the chapter's `shared_draws=True`", duration(seconds(study))
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        for chapter in sorted(NOTEBOOKS.glob("[0-9]*.ipynb")):
            command = [sys.executable, "-m", "papermill", chapter, "out.ipynb", "-p", "source", "denmark"]
            yield (
                f'Chapter {int(chapter.name[:2])} on Denmark, at `size="quick"`',
                duration(seconds(partial(run, command))),
            )
        command = [Path(sys.executable).with_name("mortbook"), "report", "denmark", "--sex", "male"]
        yield "`mortbook report denmark`", duration(seconds(partial(run, command)))
