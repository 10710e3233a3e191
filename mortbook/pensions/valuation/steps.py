"""``mortbook.value``, from end to end."""

import datetime
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from mortbook.errors import DataError, gathered, option, warn
from mortbook.life.closure import Closure
from mortbook.life.generational import GenerationalTable
from mortbook.pensions.experience import Experience
from mortbook.pensions.members import Records
from mortbook.pensions.members.classification import classified, reconciliation, with_terms
from mortbook.pensions.members.columns import MemberOptions
from mortbook.pensions.members.reader import read_members
from mortbook.pensions.valuation.audit import about, with_stated
from mortbook.pensions.valuation.basis import Basis
from mortbook.pensions.valuation.experience import Study, observed, study
from mortbook.pensions.valuation.figures import Liability
from mortbook.pensions.valuation.mortality import Mortality, OnExperience, OnReference, stated_mortality
from mortbook.pensions.valuation.result import Valuation
from mortbook.readers.reading.sheets import Source
from mortbook.tables.exposure import calendar_day
from mortbook.tables.mortality import MortalityData

UNSEEN_DEATHS = 7  # expected, where none at all would happen once in a thousand times


def value(
    members: Source,
    *,
    date: str | datetime.date | None = None,
    reference: str | Path | MortalityData | Mapping[str, MortalityData] | None = None,
    table: Source | pd.Series | GenerationalTable | Mapping[str, Any] | None = None,
    base_year: int | None = None,
    improvement: float | Source | Mapping[str, Any] | None = None,
    ratio: float | Mapping[str, float] | None = None,
    interest: float | Source | Mapping[float, float] | pd.Series = 0.02,
    frequency: int = 12,
    timing: str = "advance",
    escalation: float = 0.0,
    reversion: float = 0.0,
    pension_age: float | None = None,
    sex: str | None = None,
    by: str | None = None,
    long_term: float | None = None,
    shocks: str | Sequence[int] | None = "auto",
    closure: Closure = None,
    paths: int = 1000,
    seed: int = 1,
    hmd: str | Path | None = None,
    table_options: Mapping[str, Any] | None = None,
    improvement_options: Mapping[str, Any] | None = None,
    interest_options: Mapping[str, Any] | None = None,
    **options: Unpack[MemberOptions],
) -> Valuation:
    """Value a scheme's pensions, with an account of every row, the sensitivities and the risk.

    Args:
        members: A file or a DataFrame with a row for each member: a snapshot of the living, or an experience
            with entries and deaths. Its columns may give each member's terms; the keywords fill the gaps.
        date: Valued at the end of this day. By default, an experience is valued where its study ends.
        reference: A large population to forecast: ``"denmark"``, an HMD code, a file, or data by sex.
        table: In its place, q by age and sex for one year; or a table that is already projected.
        base_year: The year that such a table is for.
        improvement: The yearly fall in its q, such as 0.015; or a table of falls by age and year.
        ratio: A factor on q, or one for each sex. Without it a table stands as it is, and a ratio to a
            reference is fitted to the scheme's deaths.
        interest: A yearly rate, or spot rates by maturity: a file, a table or a mapping.
        frequency: Payments a year.
        timing: ``"advance"`` or ``"arrears"``.
        escalation: The rise after each year of payments.
        reversion: The share of a pension that goes on to a spouse.
        pension_age: When the pensions of deferred and active members start.
        sex: Value one sex alone, or ``"total"`` for all on one table.
        by: Measure the experience by ``"lives"`` or ``"amounts"``; by default by amounts, if they are sound.
        long_term: The reference's long-term rate of improvement; see :class:`~mortbook.Ensemble`.
        shocks: Years of pandemic, which set neither the trend nor the ratio: ``"auto"``, years, or None.
        closure: As in :func:`life_table`.
        paths: Simulated futures of a reference. 0 skips them, and with them the risk of the trend and the ratio.
        seed: For those, and for the luck of who dies.
        hmd: The folder of HMD files.
        table_options: What to take from the table's file, as in ``{"sheet": "2021", "columns": {"male": "C"}}``.
            The entries are ``sheet``, ``columns``, ``where``, ``block``, ``measure``, ``per``, ``years``,
            ``sex_codes``, ``decimal`` and ``encoding``; see :doc:`/book/value`.
        improvement_options: The same for a file of improvements.
        interest_options: The same for a curve, which also takes ``compounding``.
        **options: How to read the members, as in :func:`read_policies`.

    Example:
        >>> import mortbook as mb
        >>> import pandas as pd
        >>> members = pd.DataFrame({"sex": ["F", "M"], "age": [70.5, 58.2], "pension": [9000, 4000]})
        >>> q = pd.Series({age: min(0.01 * 1.1 ** (age - 65), 1) for age in range(50, 121)})
        >>> valuation = mb.value(members, date="2025-06-30", table=q, ratio=0.9, pension_age=65)
        >>> valuation.lives, round(valuation.best_estimate, -3)
        (2, 186000.0)
    """
    with gathered() as warnings:
        basis = Basis(
            reference=reference,
            table=table,
            base_year=base_year,
            improvement=improvement,
            ratio=ratio,
            interest=interest,
            frequency=frequency,
            timing=timing,
            escalation=escalation,
            reversion=reversion,
            pension_age=pension_age,
            sex=sex,
            by=by,
            long_term=long_term,
            shocks=shocks,
            closure=closure,
            paths=paths,
            seed=seed,
            hmd=hmd,
            table_options=table_options,
            improvement_options=improvement_options,
            interest_options=interest_options,
        )
        records = read_members(members, date, options)
        _check_file(records, basis, is_dated=date is not None or bool(options.get("period")))
        sexes = _sexes(records, sex)
        rows = classified(records, sexes, pension_age)
        in_force = with_terms(records, rows, frequency, escalation, reversion)
        mortality, found = _mortality(
            records, rows, stated_mortality(basis, in_force, sexes, records.date), sexes
        )
        liability = Liability(in_force, mortality)
        capital, risk = liability.risk()
        fits = mortality.fits if isinstance(mortality, OnExperience) else {}
        given = {"members": members} | ({} if date is None else {"date": date}) | basis.given | options
        results: dict[str, Any] = {
            "duration": liability.duration(),
            "reconciliation": reconciliation(records, rows),
            "sensitivities": liability.sensitivities(),
            "life_expectancy": liability.expectancies(),
            "annuities": liability.factors(),
            "experience": found and Experience(with_stated(found, mortality)),
            "by_age": found and found.by_age,
            "by_year": found and found.by_year,
            "ratios": pd.concat({one: fit.ratios for one, fit in fits.items()}, names=["sex"])
            if fits
            else None,
            "about": about(records, rows, mortality, found, given),
        }
    for warning in warnings:
        warn(warning)
    return Valuation(
        records.name,
        liability.best,
        cash_flows=liability.flows,
        capital=capital,
        risk=risk,
        warnings=tuple(warnings),
        **results,
    )


