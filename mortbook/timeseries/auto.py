"""Automatic choice of an ARIMA order (Hyndman and Khandakar, 2008), with the defaults of R's auto.arima."""

import math
import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mortbook.arrays import Array
from mortbook.errors import check_choice
from mortbook.timeseries.arima import Arima, as_series, estimate, fit_arima, observed_span
from mortbook.timeseries.estimation import conditional_start
from mortbook.timeseries.likelihood import Likelihood

MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


def auto_arima(series: ArrayLike, *, criterion: Literal["aicc", "aic", "bic"] = "aicc") -> Arima:
    """Choose an ARIMA order and fit it."""
    check_choice("criterion", criterion, ("aicc", "aic", "bic"))
    values = as_series(series)
    seen = values[np.isfinite(values)]
    d = differences_needed(seen)
    if _is_constant(np.diff(seen, d)):
        return fit_arima(values, (0, d, 0))
    if len(seen) <= 3:
        criterion = "aic"
    limit = min(5, len(seen) // 3)
    tried = set()
    best, best_score = None, math.inf

    def improves(p: int, q: int, constant: bool) -> bool:
        nonlocal best, best_score
        if not (0 <= p <= limit and 0 <= q <= limit) or (p, q, constant) in tried:
            return False
        tried.add((p, q, constant))
        if len(seen) <= p + d + q + constant:
            return False
        likelihood = Likelihood(observed_span(values), (p, d, q), constant)
        start = conditional_start(likelihood, p, q)
        if start is None:
            return False
        fit = estimate(values, (p, d, q), constant, likelihood, start)
        if getattr(fit, criterion) >= best_score or fit.smallest_root < 1.01:
            return False
        best, best_score = fit, getattr(fit, criterion)
        return True

    constant = d < 2
    p = q = min(2 if len(seen) >= 10 else 1, limit)
    for a, b, c in [(p, q, constant), (0, 0, constant), (1, 0, constant), (0, 1, constant), (0, 0, False)]:
        if improves(a, b, c):
            p, q = a, b
    while True:
        steps = [(p + a, q + b, constant) for a, b in MOVES] + [(p, q, not constant)] * (d < 2)
        step = next((step for step in steps if improves(*step)), None)
        if step is None:
            return best or fit_arima(values, (0, d, 0))
        p, q, constant = step


def differences_needed(seen: Array) -> int:
    from statsmodels.tsa.stattools import kpss

    for d in range(2):
        values = np.diff(seen, d)
        if _is_constant(values):
            return d
        with warnings.catch_warnings(action="ignore"):
            statistic = kpss(values, nlags=int(3 * math.sqrt(len(values)) / 13))[0]
        if statistic <= 0.463:
            return d
    return 2


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-10 * np.abs(values).max())
