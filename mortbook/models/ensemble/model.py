"""The ensemble's options. Its formula is in ``fit.py``."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice, check_count, option
from mortbook.models.core.base import Fit, Model
from mortbook.models.core.group import DataByName, Name
from mortbook.models.ensemble import sexes
from mortbook.models.ensemble.fit import EnsembleFit
from mortbook.models.ensemble.reference import Reference, international
from mortbook.tables.mortality import MortalityData


@dataclass(frozen=True)
class Ensemble(Model):
    """Pools age-specific trends from several recent windows, borrows from other countries, and doubts them all.

    Its paths are of the rates that will be observed, so they include the chance variation of deaths in a
    population of today's size. Given both sexes, it correlates their paths and keeps their central forecasts
    from crossing. With ``reference=None, shocks=None`` it is the plain ensemble, which takes each population
    alone, and whose intervals for single ages and for the next year are too narrow.

    Args:
        windows: Years over which each member measures the trend. Ages to 45 always take 30.
        cohorts: Add members in which the gains at ages from 50 move up with the generation that made them.
        drift_error: The standard deviation of the error in the yearly trend of log rates, common to all ages.
        reference: Whose trend the population's own gives way to: ``"international"`` (ten countries with low
            mortality), a :class:`~mortbook.models.Reference`, its file, the populations to fit one to, or None.
            None of its years after the end of the data is used.
        shocks: Years of war or pandemic, which stay out of the trend and fade from the starting level:
            ``"auto"`` to find them, the years themselves, or None. The fit lists them as ``shock_years``.
        long_term: Your own view of the distant future, such as 0.012 for rates that fall by 1.2% a year.
            Improvements move to it in a straight line over 25 years, and the paths keep their spread
            around it. It applies in full to age 90, and tapers to nothing at 110.

    Examples:
        >>> import mortbook as mb
        >>> fit = mb.Ensemble(long_term=0.012).fit(mb.load_denmark("male").select(ages=(50, 98)))
        >>> rates = fit.forecast(30).rates.loc[70]
        >>> print(f"{1 - rates[2042] / rates[2041]:.1%}")
        1.2%
    """

    windows: tuple[int, ...] = (10, 15, 20)
    cohorts: bool = True
    drift_error: float = 0.005
    reference: Any = "international"
    shocks: str | Iterable[int] | None = "auto"
    long_term: float | None = None

    _paths_hold_chance = True

    def __post_init__(self) -> None:
        windows = self.windows if isinstance(self.windows, tuple | list) and self.windows else (self.windows,)
        for window in windows:
            check_count("Each window", window, minimum=3)
        check_choice("cohorts", self.cohorts, (True, False))
        if not isinstance(self.drift_error, Real) or not 0 <= self.drift_error < 0.1:
            raise DataError(f"drift_error must be from 0 to 0.1, such as 0.005, not {self.drift_error!r}.")
        if self.long_term is not None and not (
            isinstance(self.long_term, Real) and abs(self.long_term) <= 0.05
        ):
            raise DataError(
                f"The long-term rate must be from -0.05 to 0.05, not {self.long_term!r}. "
                f"For rates that fall by 1.2% a year, give {option('long_term', 0.012)}."
            )
        object.__setattr__(self, "windows", tuple(sorted(set(windows))))
        object.__setattr__(self, "reference", _checked_reference(self.reference))
        object.__setattr__(self, "shocks", _checked_shocks(self.shocks))

    def __str__(self) -> str:
        return "Ensemble"

    @property
    def _is_plain(self) -> bool:
        return self.reference is None and self.shocks is None

    @property
    def _reference(self) -> Reference | None:
        return international() if self.reference == "international" else self.reference

    def _fit(self, data: MortalityData, weights: Array, start: Fit | None) -> EnsembleFit:
        return EnsembleFit(self, data, weights, data.population.sex)

    def _joint_groups(self, group: DataByName) -> list[list[Name]]:
        return [] if self._is_plain else sexes.couples(group)

    def _fit_together(self, group: DataByName, weights: Mapping[Name, Array]) -> dict[Name, Fit]:
        return {
            name: EnsembleFit(self, data, weights[name], sexes.sex_of(name, data))
            for name, data in group.items()
        }


def _checked_reference(reference: Any) -> Reference | str | None:
    if isinstance(reference, str | Path):
        return "international" if reference == "international" else Reference.load(reference)
    return reference if reference is None or isinstance(reference, Reference) else Reference.fit(reference)


def _checked_shocks(given: Any) -> tuple[int, ...] | str | None:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    years = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if any(isinstance(year, bool) or not isinstance(year, Integral) for year in years):
        raise DataError(f"shocks must be 'auto', None, or years such as [2020, 2021], not {given!r}.")
    return tuple(sorted(set(map(int, years))))
