"""The liability, how it moves with the basis, and its risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.life import annuity, cash_flows, life_expectancy
from mortbook.life.capital import STANDARD_STRESS
from mortbook.life.interest import Interest
from mortbook.life.policies import match_policies
from mortbook.life.portfolio import expected_payments
from mortbook.parallel import stream
from mortbook.pensions.dated import at_whole_ages
from mortbook.pensions.luck import luck_of_deaths
from mortbook.pensions.valuation.basis import LEVEL
from mortbook.pensions.valuation.mortality import (
    DISCLOSED_AGE,
    SHIFT,
    YEARS_ON,
    BySex,
    Mortality,
    OnExperience,
)

SHOWN_AGES = (65, 75, 85)


@dataclass(frozen=True, eq=False)
class Liability:
    """``members`` are the rows in force, with their terms."""

    members: pd.DataFrame
    mortality: Mortality

    @cached_property
    def _portfolio(self) -> pd.DataFrame:
        return at_whole_ages(self.members, self.mortality.central).assign(timing=self.mortality.basis.timing)

    @cached_property
    def flows(self) -> pd.DataFrame:
        table = cash_flows(
            self.mortality.central, self._portfolio, interest=self.mortality.basis.curve, closure=0
        )
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="year after valuation"))

    @property
    def best(self) -> float:
        return float(self.flows["present value"].sum())

    def values(
        self, rates: BySex | None = None, interest: Interest | None = None, rise: float = 0.0
    ) -> Array:
        """On each path, with some part of the basis changed."""
        portfolio = self._portfolio.assign(escalation=self._portfolio["escalation"] + rise)
        policies = match_policies(rates or self.mortality.central, portfolio, {}, None, 0)
        return expected_payments(policies, self.mortality.basis.curve if interest is None else interest)[
            1
        ].sum(axis=0)

    def duration(self) -> float:
        """The mean time to the payments, weighted by their present values."""
        nudged = self.values(interest=(1 + self.mortality.basis.curve) * np.exp(1e-6) - 1)[0]
        return float(np.log(self.best / nudged) / 1e-6)

    def sensitivities(self) -> pd.DataFrame:
        mortality, found = self.mortality, {}
        for shift in (SHIFT, -SHIFT):
            found[f"interest {100 * shift:+g} points"] = self.values(interest=mortality.basis.curve + shift)
        for shift in (SHIFT, -SHIFT):
            found[f"increases {100 * shift:+g} points"] = self.values(rise=shift)
        for change in (0.1, -0.1):
            found[f"death rates {change:+.0%}"] = self.values(mortality.times(1 + change))
        found["everyone a year younger"] = self.values(
            {sex: one.a_year_younger() for sex, one in mortality.central.items()}
        )
        found |= {name: self.values(rates) for name, rates in mortality.other_trends().items()}
        return self._beside_best({name: value[0] for name, value in found.items()}, "change").rename_axis(
            "if"
        )

    def risk(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The measures of capital, and the values at risk by source."""
        mortality, basis = self.mortality, self.mortality.basis
        lives = self.members
        if lives["life"].duplicated().any():  # the slices of a pension share one fate
            sums = lives.groupby("life")[["amount", "widowed"]].transform("sum")
            lives = lives.assign(**sums).drop_duplicates("life")
        drawn = luck_of_deaths(lives, mortality.central, basis.curve, basis.timing, stream(basis.seed, 4))
        luck = dict(zip(("run-off", "one year"), drawn, strict=True))
        samples = {key: self.values(rates) for key, rates in (mortality.futures() if basis.paths else ())}
        totals = {
            view: sample for (view, _), sample in samples.items()
        }  # each view's last has all its sources
        samples |= {(view, "who dies"): self.best + sample for view, sample in luck.items()}
        if isinstance(mortality, OnExperience) and totals:
            # The deaths that surprise the scheme next year also move its ratio, and in the same direction.
            deaths = mortality.study.by_year["expected"]
            news = samples["run-off", "ratio"].std() * np.sqrt(deaths.max() / (deaths.sum() + deaths.max()))
            luck["one year"] = luck["one year"] * np.sqrt(1 + 2 * news / max(luck["one year"].std(), 1e-300))
        samples |= {
            (view, "together"): np.resize(sample, len(luck[view])) + luck[view]
            for view, sample in totals.items()
        }
        worst = {key: np.quantile(samples[key], LEVEL) for view in luck for key in samples if key[0] == view}
        measures = {"best estimate": self.best}
        if totals:
            measures |= {
                f"{view.replace(' ', '-')} value at risk": worst[view, "together"] for view in reversed(luck)
            }
        else:
            measures["luck of who dies, in run-off"] = worst["run-off", "who dies"]
        measures["standard formula"] = self.values(mortality.times(STANDARD_STRESS))[0]
        return (
            self._beside_best(measures, "capital").rename_axis("measure"),
            self._beside_best(worst, "capital").rename_axis(["view", "source"]),
        )

    def factors(self) -> pd.DataFrame:
        basis = self.mortality.basis
        terms: dict = {name: getattr(basis, name) for name in ("frequency", "timing", "escalation")}
        rows = {
            (sex, age): {
                "life expectancy": life_expectancy(rates, age, cohort=True, closure=0).iloc[0],
                "annuity": annuity(rates, age, interest=basis.curve, closure=0, **terms),
            }
            for sex, rates in self.mortality.central.items()
            for age in sorted({max(shown, self.mortality.youngest) for shown in SHOWN_AGES})
        }
        return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["sex", "age"]))

    def expectancies(self) -> pd.DataFrame:
        rows = {
            sex: life_expectancy(rates, DISCLOSED_AGE, cohort=True, closure=0).iloc[[0, YEARS_ON]].to_numpy()
            for sex, rates in self.mortality.central.items()
        }
        columns = [f"at {DISCLOSED_AGE} now", f"at {DISCLOSED_AGE} in {YEARS_ON} years"]
        return pd.DataFrame(rows, columns).T.rename_axis("sex")

    def _beside_best(self, liabilities: dict, difference: str) -> pd.DataFrame:
        liability = pd.Series(liabilities)
        return pd.DataFrame(
            {"liability": liability, difference: liability - self.best, "share": liability / self.best - 1}
        )
