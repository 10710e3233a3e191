"""Checks what was read against what mortality must look like, whatever the columns were called."""

from itertools import permutations

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, option, warn
from mortbook.readers.reading.options import FILE

# So few live this long that a count on one date can miss all who die in the year. That is no error.
CENTENARIAN = 100
LONGEST_EXPECTANCY = 100

_USUAL_BASES = np.array([100, 1_000, 10_000, 100_000])


def check_scale(rates: pd.DataFrame, label: str) -> None:
    """Refuse rates that no human population has, and suggest the base that they are per."""
    typical = rates.where(rates > 0).median(axis=1).dropna()
    ages = typical.index.to_numpy()
    too_high = typical[typical > _ceiling(ages)]
    if len(too_high) > len(typical) / 10:
        # Populations differ least at old ages, so those show the scale best.
        oldest = typical[ages <= max(95, ages[0])].tail(10)
        excess = np.median(np.log(oldest.to_numpy() / _ordinary(oldest.index.to_numpy())))
        base = _USUAL_BASES[np.argmin(np.abs(np.log(_USUAL_BASES) - excess))]
        age = too_high.idxmax()
        raise DataError(
            f"{label}: a typical value at age {age} is {typical[age]:,.4g}, too high for a rate per person. If "
            f"these are rates per {base:,}, give {option('per', int(base))}; if they are deaths, give "
            f"{option('exposure', FILE)}; if they are right as they are, give {option('per', 1)}."
        )


def check_not_probabilities(rates: pd.DataFrame, label: str) -> None:
    if rates.shape[1] > 1 and (rates.iloc[-1] == 1).all():
        raise DataError(
            f"{label}: the last age has the value 1 in every year, as death probabilities do. Give "
            f"{option('measure', 'probabilities')} if they are, or {option('measure', 'rates')} if they are central "
            "rates."
        )


def check_counts(deaths: pd.DataFrame, exposure: pd.DataFrame, label: str) -> None:
    """Refuse a pair whose rates show, beyond chance, that one of the two is something else."""
    died, lived = _by_age(deaths, exposure)
    limit = _ceiling(lived.index.to_numpy()) * lived
    too_high = died > limit + 4 * np.sqrt(limit) + 4
    if died.sum() >= max(lived.sum(), 10) or too_high.sum() > max(len(died) / 10, 1):
        raise DataError(
            f"{label}: {died.sum():,.0f} deaths in {lived.sum():,.0f} person-years cannot be right. The exposure "
            f"may be in thousands, or swapped with the deaths: check {option('exposure')} and {option('columns')}. "
            f"{_overrule()}"
        )


def check_shape(values: pd.DataFrame, exposure: pd.DataFrame | None, label: str) -> None:
    """Refuse rates that fall with adult age, and warn of those that are level or far from an ordinary population's."""
    if exposure is None:
        # Rates have no counts to judge chance by. A mean is less moved by empty cells than a median.
        rates = values.mean(axis=1)[(values > 0).mean(axis=1) > 0.5]
        died, lived = rates * 1e4, pd.Series(1e4, rates.index)
    else:
        died, lived = _by_age(values, exposure)
    died, lived = died.loc[35:95], lived.loc[35:95]
    ages = died.index.to_numpy()
    expected = float(_ordinary(ages) @ lived)
    if expected > 200 and died.sum() < expected / 30:
        warn(
            f"{label}: mortality is under a thirtieth of an ordinary population's.",
            "implausible rates",
            f"Unless it is from one cause, check the units of the exposure, {option('per')} and {option('columns')}.",
        )
    is_high = (died > 30 + 8 * _ordinary(ages) * lived).loc[65:]
    if len(is_high) > 2 and is_high.mean() > 0.75:
        warn(
            f"{label}: mortality from age 65 is over 8 times an ordinary population's.",
            "implausible rates",
            "Check the units.",
        )
    if len(ages) < 3 or ages[-1] < max(ages[0] + 15, 60):  # In a war, the rates of men fall from 20 to 50.
        return
    third = len(ages) // 3
    (young, young_time), (old, old_time) = (
        (died.iloc[part].sum(), lived.iloc[part].sum()) for part in (slice(third), slice(-third, None))
    )
    if_level = young / young_time * old_time
    if min(young, if_level) > 50 and old < 0.7 * if_level - 4 * np.sqrt(if_level):
        raise DataError(
            f"{label}: the rates fall with age, from {young / young_time:.3g} near {ages[0]} to "
            f"{old / old_time:.3g} near {ages[-1]}, so they are not death rates. Name the right columns with "
            f"{option('columns')}. {_overrule()}"
        )
    if min(young, if_level) > 200 and old < 1.1 * if_level and ages[-1] - ages[0] >= 30:
        warn(
            f"{label}: the rates do not rise between ages {ages[0]} and {ages[-1]}.",
            "implausible rates",
            f"Check {option('columns')} and {option('exposure')}.",
        )


