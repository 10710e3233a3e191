"""Reads numbers written with either decimal mark and any thousands separator."""

import re

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, option

# A dash is not here: statistical offices use it for zero as often as for unknown.
MISSING = {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "\\n"}
_SPACERS = " '’\u00a0\u2009\u202f"
_OTHER_MARK = {".": ",", ",": "."}
_SCIENTIFIC = r"[-+−]?\d+[.,]?\d*[eE][-+]?\d+"
_NUMBER = {
    mark: rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{2,3}})*[{other}{_SPACERS}]\d{{3}})"
    rf"(?:[{mark}]\d*)?|[{mark}]\d+)"
    for mark, other in _OTHER_MARK.items()
}
_ANY_NUMBER = re.compile("|".join([*_NUMBER.values(), _SCIENTIFIC]))


def is_number(text: str) -> bool:
    return _ANY_NUMBER.fullmatch(text) is not None


def is_error(text: str) -> bool:
    """Whether a cell holds a spreadsheet's error, such as #REF! or #N/A, in any language."""
    return re.fullmatch(r"#[^\s#]+[!?]|#N[/.]?[ABDV]|Err:\d+", text, re.IGNORECASE) is not None


def decimal_mark(cells: np.ndarray, delimiter: str | None, label: str) -> str:
    """The decimal mark that the cells themselves prove, column by column of the array."""
    columns = ["\n".join(column) for column in cells.T]
    text = "\n".join(columns)
    present = [mark for mark in _NUMBER if mark in text]
    proofs = {}
    for mark, other in _OTHER_MARK.items():
        # A proof is a number under this mark and none under the other.
        only_this = rf"^(?!{_NUMBER[other]}$){_NUMBER[mark]}$"
        could_prove = mark in present or re.search(rf"[{other}]\d{{3}}[{other}]", text)
        if could_prove and (proof := re.search(only_this, text, re.MULTILINE)):
            proofs[mark] = proof[0]
    if len(proofs) == 2:
        raise DataError(
            f"{label} mixes decimal marks, as in {proofs['.']!r} and {proofs[',']!r}. Use one throughout; "
            f"{option('decimal', '.')} or {option('decimal', ',')} lists the cells that differ."
        )
    if proofs:
        return next(iter(proofs))
    doubt = re.search(r"^\d{1,3}([.,])\d{3}$", text, re.MULTILINE)
    if not doubt:
        return "."
    if doubt[1] == delimiter or any(_groups_thousands(column) for column in columns):
        return _OTHER_MARK[doubt[1]]
    raise DataError(
        f"{label}: {doubt[0]!r} may be a whole number or have three decimals. Give "
        f"{option('decimal', _OTHER_MARK[doubt[1]])} for the first reading or {option('decimal', doubt[1])} for the "
        "second."
    )


def _groups_thousands(column: str) -> bool:
    """Whether the mark in numbers such as 1.230 groups thousands: beside a bare 303, it is no decimal mark."""
    return all(re.search(form, column, re.MULTILINE) for form in (r"^[1-9]\d\d$", r"^\d+[.,]\d\d0$"))


def parse_numbers(cells: np.ndarray, decimal: str, missing: str | None) -> tuple[Array, Mask]:
    """The cells as floats, and which of them hold neither a number nor a sign for a missing one."""
    is_valid = re.compile(f"{_NUMBER[decimal]}|{_SCIENTIFIC}").fullmatch
    texts = cells.ravel()
    valid = np.array([is_valid(text) is not None for text in texts], dtype=bool)
    known = MISSING
    if missing is not None:
        valid &= texts != str(missing)
        known = MISSING | {str(missing).lower()}
    unreadable = np.zeros_like(valid)
    unreadable[~valid] = [text.lower() not in known and not is_error(text) for text in texts[~valid]]

    plain = re.sub(r"[.,](?=\d*[eE])", decimal, "\n".join(texts[valid]))
    for separator in _OTHER_MARK[decimal] + _SPACERS:
        plain = plain.replace(separator, "")
    numbers = np.full(len(texts), np.nan)
    numbers[valid] = np.array(plain.replace(",", ".").replace("−", "-").split(), dtype=float)
    return numbers.reshape(cells.shape), unreadable.reshape(cells.shape)
