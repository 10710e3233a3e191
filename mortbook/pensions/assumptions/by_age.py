"""Reads a table of q, or a scale of improvements, by age, sex and year."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, listing, option, warn
from mortbook.pensions.assumptions import words
from mortbook.pensions.assumptions.choice import Candidate, File, Reading, check_found, open_file
from mortbook.pensions.assumptions.keys import Keys
from mortbook.pensions.assumptions.layout import AGES, LONGEST_TITLE
from mortbook.pensions.assumptions.numbers import numbers_of, parsed, roughly
from mortbook.pensions.assumptions.options import Choices, choosing
from mortbook.pensions.assumptions.words import EITHER, OTHER
from mortbook.readers.reading.sheets import Source
from mortbook.readers.reading.words import dimension_of, is_year_of_birth
from mortbook.tables.kannisto import LAST_AGE
from mortbook.tables.mortality import BOTH, SEXES

Measures = dict[Candidate, str | None]

# The measures that can serve, the best first. None is a column that does not say.
_SERVING = {
    "table": ("probabilities", "rates", EITHER, "survivors", None),
    "improvement": ("improvement", None),
}
_WORDS = {"rates": "central rates m", "survivors": "survivors", "improvement": "yearly falls in q"}
_ROLE = {"table": "q", "improvement": "improvement"}
_CELL = ["sex", "age", "year"]
OLD = 80  # q is above 1% by this age, so a table in per cent has numbers above 1
LARGEST_M = 7  # observed among a few lives at the oldest ages; more is per cent or per 1,000
SMALLEST_SCALE = 0.1  # in per cent: a scale that stays below this is in fractions


def read_by_age(
    source: Source | pd.Series, kind: str, options: Mapping[str, Any] | None = None
) -> tuple[Reading, pd.DataFrame]:
    """How a ``"table"`` or an ``"improvement"`` was read, and a row for each sex, age, year and value.

    Where the sex or the year does not matter, it is "" or 0.
    """
    with choosing(kind, options) as choices:
        file = _opened(source, choices)
        is_by_birth = isinstance(source, pd.DataFrame) and is_year_of_birth(str(source.columns.name))
        keys = Keys(file, kind, choices.years or ("birth" if is_by_birth else None))
        measures = _taken(file, keys, kind)
        cells = _cells(file, keys, kind, measures)
        for (sex, year), ages in cells.groupby(["sex", "year"])["age"]:
            if gaps := sorted(set(range(ages.min(), ages.max())) - set(ages)):
                where = (f" for {sex}s" if sex else "") + (f" in {year}" if year else "")
                raise DataError(
                    f"{file.label} has a gap in its ages{where}: {listing(gaps)}. Give every single age."
                )
        return file.reading(list(measures), _described(keys, measures)), cells


def _opened(source: Source | pd.Series, choices: Choices) -> File:
    """A pandas table that has its ages nowhere else has them in its index."""
    if isinstance(source, pd.Series):
        source = source.to_frame("" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame) and words.measure_in(str(source.columns.name)) == "rates":
        name = source.columns.name
        source = source.rename(columns=lambda own: own if dimension_of(str(own)) else f"{name} {own}")
    if isinstance(source, pd.DataFrame) and source.index.nlevels == 1 and "age" not in choices.columns:
        is_named = any(words.is_age_heading(str(name)) for name in [source.index.name, *source.columns])
        is_numbered = source.index.name is None and source.index.equals(pd.RangeIndex(len(source)))
        if not is_named and not (is_numbered and open_file(source, AGES, choices).blocks):
            source = source.rename_axis("age")
    file = open_file(source, AGES, choices)
    check_found(file)
    return file


def _measure(one: Candidate, with_titles: bool = True) -> str | None:
    """The nearest text that is definite wins: "rate" may stand below "qx"."""
    if words.is_bound(one.column.name):
        return OTHER
    texts = [text for text in one.headings if len(text) > 1 or not one.block.sexes_by_letter.get(text)]
    texts += [title for title in one.block.titles if with_titles and title.lower() != "m"]
    found = [measure for measure in map(words.measure_in, texts) if measure]
    return next((measure for measure in found if measure != EITHER), EITHER if found else None)


def _taken(file: File, keys: Keys, kind: str) -> Measures:
    """The columns to use, each with its measure."""
    serving = _SERVING[kind]
    if chosen := keys.agreeing(file.chosen()):
        said = {one: one.role if one.role in serving else file.choices.measure for one in chosen}
        return {one: said[one] or _serving(kind, one) for one in chosen}
    measures = _possible(file, keys.candidates(), kind)
    measures = _likely(file, keys, kind, measures) or measures
    lives = {one: _lives(keys, one) for one in measures}
    ranks: dict[object, int] = {}
    for one, measure in measures.items():
        ranks[lives[one]] = min(serving.index(measure), ranks.get(lives[one], len(serving)))
    # A column that does not say what it is, but looks right, stays in as a rival.
    return {one: own for one, own in measures.items() if own in (None, serving[ranks[lives[one]]])}


def _lives(keys: Keys, one: Candidate) -> object:
    """Whose mortality a column gives. Sheets and blocks that name neither a sex nor a measure may be of other lives."""
    if keys.sex_of(one) or "sex" in keys.columns(one.block) or words.measure_in(one.block.sheet.name):
        return keys.sex_of(one)
    return one.block.sheet.name, one.block.number


def _serving(kind: str, one: Candidate, with_titles: bool = True) -> str | None:
    measure = _measure(one, with_titles)
    return measure if measure in _SERVING[kind] else None


def _possible(file: File, candidates: list[Candidate], kind: str) -> Measures:
    """The columns whose words do not rule them out."""
    serving, stated = {*_SERVING[kind], EITHER}, file.choices.measure
    headed = {one: _measure(one, with_titles=False) for one in candidates}
    if stated:  # If no heading names it, it overrules what they seem to say.
        allowed = {None, EITHER, stated} if stated in headed.values() else serving
        found: Measures = {one: stated for one in candidates if headed[one] in allowed}
    else:
        # A title does not speak for the other columns of a block in which a heading names the measure.
        named = {one.block for one in candidates if headed[one] in serving - {None, EITHER}}
        found = {
            one: _serving(kind, one, with_titles=one.block not in named)
            for one in candidates
            if headed[one] in serving
        }
        # A table that is given as a scale is refused for its numbers, which says more.
        found = found or {one: None for one in candidates if headed[one] == "probabilities"}
    if not found:
        file.refuse_none("q, m or survivors" if kind == "table" else "improvements", _ROLE[kind])
    return found


def _likely(file: File, keys: Keys, kind: str, measures: Measures) -> Measures:
    """Without the columns that neither their headings nor their numbers speak for, such as a count of the rows."""
    is_any_named = any(measures.values())

    def is_likely(one: Candidate) -> bool:
        # A title that speaks of something else counts against a column, but may not mean this one.
        is_spare = not measures[one] and (is_any_named or _measure(one) not in (None, EITHER))
        if _serving(kind, one, False) or measures[one] == "survivors":
            return True
        if not is_spare and (keys.sex_of(one) or keys.year_of(one)):
            return True
        return _resembles(kind, keys.rough_ages(one), roughly(file, one), closely=is_spare)

    likely = {one: measure for one, measure in measures.items() if is_likely(one)}
    unknown = [one for one in likely if not keys.sex_of(one) and not _serving(kind, one, False)]
    if len(unknown) == 1 and set(BOTH) <= set(map(keys.sex_of, likely)):
        del likely[unknown[0]]  # Nothing says that it is for both sexes together.
    return likely


def _resembles(kind: str, ages: Array, numbers: Array, closely: bool) -> bool:
    """Whether a column could be the thing asked for. ``closely`` asks for its shape as well as its size."""
    known = np.isfinite(numbers) & np.isfinite(ages)
    ages, numbers = ages[known], numbers[known]
    if not (numbers % 1).any() and (closely or numbers.any()):
        return False
    if not len(numbers) or np.median(np.abs(numbers)) > (1 if kind == "table" else 0.2):
        return False
    _, middle, oldest = np.array_split(numbers[np.argsort(ages, kind="stable")], 3)
    rises = len(oldest) > 0 and np.median(oldest) > 1.5 * np.median(middle) > 0
    return not closely or bool(rises) == (kind == "table")


def _cells(file: File, keys: Keys, kind: str, measures: Measures) -> pd.DataFrame:
    taken = list(measures)
    keys.refuse_rivals(taken, _ROLE[kind])
    labels = dict(zip(taken, keys.labels(taken), strict=True))
    counts = [one for one in taken if measures[one] == "survivors"]
    others = [one for one in taken if one not in counts]
    oldest = max(own["age"].max() for own in labels.values())

    def are_fractions(numbers: Array) -> bool:
        largest = np.nanmax(np.abs(numbers), initial=0)
        return bool(oldest >= OLD and largest <= 1 if kind == "table" else 0 < largest <= SMALLEST_SCALE)

    numbers = dict(zip(others, numbers_of(file, others, are_fractions), strict=True)) if others else {}
    numbers |= dict(zip(counts, parsed(file, counts, np.inf), strict=True)) if counts else {}
    cells = pd.concat(
        [labels[one].assign(value=numbers[one], source=at) for at, one in enumerate(taken)], ignore_index=True
    )
    if kind == "improvement" and (blanks := cells["value"].isna().sum()):
        file.note(f"Cells with no number: {blanks:,}.")
    cells = cells.dropna(subset="value").drop_duplicates([*_CELL, "value"])
    if cells.empty:
        raise DataError(f"{file.label} has no numbers under {taken[0].column.label}.")
    if (twice := cells[cells.duplicated(_CELL, keep=False)]).size:
        rivals = [taken[at] for at in twice["source"].unique()]
        keys.refuse(rivals, f"several values for age {twice['age'].iloc[0]:.0f}", _ROLE[kind])
    cells = cells.astype({"age": int, "year": int})
    if kind == "table":
        largest = cells.groupby(cells["source"].map(lambda at: measures[taken[at]] or ""))["value"].max()
        measures |= {
            one: _settled(file, one, own, largest.get(own or "", 1)) for one, own in measures.items()
        }
        cells = _as_q(file, cells, np.array(list(measures.values()))[cells["source"]])
    else:
        for one in taken:
            file.said(one.block.titles, lambda title: words.measure_in(title) == "improvement")
        measures.update(dict.fromkeys(taken, "improvement"))
    return keys.by_calendar_year(taken, cells)[[*_CELL, "value"]]


def _settled(file: File, one: Candidate, measure: str | None, largest: float) -> str | None:
    """A "death rate" that nothing else settles is taken as q, as tables for valuation mostly mean it."""
    if measure and _measure(one, False) != measure:
        file.said(one.block.titles, words.measure_in)
    if measure not in (None, EITHER) or largest == 1:  # Only q ends in exactly 1.
        return measure
    hints = [*(line for line in one.block.remarks if len(line) <= LONGEST_TITLE), one.block.sheet.stem]
    speaks_of_m = file.said(hints, lambda text: words.measure_in(text) == "rates")
    if measure == EITHER and (speaks_of_m or 1 < largest < LARGEST_M):
        return "rates"
    if (measure == EITHER or speaks_of_m) and largest < 1:
        warn(
            "Its death rates may be probabilities q or central rates m, and are taken as q.",
            "q or m",
            f"Say which, with {option('measure', 'probabilities')} or {option('measure', 'rates')}.",
            file.label,
        )
    return measure


def _as_q(file: File, cells: pd.DataFrame, measures: np.ndarray) -> pd.DataFrame:
    is_count = measures == "survivors"
    cells = cells.assign(value=cells["value"].mask(measures == "rates", lambda forces: -np.expm1(-forces)))
    counts = cells[is_count].sort_values("age")
    later = counts.groupby(["sex", "year"])["value"].shift(-1)
    is_alive = counts["value"] > 0
    if (rising := is_alive & (later > counts["value"])).any():
        raise DataError(
            f"{file.label}: the survivors rise after age {counts['age'][rising].iloc[0]}. If they are something "
            f"else, give {option('measure', 'probabilities')} or {option('measure', 'rates')}."
        )
    counts = counts.assign(value=1 - later / counts["value"].where(is_alive)).dropna(subset="value")
    cells = pd.concat([cells[~is_count], counts])
    # Everyone in an open group dies in it, but not within a year.
    is_closing = cells["is_open"] & (cells["value"] == 1) & (cells["age"] < LAST_AGE)
    if is_closing.any():
        file.note(f"The q of 1 for the open group {cells['age'][is_closing].min()}+ is left out.")
    if is_closing.all():
        raise DataError(f"{file.label} has too few ages to give any q.")
    return cells[~is_closing]


def _described(keys: Keys, measures: Measures) -> str:
    groups: dict[str, list[Candidate]] = {}
    for one, measure in measures.items():
        sex = keys.sex_of(one)
        whose = f" for {sex}s" if sex in BOTH else " for both sexes together" if sex in SEXES else ""
        groups.setdefault(f"{_WORDS.get(str(measure), 'q')}{whose}", []).append(one)
    return "; ".join(f"{what} from {_places(own)}" for what, own in groups.items())


def _places(taken: Sequence[Candidate]) -> str:
    names = list(dict.fromkeys(one.column.label for one in taken))
    sheets = list(dict.fromkeys(repr(one.block.sheet.name) for one in taken if one.block.sheet.name))
    columns = listing(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"
    return f"{columns} on sheet {listing(sheets)}" if sheets else columns
