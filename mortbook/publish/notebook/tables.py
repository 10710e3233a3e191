"""Turns a notebook's parameters into tables of data."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mortbook.errors import DataError
from mortbook.jobs.prepare import oldest_sound_age
from mortbook.publish.chapters import Chapter
from mortbook.publish.notebook.display import quietly
from mortbook.readers.hmd import has_hmd, read_hmd
from mortbook.readers.source import DENMARK, load, sexes_of
from mortbook.tables.mortality import MortalityData


class Tables:
    """The data of one run: the paper's if they are at hand, or else those that the reader chose."""

    def __init__(
        self,
        chapter: Chapter,
        source: str | Sequence[str],
        sex: str | None,
        years: tuple[int | None, int | None],
        max_age: int | None,
        read_options: Mapping[str, Any],
    ) -> None:
        self._chapter, (self._first_year, self._last_year) = chapter, years
        wanted = chapter.populations if source == "paper" else {}
        self._absent = [code for code in wanted if not has_hmd(None, code)]
        self._periods = {} if self._absent else wanted
        sources = [str(item) for item in source] if isinstance(source, list | tuple) else [str(source)]
        if source == "paper":
            sources = list(self._periods) or [DENMARK]
        sex = None if sex == "both" else sex
        self.is_paper = bool(self._periods) and (sex, *years, max_age) == (None,) * 4
        self._whole = {
            (item, one): load(item, one, **read_options)
            for item in sources
            for one in ([sex] if sex else sexes_of(item, **read_options)[: chapter.sexes])
        }
        windows = {key: self._window(key[0], data, max_age) for key, data in self._whole.items()}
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
    def by_population(self) -> dict[str, MortalityData | dict[str, MortalityData]]:
        """The tables by name and then by sex, as ``mortbook.claims`` takes them."""
        found: dict[str, Any] = {}
        names = {source: data.population.name for (source, _), data in self.tables.items()}
        for (source, sex), data in self.tables.items():
            name = names[source] if len(set(names.values())) == len(names) else source
            found[name] = {**found.get(name, {}), sex: data} if sex else data
        return found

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

    def nearest_ages(self, *ages: int) -> list[int]:
        """The ages of the data that are closest to these, without repeats."""
        return list(dict.fromkeys(int(self.data.ages[np.abs(self.data.ages - age).argmin()]) for age in ages))

    def _check_enough(self) -> None:
        """Refuse now what would stop the chapter midway."""
        years, age = self._chapter.fewest_years, self._chapter.ages_must_reach
        for data in self.tables.values():
            label, (first, last) = data.population.label, data.years[[0, -1]]
            if len(data.years) < years:
                raise DataError(
                    f"This chapter needs at least {years} years, and {label} has only {first}–{last} in this run. "
                    "Set first_year and last_year further apart, or use longer data."
                )
            if data.ages[-1] < age:
                raise DataError(
                    f"This chapter needs ages up to {age} or more, and {label} has only {data.population.age_range} "
                    "in this run. Raise max_age, or use data with older ages."
                )

    def _window(self, source: str, data: MortalityData, max_age: int | None) -> MortalityData:
        first, last = self._periods.get(source, (None, int(data.years[-1])))
        if (usual := self._chapter.years) and data.years[0] <= usual[1] and usual[0] <= last:
            first, last = max(usual[0], int(data.years[0])), min(usual[1], last)
        last = last if self._last_year is None else self._last_year
        first = self._first_year or first or max(last - self._chapter.span + 1, int(data.years[0]))
        data = data.select(years=(first, last))
        if max_age is None:
            is_fixed = self._periods or self._chapter.years
            max_age = self._chapter.max_age if is_fixed else oldest_sound_age(data, self._chapter.max_age)
        return data.select(ages=(None, min(max_age, int(data.ages[-1]))))
