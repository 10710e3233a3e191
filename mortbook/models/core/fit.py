"""The verbs that every fit answers: forecast, simulate and bootstrap."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mortbook.arrays import one_blas_thread
from mortbook.errors import DataError
from mortbook.models.core.bootstrap import Bootstrap, run_bootstrap
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.future import Forecast, Simulation, check_size
from mortbook.models.core.group import (
    Group,
    GroupBootstrap,
    GroupFuture,
    Name,
    label,
)
from mortbook.models.core.options import Options
from mortbook.models.core.plausibility import warn_of_doubts
from mortbook.models.core.projection import Projection
from mortbook.parallel import root_seed, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        return enrolled(refits, together=True)[self._place.name]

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


def enrolled(fits: Mapping[Name, Fit], together: bool) -> Mapping[Name, Fit]:
    """Tell fresh fits their place. Random numbers go by name, so the order of a group does not matter."""
    key = tuple(min(map(label, fits)).encode())
    for name, fit in fits.items():
        object.__setattr__(fit, "_place", _Place(name, fits if together else {}, key))
    return fits
