"""Standard errors of a quantile Lee-Carter fit, by Powell's sandwich estimator (Koenker, 2005)."""

import numpy as np
from scipy.special import ndtri

from mortbook.arrays import Array, one_blas_thread
from mortbook.solvers.information import Information
from mortbook.solvers.predictor import Direction, Predictor


def standard_errors(predictor: Predictor, residuals: Array, weights: Array, level: float) -> list[Array]:
    """Those of a, b and k, where b sums to 1 and k to 0."""
    used, b, k = weights > 0, predictor.loadings[1], predictor.indexes[1]
    ages, years = used.any(axis=1), used.any(axis=0)
    density = np.zeros(len(b))
    density[ages] = [_density_at_zero(residuals[age, used[age]], level) for age in np.flatnonzero(ages)]
    errors, cuts = [], [len(b), 2 * len(b)]
    with one_blas_thread():
        information = Information.damped(predictor, weights * density[:, None])
        for unit in np.eye(2 * len(b) + len(k)):
            # One normalised parameter's derivative with respect to the raw ones.
            da, db, dk = np.split(unit, cuts)
            by_age = np.stack([da, db + (dk @ k - db @ b) * ages])
            by_year = dk + (da @ b - dk.sum()) * years / years.sum()
            influence = predictor.slope(information.solve(Direction(by_age, by_year[None], predictor.cohort)))
            errors.append(np.sqrt(level * (1 - level)) * np.linalg.norm(weights * influence))
    return np.split(np.array(errors), cuts)


def _density_at_zero(residuals: Array, level: float) -> float:
    """A normal-kernel estimate, with the bandwidth of Hall and Sheather (1988)."""
    from statsmodels.regression.quantile_regression import hall_sheather

    half = min(hall_sheather(len(residuals), level), 0.9 * min(level, 1 - level))
    spread = min(residuals.std(), float(np.ptp(np.percentile(residuals, [25, 75]))) / 1.34)
    bandwidth = max(spread * (ndtri(level + half) - ndtri(level - half)) / 2, 1e-8)
    return float(np.mean(np.exp(-0.5 * (residuals / bandwidth) ** 2)) / (bandwidth * np.sqrt(2 * np.pi)))
