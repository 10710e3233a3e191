"""What the headings of a member file mean: the role of a column, and the unit of its amounts."""

import re
from typing import NamedTuple

from mortbook.readers.reading.words import BIRTH, dimension_of, meaning_in, plain_words

DEATH = (
    r"deaths?|dead|died|deceased|dth|deces|decede|tod|tot|verstorben|gestorben|overleden|overlijden"
    r"|fallecido|fallecimiento|defuncion|decesso|deceduto|obito"
)
PERIODS = {
    "year": 1,
    "half-year": 2,
    "quarter": 4,
    "month": 12,
    "four-weeks": 13,
    "fortnight": 26,
    "week": 52,
}

_BIRTH = rf"{BIRTH}|d ?o ?b|dobth|geburts|geboorte"
_ENTRY = (
    r"entry|entered|start(ed)?|join(ed|ing)?|commence(ment|d)|issued?|inception|doe|entree|eintritts?"
    r"|beginn|ingangs|alta|entrada"
)
_EXIT = (
    r"exit(ed)?|end(ed)?|left|leaving|lapse|withdrawal|terminat(ion|ed)|cessation"
    r"|dox|sortie|austritts?|ende|eind|baja|salida"
)
_AMOUNT = r"(amount|pension|annuity|benefit)( amount)?|montant|rente|betrag|bedrag|importe"
_SPOUSE = r"(contingent )?(spouses?|partners?|widow(er)?s?|dependants?|dependents?|survivors?)( s)?"
_AGE = r"(exact |attained |current )?(age|alter|edad|leeftijd)( (last|next|nearest)( birthday)?| exact)?"
_RISE = r"increases?|escalation|indexation"

# Two columns with the same one of these roles are an ambiguity, which the user must settle.
MAIN_ROLES = {
    "birth": _BIRTH,
    "entry": _ENTRY,
    "exit": _EXIT,
    "death": rf"{DEATH}|dod|dodth|todes|sterbe|overlijdens|event",
    "status": r"(exit |vital )?(status|reason)( exit| leaving)?|(cause|mode|type) exit|exit (cause|type)|statut"
    r"|estado",
    "amount": rf"(annual )?({_AMOUNT})( pa| p a)?|sum (assured|insured)|face amount",
}
# These are looked for among the columns that are left. Units are no part of the name.
FURTHER_ROLES = {
    "amount": rf"((current|gross|total|accrued) )*({_AMOUNT}|payment|instal?lment)( in payment)?",
    "entry_age": rf"({_ENTRY}) {_AGE}|{_AGE} ({_ENTRY})|eintrittsalter",
    "exit_age": rf"({_EXIT}) {_AGE}|{_AGE} ({_EXIT})",
    "death_age": rf"death {_AGE}|{_AGE} death",
    "age": rf"{_AGE}( valuation)?",
    "duration": r"duration|follow up( time)?|fu ?time|(survival|observation) time|time( observed)?|exposure",
    "frequency": r"(pay(ment)? |pension )?(freq(uency)?)( payments?)?|pay(ment)? (mode|period)|paid|payments|zahlweise",
    "pension_age": r"(normal )?(pension|retirement) age|n[pr]a",
    "escalation": rf"(pension )?({_RISE})( rate)?|rate ({_RISE})",
    "spouse_amount": rf"{_SPOUSE} ({_AMOUNT})|(reversionary|contingent) (pension|annuity)",
    "reversion": rf"reversion|({_SPOUSE}|reversion(ary)?)( pension)? (share|fraction|proportion|percent(age)?|pct|%)"
    rf"|{_SPOUSE} %",
    "spouse_birth": rf"{_SPOUSE} ({_BIRTH})|({_BIRTH}) {_SPOUSE}",
    "spouse_age": rf"{_SPOUSE} {_AGE}|{_AGE} {_SPOUSE}",
}
ROLES = tuple(dict.fromkeys([*MAIN_ROLES, "sex", *FURTHER_ROLES, "id"]))