def _check_file(records: Records, basis: Basis, is_dated: bool) -> None:
    """A file with no deaths is never valued on its own experience."""
    needs = []
    if not is_dated or math.isnan(records.date):
        needs.append(option("date", "YYYY-MM-DD"))
    if basis.table is None and basis.ratio is None:
        needs.append(f"{option('ratio', 1.0)} or another ratio")
    if needs and not records.has_deaths:
        cause = (
            records.no_experience
            or f"{records.name} has no deaths in its study, so it has no experience to go by."
        )
        raise DataError(
            f"{cause} To value it as a list of the living on a stated basis, give {' and '.join(needs)}."
        )
    if not records.has_ages:
        raise DataError(records.no_experience)
    if not records.has_amounts:
        warn(
            "There are no amounts, so each pension is 1 a year.",
            "no amounts",
            f"Name them with {option('columns', {'amount': 'NAME'})}.",
            records.name,
        )


def _sexes(records: Records, sex: str | None) -> list[str]:
    if sex == "total":
        return [sex]
    if sex == "both" and not records.sexes:
        raise DataError(
            f"{records.name} has no column of sexes. Name it with {option('columns', {'sex': 'NAME'})}."
        )
    if sex in (None, "both"):
        return records.sexes or ["total"]
    if records.sexes and sex not in records.sexes:
        raise DataError(f"{records.name} has only {records.sexes[0]} lives. Leave out {option('sex', sex)}.")
    return [sex]


def _mortality(
    records: Records, rows: pd.DataFrame, stated: Mortality, sexes: list[str]
) -> tuple[Mortality, Study | None]:
    if not records.has_deaths:
        return stated, None
    lives = observed(records, sexes, "lives")
    standard, shocks = stated.standard(lives)
    found = study(records, rows, lives, standard, stated.basis.by, shocks)
    last = rows.loc[rows["class"] == "died", "exit"].max()
    if (
        stated.date > records.end + 0.25
        and (stated.date - last) * found.by_year["actual"].tail(3).mean() > UNSEEN_DEATHS
    ):
        warn(
            f"The file has no death after {int(last)}, so everyone who lived to then is taken to be alive on "
            f"{calendar_day(stated.date)}.",
            "stale file",
            f"Bring the file up to date, or leave out {option('date')}.",
            records.name,
        )
    if isinstance(stated, OnReference) and stated.basis.ratio is None:
        return OnExperience(
            stated.basis, sexes, stated.date, stated.youngest, stated.reference, study=found
        ), found
    return stated, found
