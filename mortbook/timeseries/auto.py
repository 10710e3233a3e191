"""Automatic choice of an ARIMA order (Hyndman and Khandakar, 2008), with the defaults of R's auto.arima."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from mortbook.arrays import Array, one_blas_thread
from mortbook.errors import check_choice, warn
from mortbook.timeseries.arima import Arima, Criterion, as_series, fit_arima, observed_span, penalised
from mortbook.timeseries.estimation import ROUNDING_ERROR, Estimate, Estimator

MAX_LAGS = 5
MAX_DIFFERENCES = 2
KPSS_AT_5_PERCENT = 0.463
MIN_ROOT = 1.01
LONGEST_EXACT_SEARCH = 150
# Changes to (p, q), in the order in which they are tried.
MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


class Candidate(NamedTuple):
    """A model in the search, once the number of differences is settled."""

    p: int
    q: int
    constant: bool


@one_blas_thread()
def auto_arima(series: ArrayLike, *, criterion: Criterion = "aicc") -> Arima:
    """Choose an ARIMA order and fit it.

    KPSS tests at 5% choose d. A stepwise search then chooses p, q and whether there is a constant,
    passing over models with a root near the unit circle. Beyond 150 values without gaps, the search
    compares conditional sums of squares, and only its choice is fitted exactly.

    >>> import mortbook as mb
    >>> fit = mb.LeeCarter().fit(mb.load_denmark("male"))
    >>> model = mb.auto_arima(fit.parameters["k"])
    >>> print(model)
    ARIMA(0,2,2)
    >>> model.mean(3).round().tolist()
    [-54.0, -58.0, -62.0]

    Args:
        series: Equally spaced values, with NaN for missing ones, as for `fit_arima`.
        criterion: What the search minimises: "aicc", "aic" or "bic".

    Raises:
        DataError: The series has fewer than two values, or is not a series of numbers.
    """
    check_choice("criterion", criterion, get_args(Criterion))
    values = as_series(series)
    span, seen = observed_span(values), values[np.isfinite(values)]
    d = differences_needed(seen)
    if _has_constant_differences(seen, d) or Estimator(span, (0, d, 0), d < 2).is_deterministic:
        return fit_arima(values, (0, d, 0))
    n = len(seen) - d
    if len(seen) <= 3:
        criterion = "aic"

    @cache
    def exact(model: Candidate) -> Estimate | None:
        if n <= sum(model):
            return None
        estimator = Estimator(span, (model.p, d, model.q), model.constant)
        return estimator.exact(estimator.start())

    def exact_score(model: Candidate) -> float:
        estimate = exact(model)
        if estimate is None or _near_unit_root(estimate):
            return math.inf
        return penalised(-2 * estimate.log_likelihood, criterion, sum(model) + 1, n)

    def conditional_score(model: Candidate) -> float:
        estimate = Estimator(span, (model.p, d, model.q), model.constant).conditional()
        if _near_unit_root(estimate):
            return math.inf
        return penalised(n * math.log(estimate.mean_square), criterion, sum(model) + 1, n)

    approximate = len(seen) == len(span) > LONGEST_EXACT_SEARCH
    for model in _stepwise(conditional_score if approximate else exact_score, len(seen), d < 2):
        if exact_score(model) < math.inf and (estimate := exact(model)):
            best = Arima((model.p, d, model.q), model.constant, values, estimate)
            if not best.converged:
                remedy = "Compare it with a lower order from fit_arima."
                warn(f"The chosen {best} did not converge.", "not converged", remedy)
            return best
    return fit_arima(values, (0, d, 0))


def remembered(found: dict[bytes, Arima], series: Array) -> Arima:
    """`auto_arima`, with its results cached in ``found``. A search that failed is made again, so that it warns."""
    key = series.tobytes()
    if key not in found or not found[key].converged:
        found[key] = auto_arima(series)
    return found[key]


def _stepwise(score: Callable[[Candidate], float], length: int, allow_constant: bool) -> list[Candidate]:
    """Moves to the first better neighbour until there is none. Returns all it tried, best first."""
    limit = min(MAX_LAGS, length // 3)
    scores: dict[Candidate, float] = {}

    def improves(model: Candidate) -> bool:
        if model in scores or not (0 <= model.p <= limit and 0 <= model.q <= limit):
            return False
        best = min(scores.values(), default=math.inf)
        scores[model] = score(model)
        return scores[model] < best

    lags = min(2 if length >= 10 else 1, limit)
    current = Candidate(lags, lags, allow_constant)
    openings = [Candidate(p, q, allow_constant) for p, q in ((lags, lags), (0, 0), (1, 0), (0, 1))]
    for model in [*openings, Candidate(0, 0, False)]:
        if improves(model):
            # As in R, the first moves keep the constant even if the best opening has none.
            current = model._replace(constant=allow_constant)
    while better := next(filter(improves, _neighbours(current, allow_constant)), None):
        current = better
    return sorted(scores, key=scores.__getitem__)


def _neighbours(model: Candidate, allow_constant: bool) -> list[Candidate]:
    moved = [Candidate(model.p + by_p, model.q + by_q, model.constant) for by_p, by_q in MOVES]
    return [*moved, model._replace(constant=not model.constant)] if allow_constant else moved


def _near_unit_root(estimate: Estimate) -> bool:
    inverse_roots = np.append(np.roots(estimate.ar), np.roots(estimate.ma))
    return bool((np.abs(inverse_roots) > 1 / MIN_ROOT).any())


def differences_needed(values: Array) -> int:
    """How often to difference before the KPSS test accepts a constant level at 5%, at most twice."""
    for d in range(MAX_DIFFERENCES):
        if _has_constant_differences(values, d) or kpss(np.diff(values, d)) <= KPSS_AT_5_PERCENT:
            return d
    return MAX_DIFFERENCES


def kpss(values: Array) -> float:
    """The statistic of Kwiatkowski et al. (1992) for a constant level, with R's number of lags."""
    n, centred = len(values), values - values.mean()
    window = int(3 * math.sqrt(n) / 13) + 1
    # Sums over a moving window weight the autocovariances as Bartlett's kernel does.
    long_run_variance = (np.convolve(centred, np.ones(window)) ** 2).sum() / (window * n)
    return float((centred.cumsum() ** 2).sum() / n**2 / long_run_variance)


def _has_constant_differences(values: Array, d: int) -> bool:
    return bool(np.ptp(np.diff(values, d)) <= ROUNDING_ERROR * np.abs(values).max())