_ID = (
    r"((member(ship)?|person|life|client|employee|pensioner|policy|contract|record|ni) ?)?"
    r"(id|no|nr|num(ber)?|ref(erence)?)?"
)
_FILLERS = r"\b(date|dt|of|at|for|on|de|d|di|fecha|data|member|policy|is|flag|indicator)\b|datum\b"
_PERIOD_WORDS = {
    "four-weeks": r"(4|four) ?week(s|ly)|lunar( month(ly)?)?",
    "fortnight": r"fortnight(ly)?|bi ?weekly|(2|two) ?week(s|ly)",
    "half-year": r"(half|semi) ?(year(ly)?|annual(ly)?)|(6|six) ?month(s|ly)|halbjahrlich|semestr\w+",
    "quarter": r"quarter(ly)?|qtr(ly)?|p ?q|(3|three) ?month(s|ly)|vierteljahrlich|trimestr\w+|kwartaal",
    "month": r"(calendar )?month(s|ly)?|mth(ly)?|mo|p ?c? ?m|monat(s|lich)?|mtl"
    r"|mensu[ae]l(le)?|mois|mes|maand(elijks)?",
    "week": r"week(s|ly)?|wk(ly)?|p ?w",
    "year": r"year(s|ly)?|yrs?|annual(ly|i[sz]ed)?|annum|p ?a|jahr(es|lich)?|annuel(le)?|an|anual|ano|jaar",
    "day": r"days?|daily",
}
_CURRENCY = r"gbp|eur|usd|chf|[dsn][ek]k|[ca][au]d"
_SCALE_WORDS = {
    1e6: r"(1 ?)?000 ?000s?|millions?|mio|mn|(?<!p )(?<!p c )m",
    1e3: rf"(x ?)?1? ?000 ?s?|thousands?|k|[kt](?:{_CURRENCY})|tsd|tausend|milliers|miles",
    0.01: r"pence|pennies|cents",
}
_MONEY = (
    rf"\b({_AMOUNT}|{_SPOUSE}|{_RISE}|pensions|amt|gmp|excess|bonus|supplement\w*|tranche|slice|avcs?|bridg\w+"
    r"|(pre|post) ?\d+|temporary|addition\w*|pay(ment|able)s?|instal?lments?|freq\w*|revers\w+|married"
    r"|marital|joint|guarantee\w*|revalu\w+|[cr]pi|lpi|currency|ccy|term|lives|count|weight|n[pr][ad]"
    r"|defer\w+|suspend\w*|timing|units?)\b|rente\b"
)


class Unit(NamedTuple):
    """What a heading says of its numbers. ``rest`` is its other words."""

    period: str | None
    scale: float | None
    is_clear: bool
    rest: str


def unit_of(heading: str) -> Unit:
    words = plain_words(heading.replace("%", " percent ")).replace("per cent ", "percent ")
    words = re.sub(r"(?<=[a-z])(?=000)|\b(?:monats|jahres)(?=\w)", r"\g<0> ", words)
    periods, words = _taken_out(_PERIOD_WORDS, words)
    scales, words = _taken_out(_SCALE_WORDS, words)
    odd = re.search(
        r"\b(per (?!member|life|person|cent|payment|instal)\w+|x ?\d+|hundreds?|lakhs?|crores?|bn)\b", words
    )
    rest = " ".join(re.sub(rf"\b({_CURRENCY})\b", " ", words).split())
    is_clear = len(periods) < 2 and len(scales) < 2 and not odd
    return Unit(next(iter(periods), None), next(iter(scales), None), is_clear, rest)


def _taken_out(forms: dict, words: str) -> tuple[list, str]:
    found = []
    for meaning, form in forms.items():
        words, count = re.subn(rf"\b((per|a|par|pro|por|al|in|en) )?({form})\b", " ", words)
        if count:
            found.append(meaning)
    return found, words


def main_role(heading: str) -> str | None:
    if dimension_of(heading) == "sex":
        return "sex"
    return meaning_in(MAIN_ROLES, _core(plain_words(_unbracketed(heading)))) or meaning_in(
        MAIN_ROLES, plain_words(heading)
    )


def further_role(heading: str) -> str | None:
    if plain_words(heading) and re.fullmatch(_ID, plain_words(heading)):
        return "id"
    wordings = (heading, _unbracketed(heading))
    names = (_core(unit_of(one).rest.replace("percent", "%")).replace("%age", "%") for one in wordings)
    return next(filter(None, (meaning_in(FURTHER_ROLES, name) for name in names)), None)


def may_change_money(heading: str) -> bool:
    words = plain_words(heading)
    is_label = re.search(r"\b(names?|surname|id|no|number|ref|scheme|method|salary|address)\b", words)
    return bool(re.search(_MONEY, words)) and (not is_label or "lives" in words)


def _unbracketed(heading: str) -> str:
    return re.sub(r"\([^()]*\)", "", heading)


def _core(words: str) -> str:
    return " ".join(re.sub(_FILLERS, " ", words).split())
