"""The verbs that every fit answers: forecast, simulate and bootstrap."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from mortbook.arrays import one_blas_thread
from mortbook.errors import DataError
from mortbook.models.core.bootstrap import Bootstrap, Execution, run_bootstrap
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.future import Forecast, Simulation, check_size
from mortbook.models.core.group import Group, GroupBootstrap, GroupFuture, Name, label, parameters_of
from mortbook.models.core.next_year import NextYear, Refit
from mortbook.models.core.options import ForecastOptions, PathOptions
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
        """The estimated parameters.

        >>> import mortbook as mb
        >>> figure = mb.LeeCarter().fit(mb.load_denmark("male")).plot()
        """
        from mortbook.plots import parameters

        return parameters(self)

    def forecast(self, horizon: int = 30, **options: Unpack[ForecastOptions]) -> Forecast:
        """Project ``horizon`` years past the end of the data.

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> forecast = fit.forecast(20, jump_off="observed")
        >>> lower, upper = forecast.interval(0.9)
        >>> [f"{rates.loc[65, 2030]:.4f}" for rates in (lower, forecast.rates, upper)]
        ['0.0083', '0.0104', '0.0130']

        Args:
            horizon: Years to forecast.
            **options: ``jump_off`` is ``"fitted"`` or ``"observed"``. ``index`` is ``"random-walk"``,
                ``"auto"`` or an ARIMA order, and ``cohort`` the same for a cohort effect. ``drift`` is
                ``"mean"`` or ``"median"``, and ``drift_uncertainty=False`` takes it as known. ``lookback``
                and ``cohort_lookback`` use only that many recent values. :class:`mortbook.models.Options`
                says more; in a notebook, ask ``mb.models.Options?``.
        """
        check_size(len(self.ages), horizon, 1)
        if for_paths := {"innovations", "noise"} & options.keys():
            raise DataError(f"{for_paths.pop()} is an option of simulate; a forecast's intervals are normal.")
        with one_blas_thread():
            return Forecast(self, self._checked_projection(horizon, options))

    def simulate(
        self, horizon: int = 30, n: int = 1000, seed: int | None = None, **options: Unpack[PathOptions]
    ) -> Simulation:
        """Draw ``n`` future paths.

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> paths = fit.simulate(20, n=500, seed=1)
        >>> mb.life_expectancy(paths, age=65).loc[2030].quantile([0.05, 0.95]).round().tolist()
        [18.0, 20.0]

        Args:
            horizon: Years in each path.
            n: The number of paths.
            seed: Gives the same paths each time.
            **options: Those of :meth:`forecast`. Also ``innovations="bootstrap"`` to resample past shocks,
                and ``noise=False`` to leave out future ones.
        """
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

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> refits = fit.bootstrap(20, seed=1)
        >>> refits.parameters["b"].shape  # ages by samples
        (100, 20)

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
        """How to refit with one more year of data. A model that holds other populations adds it to them too."""
        return partial(year.refit_with, self.model)

    def _checked_projection(self, horizon: int, given: Mapping[str, Any]) -> Projection:
        projection = self._projection(horizon, given)
        warn_if_implausible(self, projection)
        return projection


class GroupFit(Group[Fit]):
    """A model estimated on a group: a mapping from each name to an ordinary :class:`Fit`."""

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """Each parameter as one table: by age, year or cohort, with a column for each population.

        >>> import mortbook as mb
        >>> fits = mb.LeeCarter().fit(mb.load_denmark("both"))
        >>> fits.parameters["a"].loc[65].round(1).to_dict()
        {'female': -4.3, 'male': -3.8}
        """
        return parameters_of(self)

    def forecast(self, horizon: int = 30, **options: Unpack[ForecastOptions]) -> GroupFuture[Forecast]:
        """Project every member ``horizon`` years past the end of its data.

        >>> import mortbook as mb
        >>> fits = mb.LeeCarter().fit(mb.load_denmark("both"))
        >>> forecasts = fits.forecast(20)
        >>> {sex: round(mb.life_expectancy(one, age=65).loc[2030]) for sex, one in forecasts.items()}
        {'female': 21, 'male': 19}
        """
        return GroupFuture({name: fit.forecast(horizon, **options) for name, fit in self.items()})

    def simulate(
        self, horizon: int = 30, n: int = 1000, seed: int | None = None, **options: Unpack[PathOptions]
    ) -> GroupFuture[Simulation]:
        """Draw ``n`` futures. Path i is the same future in every member; those fitted alone are independent.

        >>> import mortbook as mb
        >>> fits = mb.model("ensemble").fit(mb.load_denmark("both"))
        >>> fits.simulate(20, n=100, seed=1)["male"].values.shape  # ages, years, paths
        (100, 20, 100)
        """
        check_size(sum(len(fit.ages) for fit in self.values()), horizon, n)
        seed = root_seed(seed)
        return GroupFuture({name: fit.simulate(horizon, n, seed, **options) for name, fit in self.items()})

    def bootstrap(
        self,
        n: int = 500,
        seed: int | None = None,
        *,
        kind: str | None = None,
        **execution: Unpack[Execution],
    ) -> GroupBootstrap:
        """Refit the model to ``n`` resampled groups. The arguments are those of :meth:`Fit.bootstrap`.

        >>> import mortbook as mb
        >>> fits = mb.LeeCarter().fit(mb.load_denmark("both"))
        >>> len(fits.bootstrap(10, seed=1)["female"].fits)
        10
        """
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
        """The estimated parameters of every member.

        >>> import mortbook as mb
        >>> figure = mb.LeeCarter().fit(mb.load_denmark("both")).plot()
        """
        from mortbook.plots import parameters

        return parameters({label(name): fit for name, fit in self.items()})
