"""Smooth curves over age through each year's death rates.

Tables are ages by years. A cell that is not used has no deaths and no exposure, and every year has some.
"""

from functools import partial

import numpy as np
from scipy.linalg import eigh

from mortbook.arrays import Array
from mortbook.solvers.penalised import newton, second_differences

POWER = 0.4  # curves are smooth in this power of age, which spreads out the steep fall after birth
YEARLY_TERMS = 30
PENALTIES = 10.0 ** np.arange(-4, 5.1, 0.25)


def least_squares_curves(deaths: Array, exposure: Array, ages: Array) -> Array:
    """A smoothing spline through each year's log rates, weighted by deaths, as in Hyndman and Ullah (2007).

    Generalised cross-validation chooses each year's penalty. Every year needs deaths at three ages or more.
    """
    roughness, curves = _roughness(ages), np.empty(deaths.shape)
    log_rates = np.log(np.divide(deaths, exposure, out=np.ones(deaths.shape), where=deaths > 0))
    for year, (weights, observed) in enumerate(zip(deaths.T, log_rates.T, strict=True)):
        # On these axes the weights and the roughness are both diagonal, so trying a penalty costs little.
        shares, axes = eigh(np.diag(weights), np.diag(weights) + roughness)
        gains = 1 / (shares + PENALTIES[:, None] * (1 - shares))
        trials = (gains * ((weights * observed) @ axes)) @ axes.T
        spare = np.count_nonzero(weights) - gains @ shares
        curves[:, year] = trials[np.argmin((trials - observed) ** 2 @ weights / np.maximum(spare, 1e-6) ** 2)]
    for curve, seen in zip(curves, exposure > 0, strict=True):
        if seen.any():  # where a cell is missing, the years around it say more than the ages around it
            curve[:] = np.interp(np.arange(len(seen)), np.flatnonzero(seen), curve[seen])
    return curves


def poisson_curves(deaths: Array, exposure: Array, ages: Array) -> Array:
    """For few deaths: a curve through all years together, plus a curve for what each year adds to it."""
    roughness, basis = np.linalg.eigh(_roughness(ages))
    roughness, crude = np.maximum(roughness, 0), deaths.sum() / exposure.sum()
    all_deaths, all_exposure = (table.sum(axis=1, keepdims=True) for table in (deaths, exposure))
    pattern = np.log(crude) + _curves(all_deaths, crude * all_exposure, basis, roughness, shrinkage=0.01)
    smoothest = basis[:, :YEARLY_TERMS], roughness[:YEARLY_TERMS]
    return pattern + _curves(deaths, np.exp(pattern) * exposure, *smoothest, shrinkage=1.0)


def _roughness(ages: Array) -> Array:
    """The matrix whose quadratic form is a curve's integral of squared curvature."""
    bends = second_differences(ages**POWER)
    return bends.T @ bends


def _curves(deaths: Array, expected: Array, basis: Array, roughness: Array, shrinkage: float) -> Array:
    """Smooth log ratios of deaths to those expected. All years share the likeliest penalty.

    ``shrinkage`` pulls faintly towards zero, which keeps a year with hardly any deaths finite.
    """
    ridge = shrinkage / len(basis)

    def step_from(penalty: float, curves: Array, excess: Array, fitted: Array) -> tuple[Array, Array]:
        hessian = (basis.T * fitted.T[:, None]) @ basis + np.diag(penalty * roughness + ridge)
        pull = basis.T @ (excess + fitted * curves)
        return basis @ np.linalg.solve(hessian, pull.T[..., None])[..., 0].T - curves, hessian

    pilot = newton(partial(step_from, 1.0), deaths, expected, np.zeros(deaths.shape))[0]
    fitted = expected * np.exp(pilot)

    def cost(penalty: float) -> float:
        """Minus twice the log marginal likelihood, to second order around the pilot curves."""
        step, hessian = step_from(penalty, pilot, deaths - fitted, fitted)
        weights = penalty * roughness + ridge
        misfit = (fitted * (step**2 + 2 * step) - 2 * deaths * step).sum()
        size = (weights[:, None] * (basis.T @ (pilot + step)) ** 2).sum()
        return float(misfit + size + (np.linalg.slogdet(hessian)[1] - np.log(weights).sum()).sum())

    return newton(partial(step_from, min(PENALTIES[::2], key=cost)), deaths, expected, pilot)[0]
