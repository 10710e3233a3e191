"""Installs the project afresh, which needs the network. Run it by name.

``SUBSET`` in the environment chooses among the tests that run on each end, as pytest's ``-k`` does.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UV = [sys.executable, "-m", "uv", "--no-python-downloads"]
ALONE = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "JUPYTER_PATH")}


def run(*command, cwd=ROOT, **variables):
    done = subprocess.run(command, cwd=cwd, env=ALONE | variables, capture_output=True, encoding="utf-8")
    if done.returncode:
        pytest.fail(done.stdout[-20000:] + done.stderr[-3000:], pytrace=False)
    return done.stdout


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(f"versions/{version}.*/bin")
    places = os.pathsep.join([*map(str, pyenv), os.environ["PATH"]])
    return run(*UV, "python", "find", "--system", "--no-project", version, PATH=places).strip()


@pytest.mark.parametrize(
    ("version", "resolution"), [("3.11", "lowest-direct"), ("3.13", "highest")], ids=["oldest", "newest"]
)
def test_the_suite_passes_on_each_end_of_what_is_allowed(version, resolution, tmp_path):
    run(*UV, "venv", "--python", find_python(version), tmp_path)
    python = shutil.which("python", path=tmp_path / ("Scripts" if os.name == "nt" else "bin"))
    install, freeze = ([*UV, "pip", verb, "--python", python] for verb in ("install", "freeze"))
    run(*install, "--resolution", resolution, "--requirement", "pyproject.toml")
    # The tools for testing have no lower bounds, so they come second, and may move nothing.
    (pins := tmp_path / "pins.txt").write_text(run(*freeze), "utf-8")
    run(*install, "--constraint", pins, "--editable", ".[dev]")
    subset = os.environ.get("SUBSET")
    chosen = ["-k", subset] if subset else ["-n", "auto", "--maxprocesses", "4", "--dist", "loadgroup"]
    printed = run(python, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *chosen)
    print(*re.findall(r"(?m)^(?:ipython|numpy|pandas|scipy|statsmodels)==.*", pins.read_text("utf-8")))
    print(printed.splitlines()[-1])


@pytest.mark.skipif(os.name == "nt", reason="the README gives Windows another second line")
def test_the_readme_runs_from_top_to_bottom_in_a_fresh_clone(tmp_path):
    run("git", "clone", "--quiet", ROOT, tmp_path)
    script = "".join(re.findall(r"```sh\n(.*?)```", (tmp_path / "README.md").read_text("utf-8"), re.DOTALL))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    run("bash", "-e", "-c", script, cwd=tmp_path, PATH=path, PYTEST_ADDOPTS="-k citation")
    assert all((tmp_path / made).exists() for made in ("_build/html/index.html", "out.ipynb", "my-book"))
