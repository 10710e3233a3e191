"""Rewrites ages and years, however they are spelled, in the forms that ``MortalityData`` takes."""

import math
import re
from itertools import pairwise

import pandas as pd

from mortbook.data.grid import OLDEST_AGE, age_group
from mortbook.data.reading.words import plain, unaccented

TOTAL = "total"
UNKNOWN = "unknown"
OPEN = "open"
"""Eurostat's last age group, which does not say where it starts."""

_TOTALS = (
    r"(grand |sub ?)?totals?( .*)?|.* total|tot|sum|all( ages| years)?|todas las edades|insgesamt|totale"
)
_UNKNOWN = r"unk|(age )?unknown( age)?|not stated|ns|no consta"
_AGE_FILLERS = r"(?<![a-z])(aged?|years?|yrs?|old|of|anos?|ans?|jahre?|anni|ar|jaar|de|[xy])(?![a-z])|[_']"
_UNDER = r"(?:<|lt|under|lessthan|menos|menor(?:es)?|moins|unter)(\d+)"
_OVER = (
    r"(?:>=|≥|ge)(\d+)|(\d+)(?:\+|plus|(?:and|or|&|et|ou|und|oder|[oe])?(?:over|older|above|more|up|mas|plus"
    r"|mehr|alter|piu|oltre))"
)


def year_label(text: str) -> str | None:
    """``"1975"``, or ``"1975-"`` and ``"1975+"`` around a change of territory. None if it is no year."""
    text = re.sub(r"^([12])[.,'’\s](\d{3})$", r"\1\2", _without_exponent(text))
    ending = r"[.,]0*|-(?:01-01|12-31|07-01|06-30)(?:[ T]00:00:00)?|\s?(?:\*+|\(?[pP]\)?)"
    if match := re.fullmatch(rf"'?(?i:[xy]|year[ _]?)?([1-9]\d{{3}})(?:([-+])|{ending})?", text):
        return match[1] + (match[2] or "")
    return TOTAL if re.fullmatch(_TOTALS, plain(text)) else None


def age_label(text: str) -> str | None:
    """``"5"``, ``"5-9"``, ``"110+"`` or one of this module's constants. None if it is no age."""
    text = _without_exponent(text)
    core = re.sub(r"\s", "", re.sub(_AGE_FILLERS, " ", unaccented(re.sub(r"(?<=\d)\s+(?=\d)", "?", text))))
    if match := re.fullmatch(r"(\d{1,3})(?:[.,]0{0,2})?", core):
        first, label = int(match[1]), str(int(match[1]))
    elif match := re.fullmatch(r"(\d{1,3})(?:[-–—−]|to|a|bis)(\d{1,3})", core):
        first, label = int(match[1]), f"{int(match[1])}-{int(match[2])}"
        if int(match[2]) < first:
            return None
    elif len(core) > 20:
        return _word_for_age(text)
    elif (match := re.fullmatch(_UNDER, core)) and int(match[1]):
        first, label = 0, f"0-{int(match[1]) - 1}"
    elif match := re.fullmatch(_OVER, core):
        first = int(match[1] or match[2])
        label = f"{first}+"
    else:
        return OPEN if core == "open" else _word_for_age(text)
    return None if first > OLDEST_AGE else "0" if label == "0-0" else label


def _without_exponent(text: str) -> str:
    return f"{float(text.replace(',', '.')):.10g}" if re.fullmatch(r"\d[.,]?\d*[eE]\+?\d+", text) else text


def _word_for_age(text: str) -> str | None:
    words = plain(text)
    return TOTAL if re.fullmatch(_TOTALS, words) else UNKNOWN if re.fullmatch(_UNKNOWN, words) else None


def settle_ages(grid: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Resolve the ages whose meaning depends on the other ages in the table."""
    groups = {label: age_group(label, "Ages") for label in grid.index if label != OPEN}
    spans = sorted((first, first + (width or 1), label) for label, (first, width) in groups.items())
    if len(spans) > 2 and all(end - 1 == start > first for (first, end, _), (start, _, _) in pairwise(spans)):
        # In 0-1, 1-2 and so on, the second number is the birthday that ends the group.
        exact = {label: f"{first}-{end - 2:.0f}" for first, end, label in spans if first + 1 < end < math.inf}
        return grid.rename(index=exact)
    subtotals = [label for (before, _, _), (first, _, label) in pairwise(spans) if first == before]
    if subtotals:
        notes.append(f"Ages {', '.join(subtotals)} are left out, since the table also has them in parts.")
    grid = grid.drop(index=subtotals)
    if OPEN in grid.index and spans:
        _, end, oldest = [span for span in spans if span[2] not in subtotals][-1]
        if math.isinf(end):
            return grid.drop(index=OPEN)
        # In a year whose ages stop early, the open group starts earlier too.
        grid.loc[OPEN] = grid.loc[OPEN].where(grid.loc[oldest].notna())
        notes.append(f"The open age group is taken as {end:.0f}+, and as missing where ages stop earlier.")
        return grid.rename(index={OPEN: f"{end:.0f}+"})
    return grid
