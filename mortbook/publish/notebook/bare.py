"""Keeps the tables and figures that a cell shows by itself, without ``tabulate`` or ``show``."""

import ast
from contextlib import suppress
from typing import Any

import pandas as pd
from IPython.core.formatters import BaseFormatter
from matplotlib.figure import Figure

from mortbook.evaluation.ranking import Ranking
from mortbook.life.table import LifeTable
from mortbook.publish.notebook.display import as_result, save_figure
from mortbook.readers.result_format import MEDIA_TYPE, encode_table, short_name

MOST_CELLS = 50_000  # room for every age and year of a population, but not for a backtest's rows


class _Recorder(BaseFormatter):
    """IPython asks each of its formatters about whatever is shown."""

    format_type = MEDIA_TYPE
    variables: dict[str, Any]
    code = ""
    """The cell that is running."""

    def __call__(self, shown: Any) -> Any:
        if isinstance(shown, Figure):
            save_figure(shown, "figure")
        if (table := _table_in(shown)) is None:
            return None
        stored = encode_table(table) if table.size <= MOST_CELLS else {}
        return as_result(table={"name": self._name(shown), "caption": "", "bare": True, **stored})[MEDIA_TYPE]

    def _name(self, shown: Any) -> str:
        """That of its variable, or else the words of the cell's last line."""
        names = [
            name for name, value in self.variables.items() if value is shown and not name.startswith("_")
        ]
        with suppress(SyntaxError, IndexError):
            last = ast.unparse(ast.parse(self.code).body[-1])
            names = [last] if last in names else [*names, last]
        return short_name(names[0] if names else "") or "table"


def record_shown(shell: Any) -> _Recorder:
    recorder = shell.display_formatter.formatters[MEDIA_TYPE] = _Recorder()
    recorder.variables = shell.user_ns
    shell.display_formatter.active_types = [*shell.display_formatter.active_types, MEDIA_TYPE]
    return recorder


def _table_in(shown: Any) -> pd.DataFrame | pd.Series | None:
    if isinstance(shown, pd.DataFrame | pd.Series):
        return shown
    package = type(shown).__module__.partition(".")[0]
    if package == "pandas" and type(shown).__name__ == "Styler":  # importing that class needs Jinja
        return shown.data
    if package != "mortbook" or not hasattr(shown, "_repr_html_"):
        return None
    if isinstance(shown, LifeTable):
        return shown.year(shown.years[-1])
    table = (
        shown.table if isinstance(shown, Ranking) else shown.summary() if hasattr(shown, "summary") else None
    )
    return table if isinstance(table, pd.DataFrame | pd.Series) else None
