"""Imports run one way, and the core stands alone."""

import ast
import io
import re
import tokenize
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from mortbook.aliases import MOVED

ROOT = Path(__file__).parents[1]
SMALL_FILES = ["version", "errors", "arrays", "files", "parallel", "plots"]
CORE = ["tables", "solvers", "timeseries", "models", "life", "evaluation"]
ON_THE_CORE = ["readers", "jobs", "pensions", "papers", "data", "publish", "cli", "aliases"]
# The life table itself needs only tables. It counts as one of them, so that Lee-Miller can match it.
LIFE_TABLE = ["intervals", "closure", "cohorts", "table"]
LAYERS = [*SMALL_FILES, *CORE, *ON_THE_CORE]
MOST_LINES_IN_CORE = 9300

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in (ROOT / "mortbook").rglob("*.py")
}


def imported(module, source):
    """The dotted names that a file takes from the package, in any form and at any depth."""
    package, found = module.rpartition(".")[0], []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [one.name for one in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            found += [f"{origin}.{one.name}" for one in node.names]
        elif isinstance(node, ast.Call) and re.search(r"import_module$|__import__$", ast.unparse(node.func)):
            first = [*node.args, *(one.value for one in node.keywords)][0]
            # A name that is computed could be anything, so it counts as the whole package.
            found.append(
                resolve_name(first.value, package) if isinstance(first, ast.Constant) else "mortbook"
            )
    return [name for name in found if name.split(".")[0] == "mortbook"]


def layer(name):
    """The package itself, its names and the released paths all lie above every layer."""
    parts = name.split(".")[1:]
    if parts[:1] == ["life"] and parts[1:2] and parts[1] in LIFE_TABLE:
        return LAYERS.index("tables")
    is_alias = any(parts[: old.count(".") + 1] == old.split(".") for old in MOVED)
    return LAYERS.index(parts[0]) if parts and parts[0] in LAYERS and not is_alias else len(LAYERS)


def from_above(module, source):
    return [name for name in imported(module, source) if layer(name) > layer(module)]


def lines_of_code(source):
    """Without blank lines, comments and docstrings."""
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Expr)]
    docstrings = [node for node in nodes if isinstance(node.value, ast.Constant)]
    prose = {line for node in docstrings for line in range(node.lineno, node.end_lineno + 1)}
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    code = [one for one in tokens if one.string.strip() and one.type != tokenize.COMMENT]
    return len({line for one in code for line in range(one.start[0], one.end[0] + 1)} - prose)


def test_every_folder_has_a_layer():
    assert {module.split(".")[1] for module in SOURCES} == {*LAYERS, "__init__"}


def test_imports_run_one_way():
    found = {module: from_above(module, source) for module, source in SOURCES.items()}
    assert not {module: names for module, names in found.items() if names and module != "mortbook.aliases"}


@pytest.mark.parametrize(
    "planted",
    [
        "from mortbook.readers.hmd import read_hmd",
        "from mortbook.data.hmd import read_hmd",
        "from mortbook.life.experience import actual_to_expected",
        "from mortbook.life import stated",
        "from mortbook import readers",
        "from mortbook import read",
        "from mortbook import *",
        "import mortbook",
        "import mortbook as mb",
        "import mortbook.cli",
        "import numpy, mortbook.papers as papers",
        "from ..pensions import stated",
        "from .. import jobs",
        "def late():\n    from mortbook.publish import say",
        "if TYPE_CHECKING:\n    from mortbook.jobs.read import BySex",
        "importlib.import_module('mortbook.cli')",
        "import_module(name='mortbook.cli')",
        "import_module('..readers', __package__)",
        "import_module(f'mortbook.{name}')",
        "__import__('mortbook.readers')",
    ],
)
def test_every_form_of_import_is_seen(planted):
    module = "mortbook.evaluation.engine"
    assert not from_above(module, SOURCES[module])
    assert from_above(module, f"{SOURCES[module]}\n{planted}\n")


def test_no_files_import_each_other_in_a_circle():
    files = {module.removesuffix(".__init__"): module for module in SOURCES}
    graph = {
        name: {one if one in files else one.rpartition(".")[0] for one in imported(module, SOURCES[module])}
        for name, module in files.items()
    }
    graph = {name: found & files.keys() for name, found in graph.items() if name != "mortbook.aliases"}
    assert set(TopologicalSorter(graph).static_order()) == files.keys()
    assert "mortbook.errors" in graph["mortbook"]


def test_the_core_stays_small():
    size = sum(lines_of_code(source) for module, source in SOURCES.items() if module.split(".")[1] in CORE)
    assert size < MOST_LINES_IN_CORE
