"""Refits of a model to resampled data, which measure the error in its parameters."""

from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from mortbook.arrays import Array, IntArray, one_blas_thread
from mortbook.errors import DataError, check_choice, check_count, warn
from mortbook.models.core.fitted import Fitted
from mortbook.models.core.future import Interval, Simulation, check_size, path_quantiles, tails
from mortbook.models.core.options import PathOptions
from mortbook.models.core.plausibility import warn_if_implausible
from mortbook.parallel import root_seed, run_tasks, stream
from mortbook.tables.surface import Population, Surface

KINDS = ("semiparametric", "residual", "link-residual")
SAMPLES_PER_TASK = (50, 250)  # the fewest and the most: each task carries the data there and back


class Execution(TypedDict, total=False):
    """Where the refits run. :meth:`Fit.bootstrap` explains each."""

    n_jobs: int
    client: Any
    progress: bool


class Bootstrap(Surface):
    """Refits to resampled data. Its rates are the fitted ones: ages by years by samples.

    Attributes:
        fits: The refits that converged.
        n_failed: How many did not, and were left out.
    """

    def __init__(self, fit: Fitted, kind: str, fits: tuple[Fitted, ...], n_failed: int) -> None:
        self._fit, self._kind, self.fits, self.n_failed = fit, kind, fits, n_failed

    @property
    def population(self) -> Population:
        return self._fit.population

    @property
    def years(self) -> IntArray:
        return self._fit.years

    @property
    def values(self) -> Array:
        # Built on demand: the parameters of 5,000 refits take 12 MB, and their rates 440 MB.
        rates = np.empty((len(self.fits), len(self.ages), len(self.years)))
        with one_blas_thread():
            for sample, fit in zip(rates, self.fits, strict=True):
                sample[:] = fit.values
        return np.moveaxis(rates, 0, -1)

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """Each of the fit's parameters, with one column per sample."""
        samples = [fit.parameters for fit in self.fits]
        return {
            name: pd.DataFrame(np.column_stack([sample[name] for sample in samples]), index=series.index)
            for name, series in samples[0].items()
        }

    def interval(self, level: float = 0.95) -> Interval:
        """Confidence limits for the fitted rates."""
        return Interval(*map(self._table, path_quantiles(self.values, tails(level))))

    def simulate(
        self, horizon: int = 30, n: int | None = None, seed: int | None = None, **options: Unpack[PathOptions]
    ) -> Simulation:
        """Future paths that include the error in the parameters: by default one per refit.

        With ``noise=False, drift_uncertainty=False`` each path is a refit's central forecast, so
        that only the error in the parameters remains.

        >>> import mortbook as mb
        >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
        >>> fit.bootstrap(20, seed=1).simulate(10, seed=1).values.shape  # ages, years, paths
        (100, 10, 20)
        """
        n = len(self.fits) if n is None else n
        check_size(len(self.ages), horizon, n)
        rng, paths = stream(root_seed(seed)), np.empty((len(self.ages), horizon, n))
        with one_blas_thread():
            for number, fit in enumerate(self.fits[:n]):
                share = paths[:, :, number :: len(self.fits)]
                share[:] = fit._projection(horizon, options).paths(share.shape[2], rng)
            central = self._fit._projection(horizon, options)
        warn_if_implausible(self._fit, central)
        facts = central.describe()
        return Simulation(self._fit, paths, facts | {"parameters": f"{self._kind} bootstrap"})

    def summary(self) -> pd.Series:
        """The model, the kind of bootstrap, and how many refits succeeded and failed."""
        counts = {"bootstrap": self._kind, "samples": len(self.fits), "failed refits": self.n_failed}
        return pd.Series({"model": str(self._fit.model), **self._extent(), **counts})


def run_bootstrap(fit: Fitted, n: int, seed: int, kind: str, **execution: Unpack[Execution]) -> Bootstrap:
    check_count("n", n)
    check_choice("kind", kind, KINDS)
    if kind == "semiparametric":
        fit.data.counts("The semiparametric bootstrap")
    size = int(np.clip(n // 20, *SAMPLES_PER_TASK))
    tasks = [range(first, min(first + size, n)) for first in range(0, n, size)]
    batches = run_tasks(partial(_refit, fit, kind, seed), tasks, label="Bootstrap", **execution)
    fits = tuple(refit for batch in batches for refit in batch)
    if not fits:
        raise DataError(f"None of the {n} bootstrap refits of {fit.model} converged. Try a simpler model.")
    if len(fits) < n:
        text = f"{n - len(fits)} of {n} bootstrap refits of {fit.model} did not converge and were left out."
        warn(text, "failed refits")
    return Bootstrap(fit, kind, fits, n - len(fits))


def _refit(fit: Fitted, kind: str, seed: int, samples: range) -> list[Fitted]:
    refits = []
    for sample in samples:
        try:
            refits.append(fit._replicate(kind, stream(seed, sample)))
        except DataError:  # too few deaths were drawn; it counts as a failure
            continue
    return [refit for refit in refits if refit.converged]
