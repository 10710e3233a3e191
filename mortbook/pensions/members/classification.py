"""Puts each row of a member file in one class at the valuation date, and gives those in force their terms."""

import datetime

import numpy as np
import pandas as pd

from mortbook.arrays import Array, Mask
from mortbook.errors import DataError, option, warn
from mortbook.pensions.members.classes import CLASSES, IN_FORCE
from mortbook.pensions.members.records import Records
from mortbook.pensions.members.status import STATES, ask

SPOUSE_GAP = 3  # the years by which a husband is taken to be the older
OUTSIDE, SPELL, COPY = "outside the study", "earlier spell", "repeated row"
ROW_CLASSES = (*CLASSES, OUTSIDE, SPELL, COPY)
_TOO_YOUNG = 50  # for more than a few pensions to be in payment
_OLDEST = 120


def classified(records: Records, sexes: list[str], pension_age: float | None) -> pd.DataFrame:
    """Every row's ``class``, ``sex``, ``life``, ``age``, ``amount`` and ``exit``, and the terms that the file has."""
    table, statuses, date = records.columns, records.statuses, records.date
    by_sex = sexes != ["total"] and bool(records.sexes)
    rows = records.terms.assign(
        sex=pd.Categorical(records.sex if by_sex else [sexes[0]] * len(records)),
        life=records.repeats.life,
        age=date - records.birth,
        exit=records.exit,
    )
    is_chosen = rows["sex"].isin(sexes).to_numpy()
    is_valued = records.is_in_force & is_chosen
    _check_statuses(records, is_valued, is_chosen, pension_age is not None or "pension_age" in rows)
    table.refuse(
        (rows["age"] < 0).to_numpy() & is_chosen & ~(records.entry > date),
        f"the birth comes after {option('date')}",
    )
    table.refuse(is_valued & (rows["age"] >= _OLDEST).to_numpy(), f"the life is {_OLDEST} or older")
    if records.has_amounts:
        _check_amounts(records, is_valued)
    if records.spouse_birth is not None:
        rows["spouse_age"] = date - records.spouse_birth
        table.refuse(
            is_valued & (abs(rows["spouse_age"] - _OLDEST / 2) > _OLDEST / 2).to_numpy(),
            f"the spouse is not yet born, or over {_OLDEST}",
        )

    rows["pension_age"] = _filled(rows, "pension_age", np.nan if pension_age is None else pension_age)
    is_known = statuses.are(*IN_FORCE)
    by_age = np.where(
        rows["age"] < rows["pension_age"], ROW_CLASSES.index("deferred"), ROW_CLASSES.index("pensioner")
    )
    stated = np.array([ROW_CLASSES.index(state) if state in IN_FORCE else -1 for state in STATES])[
        statuses.codes
    ]
    reasons = {
        COPY: records.repeats.is_copy,
        OUTSIDE: ~is_chosen
        | (records.entry > date)
        | (np.isfinite(records.exit) & (records.exit < records.start) & np.isfinite(records.start)),
        SPELL: records.repeats.is_continued & ~is_valued,
        "died": records.died & ~is_valued,
        "left": ~is_valued,
    }
    codes = np.select([*reasons.values(), is_known], [*map(ROW_CLASSES.index, reasons), stated], by_age)
    rows["class"] = pd.Categorical.from_codes(codes, ROW_CLASSES)
    _check_pension_ages(records, rows, is_valued & ~is_known)
    for warning in table.for_valuation:
        warn(warning)
    return rows


def with_terms(
    records: Records, rows: pd.DataFrame, frequency: int, escalation: float, reversion: float
) -> pd.DataFrame:
    """The rows in force, with the gaps in their terms filled. ``widowed`` is the spouse's pension."""
    rows = rows[rows["class"].isin(IN_FORCE)]
    if rows.empty:
        raise DataError(
            f"{records.name} has nobody in force at the valuation date, so there is nothing to value. Leave the exit "
            f"of those in force empty, or give an earlier {option('date')}, after the first entries."
        )
    widowed = _filled(rows, "spouse_amount", rows["amount"] * _filled(rows, "reversion", reversion))
    if "spouse_age" in rows and not widowed.any():
        records.columns.warn(
            "There are spouses' ages, but no pensions for them.",
            "ignored columns",
            f"Give {option('reversion', 0.5)} or another share.",
        )
    gap = SPOUSE_GAP * ((rows["sex"] == "female").astype(int) - (rows["sex"] == "male"))
    widowed = np.where(rows["class"] == "dependant", 0, widowed)
    spouse_age = np.clip(_filled(rows, "spouse_age", rows["age"] + gap), 0, _OLDEST)
    return rows[["sex", "life", "age", "amount"]].assign(
        widowed=widowed,
        spouse_age=np.where(widowed > 0, spouse_age, rows["age"]),
        pension_age=np.where(rows["class"].isin(["deferred", "active"]), rows["pension_age"], 0),
        escalation=_filled(rows, "escalation", escalation),
        frequency=_filled(rows, "frequency", frequency),
    )


