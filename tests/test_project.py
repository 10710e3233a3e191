import ast
import doctest
import re
import subprocess
import sys
import textwrap
import tomllib
from inspect import getdoc, isfunction, ismodule, unwrap
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import mortbook as mb
from mortbook.cli import main

ROOT = Path(__file__).parents[1]


def test_the_citation_has_the_version_of_the_package():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == mb.__version__
    assert CliRunner().invoke(main, ["--version"]).output == f"mortbook, version {mb.__version__}\n"


def test_importing_the_package_loads_nothing_slow():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import sys, mortbook; print(*sys.modules)"], text=True
    ).split()
    assert not {
        "matplotlib",
        "statsmodels",
        "scipy.stats",
        "scipy.optimize",
        "joblib",
        "httpx",
        "IPython",
    } & set(loaded)


def test_importing_any_part_leaves_the_process_as_it_was():
    program = """
        import gc, os, pkgutil, ssl, sys, warnings
        from importlib import import_module
        import matplotlib.pyplot as plt, numpy as np, pandas as pd
        import joblib, threadpoolctl  # each sets a default of its own for OpenMP

        def state():
            collector = gc.get_freeze_count(), gc.isenabled(), gc.get_threshold()
            streams = [(one, one.encoding, one.errors) for one in (sys.stdout, sys.stderr)]
            libraries = np.geterr(), pd.describe_option(_print_desc=False), repr(plt.rcParams), ssl.SSLContext
            return collector, streams, libraries, dict(os.environ), warnings.showwarning

        before = state()
        for module in pkgutil.walk_packages(import_module("mortbook").__path__, "mortbook."):
            import_module(module.name)
        assert "mortbook.publish.site.build" in sys.modules
        assert not [(old, new) for old, new in zip(before, state()) if old != new]
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(program)], check=True)


def test_the_conda_environment_agrees_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    # Binder reads only one exact version. This is the newest, on which tests/release/slow_installs.py runs.
    *_, newest = re.findall(r"Python :: (3\.\d+)", " ".join(project["classifiers"]))
    assert {*conda, *pip["pip"]} == {*project["dependencies"], f"python={newest}", "pip", "-e ."}


@pytest.mark.parametrize("page", ["README.md", "book/api.md", "book/architecture.md", "book/claims.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    exec(example, {})
    assert (tmp_path / "forecast.png").exists() == (page == "README.md")


def reference():
    """Every class and function that the pages of book/api show."""
    shown, module = [], "mortbook"
    for page in (ROOT / "book/api").glob("*.md"):
        assert f"api/{page.name}" in (ROOT / "book/api.md").read_text("utf-8")
        for kind, name in re.findall(r"(?m)^\.\. (\w+):: ([\w.]+)", page.read_text("utf-8")):
            if kind == "currentmodule":
                module = name
            elif kind == "automodule":
                shown += [resolve_name(f"{name}:{one}") for one in resolve_name(name).__all__]
            else:
                shown.append(resolve_name(name if "." in name else f"{module}:{name}"))
    return shown


def test_every_function_in_the_reference_has_an_example():
    """The doctests run them. An example must work when pasted, so it begins with its imports."""
    functions = [thing for thing in reference() if isfunction(unwrap(thing))]
    examples = {one: doctest.DocTestParser().get_examples(getdoc(one)) for one in functions}
    assert len(examples) >= 70
    assert not [one for one, lines in examples.items() if len(lines) < 2 or "import " not in lines[0].source]
    unrun = {one.__name__ for one, lines in examples.items() if lines[-1].options.get(doctest.SKIP)}
    assert unrun == {"fetch_hmd", "fetch_eurostat", "results_of"}  # these need the network, or HMD's files


def test_every_public_name_is_in_the_reference():
    shown = reference()
    packages = [
        "",
        ".data",
        ".models",
        ".timeseries",
        ".life",
        ".evaluation",
        ".papers",
        ".plots",
        ".publish",
    ]
    public = {
        f"mortbook{package}.{name}": resolve_name(f"mortbook{package}:{name}")
        for package in packages
        for name in resolve_name(f"mortbook{package}").__all__
    }
    absent = [name for name, thing in public.items() if thing not in shown and not ismodule(thing)]
    assert not absent, "Add a line for each to a page in book/api."


def test_text_files_are_opened_with_an_encoding():
    """Windows would use its legacy code page."""
    place = {"read_text": 0, "write_text": 1, "open": 2}
    for path in (ROOT / "mortbook").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and (verb := getattr(call.func, "attr", "")) in place:
                text = ast.unparse(call)
                is_binary = re.search(r"'[rwax]b'|^(gzip|Image|archive)\.", text)
                assert is_binary or "encoding=" in text or len(call.args) > place[verb], f"{path}: {text}"


def test_the_readme_repeats_the_published_tally():
    rows = pd.read_csv(ROOT / "book/replication.csv")
    counts = {**rows["closeness"].value_counts(), **rows["verdict"].value_counts()}
    on_a_recipe = rows.loc[rows["verdict"] == "match", "recipe"].count()
    claim = (
        f"Of {len(rows):,} printed numbers, we reproduce {counts['digits']:,} to the printed digits, "
        f"{counts['1%']:,} more within 1%, and {counts['tolerance']:,} more within a tolerance for revised data. "
        f"Of those {counts['match']:,} matches, {on_a_recipe:,} rest on a recipe that we inferred. "
        f"Another {counts['explained']} differ for a demonstrated reason, and {counts['unexplained']} are unexplained."
    )
    assert claim in " ".join((ROOT / "README.md").read_text("utf-8").split())


def test_the_architecture_names_only_files_that_exist():
    named = re.findall(r"`((?:\w+/)+\w+\.py)`", (ROOT / "book/architecture.md").read_text("utf-8"))
    files = [path.as_posix() for folder in ("mortbook", "tests") for path in (ROOT / folder).rglob("*.py")]
    assert len(named) > 20
    assert not [name for name in named if not any(file.endswith(f"/{name}") for file in files)]
