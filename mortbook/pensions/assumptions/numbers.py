"""Reads the cells of the chosen columns as the population reader does, and divides them by their unit."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import DataError, option, warn
from mortbook.pensions.assumptions.choice import Candidate, File
from mortbook.pensions.assumptions.words import unit_in
from mortbook.readers.reading.numerals import decimal_mark, is_error, parse_numbers
from mortbook.readers.reading.workbooks import Percentage

_BLANKS = ("-", "–", "—", "#N/A")


def roughly(file: File, one: Candidate) -> Array:
    """The numbers that can be read, to tell whether a column could be the one asked for."""
    texts = _bare(one)
    readings = [parse_numbers(texts, mark, None) for mark in ".,"]
    numbers = min(readings, key=lambda own: (own[1].sum(), np.nansum(np.abs(own[0]))))[0]
    stated = file.choices.per or next(filter(None, map(unit_in, [*one.headings, *one.block.titles])), 1)
    return numbers / (_unit_of_signs(one) or stated)


def states_unit(one: Candidate) -> bool:
    """Whether the column's signs, format, headings or titles give its unit."""
    is_formatted = any(isinstance(text, Percentage) for text in one.column.cells)
    return is_formatted or bool(_has_sign(one).any()) or any(map(unit_in, [*one.headings, *one.block.titles]))


def numbers_of(file: File, taken: Sequence[Candidate], are_fractions: Callable[[Array], bool]) -> list[Array]:
    """Each column as fractions. ``are_fractions`` says whether numbers are too small to be in the stated unit."""
    units = [_unit(file, one) for one in taken]
    found = parsed(file, taken, max(units))
    for unit in set(units) - {1}:
        own = [at for at, one in enumerate(taken) if units[at] == unit]
        is_certain = file.choices.per or any(_has_sign(taken[at]).any() for at in own)
        words = "in per cent" if unit == 100 else f"per {unit:,g}"
        if is_certain or not are_fractions(np.concatenate([found[at] for at in own])):
            file.note(f"Numbers {words} are divided by {unit:,g}.")
            for at in own:
                found[at] = found[at] / unit
        else:
            text = f"The numbers are said to be {words}, but are too small for that, and are taken as they stand."
            file.note(text)
            warn(
                text,
                "doubtful unit",
                f"Settle it with {option('per', 1)} or {option('per', int(unit))}.",
                file.label,
            )
    return found


def parsed(file: File, taken: Sequence[Candidate], largest: float) -> list[Array]:
    """The numbers as they stand. None can be much above ``largest``, which may settle the decimal mark."""
    texts = [_bare(one) for one in taken]
    mark = file.choices.decimal or _decimal_mark(np.concatenate(texts), taken[0], largest)
    found = []
    for one, own in zip(taken, texts, strict=True):
        numbers, is_odd = parse_numbers(own, mark, None)
        is_odd |= np.isinf(numbers) | [is_error(text) for text in own]
        if is_odd.any():
            raise DataError(f"{one.place}: {_cell(one, is_odd)} is no number.")
        has_sign = _has_sign(one)
        if has_sign.any() and (is_bare := ~has_sign & (np.abs(numbers) > 0)).any():
            raise DataError(
                f"{one.place}: {_cell(one, is_bare)} has no % sign, but other cells do. Write them all alike."
            )
        found.append(numbers)
    return found


def _unit(file: File, one: Candidate) -> float:
    if signed := _unit_of_signs(one):
        return signed
    if file.choices.per:
        return file.choices.per
    unit = file.said([*one.headings, *one.block.titles], unit_in)
    if unit == 100 and any(isinstance(text, Percentage) for text in one.column.cells):
        return 1
    # A footnote is believed only where the numbers could not do without it.
    if unit is None and np.nanmax(np.abs(roughly(file, one)), initial=0) > 0.1:
        is_needed = file.axis.role != "age" or np.nanmedian(roughly(file, one)) > 0.5
        unit = file.said(one.block.remarks, unit_in) if is_needed else None
    return unit or 1


def _decimal_mark(texts: np.ndarray, first: Candidate, largest: float) -> str:
    typed = [text for text in texts if re.fullmatch(r"[-+−]?\d*[.,]\d*", text)]
    marks = {mark for text in texts if "e" not in text.lower() for mark in ".," if mark in text}
    if len(marks) == 1 and any(float(re.sub(r"\D", "", text) or 0) > 2 * largest for text in typed):
        return marks.pop()
    try:
        return decimal_mark(texts[:, None], first.block.sheet.delimiter, first.place)
    except DataError as error:
        raise DataError(f"{error} Or write the numbers without thousands separators.") from None


def _bare(one: Candidate) -> np.ndarray:
    return np.array(
        ["" if text in _BLANKS else text.rstrip(" \u00a0%‰") for text in one.column.cells], dtype=object
    )


def _has_sign(one: Candidate) -> np.ndarray:
    return np.array([text.endswith(("%", "‰")) for text in one.column.cells], dtype=bool)


def _unit_of_signs(one: Candidate) -> float | None:
    units = {1000 if text.endswith("‰") else 100 for text in one.column.cells[_has_sign(one)]}
    if len(units) > 1:
        raise DataError(f"{one.place}: {one.column.label} has both % and ‰. Write them all alike.")
    return units.pop() if units else None


def _cell(one: Candidate, among: np.ndarray) -> str:
    at = among.argmax()
    return f"{one.column.cells[at]!r} under {one.column.label}, at {one.axis.cells[at]},"
