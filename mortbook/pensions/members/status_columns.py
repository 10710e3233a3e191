"""Decides whether a column that is not simply headed "Status" holds the members' statuses."""

import re
from collections.abc import Collection
from typing import Literal

import pandas as pd

from mortbook.pensions.members.classes import class_named, is_status, status_key
from mortbook.readers.reading.words import plain_words

Verdict = Literal["status", "mostly", "partly", "other"]

_MOST_LABELS = 500  # that are looked at: a column with more is free text
_SAYS_STATUS = r"status|\b(statut|estado|outcome|decrement|event)\b"
_OWN_STATUS = r"((current|member(ship)?|mbr|pension(er)?|policy|scheme|record|life) ?)*status( code)?"
_SAYS_CLASS = r"\b(class\w*|[ck]ategor\w+|type?|group|kind|state|situation)\b"
_OF_A_SPOUSE = (
    r"spouse|partner|marit|marri|civil|\b(wife|husband|second|joint|contingent)\b"
    r"|conjoint|conyug|coniug|ehegatt|familienstand|echtgeno|burgerlijk|matrimoni|famil(le|iale)"
)
_OF_ANOTHER = (
    r"\b(father|mother|parents?|child(ren)?|employer|address|bank|tax|guarantee|lump sum|original member)\b"
)
# A widow's pension begins with a death.
_OF_THE_START = r"\b(origin|source|commence\w*|inception|(for|of) (entry|joining)|(entry|start) reason)\b"
# "Death" under Cover, and "Spouse" under Nominee, say nothing of the member.
_OF_A_NOMINEE = r"\b(beneficiar|nomin|relation|depend)"
_OF_A_CONTRACT = r"\b(cover|benefit|risk|product|protect|option|basis|form\b|guarantee|rider|payable)"
_A_CONTRACT = r"\b(first|1st|second|2nd|last|joint|single|life|benefit|cover|cash|sum|guarantee\w*|per 100)\b"


def may_hold_statuses(heading: str, sample: list[str]) -> bool:
    """Whether a column is worth reading in full, for :func:`judge_column`."""
    return any(map(class_named, set(sample))) or bool(
        sample and re.fullmatch(_OWN_STATUS, plain_words(heading))
    )


def judge_column(heading: str, counts: pd.Series, stated: Collection[str]) -> Verdict:
    """Whether a column is the status: only if its heading says so, or if all its values are statuses.

    Args:
        heading: The column's name.
        counts: The number of rows that have each label, commonest first, without blanks.
        stated: The labels whose class the user gave, as ``status_key`` writes them.

    Returns:
        "status" or "other"; or, where that is in doubt, whether it holds statuses "mostly" or "partly".
    """
    name, rows, counts = plain_words(heading), counts.sum(), counts.head(_MOST_LABELS)
    classes = {label: class_named(label) for label in counts.index}
    statuses = [label for label in classes if is_status(label) or status_key(label) in stated]
    lookalikes = [label for label in classes if classes[label] and label not in statuses]
    names_members = any(classes[label] in ("pensioner", "deferred", "active") for label in statuses)
    if re.search(_OF_A_SPOUSE, name) or (re.search(_OF_A_NOMINEE, name) and not names_members):
        return "other"
    removes = any(classes[label] in ("died", "left") for label in classes)
    if removes and re.search(f"{_OF_ANOTHER}|{_OF_THE_START}", name):
        return "other"
    if all(plain_words(label) in ("no", "n a", "open", "current") for label in statuses + lookalikes):
        return "partly" if re.fullmatch(_OWN_STATUS, name) and len(counts) > 1 else "other"
    if re.search(_SAYS_STATUS, name) and counts[statuses + lookalikes].sum() > rows / 2:
        return "status"
    if re.search(_OF_A_CONTRACT, name) and not names_members:
        return "other"
    if counts[statuses].sum() == rows:
        return "status"
    if counts[statuses].sum() > rows / 2:
        may_remove = any(classes[label] in ("died", "left") for label in lookalikes)
        return "status" if re.search(_SAYS_CLASS, name) and names_members and not may_remove else "mostly"
    has_ended = any(classes[label] in ("died", "left") for label in statuses)
    wordy = [label for label in lookalikes if not re.search(_A_CONTRACT, plain_words(label))]
    return "partly" if has_ended or counts[statuses + wordy].sum() > rows / 2 else "other"
