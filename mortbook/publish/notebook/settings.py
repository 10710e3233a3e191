"""Takes a run's parameters from its notebook, and finds those that would have no effect."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

from mortbook.data import read_policies
from mortbook.errors import DataError, check_choice
from mortbook.publish.chapters import CHAPTERS, Chapter
from mortbook.publish.notebook.display import notebook_shell
from mortbook.publish.parameters import COMMON, VERY_NEAR, assigned_in, check_names, declared_in, understood
from mortbook.publish.sources import cells_of

INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds


@dataclass(frozen=True)
class Settings:
    given: dict[str, Any]
    """The parameters as they were written."""
    values: dict[str, Any]
    """Every parameter, as understood."""
    chosen: dict[str, Any]
    """Those that differ from their defaults."""
    unused: list[str]
    """The names that were given, but have no effect."""

    @property
    def source(self) -> str | list[str]:
        source: str | list[str] = self.values.get("populations") or self.values["source"]
        return source


def settings_of(chapter: str, arguments: Mapping[str, Any], namespace: dict[str, Any] | None) -> Settings:
    """Check the parameters in a notebook's ``namespace``, and put them back in their proper types.

    With no namespace, only ``arguments`` are checked. They also stand in for whatever the namespace lacks.
    """
    defaults = {**arguments, **declared_in(cells_of(chapter))}
    declared, injected = _names_set()
    if namespace is not None:  # a slip made by hand in the parameters cell
        added = declared - defaults.keys()
        check_names(added, defaults.keys() - declared)
        check_names(added, defaults, VERY_NEAR)
    known = [*defaults, *sorted(declared - defaults.keys())]
    check_names(injected, known)
    given = (
        arguments if namespace is None else {name: namespace.get(name, defaults[name]) for name in defaults}
    )
    values = understood(given)
    check_for_chapter(chapter, values)
    if namespace is not None:
        namespace |= values
    chosen = {name: value for name, value in values.items() if value != defaults[name] and value != {}}
    unused = sorted(injected - set(known))
    if "populations" in chosen and "source" in chosen:
        unused.append("source")
    if "member_options" in injected and not values.get("members", True):
        unused.append("member_options")
    if namespace is not None:
        values |= {name: namespace[name] for name in sorted(declared - defaults.keys()) if name in namespace}
    return Settings(dict(given), values, chosen, unused)


def check_for_chapter(name: str, values: Mapping[str, Any]) -> None:
    """Refuse parameters that are sound in themselves, but that this chapter cannot follow."""
    chapter, source = CHAPTERS.get(name, Chapter()), values.get("source")
    if chapter.one_source and isinstance(source, list) and len(source) > 1:
        raise DataError(
            f"This chapter analyses one source at a time, and source lists {len(source)}. To run it on each, "
            f"use `mortbook rerun {name} SOURCE SOURCE ...`."
        )
    for key in values.get("member_options", {}):
        check_choice("An option in member_options", key, list(signature(read_policies).parameters)[1:])


def _names_set() -> tuple[set[str], set[str]]:
    """The names in the parameters cell that ran last, and those that papermill passed after it."""
    shell, passed = notebook_shell(), None
    for code in reversed(shell.history_manager.input_hist_raw[:-1] if shell else []):
        names = set(assigned_in(code))
        if passed is None and code.startswith(INJECTED):
            passed = names
        elif _has_most(names, COMMON) or (passed is not None and not code.startswith(INJECTED)):
            return (names, passed or set()) if names else (passed or set(), set())
    return passed or set(), set()


def _has_most(names: set[str], of: Collection[str]) -> bool:
    return 2 * len(names.intersection(of)) > len(of)