def reconciliation(records: Records, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows, lives and pensions a year by class and sex; then those valued, the others, and the whole file."""

    def totals(part: pd.DataFrame) -> list[float]:
        lives = part.loc[~part["class"].isin([SPELL, COPY]), "life"].nunique()
        return [len(part), lives, part["amount"].sum()]

    rows, filtered = rows[["class", "sex", "life", "amount"]], records.columns.filtered
    lines = {key: totals(part) for key, part in rows.groupby(["class", "sex"], observed=True)}
    if filtered:
        lines["filtered out", "all"] = [filtered, np.nan, np.nan]
    is_valued, unread = rows["class"].isin(IN_FORCE), np.array([filtered, 0, 0])
    lines["total valued", "all"] = totals(rows[is_valued])
    lines["total not valued", "all"] = list(totals(rows[~is_valued]) + unread)
    lines["total in the file", "all"] = list(totals(rows) + unread)
    index = pd.MultiIndex.from_tuples(lines, names=["class", "sex"])
    return pd.DataFrame(list(lines.values()), index, ["rows", "lives", "pensions a year"], dtype=float)


def _filled(rows: pd.DataFrame, term: str, default: float | pd.Series | Array) -> Array:
    own = rows[term].to_numpy() if term in rows else np.full(len(rows), np.nan)
    return np.where(np.isnan(own), default, own)


def _check_amounts(records: Records, is_valued: Mask) -> None:
    """Refuse an empty or negative amount. Warn of a 0 that may only tell of a death after the valuation date."""
    is_zero = np.zeros_like(is_valued)
    is_zero[is_valued] = records.amounts(is_valued) == 0
    if (cleared := is_zero & records.died).any():
        records.columns.warn(
            f"{cleared.sum():,} lives who died after the valuation date have an amount of 0, and are valued at "
            f"nothing: {records.columns.rows(cleared)}.",
            "later deaths",
            "If the amounts were cleared at death, give those that were paid on the valuation date.",
        )


def _check_statuses(records: Records, is_valued: Mask, is_chosen: Mask, has_pension_ages: bool) -> None:
    table, statuses, repeats = records.columns, records.statuses, records.repeats
    has_left = is_chosen & ~is_valued & ~records.died & ~repeats.is_continued & ~repeats.is_copy
    has_left &= ~(records.entry > records.date)
    is_open = statuses.are("open")
    living = is_valued & np.isinf(records.exit) & statuses.are("open", "ended")
    labels = {
        label
        for key in table.keys("status")[:1]
        for label in pd.unique(table.texts[key][is_valued & np.isinf(records.exit)])
    }
    # One code for everyone who is still there says no more than a file with no statuses, if deaths are told apart.
    is_settled = (
        len(labels) <= 1 and len(table.keys("status")) == 1 and (statuses.tells_deaths or is_valued.all())
    )
    may_be_deferred = has_left & is_open
    if (living.any() and not is_settled) or (
        may_be_deferred.any() and (has_pension_ages or table.options["dead"] is None)
    ):
        raise DataError(f"{table.label}: the class of some rows is open. {ask(table, living | is_open)}")
    if may_be_deferred.any():
        table.warn(
            f"{may_be_deferred.sum():,} rows with an unknown status and a date of exit are taken to have no pension.",
            "unknown status",
            ask(table, is_open),
        )
    if (ended := has_left & statuses.are(*IN_FORCE)).any():
        key = table.keys("status")[0]
        meaning = dict.fromkeys(table.texts[key][ended][:1], STATES[statuses.codes[ended][0]])
        text = f"{ended.sum():,} rows have the status of a member, but a date of exit: {table.rows(ended)}."
        remedy = f"If they only left service, keep their pensions with {option('status', meaning)}."
        if ended.sum() > (is_valued & statuses.are(*IN_FORCE)).sum():
            raise DataError(f"{table.label}: {text} {remedy} Otherwise give them a status such as Left.")
        table.warn(f"{text} They are taken to have no pension.", "status and exit", remedy)
    is_planned = (
        (records.entry > datetime.date.today().year + 1) | (not records.died.any()) | statuses.are("deferred")
    )
    if (later := is_chosen & (records.entry > records.date) & is_planned).any():
        table.warn(
            f"{later.sum():,} rows start after the valuation date, and are not valued: {table.rows(later)}.",
            "later entries",
            f"If they are deferred members, leave their start empty, or give "
            f"{option('ignore', [table.names.get('entry')])}.",
        )


def _check_pension_ages(records: Records, rows: pd.DataFrame, is_unstated: Mask) -> None:
    table, has_none = records.columns, rows["pension_age"].isna().to_numpy()
    if (waiting := rows["class"].isin(["deferred", "active"]).to_numpy() & has_none).any():
        raise DataError(
            f"{table.label} has {waiting.sum():,} deferred or active members with no pension age: "
            f"{table.rows(waiting)}. "
            f"Give one, as in {option('pension_age', 65)}."
        )
    young = is_unstated & has_none & (rows["age"] < _TOO_YOUNG).to_numpy()
    if young.sum() > 0.05 * rows["class"].isin(IN_FORCE).sum():
        table.warn(
            f"{young.sum():,} lives are under {_TOO_YOUNG}, and their pensions are taken to be in payment.",
            "young pensioners",
            f"If they are not, give {option('pension_age', 65)} or another age.",
        )
