"""The verbs that every fit answers: forecast, simulate and bootstrap."""

from functools import partial
from typing import TYPE_CHECKING, Any

from mortbook.arrays import one_blas_thread
from mortbook.errors import DataError
from mortbook.models.core.bootstrap import Bootstrap, run_bootstrap
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.future import Forecast, Simulation, check_size
from mortbook.models.core.group import Group, GroupBootstrap, GroupFuture, Name, label
from mortbook.models.core.next_year import NextYear, Refit
from mortbook.models.core.plausibility import warn_if_implausible
from mortbook.models.core.projection import Projection
from mortbook.parallel import root_seed, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit(Fitted):
    """A model estimated on data. It never changes.

    Attributes:
        model: The specification.
        data: What it was fitted to.
    """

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

    def _refit_next_year(self, year: NextYear) -> Refit:
        """What one more year of data means. A model that holds other populations gives them that year too."""
        return partial(year.refit_with, self.model)

    def _checked_projection(self, horizon: int, given: dict[str, Any]) -> Projection:
        projection = self._projection(horizon, given)
        warn_if_implausible(self, projection)
        return projection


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
                for other, member in fit._group.items():  # each refit brought its whole group
                    refits = tuple(refit._group[other] for refit in first.fits)
                    found[other] = Bootstrap(member, kind, refits, first.n_failed)
        return GroupBootstrap({name: found[name] for name in self})

    def plot(self) -> "Figure":
        """The estimated parameters of every member."""
        from mortbook.plots import parameters

        return parameters({label(name): fit for name, fit in self.items()})
