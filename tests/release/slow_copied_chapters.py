"""Runs each notebook as a reader copied it from a release. It needs the git history. Run it by name."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = {
    "094e753": HERE / "interface.json",
    "342920a": HERE / "342920a" / "interface.json",
    "cc372d4": HERE / "cc372d4" / "interface.json",
}
NOTEBOOKS = [
    pytest.param(commit, name, parameters, id=f"{commit}-{name}")
    for commit, pins in RELEASES.items()
    for name, parameters in json.loads(pins.read_bytes())["notebooks"].items()
    if "/" not in name  # a check needs its chapter's results on the paper's own data
]


@pytest.mark.parametrize(("commit", "name", "parameters"), NOTEBOOKS)
def test_a_released_notebook_runs(commit, name, parameters, tmp_path):
    (tmp_path / name).write_bytes(
        subprocess.check_output(["git", "show", f"{commit}:notebooks/{name}"], cwd=HERE)
    )
    command = [sys.executable, "-m", "papermill", name, "out.ipynb", "-p", "source", "denmark"]
    command += ["-p", "sex", "male"] * (commit == "094e753" and "sex" in parameters)
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr[-2000:]
