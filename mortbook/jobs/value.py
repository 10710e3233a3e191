"""From a scheme's records to its experience, its mortality assumption, its liability and its risk."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortbook.data.exposure import DAY
from mortbook.data.kannisto import LAST_AGE
from mortbook.data.mortality import MortalityData
from mortbook.data.policies import Records
from mortbook.errors import DataError, listing, warn
from mortbook.jobs.read import read_reference
from mortbook.life import annuity, cash_flows, life_expectancy, longevity_capital
from mortbook.life.closure import Closure
from mortbook.life.experience import Experience, actual_to_expected
from mortbook.models.ensemble import Ensemble
from mortbook.models.relative import Relative

SPOUSE_GAP = 3  # the years by which a husband is taken to be the older
FEWEST_EXPECTED = 5  # deaths in an age band of the report
SHOWN_AGES = (65, 75, 85)


@dataclass(frozen=True)
class Basis:
    """How to value the pensions, by the names of the command's options. ``sex=None`` takes every sex there is."""

    reference: str
    hmd: Path | None
    sex: str | None
    by: str | None
    paths: int
    seed: int
    shocks: str | Sequence[int] | None
    closure: Closure
    interest: float
    frequency: int
    timing: str
    escalation: float
    reversion: float
    pension_age: int | None

    @property
    def terms(self) -> dict[str, Any]:
        shared = ("interest", "frequency", "timing", "escalation", "closure")
        return {name: getattr(self, name) for name in shared}


@dataclass(frozen=True, eq=False)
class Valuation:
    """Only totals, so that no member can be told from it."""

    name: str
    about: Mapping[str, str]
    members: pd.DataFrame
    experience: Experience
    by_age: Experience
    ratios: Mapping[str, pd.DataFrame]
    factors: pd.DataFrame
    cash_flows: pd.DataFrame
    capital: pd.DataFrame

    def sheets(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Cash flows": self.cash_flows,
            "Capital": self.capital.rename_axis("measure"),
            "Experience": self.by_age,
            "Ratios": pd.concat(self.ratios, names=["sex"]),
            "Annuities": self.factors,
            "About": pd.Series(self.about).rename_axis("item").to_frame("value"),
        }
        return {title: table.reset_index() for title, table in tables.items()}


def value_scheme(records: Records, basis: Basis) -> Valuation:
    """Value the pensions of the lives in force at the end of the study."""
    sexes = _sexes(records, basis.sex)
    by = basis.by or ("amounts" if records.has_amounts else "lives")
    portfolio = _portfolio(records, sexes, basis)
    totals = {measure: _experience(records, sexes, measure) for measure in dict.fromkeys(["lives", by])}
    lives, weighted = totals["lives"], totals[by]
    youngest = int(portfolio.filter(["age", "spouse_age"]).min(axis=None))
    national = read_reference(basis.reference, [None if one == "total" else one for one in sexes], basis.hmd)
    fit = Relative(national, Ensemble(shocks=basis.shocks), (youngest, LAST_AGE)).fit(weighted)
    forecast = fit.forecast(LAST_AGE - youngest + 1)
    flows = cash_flows(forecast, portfolio, **basis.terms)
    standard = {one: fit[one].standard for one in sexes}
    experience = {name: actual_to_expected(data, standard, "sex") for name, data in totals.items()}
    amounts = portfolio.groupby("sex")["amount"]
    return Valuation(
        records.name,
        _about(records, fit, basis, by) | {"old ages": flows.attrs["closure"]},
        pd.DataFrame({"lives": amounts.size().astype(float), "pensions a year": amounts.sum()}),
        Experience(pd.concat(experience, names=["by"])),
        actual_to_expected(lives, standard, ["sex", "age"], bands=_bands(lives, standard)),
        {one: fit[one].ratios for one in sexes},
        _factors(forecast, basis, youngest),
        flows.set_axis(pd.RangeIndex(1, len(flows) + 1, name="year after valuation")),
        longevity_capital(fit, portfolio, n=basis.paths, seed=basis.seed, **basis.terms),
    )