def check_calendar_years(values: pd.DataFrame, label: str) -> None:
    """Refuse a table by year of birth. It shows in each older age stopping one year earlier."""
    known = values.notna()
    last = known.iloc[:, ::-1].idxmax(axis=1)[known.any(axis=1)]
    short = last[last < last.max()]
    reached = (short + short.index).value_counts()
    if len(short) >= 4 and reached.iloc[0] >= max(4, 0.8 * len(short)):
        raise DataError(
            f"{label}: the ages stop where year plus age is {reached.index[0]}, so the years seem to be years "
            f"of birth. Use the period table, by calendar year. {_overrule()}"
        )


def compare_rates(stated: pd.DataFrame, deaths: pd.DataFrame, exposure: pd.DataFrame) -> float:
    """Stated rates over those of the counts beside them. A base such as 1,000 is no disagreement."""
    implied = (stated * exposure).loc[: CENTENARIAN - 10]
    actual = deaths.where(implied.notna()).sum().sum()
    if not actual > 0:
        return 1.0
    ratio = float(implied.where(deaths.notna()).sum().sum() / actual)
    return next((ratio / base for base in _USUAL_BASES if 0.8 < ratio / base < 1.25), ratio)


def rival_counts(rates: Array, columns: dict[str, Array], named: str | None) -> tuple[str, str] | None:
    """Two columns that look like deaths and exposure, but do not give the rates beside them.

    Those rates are then likely to be a standard table's, and the deaths to be the real experience.
    ``named`` is the column that is known to hold the exposure, if any is.
    """
    rivals, explained = [], set()
    for (top, deaths), (bottom, exposure) in permutations(columns.items(), 2):
        known = np.isfinite(deaths + exposure + rates) & (rates < 0.5)
        died, lived, rate = deaths[known], exposure[known], rates[known]
        if not 0 < died.sum() < lived.sum() or not 0.04 < died.sum() / max(rate @ lived, 1e-9) < 8:
            continue
        # The rate may be m or q, and the exposure central or initial.
        if any(
            np.abs(died - rate * (lived + half * died)).sum() < 0.02 * died.sum() for half in (-0.5, 0, 0.5)
        ):
            explained |= {top, bottom}
        elif bottom == named or not (named or (died % 1).any()):
            rivals.append((top, bottom))
    return next((pair for pair in rivals if pair[0] not in explained), None)


def is_life_expectancy(exposure: pd.DataFrame, rates: pd.DataFrame) -> bool:
    """Whether a supposed exposure is life expectancy e, which falls by 1 - m e with each year of age."""
    if len(rates) < 4 or exposure.max(axis=None) > LONGEST_EXPECTANCY:
        return False
    later = exposure.shift(-1)
    fall = (exposure - later).iloc[:-1].div(np.diff(exposure.index), axis=0)
    return bool((fall - 1 + rates * (exposure + later) / 2).abs().median(axis=None) < 0.05)


def first_age_of_false_zeros(values: pd.DataFrame, exposure: pd.DataFrame | None) -> int | None:
    """The old age from which every year has only zeros that must stand for 'not known'. None if there is none."""
    has_deaths = np.flatnonzero((values > 0).any(axis=1))
    rest = values.iloc[has_deaths[-1] + 1 :] if len(has_deaths) else values.iloc[:0]
    if not (rest == 0).any(axis=None) or not 70 <= rest.index[0] < CENTENARIAN:
        return None
    if exposure is None:
        # Only rates from many deaths rise smoothly, and then chance does not stop them.
        before = values.mean(axis=1).iloc[: has_deaths[-1] + 1].tail(10)
        growth = (before / before.shift()).iloc[1:] ** (1 / np.diff(before.index))
        is_false = len(growth) > 3 and growth.between(0.95, 1.25).all()
    else:
        is_false = (
            _ordinary(rest.index.to_numpy()) @ exposure.where(rest == 0).loc[rest.index].sum(axis=1) > 50
        )
    return int(rest.index[0]) if is_false else None


def check_sexes(female: pd.DataFrame, male: pd.DataFrame, label: str) -> None:
    """Warn if women's rates are above men's at nearly all adult ages, which points to swapped codes."""
    ratio = (male.mean(axis=1) / female.mean(axis=1)).loc[40:85].dropna()
    if len(ratio) >= 15 and (ratio < 0.9).mean() > 0.9:
        warn(
            f"{label}: women's rates are above men's at nearly every adult age.",
            "sexes swapped",
            f"Check the codes, and {option('sex_codes')}.",
        )


def _overrule() -> str:
    return f"If the numbers are right as they are, give {option('check', False)}."


def _by_age(deaths: pd.DataFrame, exposure: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    both = deaths.notna() & (exposure > 0)
    died, lived = (table.where(both).sum(axis=1).loc[: CENTENARIAN - 1] for table in (deaths, exposure))
    return died[lived > 0], lived[lived > 0]


def _ceiling(ages: np.ndarray) -> Array:
    """The highest credible death rate at each age: far above what war or famine sustains over many years."""
    return np.select([ages < 5, ages <= 50, ages <= 75, ages <= 90], [1, 0.1, 0.4, 1.5], 5)


def _ordinary(ages: np.ndarray) -> Array:
    """A Gompertz curve near the adult mortality of rich countries."""
    return np.exp(-10.3 + 0.095 * np.maximum(ages, 20))
