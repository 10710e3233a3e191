"""Carries a bilinear fit into the future. a and b stay as fitted, and each k and g is a time series."""

from dataclasses import replace

import numpy as np

from mortbook.arrays import Array, Mask
from mortbook.models.core.fitted import numbered
from mortbook.models.core.links import Link
from mortbook.models.core.options import Options
from mortbook.models.core.projection import CohortFuture, LinearProjection
from mortbook.solvers.predictor import Predictor, cohort_of_cell
from mortbook.timeseries.process import Process, fit_process


def period_projection(predictor: Predictor, link: Link, horizon: int, options: Options) -> LinearProjection:
    """a(x) + sum of b(x) k(T + h), from the fitted rates and without any cohort effect."""
    terms = predictor.free_indexes
    a = predictor.loadings[0] if predictor.has_static_term else np.zeros(predictor.loadings.shape[1])
    b = predictor.loadings[terms]
    k = fit_process(predictor.indexes[terms], options.index, options.drift, options.lookback)
    return LinearProjection(link, np.tile(a[:, None], horizon), b, numbered("k", len(terms)), k, options)


def cohort_process(g: Array, seen: Mask, options: Options) -> Process:
    """The time series of g, up to the youngest cohort ``seen``."""
    series = np.where(seen, g, np.nan)[None, : np.flatnonzero(seen)[-1] + 1]
    return fit_process(series, options.cohort, lookback=options.cohort_lookback)


def with_cohorts(
    future: LinearProjection, predictor: Predictor, process: Process, seen: Mask, weakness: tuple[str, str]
) -> tuple[LinearProjection, Array]:
    """Add c(x) g(t - x): as estimated up to the youngest cohort ``seen``, and forecast for those after it.

    Also returns what that forecast changes in the fitted years, ages by years. There the fit gave the
    cohorts with no weight their neighbour's g, and a jump-off must see them as the projection does.
    """
    c, g, horizon = predictor.cohort_loading, predictor.cohort, future.horizon
    assert c is not None
    youngest = np.flatnonzero(seen)[-1]
    cohort = cohort_of_cell(len(c), predictor.indexes.shape[1] + horizon)
    past, ahead = np.s_[:, :-horizon], np.s_[:, -horizon:]

    estimated = np.where(cohort <= youngest, g[np.minimum(cohort, youngest)], 0.0)
    unseen = CohortFuture(c, process, np.maximum(cohort - youngest, 0), weakness)
    forecast = unseen.spread(process.mean(unseen.count)[0])
    revision = forecast[past] - c[:, None] * (g[cohort[past]] - estimated[past])
    known = future.known + c[:, None] * estimated[ahead]
    return replace(future, known=known, cohorts=replace(unseen, ahead=unseen.ahead[ahead])), revision


def from_observed_rates(future: LinearProjection, residuals: Array) -> LinearProjection:
    """Jump off from the last observed rates: add each age's last residual, or nothing where that is NaN."""
    shift = np.where(np.isfinite(residuals), residuals, future.mean_shift)
    return replace(future, known=future.known + shift[:, None], mean_shift=0.0)
