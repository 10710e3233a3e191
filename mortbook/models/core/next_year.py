"""What a fit may become in a year's time: one more year of deaths is drawn, and the model is fitted again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.models.core.group import Name
from mortbook.tables.mortality import MortalityData

Refit: TypeAlias = Callable[[int, np.random.Generator], Mapping[Name, Any]]
"""From the number of a draw, and random numbers of its own, to the fits that have seen that year."""


@dataclass(frozen=True, eq=False)
class NextYear:
    """Draws of the year after a fit, for the populations that were fitted together.

    Attributes:
        rates: For each population, ages by draws: the first year of ``simulate(horizon, n, seed, **options)``.
    """

    fits: Mapping[Name, Any]
    rates: Mapping[Name, Array]
    horizon: int
    n: int
    seed: int
    options: dict[str, Any]

    @classmethod
    def draw(cls, fit: Any, n: int, seed: int, options: dict[str, Any], horizon: int = 1) -> "NextYear":
        fits = fit._group or {name_of(fit): fit}
        rates = {name: one.simulate(horizon, n, seed, **options).values[:, 0] for name, one in fits.items()}
        return cls(fits, rates, horizon, n, seed, options)

    @cached_property
    def refit(self) -> Refit:
        refit: Refit = next(iter(self.fits.values()))._refit_next_year(self)
        return refit

    def refit_with(self, model: Any, draw: int, rng: np.random.Generator) -> Mapping[Name, Any]:
        fits: Mapping[Name, Any] = model._fit_group(self.data(draw, rng), self.weights, self.fits)
        return fits

    def data(self, draw: int, rng: np.random.Generator) -> dict[Name, MortalityData]:
        """Each population's data with that year observed."""
        found = {}
        for name, data in self._longer.items():
            cells = np.array(data.counts()[0] if data.has_counts else data.values)
            last = self.rates[name][:, draw]
            if data.has_counts:
                last = last * data.counts()[1][:, -1]
                if not self.fits[name].model._paths_hold_chance:
                    last = np.where(np.isnan(last), np.nan, rng.poisson(np.nan_to_num(last)))
            cells[:, -1] = last
            found[name] = data._with_cells(cells)
        return found

    @cached_property
    def weights(self) -> dict[Name, Array]:
        given = {name: fit._given_weights for name, fit in self.fits.items()}
        return {name: np.column_stack([cells, cells.max(axis=1)]) for name, cells in given.items()}

    @cached_property
    def _longer(self) -> dict[Name, MortalityData]:
        return {name: _with_latest_year_again(fit.data) for name, fit in self.fits.items()}


def name_of(fit: Any) -> Name:
    return fit._place.name if fit._place else None


def group_of(fit: Any) -> int:
    """An identifier that is the same for fits that were made together, and differs for any other."""
    return id(fit._group or fit)


def _with_latest_year_again(data: MortalityData) -> MortalityData:
    """One year longer, with the exposure of the latest year that has any."""
    population = data.population
    labels: dict[str, Any] = {
        "name": population.name,
        "sex": population.sex,
        "last_width": population.widths[-1],
    }
    years = [*data.years, data.years[-1] + 1]
    latest = np.flatnonzero(np.isfinite(data.values).any(axis=0))[-1]

    def longer(table: Array) -> pd.DataFrame:
        return pd.DataFrame(np.column_stack([table, table[:, latest]]), data.ages, years)

    if not data.has_counts:
        return MortalityData.from_rates(longer(data.values), **labels)
    return MortalityData(*map(longer, data.counts()), **labels)
