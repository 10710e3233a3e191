"""Installs the oldest versions that pyproject.toml allows, which needs the network. Run it by name."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_tour_and_a_forecast_run_on_the_oldest_versions_allowed(tmp_path):
    alone = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "JUPYTER_PATH")}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=alone, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr[-3000:]

    uv, programs = [sys.executable, "-m", "uv"], tmp_path / "oldest" / "bin"
    run(*uv, "venv", "--python", sys.executable, programs.parent)
    # Only what is named on the command line counts as direct, so the requirements are named too.
    requirements = ["--resolution", "lowest-direct", "--requirement", ROOT / "pyproject.toml"]
    run(*uv, "pip", "install", "--python", programs / "python", *requirements, ROOT)
    run(programs / "papermill", ROOT / "notebooks" / "tour.ipynb", "tour.ipynb", "-p", "source", "denmark")
    run(programs / "mortbook", "forecast", "denmark", "--sex", "male", "-o", "forecast.xlsx")
    assert "image/png" in (tmp_path / "tour.ipynb").read_text("utf-8")
    assert (tmp_path / "forecast.xlsx").stat().st_size