def _sexes(records: Records, sex: str | None) -> list[str]:
    if sex == "total":
        return [sex]
    if sex == "both" and not records.sexes:
        raise DataError(f"{records.name} has no column of sexes. Name it with columns={{'sex': NAME}}.")
    if sex in (None, "both"):
        return records.sexes or ["total"]
    if records.sexes and sex not in records.sexes:
        raise DataError(f"{records.name} has only {records.sexes[0]} lives. Leave out sex={sex!r}.")
    return [sex]


def _experience(records: Records, sexes: list[str], by: str) -> Mapping[str, MortalityData]:
    return records.experience("both", by) if len(sexes) == 2 else {sexes[0]: records.experience(sexes[0], by)}


def _portfolio(records: Records, sexes: list[str], basis: Basis) -> pd.DataFrame:
    lives = records.in_force(by_sex=sexes != ["total"])
    if lives["sex"].isna().all():
        lives["sex"] = sexes[0]
    lives = lives[lives["sex"].isin(sexes)]
    if lives.empty:
        raise DataError(
            f"{records.name} has nobody in force at the end of the study, so there is nothing to value. "
            "Leave the exit of those in force empty, or end the study sooner with period=."
        )
    if not records.has_amounts:
        warn(
            f"{records.name} has no amounts, so each pension is 1 a year. Name them with columns={{'amount': NAME}}."
        )
    portfolio = lives.assign(age=lives["age"].round().astype(int), reversion=basis.reversion)
    portfolio["deferred"] = np.maximum((basis.pension_age or 0) - portfolio["age"], 0)
    if basis.reversion:
        gap = portfolio["sex"].map({"male": -SPOUSE_GAP, "female": SPOUSE_GAP, "total": 0})
        portfolio["spouse_age"] = np.maximum(portfolio["age"] + gap, 0)
        if len(sexes) == 1:
            warn("With one sex in the valuation, spouses are given the same death rates as members.")
    return portfolio


def _bands(lives: Mapping[str, MortalityData], standard: Mapping[str, MortalityData]) -> list[int]:
    """The first ages of ten-year bands, with the thin ones at either end merged into their neighbours."""
    expected = actual_to_expected(lives, standard, "age", bands=1)["expected"] / len(lives)
    below = expected.cumsum().shift(fill_value=0)
    sound = below.index[(below >= FEWEST_EXPECTED) & (expected.sum() - below >= FEWEST_EXPECTED)]
    return [age for age in sound if age % 10 == 0]


def _factors(forecast: Mapping[str, Any], basis: Basis, youngest: int) -> pd.DataFrame:
    year = next(iter(forecast.values())).years[0]
    rows = {
        (sex, age): {
            "life expectancy": life_expectancy(rates, age, cohort=True, closure=basis.closure)[year],
            "annuity": annuity(rates, age, **basis.terms),
        }
        for sex, rates in forecast.items()
        for age in sorted({max(shown, youngest) for shown in SHOWN_AGES})
    }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["sex", "age"]))


def _about(records: Records, fit: Mapping[str, Any], basis: Basis, by: str) -> dict[str, str]:
    first_year = next(iter(fit.values())).years[-1] + 1
    spouses = f"{basis.reversion:.0%}, for everyone; husbands are {SPOUSE_GAP} years older"
    return {
        "scheme": records.name,
        "study": " ".join([f"{_date(records.start)} to {_date(records.end)}.", *records.notes]),
        "valuation date": f"{_date(records.end)}; the first year takes the rates of {first_year}",
        "ages": "nearest birthday",
        "mortality": f"a ratio to the reference, fitted by {by}",
        "interest": f"{basis.interest:.2%}",
        "payments": f"{basis.frequency} a year, in {basis.timing}, rising by {basis.escalation:.2%} a year in payment",
        "pension age": str(basis.pension_age or "none: every pension is in payment"),
        "spouse's pension": spouses if basis.reversion else "none",
        **{f"reference, {sex}": member.summary()["reference"] for sex, member in fit.items()},
        **{f"shock years, {sex}": listing(one.reference.shock_years) or "none" for sex, one in fit.items()},
        "simulations": f"{basis.paths:,}, seed {basis.seed}",
    }


def _date(decimal_year: float) -> datetime.date:
    """Decimal years give every year a 29 February, as the year 2000 had."""
    day = datetime.date(2000, 1, 1) + datetime.timedelta(int(decimal_year % 1 / DAY + 1e-6))
    return datetime.date(int(decimal_year), day.month, 1) + datetime.timedelta(day.day - 1)
