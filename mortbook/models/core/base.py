"""The verbs that every model answers: fit, then forecast, simulate and bootstrap."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortbook.arrays import Array, frozen, one_blas_thread
from mortbook.data.mortality import MortalityData
from mortbook.data.together import on_common_grid
from mortbook.errors import DataError, listing, warn
from mortbook.models.core.bootstrap import Bootstrap, run_bootstrap
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.future import Forecast, Simulation, check_size
from mortbook.models.core.group import (
    Group,
    GroupBootstrap,
    GroupFuture,
    Name,
    Populations,
    flattened,
    label,
    members_of,
)
from mortbook.models.core.options import Options
from mortbook.models.core.plausibility import warn_of_doubts
from mortbook.models.core.projection import Projection
from mortbook.parallel import root_seed, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(ABC):
    """A specification. It holds no data of the population, so one model can be fitted many times.

    A model of one population defines ``_fit``. One that ties populations to each other also defines
    ``_parties`` and ``_fit_together``.
    """

    _fewest_years: ClassVar[int] = 3

    @overload
    def fit(
        self, data: MortalityData, weights: ArrayLike | None = None, start: "Fit | None" = None
    ) -> "Fit": ...

    @overload
    def fit(
        self, data: Mapping[Name, Any], weights: Any = None, start: "GroupFit | None" = None
    ) -> "GroupFit": ...

    def fit(self, data: Any, weights: Any = None, start: Any = None) -> "Fit | GroupFit":
        """Estimate the model.

        Args:
            data: One population, or a group: a mapping from names to populations. Missing cells, and
                cells with no exposure, get no weight.
            weights: A weight for each cell, ages by years; 0 leaves the cell out. For a group, one
                table for all or a mapping by name.
            start: A fit of this model to overlapping years, to start from. It only saves time.
        """
        if isinstance(data, Mapping):
            group = self._fit_group(members_of(data), weights, start if isinstance(start, GroupFit) else {})
            concerned = defaultdict(list)
            for name, member in group.items():
                for caution in member.cautions:
                    concerned[caution].append(repr(label(name)))
            for caution, names in concerned.items():
                warn(f"{self}, {listing(names)}: {caution}")
            return group
        if not isinstance(data, MortalityData):
            raise DataError(
                f"A model is fitted to MortalityData, or to a mapping from names to it, not to "
                f"{type(data).__name__}. See mortbook.read."
            )
        with one_blas_thread():
            fit = self._fit(data, self._checked_prior(data, weights), start)
        for caution in fit.cautions:
            warn(f"{self}, {data.population.label}: {caution}")
        return fit

    @abstractmethod
    def _fit(self, data: MortalityData, prior: Array, start: "Fit | None") -> "Fit": ...

    def _parties(self, group: Populations) -> list[list[Name]]:
        """The sets of members that are fitted together. Any other member is fitted alone."""
        return []

    def _fit_together(self, party: Populations, priors: Mapping[Name, Array]) -> "Mapping[Name, Fit]":
        """Fit one party, whose members have the same ages and years.

        Each member's ``Projection.paths`` is given a generator in the same state. Paths are joint if all
        draw the same from it, and take what is theirs alone from ``own_stream``.
        """
        raise NotImplementedError

    def _until(self, year: int) -> Self:
        """This model, knowing nothing after ``year`` of the other populations that its options hold."""

        def cut(data: MortalityData) -> MortalityData:
            if data.years[0] > year:
                raise DataError(f"{self} relies on {data.population.label}, which has no data by {year}.")
            return data.select(years=(None, min(year, data.years[-1])))

        if not is_dataclass(self):
            return self
        known: dict[str, Any] = {}
        for option in fields(self):
            held = getattr(self, option.name)
            if isinstance(held, Model):
                known[option.name] = held._until(year)
            elif isinstance(held, MortalityData):
                known[option.name] = cut(held)
            elif isinstance(held, Mapping) and any(
                isinstance(item, MortalityData) for item in flattened(held).values()
            ):
                known[option.name] = {name: cut(data) for name, data in members_of(held).items()}
        return replace(self, **known) if known else self

    def _fit_group(self, group: Populations, weights: Any, starts: "Mapping[Name, Fit]") -> "GroupFit":
        weights = flattened(weights) if isinstance(weights, Mapping) else dict.fromkeys(group, weights)
        if unknown := [label(name) for name in weights if name not in group]:
            raise DataError(
                f"weights has {listing(unknown)}, but the group has {listing(map(label, group))}."
            )
        fits: dict[Name, Fit] = {}
        with one_blas_thread():
            for names in self._parties(group):
                party = on_common_grid({name: group[name] for name in names})
                priors = {name: self._checked_prior(data, weights.get(name)) for name, data in party.items()}
                fits |= _enrolled(self._fit_together(party, priors), together=True)
            for name, data in group.items():
                if name not in fits:
                    fit = self._fit(data, self._checked_prior(data, weights.get(name)), starts.get(name))
                    fits |= _enrolled({name: fit}, together=False)
        return GroupFit({name: fits[name] for name in group})

    def _checked_prior(self, data: MortalityData, weights: ArrayLike | None) -> Array:
        prior = _cell_weights(data, weights)
        years = int((prior > 0).any(axis=0).sum())
        if years < self._fewest_years:
            needed = f"{self._fewest_years} year{'s' * (self._fewest_years > 1)}"
            raise DataError(f"{self} needs at least {needed} with data; {data.population.label} has {years}.")
        return prior


@dataclass(frozen=True, eq=False)
class _Place:
    """Where a fit stands in a group."""

    name: Name
    party: "Mapping[Name, Fit]"  # those fitted with it, and itself; empty if it was fitted alone
    key: tuple[int, ...]  # of its random numbers, which a party shares


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """A model estimated on data. It never changes.

    Attributes:
        model: The specification.
        data: What it was fitted to.
    """

    model: Model
    _place: _Place | None = field(default=None, init=False)

    _default_options: ClassVar[dict[str, Any]] = {}

    def plot(self) -> "Figure":
        """The estimated parameters."""
        from mortbook.plots import parameters

        return parameters(self)

    def forecast(self, horizon: int = 30, **options: Any) -> Forecast:
        """Project ``horizon`` years past the end of the data. See :class:`Options` for the options."""
        check_size(len(self.ages), horizon, 1)
        if for_paths := {"innovations", "noise"} & options.keys():
            raise DataError(f"{for_paths.pop()} is an option of simulate; a forecast's intervals are normal.")
        with one_blas_thread():
            return Forecast(self, self._checked_projection(horizon, options))

    def simulate(
        self, horizon: int = 30, n: int = 1000, seed: int | None = None, **options: Any
    ) -> Simulation:
        """Draw ``n`` future paths. See :class:`Options` for the options."""
        check_size(len(self.ages), horizon, n)
        with one_blas_thread():
            projection = self._checked_projection(horizon, options)
            return Simulation(self, projection.paths(n, stream(self._seed(seed))), projection.describe())

    def bootstrap(
        self,
        n: int = 500,
        seed: int | None = None,
        *,
        kind: str | None = None,
        n_jobs: int = -1,
        client: Any = None,
        progress: bool = True,
    ) -> Bootstrap:
        """Refit the model to ``n`` resampled tables.

        Args:
            n: The number of samples.
            seed: Gives the same samples for any number of workers.
            kind: ``"semiparametric"`` redraws deaths around those observed (Brouhns et al., 2005),
                and is the default if there are counts. ``"residual"`` resamples ``residuals``
                (Koissi et al., 2006). ``"link-residual"`` subtracts resampled ``link_residuals``
                from the fit (Debón et al.).
            n_jobs: Local workers; -1 is every core.
            client: A Dask client, to run on its cluster instead.
            progress: Show a progress bar for long work.
        """
        kind = kind or ("semiparametric" if self.data.has_counts else "residual")
        return run_bootstrap(self, n, self._seed(seed), kind, n_jobs=n_jobs, client=client, progress=progress)

    @abstractmethod
    def _project(self, horizon: int, options: Options) -> Projection: ...

    def _projection(self, horizon: int, given: dict[str, Any]) -> Projection:
        return self._project(horizon, Options.parse(self._default_options | given))

    def _checked_projection(self, horizon: int, given: dict[str, Any]) -> Projection:
        projection = self._projection(horizon, given)
        warn_of_doubts(self, projection)
        return projection

    def _replicate(self, kind: str, rng: np.random.Generator) -> "Fit":
        if not (self._place and self._place.party):
            return self.model._fit(self._resampled_data(kind, rng), self._prior, self)
        party = self._place.party
        drawn = {name: fit._resampled_data(kind, rng) for name, fit in party.items()}
        refits = self.model._fit_together(drawn, {name: fit._prior for name, fit in party.items()})
        return _enrolled(refits, together=True)[self._place.name]

    @property
    def _party(self) -> "Mapping[Name, Fit]":
        return self._place.party if self._place else {}

    def _seed(self, seed: int | None) -> int:
        """In a group, the same for those fitted together and another for everyone else."""
        root = root_seed(seed)
        return int(stream(root, *self._place.key).integers(2**63)) if self._place else root


class GroupFit(Group[Fit]):
    """A model estimated on a group: a mapping from each name to an ordinary :class:`Fit`."""

    def forecast(self, horizon: int = 30, **options: Any) -> GroupFuture[Forecast]:
        """Project every member ``horizon`` years past the end of its data."""
        return GroupFuture({name: fit.forecast(horizon, **options) for name, fit in self.items()})

    def simulate(
        self, horizon: int = 30, n: int = 1000, seed: int | None = None, **options: Any
    ) -> GroupFuture[Simulation]:
        """Draw ``n`` futures. Path i is the same future in every member; those fitted alone are independent."""
        check_size(sum(len(fit.ages) for fit in self.values()), horizon, n)
        seed = root_seed(seed)
        return GroupFuture({name: fit.simulate(horizon, n, seed, **options) for name, fit in self.items()})

    def bootstrap(
        self, n: int = 500, seed: int | None = None, *, kind: str | None = None, **execution: Any
    ) -> GroupBootstrap:
        """Refit the model to ``n`` resampled groups. The arguments are those of :meth:`Fit.bootstrap`."""
        seed = root_seed(seed)
        kind = kind or ("semiparametric" if all(fit.data.has_counts for fit in self.values()) else "residual")
        found: dict[Name, Bootstrap] = {}
        for name, fit in self.items():
            if name not in found:
                first = found[name] = fit.bootstrap(n, seed, kind=kind, **execution)
                for other, member in fit._party.items():  # each refit brought its whole party
                    refits = tuple(refit._party[other] for refit in first.fits)
                    found[other] = Bootstrap(member, kind, refits, first.n_failed)
        return GroupBootstrap({name: found[name] for name in self})

    def plot(self) -> "Figure":
        """The estimated parameters of every member."""
        from mortbook.plots import parameters

        return parameters({label(name): fit for name, fit in self.items()})


def _enrolled(fits: Mapping[Name, Fit], together: bool) -> Mapping[Name, Fit]:
    """Tell fresh fits their place. Random numbers go by name, so the order of a group does not matter."""
    key = tuple(min(map(label, fits)).encode())
    for name, fit in fits.items():
        object.__setattr__(fit, "_place", _Place(name, fits if together else {}, key))
    return fits


def _cell_weights(data: MortalityData, weights: ArrayLike | None) -> Array:
    present = np.isfinite(data.values)
    if weights is None:
        return frozen(present.astype(float))
    if isinstance(weights, pd.DataFrame):
        weights = weights.reindex(index=data.ages, columns=data.years)
    cells = np.asarray(weights, dtype=float)
    if cells.shape != present.shape:
        raise DataError(f"weights must be ages by years, {present.shape}, not {cells.shape}.")
    if not np.all(np.isfinite(cells[present]) & (cells[present] >= 0)):
        raise DataError("weights must hold a number of at least 0 for every age and year of the data.")
    return frozen(np.where(present, cells, 0.0))
