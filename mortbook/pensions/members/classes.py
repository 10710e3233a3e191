"""The classes that a row of a member file can end in, and the usual words for them."""

import re

from mortbook.pensions.members.headings import DEATH
from mortbook.readers.reading.words import plain

CLASSES = ("pensioner", "dependant", "deferred", "active", "died", "left")
IN_FORCE = CLASSES[:4]

# The first that matches wins: a deceased pensioner has died, and a terminated vested member is deferred.
_WORDS = {
    "in force": r"^(alive|living|live|in ?force|current|open|survived|not dead|no|n a)$",
    # "Spouse's death" is no death of this life.
    "died": rf"^(?!.*\b(not?|non|spouses?|partner|widow)\b).*\b({DEATH})\b|^({DEATH}) (spouse|partner|widow)$",
    None: rf"\b(not?|non|un\w+|partial\w*|pending|suspended|in$|{DEATH})\b",
    "left": r"\b(transfer(red)?( out)?|tv out|commut(ed|ation)|refund(ed)?|lapsed?|surrender(ed)?|cancell?ed|matured"
    r"|expired|ceased|bought out|cashed out|emigrated)\b",
    "deferred": r"\b(deferred|preserved|paid ?up|vested|slaper|differe)\b",
    "dependant": r"^(?!.* with )(.* )?(depend[ae]nts?|widow(er)?s?|spouses?|survivors?|beneficiar(y|ies)"
    r"|witwer?|veu(f|ve)|viud[oa]|weduwe)\b",
    "pensioner": r"\b(pensioners?|retired|retiree|in ?pay(ment)?|annuitants?|rentner(in)?|retraite|jubilad[oa]"
    r"|gepensioneerde?)\b",
    "active": r"^(actives?( member)?|contribut(ing|or)|employed|employee|in service|aktiv|actief|actif|activo)$",
    "ended": r"^(left|exit(ed)?|terminated|withdraw(n|al)|withdrew|censored|lost( to follow up)?)$",
}


def class_named(label: str) -> str | None:
    """One of ``CLASSES``, or None. A life "in force" may be of any class, and one "ended" needs a date."""
    words = plain(label)
    return next((name for name, form in _WORDS.items() if re.search(form, words)), None)
