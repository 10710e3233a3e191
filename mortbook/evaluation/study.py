"""The simulation study of Liu and Yu (2011): how good are the forecasts when the model is true?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortbook.arrays import Array
from mortbook.errors import DataError, check_choice, check_count, listing, warn
from mortbook.evaluation.checkpoints import records_of
from mortbook.evaluation.one_index import Expectancy
from mortbook.evaluation.scenarios import BLOCK, VARIANTS, World
from mortbook.models.lee_carter import LeeCarter
from mortbook.parallel import root_seed
from mortbook.tables.mortality import MortalityData
from mortbook.timeseries.walk import RandomWalk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FINEST_PERCENTILE = 10_000
MAIN_SCORES = ["RMSE", "bias", "coverage_95", "width_95"]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Results by ``drift`` (mean or median), ``drift_uncertainty`` and ``horizon``.

    Attributes:
        scores: RMSE, MAPE, bias with its Monte Carlo standard error, coverage_95, width_95 and KS.
        histogram: The share of outcomes in each tenth of their forecast distribution.
        scenarios: How many scenarios were scored.
        n_failed: How many were left out because their fit did not converge.
    """

    scores: pd.DataFrame
    histogram: pd.DataFrame
    scenarios: int
    n_failed: int

    def summary(self, horizon: int | None = None) -> pd.DataFrame:
        """The main scores of each forecast at one horizon; by default the longest."""
        scored = self.scores.index.unique("horizon")
        if horizon is not None and horizon not in scored:
            raise DataError(f"Horizon {horizon!r} was not scored. Choose from {listing(scored)}.")
        return self.scores.xs(scored[-1] if horizon is None else horizon, level="horizon")[MAIN_SCORES]

    def plot(self, measures: str | Sequence[str] | None = None) -> "Figure":
        """Scores against the horizon, with a line for each forecast; by default the main ones."""
        from mortbook.plots.skill import scores_by_horizon

        return scores_by_horizon(self.scores, measures or MAIN_SCORES)

    def __repr__(self) -> str:
        return f"Simulation study of {self.scenarios:,} scenarios\n{self.scores.round(3)!r}"


