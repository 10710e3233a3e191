"""Keeps released import paths working, since users' own models and pickles name them."""

import sys
from importlib import import_module
from pkgutil import resolve_name, walk_packages

# From a released path to today's. A folder takes its files along, and a colon marks one name in a file.
MOVED = {
    "data.denmark": "tables.denmark",
    "data.exposure": "tables.exposure",
    "data.grid": "tables.grid",
    "data.kannisto": "tables.kannisto",
    "data.mortality": "tables.mortality",
    "data.schedules": "tables.schedules",
    "data.surface": "tables.surface",
    "data.together": "tables.together",
    "data.download": "readers.download",
    "data.eurostat": "readers.eurostat",
    "data.hmd": "readers.hmd",
    "data.reading": "readers.reading",
    "data.site": "readers.site",
    "data.source": "readers.source",
    "data.assumptions": "pensions.assumptions",
    "data.policies": "pensions.members",
    "data.policies.members": "pensions.members.classification",
    "data.policies.columns:Options": "pensions.members.columns:MemberOptions",
    "data.reading.options:Options": "readers.reading.options:ReadOptions",
    "evaluation.one_index:Curves": "evaluation.quick_quantiles:Curves",
    "evaluation.one_index:Ranked": "evaluation.quick_quantiles:Ranked",
    "models.core.group:Populations": "models.core.group:DataByName",
    "jobs.value": "pensions.valuation",
    "life.dated": "pensions.dated",
    "life.experience": "pensions.experience",
    "life.luck": "pensions.luck",
    "life.stated": "pensions.stated",
}


def install() -> None:
    """Make each released path lead to the very object that its successor names, and not to a copy."""
    for old, new in MOVED.items():
        old, new = f"mortbook.{old}", f"mortbook.{new}"
        if ":" in old:
            module, name = old.split(":")
            setattr(import_module(module), name, resolve_name(new))
            continue
        _alias_module(old, new)
        for inner in walk_packages(getattr(sys.modules[new], "__path__", []), f"{new}."):
            _alias_module(old + inner.name.removeprefix(new), inner.name)


def _alias_module(old: str, new: str) -> None:
    sys.modules[old] = import_module(new)
    parent, _, name = old.rpartition(".")
    # A folder may offer a function under the name of one of its files, and the function wins.
    vars(import_module(parent)).setdefault(name, sys.modules[old])
