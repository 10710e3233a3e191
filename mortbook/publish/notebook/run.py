"""One execution of a chapter: what its cells ask about the run, and tell the reader."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar
from zlib import crc32

import pandas as pd

from mortbook.jobs.prepare import has_many_empty_cells, youngest_sound_age
from mortbook.papers import Claims
from mortbook.parallel import allow_progress_bars
from mortbook.plots.style import use_style
from mortbook.publish.chapters import CHAPTERS, Chapter
from mortbook.publish.notebook import handover, opening, sections, session, verdicts
from mortbook.publish.notebook.display import record, say, start_results, warnings_as_notes
from mortbook.publish.notebook.settings import settings_of
from mortbook.publish.notebook.tables import Tables
from mortbook.publish.outputs import plain
from mortbook.publish.parameters import COMMON
from mortbook.publish.sources import cells_of
from mortbook.readers.result_format import as_json, encode_table
from mortbook.tables.mortality import MortalityData
from mortbook.version import __version__

Value = TypeVar("Value")


class Run(Tables):
    """One execution of a chapter.

    Args:
        chapter: The notebook's name.
        source: ``"paper"``, ``"denmark"``, an HMD code or a file; or, in some chapters, a list of them.
        sex: One sex, or ``None`` for males and females.
        first_year: By default the paper's, or as many recent years as the chapter needs.
        last_year: By default the paper's, or the last there is.
        max_age: By default the paper's, or lower if the data thin out.
        seed: For everything random.
        size: ``"quick"``, or ``"full"`` for the paper's numbers of replicates.
        read_options: For ``mortbook.read``.
        parameters: A notebook's ``globals()``, from which all of the above but ``chapter`` are then taken.
            Every parameter is checked, and put back in its proper type.

    Attributes:
        is_paper: Whether the data are the paper's, so that its numbers can be compared with ours.
        tables: The data, by source and sex.
    """

    def __init__(
        self,
        chapter: str,
        source: str | Sequence[str] = "paper",
        sex: str | None = None,
        first_year: int | None = None,
        last_year: int | None = None,
        max_age: int | None = None,
        seed: int = 1,
        size: str = "quick",
        read_options: Mapping[str, Any] | None = None,
        *,
        parameters: dict[str, Any] | None = None,
    ) -> None:
        self._sections = sections.Sections(() if parameters is None else cells_of(chapter))
        following = session.begin(self._sections)
        arguments = source, sex, first_year, last_year, max_age, seed, size, read_options
        self._settings = settings_of(chapter, dict(zip(COMMON, arguments, strict=True)), parameters)
        values = self._settings.values
        self.seed, self.size, self._name = values["seed"], values["size"], chapter
        warnings_as_notes()
        # A quick run's bar would last seconds, but stay in the saved notebook.
        allow_progress_bars(self.size == "full")
        use_style()
        super().__init__(
            CHAPTERS.get(chapter, Chapter()),
            self._settings.source,
            values["sex"],
            (values["first_year"], values["last_year"]),
            values["max_age"],
            values["read_options"],
        )
        if parameters is not None:  # the limits are those of today's notebooks
            self._check_enough()
        if following:
            following.settings = self._settings
            self._start_results()

    def _start_results(self) -> None:
        parameters = as_json(self._settings.values)
        mark = crc32(repr(parameters).encode())
        for data in self.tables.values():
            mark = crc32(data.values.tobytes(), mark)
        start_results(f"{mark:08x}")
        record(
            chapter=self._name,
            version=__version__,
            parameters=parameters,
            data=opening.described(self.tables),
        )

    def introduce(self) -> None:
        """State the data, their release, the seed and the size, and keep a place for the answer."""
        changed = bool(self._chapter.populations) and not self.is_paper
        settings = f"Seed {self.seed}, size {self.size}."
        opening.introduce(self.tables, settings, self._absent, changed, self._settings.unused)

    def answer(self, text: str, figure: Any = None, caption: str = "") -> None:
        """Fill in the summary at the top of the chapter, and its picture."""
        opening.answer(text, figure, caption)
        record(data=opening.described(self.tables))  # the chapter may have cut them since it started

    def sized(self, quick: Value, full: Value) -> Value:
        """Choose by the ``size`` parameter."""
        return full if self.size == "full" else quick

    def needs(self, condition: object, what: str) -> None:
        """Start a section. Unless ``condition`` holds, say what it needs, and skip its code cells.

        The section ends at the next cell that calls ``needs`` or ``resume``. Each cell that is skipped says
        so. In JupyterLab, the chapter's other cells and the reader's own still run.
        """
        self._sections.needs(bool(condition), what)

    def resume(self) -> None:
        """End a section that began with ``needs``."""
        self._sections.resume()

    def usable(
        self, models: Mapping[str, Value], data: MortalityData | Mapping[str, MortalityData] | None = None
    ) -> dict[str, Value]:
        """The models that can be fitted to these data. It says which cannot, and why."""
        return sections.usable(models, data or self.data)

    def keep(self, **results: object) -> None:
        """Hand results to the chapter's check, which gets them from :func:`results_of`."""
        if self.is_paper and self.size == "full":
            handover.keep(self._name, results)

    def record_claims(self, table: pd.DataFrame) -> None:
        """Store a table from ``mortbook.claims`` among the results. It shows nothing, and calls add up."""
        record(claims=encode_table(table))

    def show_claims(self, table: Claims, fold: bool = False) -> None:
        """Show a table from ``mortbook.claims``, and store it among the results."""
        verdicts.show_claims(table, fold)
        self.record_claims(table)

    def drop_sparse_ages(self) -> None:
        """Start above the young ages that often have no deaths, if there are any. It says so."""
        age = max(map(youngest_sound_age, self.tables.values()))
        if age > self.data.ages[0]:
            self.tables = {key: data.select(ages=(age, None)) for key, data in self.tables.items()}
            say(
                f"Some ages below {age} often have no deaths, and Lee-Carter's forecasts for them run wild. "
                f"So we start at age {age}, and score life expectancy there."
            )

    @staticmethod
    def has_many_empty_cells(data: MortalityData) -> bool:
        """Whether enough cells have no deaths to upset a model."""
        return has_many_empty_cells(data)

    def zero_deaths(self, data: MortalityData | None = None) -> float | None:
        """For models of yearly changes: half a death for empty cells where they are many. It says so.

        It judges ``data``, or by default all the run's tables at once.
        """
        tables = self.tables.values() if data is None else [data]
        if not any(table.has_counts and self.has_many_empty_cells(table) for table in tables):
            return None
        whose = "So" if data is None else f"For {plain(data.population.label)}, so"
        say(f"{whose} many cells have no deaths that models of yearly changes count half a death in each.")
        return 0.5
