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
    ONE_YEAR,
    RUN_OFF,
    SHIFT,
    YEARS_ON,
    BySex,
    Mortality,
    OnExperience,
)

SHOWN_AGES = (65, 75, 85)


@dataclass(frozen=True, eq=False)
class Liability:
    """The value of the pensions of ``members``, the rows in force with their terms, on some ``mortality``."""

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
        """The liability on each path: with other rates, other interest, or a ``rise`` added to the increases."""
        portfolio = self._portfolio.assign(escalation=self._portfolio["escalation"] + rise)
        policies = match_policies(rates or self.mortality.central, portfolio, {}, None, 0)
        _, by_year = expected_payments(policies, self.mortality.basis.curve if interest is None else interest)
        return by_year.sum(axis=0)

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
        """The measures of capital, and the values at risk by view and source."""
        run_off, one_year = self._simulated(RUN_OFF), self._simulated(ONE_YEAR)
        luck_in_run_off, luck_in_a_year = self._luck()
        in_run_off = self._worst_cases(run_off, luck_in_run_off)
        weight = self._weight_of_luck(luck_in_a_year, run_off["ratio"]) if "ratio" in run_off else 1.0
        in_a_year = self._worst_cases(one_year, luck_in_a_year, weight)

        measures = {"best estimate": self.best}
        if run_off:
            measures["one-year value at risk"] = in_a_year["together"]
            measures["run-off value at risk"] = in_run_off["together"]
        else:
            measures["luck of who dies, in run-off"] = in_run_off["who dies"]
        measures["standard formula"] = self.values(self.mortality.times(STANDARD_STRESS))[0]
        by_source = {(RUN_OFF, source): worst for source, worst in in_run_off.items()}
        by_source |= {(ONE_YEAR, source): worst for source, worst in in_a_year.items()}
        return (
            self._beside_best(measures, "capital").rename_axis("measure"),
            self._beside_best(by_source, "capital").rename_axis(["view", "source"]),
        )

    def _simulated(self, view: str) -> dict[str, Array]:
        """The liability on each path of the rates, by source of risk. Empty if the basis has no paths."""
        futures = self.mortality.futures(view) if self.mortality.basis.paths else ()
        return {source: self.values(rates) for source, rates in futures}

    def _luck(self) -> Array:
        """Draws of what the luck of who dies adds to the cost: in run-off, and as seen in a year."""
        lives, basis = self.members, self.mortality.basis
        if lives["life"].duplicated().any():  # the slices of a pension share one fate
            sums = lives.groupby("life")[["amount", "widowed"]].transform("sum")
            lives = lives.assign(**sums).drop_duplicates("life")
        return luck_of_deaths(lives, self.mortality.central, basis.curve, basis.timing, stream(basis.seed, 4))

    def _worst_cases(self, simulated: dict[str, Array], luck: Array, weight: float = 1.0) -> dict[str, float]:
        """The liability at the 99.5% level for each source of risk, and for all together, with luck at a weight."""
        samples = simulated | {"who dies": self.best + luck}
        if simulated:
            samples["together"] = np.resize(simulated[self.mortality.whole_risk], len(luck)) + luck * weight
        return {source: float(np.quantile(sample, LEVEL)) for source, sample in samples.items()}

    def _weight_of_luck(self, luck: Array, by_ratio: Array) -> float:
        """A factor on a year's luck, for the part that it also plays in next year's fitted ratio.

        Few deaths leave more pensions to pay, with a spread L, and also lower the ratio, with a spread R. The
        paths carry R, but are drawn apart from the luck. Taken as fully correlated, which errs on the safe side,
        the two have the variance (L + R)^2 = R^2 + L^2 (1 + 2 R / L). The factor is the root of that bracket.

        A ratio from D expected deaths has a variance in proportion to 1 / D, and a further year's d cut that to
        1 / (D + d). So R is sqrt(d / (D + d)) times the spread of ``by_ratio``, the liabilities under the ratio's
        whole error. For d we take the study's fullest year.
        """
        assert isinstance(self.mortality, OnExperience)
        deaths = self.mortality.study.by_year["expected"]
        revision = by_ratio.std() * np.sqrt(deaths.max() / (deaths.sum() + deaths.max()))
        return float(np.sqrt(1 + 2 * revision / max(luck.std(), 1e-300)))

    def factors(self) -> pd.DataFrame:
        """Cohort life expectancy and the value of 1 a year, by sex, at a few ages."""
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
        """Cohort life expectancy at 65, now and in 20 years, as company accounts disclose it."""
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
