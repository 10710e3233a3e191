"""Every released name, signature, flag and notebook parameter."""

import ast
import dataclasses
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import pytest

from mortbook.cli import main
from mortbook.models.catalogue import CATALOGUE

HERE = Path(__file__).parent
PACKAGES = ["", ".data", ".models", ".timeseries", ".life", ".evaluation", ".papers", ".plots", ".publish"]
OTHER_CLASSES = ["quantile.QuantileFit", "quantile.QuantileFits", "key_age.KeyAgeFit"]
# Users receive these and never build them, so their constructors are no promise.
RESULTS = {"Model", "Fit", "Forecast", "Simulation", "Bootstrap", "Arima", "LifeTable", "Ranking", "Study"}
RESULTS |= {"Claims", "Results"}
RESULTS |= {"Records", "GenerationalTable", "GroupFit", "GroupForecast", "GroupSimulation", "GroupBootstrap"}


@pytest.fixture(
    params=["interface.json", "342920a/interface.json", "cc372d4/interface.json", "0.4.0/interface.json"]
)
def released(request):
    return json.loads((HERE / request.param).read_text("utf-8")).__getitem__


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = (
        vars(kind) if issubclass(kind, pd.DataFrame) else dir(kind)
    )  # what pandas adds is no promise of ours
    return {name for name in [*own, *fields] if not name.startswith("_")}


def signature(function):
    """As it reads in the source, without annotations."""
    parameters = inspect.signature(function).parameters.values()
    text = str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))
    return re.sub(r"<factory>|<function .*? at \w+>", "...", text)


def parameters(text):
    """Those that may be given by position, in order, and all of them by name with kind and default."""
    found = ast.parse(f"def f{text}: ...").body[0].args
    positional = [one.arg for one in found.posonlyargs + found.args]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    kinds = ["position"] * len(found.posonlyargs) + ["either"] * len(found.args)
    kinds += ["keyword"] * len(found.kwonlyargs)
    names = positional + [one.arg for one in found.kwonlyargs]
    named = {
        name: (kind, default and ast.unparse(default))
        for name, kind, default in zip(names, kinds, defaults, strict=True)
    }
    rest = {"*": found.vararg, "**": found.kwarg}
    return positional, named | {stars: ("rest", "()") for stars in rest if rest[stars]}


def breaks(before, after):
    """Why a call written for one signature might fail, or mean something else, with another."""
    (old_order, old), (new_order, new) = parameters(before), parameters(after)
    found = [f"{name} is gone or changed" for name in old if new.get(name) != old[name]]
    found += [f"{name} needs a default" for name in new.keys() - old.keys() if new[name][1] is None]
    return found + ["the order changed"] * (new_order[: len(old_order)] != old_order)


def flags(command):
    found = {}
    for one in command.params:
        default = one.default if isinstance(one.default, int | float | str | Path) else None
        if default is False and not one.secondary_opts:
            default = None  # Only older versions of click spell out that a plain switch is off.
        shape = "a switch" if getattr(one, "is_flag", False) else f"takes {one.nargs}"
        text = f"{shape}{', repeatable' * one.multiple}, default {default}{', required' * one.required}"
        found |= dict.fromkeys(one.opts + one.secondary_opts, text)
    return found


def notebook_parameters(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    lines = ast.parse("".join(line for cell in tagged for line in cell["source"])).body
    names = [line.target if isinstance(line, ast.AnnAssign) else line.targets[0] for line in lines]
    return {name.id: ast.unparse(line.value) for name, line in zip(names, lines, strict=True)}


def test_every_name_and_signature_is_kept(released):
    broken = {}
    for path, before in released("names").items():
        owner, name = path.rsplit(".", 1)
        parent = resolve_name(owner)
        if not (hasattr(parent, name) or (inspect.isclass(parent) and name in members(parent))):
            broken[path] = ["it is gone"]
        elif before and (reasons := breaks(before, signature(getattr(parent, name)))):
            broken[path] = reasons
    assert not broken


def test_every_model_keeps_its_name_and_options(released):
    found = {name: breaks(before, signature(CATALOGUE[name])) for name, before in released("models").items()}
    assert not any(found.values()), found


@pytest.mark.parametrize(
    ("after", "allowed"),
    [
        ("(a, b=1, c=2, *, d=3, e=4, **more)", True),
        ("(a, c=2, b=1, *, d=3)", False),
        ("(a, b=2, *, d=3)", False),
        ("(a, *, b=1, d=3)", False),
        ("(a, b=1, *, d=3, e)", False),
        ("(a, b=1)", False),
    ],
)
def test_only_optional_additions_pass(after, allowed):
    assert (not breaks("(a, b=1, *, d=3)", after)) == allowed


def test_every_command_keeps_its_flags(released):
    for name, before in released("commands").items():
        after = flags(main.get_command(None, name))
        for flag, facts in before.items():
            # An argument may become optional, which breaks no command line.
            assert after[flag] in (facts, facts.removesuffix(", required")), f"{name} {flag}"
        assert not [flag for flag in after.keys() - before.keys() if after[flag].endswith("required")]


def test_every_notebook_keeps_its_parameters(released):
    for name, before in released("notebooks").items():
        assert notebook_parameters(HERE.parents[1] / "notebooks" / name).items() >= before.items(), name


def test_every_claim_keeps_its_name_and_the_table_its_columns():
    pinned = json.loads((HERE / "0.4.0/interface.json").read_text("utf-8"))
    assert set(pinned["claims"]) <= set(resolve_name("mortbook.papers:statements")().index)
    assert (
        resolve_name("mortbook.papers.table:COLUMNS")[: len(pinned["claim columns"])]
        == pinned["claim columns"]
    )


def imported_by(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    nodes = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.ImportFrom)]
    return [f"{node.module}.{one.name}" for node in nodes for one in node.names if "mortbook" in node.module]


def record(checkout, target):
    notebooks = sorted(checkout.glob("notebooks/**/*.ipynb"))
    modules = [import_module(f"mortbook{package}") for package in PACKAGES]
    paths = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    paths += sorted({path for notebook in notebooks for path in imported_by(notebook)} - set(paths))
    names, classes = {}, set()
    for path in paths + [f"mortbook.models.{name}" for name in OTHER_CLASSES]:
        thing = resolve_name(path)
        is_class = inspect.isclass(thing) and not issubclass(thing, Exception)
        built = is_class and path in paths and thing.__name__ not in RESULTS
        names[path] = signature(thing) if built or inspect.isfunction(thing) else ""
        if is_class and thing not in classes:
            classes.add(thing)
            for name in sorted(members(thing)):
                member = getattr(thing, name, None)
                names[f"{path}.{name}"] = signature(member) if callable(member) else ""
    interface = {
        "names": names,
        "models": {name: signature(build) for name, build in CATALOGUE.items()},
        "commands": {name: flags(command) for name, command in main.commands.items()},
        "claims": list(resolve_name("mortbook.papers:statements")().index),
        "claim columns": resolve_name("mortbook.papers.table:COLUMNS"),
        "notebooks": {
            one.relative_to(checkout / "notebooks").as_posix(): notebook_parameters(one) for one in notebooks
        },
    }
    target.write_text(json.dumps(interface, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    record(*map(Path, sys.argv[1:]))
