"""The money in a member file: yearly amounts, and the terms on which each member is paid."""

import re

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, option
from mortbook.pensions.members.columns import Columns
from mortbook.pensions.members.headings import PERIODS, unit_of
from mortbook.readers.reading.numerals import decimal_mark, parse_numbers
from mortbook.readers.reading.table import each
from mortbook.readers.reading.words import plain_words

_CURRENCY = re.compile(r"^(?:[£$€¥]|[A-Z]{3})\s*(?=\d)|(?<=\d)\s*(?:[£$€¥]|[A-Z]{3}|kr\.?)$")
_INITIALS = {"a": 1, "y": 1, "h": 2, "q": 4, "m": 12, "w": 52}
_LIMITS = {"pension_age": (1, 100), "escalation": (-0.25, 0.25), "reversion": (0, 1), "spouse_age": (0, 120)}


def read_amounts(table: Columns) -> pd.DataFrame:
    """The ``amount`` a year, NaN if it cannot be read; and each term that the file has, NaN in its gaps."""
    terms = {role: _term(table, role) for role in (*_LIMITS, "frequency") if role in table.texts}
    if "amount" not in table.texts:
        return pd.DataFrame(terms | {"amount": np.ones(len(table.row_numbers))})
    parts = [_money(table, key)[0] for key in table.keys("amount")]
    unit = _unit(table, "amount", parts[0], terms.get("frequency"), None)
    units = [unit, *(_unit(table, key, parts[0], None, unit) for key in table.keys("amount")[1:])]
    yearly = [part * times * scale for part, (times, scale) in zip(parts, units, strict=True)]
    amount = pd.DataFrame(dict(enumerate(yearly))).sum(axis=1, min_count=1).to_numpy()
    is_text = np.any([_money(table, key)[1] for key in table.keys("amount")[1:]], axis=0)
    terms["amount"] = np.where(is_text, np.nan, amount)
    if "spouse_amount" in table.texts:
        terms |= _spouse(table, terms["amount"], unit)
    return pd.DataFrame(terms)


def _spouse(table: Columns, own: Array, unit: tuple[Array | float, float]) -> dict[str, Array]:
    """Reads the column of spouses' pensions, which may hold amounts or shares of the member's."""
    amount, is_text = _money(table, "spouse_amount")
    has_signs = any("%" in text for text in table.texts["spouse_amount"][:1000])
    if has_signs or (np.nanmax(amount, initial=0) <= 100 < np.nanmedian(own / unit[0] / unit[1]) / 10):
        return {"reversion": _term(table, "reversion", "spouse_amount")}
    times, scale = _unit(table, "spouse_amount", amount, None, unit)
    amount = amount * times * scale
    _gaps(table, "spouse_amount", is_text | (amount < 0))
    if np.sum(amount > 1.5 * own) > np.sum(amount > 0) / 2:
        raise DataError(
            f"{table.label}: most spouses' pensions under {table.names['spouse_amount']!r} are far above the "
            "member's own. Put both in the same unit, or state each unit in its heading."
        )
    return {"spouse_amount": np.where(amount >= 0, amount, np.nan)}


def _money(table: Columns, key: str) -> tuple[Array, Mask]:
    codes, texts = pd.factorize(table.texts[key])
    cells = np.array(
        [text if text[:1].isdigit() and text[-1].isdigit() else _CURRENCY.sub("", text) for text in texts],
        dtype=object,
    )[:, None]
    signs = {match[0].strip() for text in texts[cells[:, 0] != texts] if (match := _CURRENCY.search(text))}
    if len(signs) > 1:
        raise DataError(
            f"{table.label}: {table.names[key]!r} mixes {' and '.join(sorted(signs))}. Use one currency."
        )
    try:
        decimal = table.options["decimal"] or decimal_mark(cells, table.delimiter, table.label)
    except DataError:  # Its message quotes an amount.
        raise DataError(
            f"{table.label}: the amounts under {table.names[key]!r} do not show one decimal mark. "
            f"Give {option('decimal', '.')} or {option('decimal', ',')}."
        ) from None
    numbers, is_text = parse_numbers(cells, decimal, table.options["missing"])
    return numbers[codes, 0], is_text[codes, 0]


