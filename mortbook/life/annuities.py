"""Survival along a cohort, and the value of payments that depend on it."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from mortbook.errors import DataError, check_choice, check_count
from mortbook.life.closure import Closure
from mortbook.life.cohorts import END_OF_LIFE, Cohorts
from mortbook.life.interest import Interest
from mortbook.life.policies import MOST_PAYMENTS, TIMINGS, Policies
from mortbook.life.portfolio import expected_payments
from mortbook.tables.surface import Surface


def cohort_survival(
    source: Surface, age: int, term: int | None = None, *, year: int | None = None, closure: Closure = None
) -> pd.Series | pd.DataFrame:
    """The chance that someone of an age at the start of a year lives 0, 1, ... ``term`` more years.

    Each year is survived with probability exp(-m). The source must run until the cohort reaches its
    last age. After that, its last year stands in for any later ones.

    Args:
        source: A forecast, simulated paths, or any other rates.
        age: The age at the start.
        term: Years to follow; by default until age 120.
        year: The first calendar year; by default the first of ``source``.
        closure: As in :func:`life_table`. The result's ``attrs["closure"]`` says what was done.

    Returns:
        A Series by duration, or a DataFrame of durations by paths.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male").select(ages=(60, None))
        >>> fit = mb.model("lc").fit(men)
        >>> mb.life.cohort_survival(fit.forecast(20), 65, term=20).iloc[[0, 10, 20]].round(2).tolist()
        [1.0, 0.81, 0.46]
    """
    (age,) = _whole_ages("age", age)
    term = max(END_OF_LIFE - age, 1) if term is None else term
    check_count("The term", term)
    cohorts = Cohorts(source, closure, age)
    survival = cohorts.survival(age, np.arange(term + 1.0), cohorts.first_year(year))
    cohorts.closed.warn(age + term)
    return cohorts.closed.labelled(survival, pd.RangeIndex(term + 1, name="duration"), "survival")


def annuity(
    source: Surface,
    age: int | Sequence[int],
    term: int | None = None,
    *,
    interest: Interest = 0.0,
    timing: str = "arrears",
    to_age: int | None = None,
    year: int | None = None,
    frequency: int = 1,
    deferred: int = 0,
    escalation: float = 0.0,
    reversion: float = 0.0,
    spouse: Surface | None = None,
    spouse_age: int | Sequence[int] | None = None,
    closure: Closure = None,
) -> float | pd.Series | pd.DataFrame:
    """The expected present value of 1 a year, paid while a person lives.

    The force of mortality is constant within each year of age, so the sum over payments is exact.

    Args:
        source: A forecast, simulated paths, or any other rates.
        age: The age at the start of ``year``, or several ages.
        term: The most years of payments; by default for life.
        interest: A yearly rate such as 0.02, or spot rates by maturity in years. A curve is
            interpolated linearly, and is flat beyond its ends.
        timing: Payments at the end of each period, ``"arrears"``, or at its start, ``"advance"``.
        to_age: Instead of a term: the age at which the annuity ends.
        year: The year of valuation; by default the first of ``source``.
        frequency: Payments a year: 12 pays 1/12 each month.
        deferred: Whole years before the first year of payments.
        escalation: The rise after each year of payments, such as 0.02.
        reversion: The share of each payment that goes to a surviving spouse after the person's
            death, whenever that was. The two lives are independent, given the rates.
        spouse: The spouse's rates; by default ``source``. Paths are paired by their numbers.
        spouse_age: The spouse's age, or one for each of the ages; by default the same.
        closure: As in :func:`life_table`. A Series or DataFrame says in ``attrs["closure"]`` what was done.

    Returns:
        A number, or a Series by path. Several ages give a Series by age, or ages by paths.

    Example:
        >>> import mortbook as mb
        >>> forecast = mb.model("lc").fit(mb.load_denmark("male").select(ages=(60, 98))).forecast(40)
        >>> round(mb.annuity(forecast, 65, interest=0.02, frequency=12), 1)
        14.9
    """
    if term is not None and to_age is not None:
        raise DataError("Give either term or to_age, not both.")
    check_terms(timing, frequency, deferred, escalation, reversion)
    if not reversion and (spouse is not None or spouse_age is not None):
        raise DataError("Say what share the spouse gets, as in reversion=0.5.")
    ages = _whole_ages("age", age)
    spouse_ages = ages if spouse_age is None else _whole_ages("spouse_age", spouse_age)
    if len(spouse_ages) not in (1, len(ages)):
        raise DataError(f"spouse_age must be one age, or one for each of the {len(ages)} ages.")
    members = Cohorts(source, closure, min(ages))
    spouses = Cohorts(source if spouse is None else spouse, closure, min(spouse_ages)) if reversion else None
    if spouses and spouses.source.values.shape[2:] != source.values.shape[2:]:
        raise DataError("source and spouse must be two forecasts, or have the same number of paths.")
    year, lives, values = members.first_year(year), [members, spouses] if spouses else [members], []
    terms = {
        "frequency": frequency,
        "advance": timing == "advance",
        "deferred": deferred,
        "escalation": escalation,
        "reversion": reversion,
    }
    for own, other in zip(ages, spouse_ages * (len(ages) // len(spouse_ages)), strict=True):
        years = term if to_age is None else to_age - own - deferred
        if years is None:
            years = max(END_OF_LIFE - (min(own, other) if spouses else own) - deferred, 1)
        check_count("The term", years)
        # An annuity is a portfolio of one, on one life or on two.
        count, end = len(lives), deferred + years
        policy = terms | {
            "amount": 1.0,
            "lives": 1,
            "cover": False,
            "member": 0,
            "spouse": count - 1,
            "end": end,
        }
        policies = Policies(
            pd.DataFrame([policy]),
            lives,
            year,
            np.arange(count),
            np.array([own, other][:count]),
            np.full(count, end),
        )
        value = expected_payments(policies.checked(), interest)[1].sum(axis=0)
        values.append(value.reshape(source.values.shape[2:]))
    if np.ndim(age):
        return members.closed.labelled(np.array(values), pd.Index(age, name="age"), "annuity")
    if np.ndim(values[0]):
        return members.closed.labelled(values[0], pd.RangeIndex(len(values[0]), name="path"), "annuity")
    return float(values[0])


def check_terms(timing: str, frequency: int, deferred: int, escalation: float, reversion: float) -> None:
    check_choice("timing", timing, TIMINGS)
    check_count("frequency", frequency)
    if frequency > MOST_PAYMENTS:
        raise DataError(
            f"frequency is the number of payments a year, at most {MOST_PAYMENTS}, not {frequency}."
        )
    check_count("deferred", deferred, minimum=0)
    if not (isinstance(escalation, Real) and -1 < escalation < 1):
        raise DataError(f"escalation must be a rate such as 0.02 for 2%, not {escalation!r}.")
    if not (isinstance(reversion, Real) and 0 <= reversion <= 1):
        raise DataError(f"reversion must be a share from 0 to 1, such as 0.5, not {reversion!r}.")


def _whole_ages(name: str, given: int | Sequence[int]) -> list[int]:
    ages = np.atleast_1d(given).tolist()
    whole = [int(float(age)) for age in ages if isinstance(age, Real) and age % 1 == 0]
    if not whole or len(whole) < len(ages):
        raise DataError(f"{name} must be in whole years, not {ages[0] if len(ages) == 1 else ages!r}.")
    return whole
