"""What the headings and titles of a stated basis mean.

Sexes, ages, years, units and the names of q and m are the population reader's. Here are the words that only a
basis has.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

from mortbook.readers.reading.labels import OPEN, TOTAL, UNKNOWN, age_label
from mortbook.readers.reading.words import (
    BIRTH,
    HMD_TITLE,
    dimension_of,
    meaning_of_name,
    meaning_of_title,
    plain_words,
    sex_in,
    sexes_of,
)

EITHER = "q or m"
"""A "death rate" is q to an actuary, and m to a demographer."""
OTHER = "something else"

_BOUNDS = (
    r"lower|upper|[lu]c[il]|ci|confidence|se|sd|std|stderr|standard (error|deviation)|variance|margin|m e"
)
_OTHERS = (
    r"(n|\d+)?[depatncs] ?[xy]|expectancy|expectation|esperan[cz][ea]|lebenserwartung|years lived|annuity factors?"
    r"|(probabili\w+|chances?)( \w+){0,2} (surviv|survie|sopravviv|superviv|sobreviv)\w*"
    r"|survival (probabilit\w+|rates?)|uberlebenswahr\w+|([2-9]|10)q ?[xy]"
)
_IMPROVEMENT = (
    r"(?<!with )(?<!without )(?<!before )(?<!after )(?<!no )(improve(ments?)?|reductions?|mi|trends?)"
)
_Q = r"(n|\d+)?q ?[xy]? ?t?|qx?[mfw]|\dq\d+|sterbewahrscheinlichkeit(en)?|probabilit\w+|probabilidad(es)?"
_M = (
    r"[n\d]?m ?[xy]|mx[mfw]|mu( ?[xy])?|μ ?[xy]?|forces? of mortality|^force|central (death |mortality )?rates?"
    r"|hazards?|\w*intensit\w+|asdr|sterbeziffern?|(taux|tasa|tasso|taxa) centrale?"
)
_SURVIVORS = (
    r"l ?[xy]|survivors|number (of )?(lives|living|surviving|alive)|uberlebenden?|survivants"
    r"|supervivientes|sopravviventi"
)
_CURVES = {
    "discount factors": r"discount factors?|^(\w+ ){0,2}(factors?|prices?)$|^df$|(diskont|abzins)\w*faktor\w*"
    r"|fa[ct]+(eur|or)e?s? d\w* (actualisation|descuento|sconto)",
    "forward rates": r"(?<!ultimate )(forward\w*|fwd)|terminzins\w*|termijnrente\w*|taux a terme",
    "spot": r"spot|zeros?|zc|nullkupon\w*|kassazins\w*",
    "par yields": r"^par$|par (yields?|rates?|curves?|swaps?|coupons?|rendite\w*)|ytm|yields? to maturity"
    r"|^swaps?( rates?)?|au pair|constant maturity",
}
_COMPOUNDING = {
    "continuous": r"continuous(ly)?|continu[eoa]?|kontinuierlich\w*|cont comp\w*|(cont|cc)$|nacc|force of interest"
    r"|stetige?\w?",
    "half-yearly": r"semi ?annual(ly)?(?! (coupon|pay))|half yearly|bond equivalent",
    "quarterly": r"quarterly compound\w+|compound\w+ quarterly",
    "monthly": r"monthly compound\w+|compound\w+ monthly",
    "yearly": r"(?<!semi )(annual(ly)?|yearly) (compound\w+|effective)|(compound\w+|effective) (annual(ly)?|yearly)",
}
_PERIODS: dict[str, float] = {
    "y|yrs?|years?|j|jahre?n?|ans?|annees?|anos?|anni|jaar|jaren|ar": 1,
    "quarters?|quartale?n?|trimestr[ei]s?": 4,
    r"m|mos?|mths?|month\w*|monat\w*|mois|mes|meses|mesi|maand(en)?|maneder|manader": 12,
    "w|wks?|weeks?|wochen?": 365 / 7,
    "d|days?|tagen?|jours?|dias|giorni|dagen": 365,
}
_MATURITY = (
    r"(time to |years to |residual )?maturit\w+|terms?|tenors?|duration|(rest)?laufzeit|looptijd|echeance|plazo"
    r"|years?|months?|days|time|t"
)


def _has(form: str, words: str) -> bool:
    return re.search(rf"\b({form})\b", words) is not None


@lru_cache(4096)
def measure_in(text: str) -> str | None:
    """What numbers by age are: probabilities, central rates, survivors, improvement, EITHER or OTHER."""
    words = plain_words(text)
    if (hmd := HMD_TITLE.match(text)) and hmd[2].lower() == "death rates":
        return "rates"
    # Lx is the years lived, and lx the survivors.
    if _has(_OTHERS, words) or re.search(r"(?<![A-Za-z])n?L[ (_]?x", text):
        return OTHER
    for measure, form in {"improvement": _IMPROVEMENT, "probabilities": _Q, "rates": _M}.items():
        if _has(form, words):
            return measure
    if _has(_SURVIVORS, words):
        return "survivors"
    quantity = meaning_of_name(text).quantity
    if quantity in ("deaths", "exposure", "initial_exposure"):
        return OTHER
    quantity = quantity or meaning_of_title(text).quantity
    return {"probabilities": "probabilities", "rates": EITHER}.get(str(quantity))


def is_more_than_q(heading: str) -> bool:
    """Whether a heading names a unit, or a measure other than q."""
    return unit_in(heading) is not None or measure_in(heading) not in ("probabilities", None)


@lru_cache(4096)
def curve_in(text: str) -> str | None:
    """Which kind of rates by maturity a text speaks of. Spot rates "from par yields" are spot rates."""
    words = re.split(r"\b(?:from|based on)\b", plain_words(text))[0]
    found = [kind for kind, form in _CURVES.items() if _has(form, words)]
    if found[:2] == ["forward rates", "spot"]:
        return None
    return next(iter(found), None)


def is_no_interest(heading: str) -> bool:
    """Whether a column beside a curve holds inflation or a spread alone."""
    words = plain_words(heading)
    return _has("inflation|rpi|cpi|spreads?", words) and not (
        "+" in heading or _has(r"discount|plus|(in|ex)cl\w*|with(out)?|net|linked|adjusted|real", words)
    )


def is_bound(heading: str) -> bool:
    """Whether a column holds the error of an estimate, or a limit of its interval."""
    return _has(rf"^({_BOUNDS})|({_BOUNDS})( (limit|bound|\d+))*$", plain_words(heading))


def compounding_in(text: str) -> str | None:
    return next((kind for kind, form in _COMPOUNDING.items() if _has(form, plain_words(text))), None)


@lru_cache(4096)
def unit_in(text: str) -> float | None:
    """The base of the numbers, such as 1000. A stated share, as in "80% male", is no unit."""
    text = re.sub(r"(?i)(?<!\d{4})(?<=\d) ?(%|per ?cent)", " ", text)
    words = plain_words(text)
    if base := re.search(r"\b(10{3,6}) ?(x )?[qm] ?[xy]?\b|\b[qm] ?[xy]? (x |times )?(10{3,6})\b", words):
        return float(base[1] or base[4])
    named = {
        r"(per|pour|por)cent(age|aje|agem|uale)?|pro[cz]ent(en)?|pct|pc$": 100.0,
        "promille|permille|o oo|0 00$": 1000.0,
        "bps?|basis points": 10_000.0,
    }
    return meaning_of_title(text).per or next((per for form, per in named.items() if _has(form, words)), None)


@lru_cache(4096)
def sex_named(text: str) -> str | None:
    if re.search(r"(?i)\b[1-9]\d? ?% (fe)?males?\b", text):  # a blend
        return "total"
    text = re.sub(r"(?<=[a-z]{3})(?=\d)", " ", text)
    is_total = _has("unisex", plain_words(text)) or meaning_of_name(text).sex == "total"
    return sex_in(text) or (
        "total" if is_total or plain_words(text) in ("combined", "average", "mixed") else None
    )


def sexes_by_letter(names: Iterable[str]) -> dict[str, str | None]:
    """The sexes of names such as M and F, or "Basis H" and "Basis F". A letter is known by its partner."""
    letters = {}
    for name in names:
        words = re.sub(r"\b[a-z] [xy]\b|\bm e\b|\b(qx?|mx)(?=[mfw]\b)", " ", plain_words(name)).split()
        if len(found := [word for word in words if word in tuple("mfwhkzd")]) == 1:
            letters[name] = found[0]
    sexes = sexes_of(letters.values())
    if len(sexes) == 1:  # With no partner, a bare m may be a rate.
        return {name: sexes[letter] for name, letter in letters.items() if letter in "mf" and name != "m"}
    return {name: sexes[letter] for name, letter in letters.items()}


def age_letter(text: str) -> str | None:
    """The x of qx or the y of qy. Where both are used, x is a man's age and y a woman's."""
    found = set(re.findall(r"\b(?:[qlmμ]|mu) ?([xy])\b", plain_words(text)))
    return found.pop() if len(found) == 1 else None


def year_in(heading: str) -> int | None:
    found = set(re.findall(r"(?<![\d.])(?:1[89]|2[012])\d\d(?!\d)", heading))
    return int(found.pop()) if len(found) == 1 else None


def end_of_step(heading: str) -> int | None:
    """The later year of "2014-2015" or "2014/15"."""
    found = re.fullmatch(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})", heading)
    return int(found[1]) + 1 if found and str(int(found[1]) + 1).endswith(found[2]) else None


def base_year_in(title: str) -> int | None:
    found = re.search(
        r"\b(?:base year|basisjahr|basisjaar|annee de base) (?:of |is )?(\d{4})\b", plain_words(title)
    )
    return int(found[1]) if found else None


def says_birth_years(text: str) -> bool:
    """Whether a text says outright that years are those of birth. The word "cohort" in a title does not."""
    words, cohort = plain_words(text), r"cohorts?|[ck]oh?ort[ei][sn]?|generations?|jahrgang|argang"
    forms = (
        rf"(years?|annees?|anos?|ann[oi]|coh?ort[ei]s?) (of|de|di) ({BIRTH})|birth ?(years?|cohorts?)|born|yob"
        r"|geburtsjahr\w*|geboortejaar|f[oø]dselsa+r\w*|fodelsear\w*"
        rf"|^(ages? )?({cohort})( ages?)?$|(by|par|per|nach|and|et|und) ({cohort})$"
    )
    return _has(forms, words) and not _has("calendar|period", words)


def hints_at_birth_years(text: str) -> bool:
    return _has(r"cohort\w*|generation\w*", plain_words(text)) and not _has(
        "calendar|period", plain_words(text)
    )


def is_age_heading(text: str) -> bool:
    return plain_words(text) in ("y", "exact age") or dimension_of(text) == "age"


@lru_cache(4096)
def age_in(text: str) -> str | None:
    """``"65"``, ``"60-64"`` or ``"110+"``. A scale's "≤ 20" is ``"0-20"``."""
    if up_to := re.fullmatch(
        r"(?i)(?:≤|<=|=<|up to) ?(\d+)|(\d+) (?:and|or|&) (?:under|younger|below|less)", text
    ):
        return f"0-{up_to[1] or up_to[2]}"
    label = text if re.fullmatch(r"1\d\d", text) else age_label(text)
    return None if label in (TOTAL, UNKNOWN, OPEN) else label


def is_maturity_heading(text: str) -> bool:
    words = re.sub(r"(?<=.) (in )?(years?|yrs?|y|months?|days|t|jahren?)$", "", plain_words(text))
    return re.fullmatch(_MATURITY, words) is not None


@lru_cache(4096)
def maturity_in(text: str, heading: str = "") -> float | None:
    """In years, from "10", "0,5", "10Y" or "6 Mo". A bare number is in the unit of its heading."""
    found = re.fullmatch(r"(?i)(?:year ?)?(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)[ -]?([a-z]*)", text)
    if not found or (number := float(found[1].replace(",", "."))) in range(1900, 2100):
        return None
    periods = periods_in(found[2]) if found[2] else periods_in(heading) or 1
    return number / periods if periods else None


def periods_in(text: str) -> float | None:
    """How many of the unit of time that a text names make a year. The d of "d'échéance" is none."""
    words = re.sub(r"\w+ end\b|end of \w+", "", plain_words(text))
    return next((count for form, count in _PERIODS.items() if _has(rf"({form})(?<!\b\w(?= ))", words)), None)
