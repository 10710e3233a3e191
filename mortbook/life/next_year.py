"""What a fit may become in a year's time: one more year of deaths is drawn, and the model is fitted again."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.data.mortality import MortalityData
from mortbook.errors import MortalityWarning
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.group import Name
from mortbook.models.relative import Relative, RelativeFit
from mortbook.parallel import stream


@dataclass(frozen=True, eq=False)
class NextYear:
    """Draws of the year after a fit, for the populations that were fitted together.

    Attributes:
        rates: For each population, ages by draws.
        reference: In the same futures, the year after the last of the reference, if the model has one.
    """

    model: Model
    fits: Mapping[Name, Fit]
    rates: Mapping[Name, Array]
    reference: "list[NextYear]"

    @classmethod
    def draw(cls, fit: Fit, n: int, seed: int, options: dict[str, Any], horizon: int = 1) -> "NextYear":
        fits = fit._group or {name_of(fit): fit}
        rates = {name: one.simulate(horizon, n, seed, **options).values[:, 0] for name, one in fits.items()}
        references = {}
        for one in fits.values():
            if isinstance(one, RelativeFit) and (key := group_of(one.reference)) not in references:
                # The seed and the horizon that its own paths gave the reference.
                shared = one._reference_seed(stream(one._seed(seed)))
                references[key] = cls.draw(one.reference, n, shared, options, one._gap + 1)
        return cls(fit.model, fits, rates, list(references.values()))

    def data(self, draw: int, rng: np.random.Generator) -> dict[Name, MortalityData]:
        """Each population's data with that year observed."""
        found = {}
        for name, data in self._longer.items():
            cells = np.array(data.counts()[0] if data.has_counts else data.values)
            last = self.rates[name][:, draw]
            if data.has_counts:
                last = last * data.counts()[1][:, -1]
                if not self.model._paths_hold_chance:
                    last = np.where(np.isnan(last), np.nan, rng.poisson(np.nan_to_num(last)))
            cells[:, -1] = last
            found[name] = data._with_cells(cells)
        return found

    @cached_property
    def _longer(self) -> dict[Name, MortalityData]:
        return {name: _with_latest_year_again(fit.data) for name, fit in self.fits.items()}

    def refit(self, draw: int, rng: np.random.Generator) -> Mapping[Name, Fit]:
        model = self.model
        weights = {
            name: np.column_stack([fit._given_weights, fit._given_weights.max(axis=1)])
            for name, fit in self.fits.items()
        }
        if isinstance(model, Relative):
            longer = {name: data for group in self.reference for name, data in group.data(draw, rng).items()}
            model = replace(model, reference=longer)
        with warnings.catch_warnings(action="ignore", category=MortalityWarning):  # the first fit gave them
            return model._fit_group(self.data(draw, rng), weights, self.fits)


def name_of(fit: Fit) -> Name:
    return fit._place.name if fit._place else None


def group_of(fit: Fit) -> int:
    """The same number for fits that were made together."""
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