def _unit(
    table: Columns, key: str, amount: Array, frequency: Array | None, main: tuple[Array | float, float] | None
) -> tuple[Array | float, float]:
    """How many of a column's amounts make a year's, and in what unit they are. ``main`` is that of the first."""
    name, per, scale = table.names[key], table.options["amount_per"], table.options["amount_unit"]
    stated, flags = unit_of(name), f"{option('amount_per')} and {option('amount_unit')}"
    if (not stated.is_clear or stated.period == "day") and not (per or scale):
        raise DataError(
            f"{table.label}: the unit in the heading {name!r} is not understood. State it with {flags}."
        )
    if main is not None:
        return PERIODS.get(stated.period or "", main[0]), stated.scale or main[1]
    for keyword, given, own in (("amount_per", per, stated.period), ("amount_unit", scale, stated.scale)):
        if given and own and given != own and stated.is_clear:
            table.warn_when_valued(f"{option(keyword, given)} overrules the heading {name!r}.", "unit")
    titled = unit_of(table.title)
    if (titled.scale and not (scale or stated.scale)) or (
        titled.period in list(PERIODS)[1:] and not (per or stated.period)
    ):
        table.warn_when_valued(
            "The text above the headings names a unit, which is not used.", "unit", f"State it with {flags}."
        )
    per, scale = (
        per or stated.period or _period(table, stated.rest, amount, frequency),
        scale or stated.scale or 1,
    )
    units = f", in units of {scale:,g}" if scale != 1 else ""
    table.notes.append(f"Amounts are per {per}{units}.")
    if per != "payment":
        return PERIODS[per], scale
    if frequency is None:
        raise DataError(
            f"{table.label}: each amount under {name!r} is one payment, but no column says how often it is made. "
            f"Give {option('columns', {'frequency': 'NAME'})}, or a period such as {option('amount_per', 'month')}."
        )
    return frequency, scale


def _period(table: Columns, heading: str, amount: Array, frequency: Array | None) -> str:
    """The period of amounts whose heading names none.

    If each amount is one payment, those that are paid more often are smaller.
    """
    if re.search(r"^(payment|instal)|per (payment|instal)", heading):
        return "payment"
    if frequency is None or not np.any(frequency[known := (amount > 0) & np.isfinite(frequency)] != 1):
        return "year"
    often, size = np.log(frequency[known]), np.log(amount[known])
    spread = np.sum((often - often.mean()) ** 2)
    slope = np.sum((often - often.mean()) * size) / max(spread, 1e-9)
    error = np.std(size - slope * often) / np.sqrt(max(spread, 1e-9))
    per = "payment" if slope < -0.5 else "year"
    if spread < 1 or abs(slope + 0.5) < 0.25 + 2 * error:
        table.warn_when_valued(
            f"The amounts under {table.names['amount']!r} may be for a year, or for one of the payments that "
            f"{table.names['frequency']!r} counts. They are taken as per {per}.",
            "unit",
            f"Give {option('amount_per', 'year')} or {option('amount_per', 'payment')}.",
        )
    return per


def _term(table: Columns, role: str, key: str = "") -> Array:
    key = key or role
    if role == "frequency":
        values = each(_times_a_year, table.texts[key]).astype(float)
        _gaps(table, key, np.isnan(values) & (table.texts[key] != ""))
        return values
    (values, is_text), (least, most) = table.small_numbers(key), _LIMITS[role]
    if most <= 1:
        has_sign = each(lambda text: "%" in text, table.texts[key]).astype(bool)
        is_titled = "percent" in unit_of(table.names[key]).rest or "pct" in plain_words(table.names[key])
        largest = np.nanmax(np.abs(values[~has_sign]), initial=0)
        # A spreadsheet holds 3% as 0.03, whatever the heading says.
        values = np.where(
            has_sign | (largest > most) | (is_titled and largest > 0.1 and role == "escalation"),
            values / 100,
            values,
        )
    is_odd = is_text | (values < least) | (values > most)
    _gaps(table, key, is_odd)
    return np.where(is_odd, np.nan, values)


def _times_a_year(text: str) -> float:
    words = plain_words(text).removesuffix(" 0")
    if words.isdigit():
        return float(words) if int(words) in PERIODS.values() else np.nan
    return _INITIALS.get(words) or PERIODS.get(unit_of(text).period or "", np.nan)


def _gaps(table: Columns, key: str, is_odd: Mask) -> None:
    if is_odd.any():
        table.warn_when_valued(
            f"{is_odd.sum():,} cells under {table.names[key]!r} are not understood, and count as empty: "
            f"{table.rows(is_odd)}.",
            "unread terms",
            f"Put numbers there, or leave the column out with {option('ignore', [table.names[key]])}.",
        )
