"""The variant of Lee-Carter by Lee and Miller (2001).

1. Fit log m(x, t) = a(x) + b(x) k(t) by least squares, to years from 1950.
2. Move each k(t) until the year's fitted life expectancy is the observed one.
3. Forecast from the last observed rates: log m(x, T + h) = log m(x, T) + b(x) (k(T + h) - k(T)).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from mortbook.arrays import Array
from mortbook.errors import MortalityWarning, gathered, option
from mortbook.life.table import life_table
from mortbook.models.core.base import Fit
from mortbook.models.core.bilinear import BilinearFit
from mortbook.models.core.links import Link
from mortbook.models.lee_carter import Gap, LeeCarter, match_index, unmatched_cautions
from mortbook.solvers.constraints import normalise
from mortbook.tables.kannisto import OLD
from mortbook.tables.mortality import MortalityData
from mortbook.tables.surface import Surface

FIRST_YEAR = 1950


@dataclass(frozen=True)
class LeeMiller(LeeCarter):
    """Lee-Carter by least squares, with k matched to life expectancy and a jump-off from observed rates.

    The life expectancy is that at the youngest age, as :func:`~mortbook.life.life_expectancy` gives it.
    Lee and Miller (2001) start in 1950, so earlier years get a warning, though they are fitted. For the match, a
    missing cell takes its age's rate from the years around it.

    >>> import mortbook as mb
    >>> data = mb.load_denmark("male").select(ages=(50, None))
    >>> fit = mb.model("lee-miller").fit(data)
    >>> [f"{mb.life_expectancy(rates, 50)[2012]:.3f}" for rates in (data, fit)]
    ['29.791', '29.791']

    Args:
        zero_deaths: Deaths to count in a cell that has none, such as 0.5. By default such cells are
            left out of the least squares, with a warning.
    """

    link: Link = field(default="log", init=False, repr=False)
    method: str = field(default="svd", init=False, repr=False)
    match_deaths: bool = field(default=False, init=False, repr=False)
    clip: int = field(default=0, init=False, repr=False)

    def __str__(self) -> str:
        return "Lee-Miller"

    @property
    def _fit_type(self) -> type[BilinearFit]:
        return LeeMillerFit

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> BilinearFit:
        least_squares = super()._fit(data, weights, None)
        matched = match_index(least_squares._predictor, _expectancy_gap(least_squares))
        return replace(least_squares, _predictor=normalise(matched, least_squares._used_weights > 0)[0])

    def _cautions(self, fit: BilinearFit) -> Iterator[MortalityWarning]:
        yield from super()._cautions(fit)
        yield from unmatched_cautions(fit, _expectancy_gap(fit), "life expectancy")
        if (first := fit.years[fit._used_weights.any(axis=0)][0]) < FIRST_YEAR < fit.years[-1]:
            since = option("years", (FIRST_YEAR, None), python=f"data.select(years=({FIRST_YEAR}, None))")
            text = (
                f"The fit starts in {first}. Lee and Miller start in {FIRST_YEAR}, as b was different before."
            )
            yield MortalityWarning(text, "early years", f"To follow them, use {since}.")


class LeeMillerFit(BilinearFit):
    """Its forecasts and paths start from the observed rates, unless ``jump_off="fitted"`` is given."""

    _default_options: ClassVar[dict[str, Any]] = {"jump_off": "observed"}

    def _replicate(self, kind: str, rng: np.random.Generator) -> Self:
        """One bootstrap refit, matched to the life expectancies of its own resampled deaths."""
        refit = self.model._fit(self._resampled_data(kind, rng), self._given_weights, None)
        return replace(self, _predictor=refit._predictor, _failure=refit._failure)


def _expectancy_gap(fit: BilinearFit) -> Gap:
    """The log of each year's fitted life expectancy over its observed one, as a function of k."""
    data, predictor = fit.data, fit._predictor
    # By default an early open group is held in rates without counts, but replaced in a fit. Here both hold it.
    closure = "open" if data.population.open_ended and data.ages[-1] < OLD and not data.has_counts else None

    def log_expectancy(rates: Surface) -> Array:
        with gathered(), np.errstate(all="ignore"):  # a life table's warnings are for whoever asks for one
            table = life_table(rates, closure=closure)
            return np.log(table._years_lived(0, len(table.ages)))

    def fitted(k: Array) -> Array:
        return log_expectancy(
            replace(fit, _predictor=replace(predictor, indexes=np.stack([np.ones_like(k), k])))
        )

    observed, unused = log_expectancy(data), fit._given_weights == 0
    has_gaps = ~np.isfinite(observed) | (unused & np.isfinite(data.values)).any(axis=0)
    if has_gaps.any():  # the years around it stand in for a cell that is missing or was given no weight
        filled = data.rates.mask(unused).interpolate(axis=1, limit_direction="both").to_numpy()
        observed = np.where(has_gaps, log_expectancy(data._with_rates(filled)), observed)
    step = 1e-6 / np.abs(predictor.loadings[1]).max()

    def gap(k: Array) -> tuple[Array, Array]:
        here = fitted(k)
        return here - observed, (fitted(k + step) - here) / step

    return gap
