"""Follows the cells that a kernel runs for a chapter, in whatever order the reader runs them."""

import ast
import re
from contextlib import ExitStack
from typing import Any

from mortbook.errors import DataError
from mortbook.publish.notebook import bare, display
from mortbook.publish.notebook.sections import Sections
from mortbook.publish.notebook.settings import Settings
from mortbook.publish.outputs import as_note
from mortbook.publish.parameters import assigned_in, sets_parameters

SOLUTION = "# Solution\n"
_STARTS_A_RUN = re.compile(r"\bRun\(")
_current: "Session | None" = None


def begin(sections: Sections) -> "Session | None":
    """Start afresh, as each ``Run`` does. Outside a notebook there is nothing to follow."""
    global _current
    if not (shell := display.notebook_shell()):
        return None
    if _current is None or _current.shell is not shell:
        _current = Session(shell)
    _current.sections, _current.settings, _current.changed = sections, None, []
    return _current


class Session(ast.NodeTransformer):
    """Skips the cells that the data cannot support, folds solutions, and keeps errors short."""

    sections: Sections
    settings: Settings | None
    changed: list[str]
    """The parameters that were given other values after the set-up cell ran."""

    def __init__(self, shell: Any) -> None:
        self.shell, self._skip, self._afterwards = shell, False, ExitStack()
        self._tables = bare.record_shown(shell)
        shell.events.register("pre_run_cell", self._before)
        shell.events.register("post_run_cell", self._after)
        shell.ast_transformers.append(self)
        if not shell.custom_exceptions:  # the reader's own handler stays
            shell.set_custom_exc((DataError,), self._show_error)

    def visit(self, node: ast.AST) -> ast.AST:
        skip, self._skip = self._skip, False
        return ast.Module([], []) if skip else node

    def _before(self, info: Any) -> None:
        code = self._tables.code = info.raw_cell
        # papermill lets no cell ask for input, and JupyterLab does.
        by_hand = bool(getattr(self.shell, "parent_header", {}).get("content", {}).get("allow_stdin"))
        if _STARTS_A_RUN.search(code):
            return
        self._skip = self.sections.skips(code, getattr(info, "cell_id", None), by_hand)
        if self._skip:
            return
        self._watch_parameters(code)
        if by_hand and code.startswith(SOLUTION):  # JupyterLab unfolds the outputs of any cell that it runs
            self._afterwards.enter_context(display.folded("Show the answer"))

    def _after(self, result: Any) -> None:
        self._skip = False
        self._afterwards.close()

    def _watch_parameters(self, code: str) -> None:
        values = self.settings.given if self.settings else {}
        if sets_parameters(code) and not self.sections.is_chapters_own(code):
            given = {name: value for name, value in assigned_in(code).items() if name in values}
            others = [name for name in self.changed if name not in given]
            self.changed = others + [name for name in given if repr(given[name]) != repr(values[name])]
        elif self.changed and self.sections.is_chapters_own(code):
            names = ", ".join(self.changed)
            display.emit(as_note(f"You changed {names}. Run the set-up cell again, or the old value holds."))

    def _show_error(self, shell: Any, kind: type, error: DataError, trace: Any, **_: Any) -> None:
        """The message alone, since the fault is in the input and not in the lines that found it."""
        chosen = self.settings.chosen if self.settings else {}
        if limits := [
            f"{name}={chosen[name]}" for name in ("first_year", "last_year", "max_age") if name in chosen
        ]:
            error.args = (f"{error} This run has {' and '.join(limits)}.",)
        error._render_traceback_ = lambda: [f"DataError: {error}"]  # type: ignore[attr-defined]
        shell.showtraceback((kind, error, trace))
