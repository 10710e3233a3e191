"""Reads a yield curve as yearly spot rates by maturity."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, option, warn
from mortbook.pensions.assumptions import checks, words
from mortbook.pensions.assumptions.choice import Candidate, File, Reading, check_found, open_file
from mortbook.pensions.assumptions.layout import MATURITIES
from mortbook.pensions.assumptions.numbers import numbers_of, roughly, states_unit
from mortbook.pensions.assumptions.options import PAYMENTS, choosing
from mortbook.readers.reading.sheets import Source

LONGEST = 200
FLATTEST = 0.1  # in per cent: no whole curve has stayed this close to zero


def read_curve(source: Source, options: Mapping[str, Any] | None = None) -> tuple[Reading, pd.Series]:
    """How the file was read, and yearly spot rates by maturity in years."""
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1 and source.index.names == [None]:
        source = source.rename_axis("maturity")
    with choosing("interest", options) as choices:
        file = open_file(source, MATURITIES, choices)
        check_found(file)
        taken = _taken(file)
        rates = numbers_of(file, taken, lambda numbers: 0 < np.nanmax(np.abs(numbers), initial=0) <= FLATTEST)
        curve = pd.concat([_by_maturity(file, one, own) for one, own in zip(taken, rates, strict=True)])
        if curve.groupby(level=0).nunique().max() > 1:
            file.refuse_several(taken, "several rates for one maturity", ["rate"] * len(taken))
        curve = curve[~curve.index.duplicated()].sort_index()
        if choices.per is None:
            checks.check_curve(file.label, curve, states_unit(taken[0]))
        first = taken[0]
        sheet = f" on sheet {first.block.sheet.name!r}" if first.block.sheet.name else ""
        curve = _yearly(file, first, curve)
        return file.reading(taken, f"Spot rates from {first.column.label}{sheet}"), curve


def is_described(name: object) -> bool:
    """Whether the name of a Series says that it holds other than yearly spot rates, as fractions."""
    text = str(name)
    return bool(
        words.unit_in(text) or words.compounding_in(text) or words.curve_in(text) not in ("spot", None)
    )


def _taken(file: File) -> list[Candidate]:
    every = [Candidate(block, column) for block in file.blocks for column in block.columns]
    candidates = file.chosen() or [
        one
        for one in every
        if (one.column.has_numbers or _kind(one, False))
        and not words.is_bound(one.column.name)
        and not _counts_rows(file, one)
    ]
    if not candidates:
        file.refuse_none("rates", "rate")
    kinds = {one: file.choices.measure or _kind(one, True) for one in candidates}
    spots = [one for one in candidates if kinds[one] == "spot"]
    headed = {one.block for one in spots if _kind(one, False)}
    taken = [
        one
        for one in candidates
        if kinds[one] in ("spot", None)
        and (one.block not in headed or _kind(one, False) or "discount rate" in one.column.name.lower())
        and (one in spots or not spots or _could_be_rates(roughly(file, one)))
    ]
    if not taken:
        first = candidates[0]
        raise DataError(
            f"{first.place}: {first.column.label} holds {kinds[first]}, and a valuation needs spot rates. "
            f"Convert them, or give {option('measure', 'spot')} if that is what they are."
        )
    if len({(one.block.sheet.name, one.column.position) for one in taken}) > 1:
        file.refuse_several(taken, "several curves", ["rate"] * len(taken))
    first = taken[0]
    if kinds[first]:
        file.said(first.block.titles, lambda title: words.curve_in(title) == "spot")
    elif (hint := file.said([*first.block.remarks, first.block.sheet.stem], words.curve_in)) not in (
        "spot",
        None,
    ):
        warn(
            f"Its name or a note speaks of {hint}, but the numbers are taken as spot rates.",
            "doubtful curve",
            f"If they are, say so with {option('measure', 'spot')}.",
            file.label,
        )
    return taken


def _kind(one: Candidate, with_titles: bool) -> str | None:
    if any(map(words.is_no_interest, one.headings[:1])):
        return "inflation or a spread"
    texts = [*one.headings, *one.block.titles] if with_titles else one.headings
    return next(filter(None, map(words.curve_in, texts)), None)


def _could_be_rates(numbers: Array) -> bool:
    return bool((numbers[np.isfinite(numbers)] % 1 != 0).any())


def _counts_rows(file: File, one: Candidate) -> bool:
    """As pandas and R do, in a first column with no heading."""
    is_first = one.column.position == 0 and not one.column.name
    return is_first and bool((np.diff(roughly(file, one)) == 1).all())


def _unit_of_time(file: File, one: Candidate) -> str:
    """The heading of the maturities, or else the words of a title such as "by term in months"."""
    if words.periods_in(one.axis.name):
        return one.axis.name
    form = re.compile(r"(?i)\b(?:terms?|maturit\w+|tenors?|laufzeit\w*) (?:in |\()+(\w+)")
    found = file.said([*one.block.titles, *one.block.remarks], form.search)
    return found[1] if found else ""


def _by_maturity(file: File, one: Candidate, rates: Array) -> pd.Series:
    unit = _unit_of_time(file, one)
    terms = np.array([words.maturity_in(text, unit) for text in one.axis.cells], dtype=float)
    if (is_odd := ~(terms <= LONGEST) & np.isfinite(rates)).any():
        raise DataError(
            f"{one.place}: {one.axis.cells[is_odd.argmax()]!r} is no maturity from 0 to {LONGEST} years. "
            "Write it as 10, 10Y or 6M, or name the unit in its heading."
        )
    long = terms[terms > 12]
    if not words.periods_in(unit) and len(long) > 2 and not (long % 6).any():
        warn(
            f"Its maturities, up to {long.max():g}, look like months, but are taken as years.",
            "doubtful curve",
            "Name the unit in their heading, as in 'Maturity (months)'.",
            file.label,
        )
    curve = pd.Series(rates, terms)[np.isfinite(terms)]
    # Beside a longer curve, this one may start later or end sooner.
    is_inside = curve.ffill().notna() & curve.bfill().notna()
    if not is_inside.any() or curve[is_inside].isna().any():
        lacking = curve[is_inside] if is_inside.any() else curve
        raise DataError(
            f"{one.place} must have one rate for each maturity, but {one.column.label} has none for "
            f"{lacking.isna().idxmax():g} years."
        )
    return curve[is_inside]


def _yearly(file: File, one: Candidate, curve: pd.Series) -> pd.Series:
    texts = [*one.headings, *one.block.titles, *one.block.remarks]
    compounding = file.choices.compounding or file.said(texts, words.compounding_in) or "yearly"
    if compounding == "yearly":
        file.note("Compounding is yearly.")
        return curve
    file.note(f"Compounding is {compounding}, and is made yearly.")
    times = PAYMENTS[compounding]
    return pd.Series(np.expm1(curve if compounding == "continuous" else times * np.log1p(curve / times)))
