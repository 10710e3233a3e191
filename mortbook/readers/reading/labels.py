"""Rewrites ages and years, however they are spelled, in the forms that ``MortalityData`` takes."""

import re

from mortbook.readers.reading.words import day_in, meaning_in, plain_words, unaccented, without_day
from mortbook.tables.grid import OLDEST_AGE

TOTAL = "total"
UNKNOWN = "unknown"
OPEN = "open"
"""Eurostat's last age group, which does not say where it starts."""

_TOTALS = (
    r"(grand |sub ?)?totals?( .*)?|.* total|tot|sum|all( ages| years)?|todas las edades|insgesamt|totale"
    r"|totaal|ensemble|zusammen|gesamt|i alt|totalt|ogołem"
)
_UNKNOWN = (
    r"unk|(age )?(unknown|not stated|not specified)( age)?|ns|no consta|(alter )?unbekannt|inconnu|onbekend"
)
_OPEN = r"(y )?open( ended)?( age)?( class| group| interval)?|classe d age ouverte|offene altersklasse"
_INFANTS = r"((on|in) )?(the )?(1st|first) year( of life)?|infants?|(under|less than) one( year)?"
_INFANTS += r"|moins d un an|menos de un ano"
_AGE_FILLERS = (
    r"(?<![a-z])(aged?|years?|yrs?|old|of|anos?|ans?|jahre?n?|-?jahrige?|anni|anno|ar|jaar|lat|de|di|von|[xy])"
    r"(?![a-z])|[_']"
)
_UNDER = r"(?:<|lt|under|lessthan|menos|menor(?:es)?|moins|unter|meno|jongerdan)(\d+)"
_OVER = (
    r"(?:>=|≥|ge)(\d+)|(\d+)(?:\+|plus|(?:and|or|&|et|ou|und|oder|en|og|och|eller|[oei])?(?:over|older|above|more|up"
    r"|mas|mais|plus|mehr|alter|daruber|piu|oltre|ouder|meer|derover|eldre|aldre|wiecej))"
)


def year_label(text: str) -> str | None:
    """``"1975"``, or ``"1975-"`` and ``"1975+"`` around a change of territory. None if it is no year."""
    text = re.sub(r"^([12])[.,'’\s](\d{3})$", r"\1\2", _without_exponent(text))
    ending = r"[.,]0*|\s?(?:\*+|\(?[pP]\)?)|JJ00"
    if match := re.fullmatch(rf"'?(?i:[xy]|year[ _]?)?([1-9]\d{{3}})(?:([-+])|{ending})?", text):
        return match[1] + (match[2] or "")
    words = plain_words(text)
    if day_in(words.replace("t00 ", " ")) and re.fullmatch(r"[12]\d{3}", year := without_day(words)):
        return year
    return TOTAL if re.fullmatch(_TOTALS, words) else None


def is_span_of_years(text: str) -> bool:
    return re.fullmatch(r"[12]\d{3} ?(?:[-–/_]|to) ?(?:\d\d){1,2}", text) is not None


def age_label(text: str) -> str | None:
    """``"5"``, ``"5-9"``, ``"110+"`` or one of this module's constants. None if it is no age."""
    text = _without_exponent(re.sub(r"^Age[^\d,]*, ", "", text))  # Some offices repeat the column's name.
    if interval := re.fullmatch(
        r"\[(\d+)(?:\.0)?, ?(?:(\d+)(?:\.0)?|[Ii]nf)\)", text
    ):  # As R and pandas cut ages.
        text = f"{interval[1]} to under {interval[2]}" if interval[2] else f"{interval[1]}+"
    core = re.sub(r"\s", "", re.sub(_AGE_FILLERS, " ", unaccented(re.sub(r"(?<=\d)\s+(?=\d)", "?", text))))
    if match := re.fullmatch(r"(\d{1,3})(?:[.,]0{0,2})?", core):
        first, label = int(match[1]), str(int(match[1]))
    elif match := re.fullmatch(r"(\d{1,3})(?:[-–—−]|to|a|bis|tot)(unter|under|<)?(\d{1,3})", core):
        first, last = int(match[1]), int(match[3]) - bool(match[2])
        label = f"{first}-{last}" if last > first or not match[2] else str(first)
        if last < first:
            return None
    elif len(core) > 20:
        return _word_for_age(text)
    elif (match := re.fullmatch(_UNDER, core)) and int(match[1]):
        first, label = 0, f"0-{int(match[1]) - 1}"
    elif match := re.fullmatch(_OVER, core):
        first = int(match[1] or match[2])
        label = f"{first}+"
    else:
        return _word_for_age(text)
    return None if first > OLDEST_AGE else "0" if label == "0-0" else label


def _without_exponent(text: str) -> str:
    return f"{float(text.replace(',', '.')):.10g}" if re.fullmatch(r"\d[.,]?\d*[eE]\+?\d+", text) else text


def _word_for_age(text: str) -> str | None:
    return meaning_in({TOTAL: _TOTALS, UNKNOWN: _UNKNOWN, OPEN: _OPEN, "0": _INFANTS}, plain_words(text))
