"""Runs each chapter as a reader copied it from the release. It needs the git history. Run it by name."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CHAPTERS = [
    name for name in json.loads((HERE / "interface.json").read_bytes())["notebooks"] if name != "tour.ipynb"
]


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_released_notebook_runs(name, tmp_path):
    (tmp_path / name).write_bytes(
        subprocess.check_output(["git", "show", f"094e753:notebooks/{name}"], cwd=HERE)
    )
    command = [
        sys.executable,
        "-m",
        "papermill",
        name,
        "out.ipynb",
        "-p",
        "source",
        "denmark",
        "-p",
        "sex",
        "male",
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr[-2000:]