def simulation_study(
    data: MortalityData,
    *,
    case: int = 1,
    base: int = 40,
    horizon: int | None = None,
    scenarios: int = 1000,
    paths: int = 1000,
    variants: Sequence[tuple[str, bool]] = VARIANTS,
    known: Sequence[str] = (),
    score_at: Sequence[int] | None = None,
    shared_draws: bool = False,
    seed: int | None = None,
    checkpoint: str | Path | None = None,
    n_jobs: int = -1,
    client: Any = None,
    progress: bool = True,
) -> Study:
    """Score forecasts of life expectancy at birth in worlds where Lee-Carter is true.

    Poisson Lee-Carter on the last ``base + horizon`` years gives the true a, b, drift and variance.
    Each scenario draws an index and Poisson deaths, refits on the base years, and forecasts by
    bootstrap paths.

    Args:
        data: Deaths and exposures at single ages from 0.
        case: 1 for normal shocks; 2 for the same variance, where one shock in 20 is five times as large.
        base: Years that each forecaster sees.
        horizon: Years to forecast; by default the rest of the data.
        scenarios: Worlds to simulate. Memory does not grow with them.
        paths: Bootstrap paths per forecast, up to a million.
        variants: The forecasts to score, as pairs of ``drift`` and ``drift_uncertainty``. By default all four.
        known: Sources of error to switch off: ``"parameters"`` (the true a, b and k are given),
            ``"drift"`` (so is the drift) and ``"future"`` (the future has no shocks).
        score_at: The horizons to score; by default all. A few take less time, and score the same.
        shared_draws: Let each hundred scenarios resample the same past years, each with its own shocks.
            This is faster, above all with ``score_at``, and takes up to 100,000 paths.
            The worlds and fits stay the same,
            and the scores differ by the Monte Carlo error of the paths.
        seed: Gives the same results for any number of workers.
        checkpoint: A folder for finished scenarios. A run with the same data, settings and seed
            resumes from them.
        n_jobs: Local workers; -1 is every core.
        client: A Dask client, to run on its cluster instead.
        progress: Show a progress bar for long work.

    Examples:
        >>> import mortbook as mb
        >>> men = mb.load_denmark("male")
        >>> study = mb.evaluation.simulation_study(men, base=29, scenarios=10, paths=50, seed=1)
        >>> list(study.summary())  # to rely on these scores, take 1,000 scenarios and paths
        ['RMSE', 'bias', 'coverage_95', 'width_95']
    """
    check_count("scenarios", scenarios, minimum=2)
    if checkpoint is not None and seed is None:
        raise DataError("A checkpoint needs a seed, or the next run could not take up the same scenarios.")
    check_choice("case", case, (1, 2))
    check_count("paths", paths, minimum=2)
    if paths > (most := BLOCK // 10 if shared_draws else BLOCK):
        raise DataError(f"paths can be at most {most:,}. Add scenarios instead.")
    chosen = tuple(variant for variant in VARIANTS if variant in list(variants))
    if not chosen or len(chosen) != len(variants):
        raise DataError(f"variants must be a list of some of {VARIANTS}, not {variants!r}.")
    known = tuple(sorted({known} if isinstance(known, str) else set(known)))
    for source in known:
        check_choice("known", source, ("parameters", "drift", "future"))
    truth = _true_world(data, base, horizon)
    world = replace(
        truth,
        case=int(case),
        paths=int(paths),
        variants=chosen,
        known=known,
        seed=root_seed(seed),
        scored=_scored(score_at, truth.horizon),
        shared_draws=bool(shared_draws),
    )
    bins = min(paths, FINEST_PERCENTILE)
    shape = (len(world.variants), len(world.scored))
    sums, tally, scored = np.zeros((5, *shape)), np.zeros((*shape, bins + 1), dtype=np.int64), 0
    for records in records_of(world, scenarios, checkpoint, n_jobs=n_jobs, client=client, progress=progress):
        kept = records[np.isfinite(records).all(axis=(1, 2, 3))].astype(float)
        lower, median, upper, percentile, outcome = np.moveaxis(kept, 2, 0)
        error, covered = median - outcome, (lower <= outcome) & (outcome <= upper)
        sums += np.sum([error, error**2, np.abs(error) / outcome, covered, upper - lower], axis=1)
        np.add.at(tally, (*np.indices(shape), np.rint(percentile * bins).astype(int)), 1)
        scored += len(kept)
    if scored < 2:
        raise DataError(
            f"Lee-Carter could not be refitted: {data.population.label} has too few deaths for this study."
        )
    if scored < scenarios:
        text = f"{scenarios - scored:,} of {scenarios:,} refits did not converge, and their scenarios were left out."
        warn(text, "failed refits")
    return Study(*_tables(world, sums / scored, tally / scored, scored), scored, scenarios - scored)


def curvature_bias(data: MortalityData, base: int = 40, horizon: int | None = None) -> pd.DataFrame:
    """The bias of Case 1 that the curvature of life expectancy alone implies, by quadrature.

    With the true a, b and k, the forecast index and the true one are normal around the same line.
    A run of good years lowers both the jump-off and the estimated drift, so the forecast spreads
    more. With the true drift it spreads less. Each column is one of those two cases.

    Examples:
        >>> import mortbook as mb
        >>> mb.evaluation.curvature_bias(mb.load_denmark("male"), base=29).iloc[-1].round(3).to_dict()
        {'estimated drift': -0.019, 'true drift': 0.014}
    """
    world = _true_world(data, base, horizon)
    nodes, weights = np.polynomial.hermite_e.hermegauss(41)
    ahead = np.arange(1, world.horizon + 1)

    def mean_expectancy(shocks: Array) -> Array:
        line = world.start + world.drift * (base + ahead)
        indexes = line[:, None] + world.deviation * np.outer(np.sqrt(shocks), nodes)
        return Expectancy(world.a, world.b)(indexes) @ weights / weights.sum()

    spreads = {"estimated drift": base + 2 * ahead + ahead**2 / (base - 1), "true drift": base + 0.0 * ahead}
    truth = mean_expectancy(base + 1.0 * ahead)
    return pd.DataFrame(
        {name: mean_expectancy(spread) - truth for name, spread in spreads.items()},
        pd.Index(ahead, name="horizon"),
    )


def _true_world(data: MortalityData, base: int, horizon: int | None) -> World:
    check_count("base", base, minimum=4)
    horizon = max(len(data.years) - base, 1) if horizon is None else horizon
    check_count("horizon", horizon)
    if base + horizon > len(data.years):
        raise DataError(
            f"A base of {base} and a horizon of {horizon} need {base + horizon} years, not {len(data.years)}."
        )
    if data.ages[0] != 0 or not data.population.single_ages:
        raise DataError("The study needs single years of age from 0.")
    data = data.select(years=(int(data.years[-1]) - base - horizon + 1, None))
    a, b, k = (series.to_numpy() for series in LeeCarter().fit(data).parameters.values())
    if np.isnan(b).any():
        raise DataError(f"Some ages of {data.population.label} have no data. Select or pool ages.")
    walk = RandomWalk.fit(k[None])
    # A year missing from the data borrows its neighbours' exposure, since every simulated year has deaths.
    exposure = data.exposure.ffill(axis=1).bfill(axis=1).to_numpy()[:, :base].copy()
    start, deviation = float(k[np.isfinite(k)][0]), float(walk.shocks.std(ddof=1))
    return World(a, b, start, float(walk.drift[0]), deviation, exposure, int(horizon))


def _scored(score_at: Sequence[int] | None, horizon: int) -> tuple[int, ...]:
    every = range(1, horizon + 1)
    chosen = list(every) if score_at is None else np.ravel(score_at).tolist()
    if not chosen or not all(ahead in every for ahead in chosen):
        raise DataError(f"score_at must be a list of horizons from 1 to {horizon}, not {score_at!r}.")
    return tuple(sorted(set(map(int, chosen))))


def _tables(world: World, means: Array, shares: Array, scored: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    bias, square, relative, coverage, width = means.reshape(len(means), -1)
    labels = [(*variant, ahead) for variant in world.variants for ahead in world.scored]
    index = pd.MultiIndex.from_tuples(labels, names=["drift", "drift_uncertainty", "horizon"])
    shares = shares.reshape(len(index), -1)
    percentiles, below = np.linspace(0, 1, shares.shape[1]), shares.cumsum(axis=1)
    columns = {
        "RMSE": np.sqrt(square),
        "MAPE": relative,
        "bias": bias,
        "bias_error": np.sqrt(np.maximum(square - bias**2, 0) / (scored - 1)),
        "coverage_95": coverage,
        "width_95": width,
        "KS": np.sqrt(scored) * np.maximum(below - percentiles, percentiles - below + shares).max(axis=1),
    }
    tenths = np.minimum((percentiles * 10 + 1e-9).astype(int), 9)[:, None] == np.arange(10)
    bands = pd.Index(np.arange(10) / 10, name="from percentile")
    return pd.DataFrame(columns, index), pd.DataFrame(shares @ tenths, index, bands)
