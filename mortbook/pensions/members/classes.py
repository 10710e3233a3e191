"""The classes that a row of a member file can end in, and the usual words for them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from mortbook.errors import DataError, option
from mortbook.pensions.members.headings import DEATH
from mortbook.readers.reading.words import plain_words

CLASSES = ("pensioner", "dependant", "deferred", "active", "died", "left")
IN_FORCE = CLASSES[:4]

_LEFT = (
    r"transfer(red)?( out)?|tv out|commut(ed|ation)|refund(ed)?|lapsed?|surrender(ed)?|cancell?ed|matured"
    r"|expired|ceased|bought out|cashed out|emigrated"
)
_DEPENDANT = (
    r"depend[ae]nts?|widow(er)?s?|spouses?|survivors?|beneficiar(y|ies)|witwer?|veu(f|ve)|viud[oa]|weduwe"
)
# Words that may stand beside a status, and leave it one: "Died in service", "3 - Widow's pension".
_QUALIFIERS = (
    r"\d+|[a-z]|members?|pensioners?|annuitants?|retired|retiree|deferred|active|partner|pension|policy|surviving"
    r"|adult|child|full|fully|trivial|service|retirement|deferment|payment|left|exit|of|in|out|with|without|no"
)
# The first that matches wins: a deceased pensioner has died, and a terminated vested member is deferred.
_WORDS = {
    "in force": r"^(alive|living|live|in ?force|current|open|survived|not dead|no|n a)$",
    # "Spouse's death" is no death of this life.
    "died": rf"^(?!.*\b(not?|non|spouses?|partner|widow)\b).*\b({DEATH})\b|^({DEATH}) (spouse|partner|widow)$",
    None: rf"\b(not?|non|un\w+|partial\w*|pending|suspended|in$|{DEATH})\b",
    "left": rf"\b({_LEFT})\b",
    "deferred": r"\b(deferred|preserved|paid ?up|vested|slaper|differe)\b",
    "dependant": rf"^(?!.* with )(.* )?({_DEPENDANT})\b",
    "pensioner": r"\b(pensioners?|retired|retiree|in ?pay(ment)?|annuitants?|rentner(in)?|retraite|jubilad[oa]"
    r"|gepensioneerde?)\b",
    "active": r"^(actives?( member)?|contribut(ing|or)|employed|employee|in service|aktiv|actief|actif|activo)$",
    "ended": r"^(left|exit(ed)?|terminated|withdraw(n|al)|withdrew|censored|lost( to follow up)?)$",
}


def class_named(label: str) -> str | None:
    """One of ``CLASSES``, or None. A life "in force" may be of any class, and one "ended" needs a date."""
    words = plain_words(label)
    return next((name for name, form in _WORDS.items() if re.search(form, words)), None)


def is_status(label: str) -> bool:
    """Whether a label is a status as a whole. "First death" and "Joint and survivor" only hold the word of one."""
    if (name := class_named(label)) not in ("died", "left", "dependant"):
        return name is not None
    return not re.sub(rf"\b({DEATH}|{_LEFT}|{_DEPENDANT}|{_QUALIFIERS})\b", "", plain_words(label)).strip()


def status_key(label: object) -> str:
    """A status in the form by which the file's and the user's are compared: 1 is 1.0, and D is d."""
    return plain_words(str(label)).removesuffix(" 0") or str(label)


def stated_classes(options: Mapping[str, Any]) -> dict[str, str]:
    """The class that the options ``status`` and ``dead`` give to each label, by its ``status_key``."""
    given, dead = options["status"] or {}, options["dead"]
    if not isinstance(given, Mapping):
        raise DataError("status must be a dictionary, such as status={'P': 'pensioner'}.")
    stated = {status_key(label): class_named(str(name)) or "" for label, name in given.items()}
    if odd := [
        name for label, name in given.items() if stated[status_key(label)] not in (*CLASSES, "in force")
    ]:
        raise DataError(f"A class in {option('status')} must be one of {', '.join(CLASSES)}, not {odd[0]!r}.")
    for label in (
        [] if dead is None else dead if isinstance(dead, Iterable) and not isinstance(dead, str) else [dead]
    ):
        if stated.setdefault(status_key(label), "died") != "died":
            raise DataError(f"{option('dead')} and {option('status')} disagree about {label!r}.")
    return stated
