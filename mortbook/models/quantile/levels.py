"""Fits and forecasts at several quantile levels, taken together."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar, Unpack

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice, listing
from mortbook.models.core.base import Fit
from mortbook.models.core.future import Forecast
from mortbook.models.core.group import Results
from mortbook.models.core.options import ForecastOptions
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curve = TypeVar("Curve", bound=Surface)
# A quantile curve passes through some observations, but only to the solver's tolerance.
TOUCHING = 1e-6


def level_name(level: float) -> str:
    return "median" if level == 0.5 else f"{100 * level:g}% quantile"


class QuantileCurves(Results[Curve]):
    """Fits or forecasts by quantile level. Each level is fitted alone, so the curves can cross."""

    def __init__(self, curves: Mapping[float, Curve]) -> None:
        super().__init__(dict(sorted(curves.items())))
        self._first = curves[min(curves)]

    def __repr__(self) -> str:
        return f"Quantile curves at levels {list(self)}, crossing in {self.crossings.sum().sum():,} cells"

    @property
    def by_name(self) -> dict[str, Curve]:
        """The curves under labels such as "10% quantile" and "Median"."""
        return {level_name(level).capitalize(): curve for level, curve in self.items()}

    @property
    def crossings(self) -> pd.DataFrame:
        """True for the ages and years at which a higher level has the lower rate."""
        rates = self._stacked()
        return self._first._table(np.sum(rates[1:] < rates[:-1] * (1 - TOUCHING), axis=0) > 0)

    def rearranged(self) -> dict[float, MortalityData]:
        """The rates sorted within each cell (Chernozhukov et al., 2010), ready for a life table."""
        who = self._first.population
        return {
            level: MortalityData.from_rates(
                self._first._table(rates), name=who.name, sex=who.sex, last_width=who.widths[-1]
            )
            for level, rates in zip(self, np.sort(self._stacked(), axis=0), strict=True)
        }

    def _stacked(self) -> Array:
        return np.stack([curve.values for curve in self.values()])


class QuantileFits(QuantileCurves[Fit]):
    """Fits by quantile level."""

    def forecast(self, horizon: int = 30, **options: Unpack[ForecastOptions]) -> QuantileCurves[Forecast]:
        """Project each level's own index.

        >>> import mortbook as mb
        >>> data = mb.load_denmark("male").select(ages=(55, 89))
        >>> forecasts = mb.QuantileLeeCarter().fit_levels(data, levels=(0.1, 0.9)).forecast(10)
        >>> forecasts[0.9].rates.shape
        (35, 10)
        """
        return QuantileCurves({level: fit.forecast(horizon, **options) for level, fit in self.items()})

    def share_below(self, by: str = "year") -> pd.DataFrame:
        """The share of fitted cells below each curve, by ``"age"`` or ``"year"``. It should be the level.

        A cell on the curve counts half.
        """
        check_choice("by", by, ("age", "year"))
        axis = 1 if by == "age" else 0
        return pd.DataFrame({name: _below(fit).mean(axis=axis) for name, fit in self.by_name.items()})

    def summary(self) -> pd.DataFrame:
        """For each level: its loss, the share of all fitted cells below it, and whether it converged."""
        rows = {
            name: (fit.deviance / 2, _below(fit).stack().mean(), fit.converged)
            for name, fit in self.by_name.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["loss", "share below", "converged"])

    def plot(self, ages: Sequence[int] | None = None) -> "Figure":
        """The observed rates at some ages, the band between the outer levels, and the levels within it."""
        from mortbook.plots import Panel, draw

        observed, known = self._first.data.rates, self._first.ages
        ages = list(
            dict.fromkeys(np.quantile(known, [0.2, 0.4, 0.6, 0.8], method="lower") if ages is None else ages)
        )
        if absent := [age for age in ages if age not in known]:
            raise DataError(f"There is no age {listing(absent)}: they run from {known[0]} to {known[-1]}.")
        rates = {name: fit.rates for name, fit in self.by_name.items()}
        low, high = self[min(self)].rates, self[max(self)].rates
        band = f"{100 * min(self):g}% to {100 * max(self):g}%"
        return draw(
            [
                Panel(
                    f"Age {age}",
                    "Deaths per person-year",
                    lines={name: rates[name].loc[age] for name in list(rates)[1:-1] or rates},
                    dots={"Observed": observed.loc[age]},
                    bands={band: (low.loc[age], high.loc[age])},
                    log=True,
                )
                for age in ages
            ]
        )


def _below(fit: Fit) -> pd.DataFrame:
    residuals = fit.residuals
    return (1 - np.sign(residuals.mask(residuals.abs() < TOUCHING, 0))) / 2
