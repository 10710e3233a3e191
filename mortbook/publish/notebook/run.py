"""Turns a notebook's parameters into data, and says at the top what is being run."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from IPython.display import display, update_display

from mortbook.data.hmd import has_hmd, read_hmd
from mortbook.data.mortality import MortalityData
from mortbook.data.source import DENMARK, load, sexes_of
from mortbook.errors import DataError, check_choice, check_count
from mortbook.evaluation.engine import Forecaster
from mortbook.jobs.prepare import MANY_EMPTY_CELLS, oldest_sound_age, youngest_sound_age
from mortbook.models.catalogue import model as named_model
from mortbook.parallel import allow_progress_bars
from mortbook.publish.chapters import CHAPTERS, Chapter
from mortbook.publish.notebook.display import (
    as_markdown,
    join,
    plain,
    quietly,
    say,
    tabulate,
    warnings_as_notes,
)

Value = TypeVar("Value")


class Run:
    """One execution of a chapter.

    Args:
        chapter: The notebook's name.
        source: ``"paper"``, ``"denmark"``, an HMD code or a file; or a list of them.
        sex: One sex, or ``None`` for males and females.
        first_year: By default the paper's, or as many recent years as the chapter needs.
        last_year: By default the paper's, or the last there is.
        max_age: By default the paper's, or lower if the data thin out.
        seed: For everything random.
        size: ``"quick"``, or ``"full"`` for the paper's numbers of replicates.
        read_options: For ``mortbook.read``.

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
    ) -> None:
        check_choice("size", size, ("quick", "full"))
        check_count("seed", seed, minimum=0)
        warnings_as_notes()
        # A quick run's bar would last seconds, but stay in the saved notebook.
        allow_progress_bars(size == "full")
        self.seed, self.size, self._chapter = seed, size, CHAPTERS.get(chapter, Chapter())
        wanted = self._chapter.populations if source == "paper" else {}
        self._absent = [code for code in wanted if not has_hmd(None, code)]
        self._periods = {} if self._absent else wanted
        sources = [str(item) for item in source] if isinstance(source, list | tuple) else [str(source)]
        if source == "paper":
            sources = list(self._periods) or [DENMARK]
        self.is_paper = bool(self._periods) and (sex, first_year, last_year, max_age) == (None,) * 4
        self._last_year = last_year
        options = dict(read_options or {})
        self._whole = {
            (item, one): load(item, one, **options)
            for item in sources
            for one in ([sex] if sex else sexes_of(item, **options)[: self._chapter.sexes])
        }
        windows = {key: self._window(key[0], data, first_year, max_age) for key, data in self._whole.items()}
        # The sexes of one source end at the same age, so that their results can be compared.
        last_ages = {
            item: min(int(data.ages[-1]) for key, data in windows.items() if key[0] == item)
            for item in sources
        }
        self.tables = {key: data.select(ages=(None, last_ages[key[0]])) for key, data in windows.items()}

    @property
    def data(self) -> MortalityData:
        """The first table."""
        return next(iter(self.tables.values()))

    @property
    def by_label(self) -> dict[str, MortalityData]:
        """The tables by labels such as "Spain, male"."""
        return {data.population.label: data for data in self.tables.values()}

    @property
    def by_sex(self) -> dict[str, MortalityData]:
        """The tables of the first source, by sex."""
        first = next(iter(self.tables))[0]
        return {
            (sex or "all").capitalize(): data
            for (source, sex), data in self.tables.items()
            if source == first
        }

    def whole(self, data: MortalityData) -> MortalityData:
        """Every age and year of the source that one of the tables was cut from."""
        return next(self._whole[key] for key, table in self.tables.items() if table is data)

    def extended(self, data: MortalityData) -> MortalityData:
        """One of the tables, carried on to the latest year there is, or to ``last_year``."""
        return self.whole(data).select(tuple(data.ages[[0, -1]]), (int(data.years[0]), self._last_year))

    def earlier_release(self) -> dict[tuple[str, str | None], tuple[MortalityData, MortalityData]]:
        """The tables, each with its whole source, as far as an earlier HMD release has all their years.

        Such releases are looked for in the folders listed in ``MORTBOOK_HMD_EARLIER``, in order.
        """
        folders, found = os.environ.get("MORTBOOK_HMD_EARLIER", "").split(os.pathsep), {}
        for (code, sex), data in self.tables.items():
            with quietly():
                releases = [
                    read_hmd(folder, code, sex) for folder in folders if folder and has_hmd(folder, code)
                ]
            if whole := next((release for release in releases if release.years[-1] >= data.years[-1]), None):
                found[code, sex] = whole.select(tuple(data.ages[[0, -1]]), tuple(data.years[[0, -1]])), whole
        return found

    def replace_data(self, data: MortalityData) -> None:
        """Run on this table alone, cut from the first source in a way of the notebook's own."""
        self.tables = {next(iter(self.tables)): data}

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
        return bool(np.mean(data.values == 0) > MANY_EMPTY_CELLS)

    def zero_deaths(self) -> float | None:
        """For models of yearly changes: half a death for empty cells where they are many. It says so."""
        if not any(data.has_counts and self.has_many_empty_cells(data) for data in self.tables.values()):
            return None
        say("So many cells have no deaths that models of yearly changes count half a death in each.")
        return 0.5

    def sized(self, quick: Value, full: Value) -> Value:
        """Choose by the ``size`` parameter."""
        return full if self.size == "full" else quick

    def nearest_ages(self, *ages: int) -> list[int]:
        """The ages of the data that are closest to these, without repeats."""
        return list(dict.fromkeys(int(self.data.ages[np.abs(self.data.ages - age).argmin()]) for age in ages))

    def usable(self, models: Mapping[str, Value], data: MortalityData | None = None) -> dict[str, Value]:
        """The models that can be fitted to these data. It says which cannot, and why."""
        data, kept, reasons = data or self.data, {}, dict[str, str]()
        recent = data.select(years=(int(data.years[-min(len(data.years), 20)]), None))
        for label, entrant in models.items():
            model: Any = entrant.model if isinstance(entrant, Forecaster) else entrant
            try:
                with quietly():
                    (named_model(model) if isinstance(model, str) else model).fit(recent)
                kept[label] = entrant
            except DataError as error:
                reasons[label] = str(error)
        if reasons:
            say(f"These data do not allow {join(reasons)}. {plain(next(iter(reasons.values())))}")
        return kept

    def introduce(self) -> None:
        """State the data, their release, the seed and the size, and keep a place for the answer."""
        firsts: dict[str, MortalityData] = {}
        for (source, _), data in self.tables.items():
            firsts.setdefault(source, data)
        spans = {
            data.population.name: (f"{data.years[0]}–{data.years[-1]}", data.source)
            for data in firsts.values()
        }
        used = "; ".join(
            f"{plain(name)}, {years} ({plain(origin)})" for name, (years, origin) in spans.items()
        )
        if len(spans) > 2:
            used = join(spans)
        sexes = join(dict.fromkeys(sex for _, sex in self.tables if sex), empty="")
        text = (
            f"**This run.** {used}. Ages {self.data.population.age_range}{', ' * bool(sexes)}{sexes}. "
            f"Seed {self.seed}, size {self.size}."
        )
        if self._absent:
            text += (
                " The HMD files that this chapter was written for were not found, so it falls back to Denmark. "
                f"To get them, run `mortbook fetch {' '.join(self._absent)}`."
            )
        elif self._chapter.populations and not self.is_paper:
            text += " These are not the settings of the published chapter: the text below describes this run."
        say(f"> {text}")
        if len(spans) > 2:
            tabulate(pd.DataFrame(spans, ["years", "source"]).T, "Years and data releases", fold=True)
        display(
            as_markdown("*The answer appears here once every cell has run.*"), raw=True, display_id="answer"
        )

    def answer(self, text: str) -> None:
        """Fill in the summary at the top of the chapter."""
        update_display(as_markdown(text), raw=True, display_id="answer")

    def _window(
        self, source: str, data: MortalityData, first_year: int | None, max_age: int | None
    ) -> MortalityData:
        first, last = self._periods.get(source, (None, int(data.years[-1])))
        last = last if self._last_year is None else self._last_year
        if first_year is None:
            first_year = first or max(last - self._chapter.span + 1, int(data.years[0]))
        data = data.select(years=(first_year, last))
        if max_age is None:
            max_age = (
                self._chapter.max_age if self._periods else oldest_sound_age(data, self._chapter.max_age)
            )
        return data.select(ages=(None, min(max_age, int(data.ages[-1]))))
