import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.optimize import linprog

import mortbook as mb
from mortbook.solvers.constraints import normalise
from mortbook.solvers.curves import fit_bell, fit_spline
from mortbook.solvers.families import Binomial, Poisson
from mortbook.solvers.information import Information, free_parameters
from mortbook.solvers.newton import maximise_nearby
from mortbook.solvers.predictor import Direction, Predictor
from mortbook.solvers.quantile import check_loss, minimise_check_loss

predictors = st.tuples(
    st.integers(0, 999),
    st.integers(6, 12),
    st.integers(6, 12),
    st.booleans(),
    st.integers(0, 2),
    st.integers(0, 2),
    st.booleans(),
).filter(lambda spec: spec[4] + spec[5] > 0)


def random_predictor(seed, n_ages, n_years, static, n_fixed, n_free, cohort):
    rng = np.random.default_rng(seed)
    count = static + n_fixed + n_free
    loadings, indexes = rng.normal(size=(count, n_ages)), rng.normal(size=(count, n_years))
    indexes[:static] = 1
    for power in range(n_fixed):
        loadings[static + power] = np.linspace(-1, 1, n_ages) ** power
    free = [*range(static), *range(static + n_fixed, count)]
    effect = rng.normal(size=(n_ages + n_years - 1) * cohort)
    return Predictor(
        loadings, indexes, free, [*range(static, count)], np.ones(n_ages) if cohort else None, effect
    )


def jacobian(predictor):
    """By differences, which are exact for one parameter at a time."""
    shape = predictor.gradient(predictor.surface())
    ends = np.cumsum([part.size for part in shape])
    steps = [
        Direction(
            *(piece.reshape(part.shape) for piece, part in zip(np.split(unit, ends[:2]), shape, strict=True))
        )
        for unit in np.eye(ends[-1])
    ]
    return np.array([(predictor.moved(step).surface() - predictor.surface()).ravel() for step in steps]).T


@given(predictors)
def test_the_block_solver_agrees_with_least_squares_on_the_full_design_matrix(spec):
    predictor, rng = random_predictor(*spec), np.random.default_rng(1)
    weights, target = rng.uniform(0.5, 2, spec[1:3]), rng.normal(size=spec[1:3])
    step = Information.damped(predictor, weights).solve(predictor.gradient(weights * target))
    design, root = jacobian(predictor), np.sqrt(weights.ravel())
    expected = design @ np.linalg.lstsq(design * root[:, None], target.ravel() * root, rcond=1e-10)[0]
    np.testing.assert_allclose(predictor.slope(step).ravel(), expected, atol=1e-5)


@given(predictors)
def test_free_parameters_are_the_rank_of_the_jacobian(spec):
    predictor = random_predictor(*spec)
    assert free_parameters(predictor, np.ones(spec[1:3], bool)) == np.linalg.matrix_rank(
        jacobian(predictor), tol=1e-8
    )


@given(predictors)
def test_constraints_leave_fitted_rates_unchanged(spec):
    predictor = random_predictor(*spec)
    used = np.random.default_rng(2).random(spec[1:3]) < 0.9
    np.testing.assert_allclose(normalise(predictor, used)[0].surface(), predictor.surface(), atol=1e-8)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.8])
def test_the_interior_point_method_reaches_the_optimum_of_a_linear_programme(level):
    predictor = random_predictor(3, 8, 9, True, 2, 0, False)
    rng = np.random.default_rng(4)
    response, weights, design = rng.normal(size=(8, 9)), rng.integers(0, 3, (8, 9)) * 1.0, jacobian(predictor)
    cost = np.concatenate([np.zeros(design.shape[1]), level * weights.ravel(), (1 - level) * weights.ravel()])
    bounds = [(None, None)] * design.shape[1] + [(0, None)] * 144
    best = linprog(
        cost, A_eq=np.hstack([design, np.eye(72), -np.eye(72)]), b_eq=response.ravel(), bounds=bounds
    ).fun
    found = minimise_check_loss(predictor, response, weights, level).predictor
    assert np.vdot(weights, check_loss(response - found.surface(), level)) == pytest.approx(best, rel=1e-6)


def test_log_likelihoods_are_those_of_scipy():
    from scipy.stats import binom, poisson

    deaths, lives, eta = np.array([[0.0, 3, 10]]), np.array([[10.0, 20, 10]]), np.array([[-2.0, -1, 1]])
    assert Poisson(deaths, lives, np.ones((1, 3))).log_likelihood(eta) == pytest.approx(
        poisson.logpmf(deaths, lives * np.exp(eta)).sum()
    )
    assert Binomial(deaths, lives, np.ones((1, 3))).log_likelihood(eta) == pytest.approx(
        binom.logpmf(deaths, lives, 1 / (1 + np.exp(-eta))).sum()
    )


def test_the_bell_is_recovered():
    ages = np.arange(100.0)
    values = 0.2 + 0.8 * np.exp(-0.01 * (ages - 40) ** 2) + np.random.default_rng(0).normal(0, 0.01, 100)
    curve, found = fit_bell(ages, values, 40)
    assert (found["beta1"], found["beta2"], curve[40]) == pytest.approx((0.8, 0.01, 1), rel=0.03)


def test_the_search_finds_the_knots_of_a_natural_spline():
    ages, knots = np.arange(60.0), [0, 9, 20, 31, 38, 50, 59]
    values = CubicSpline(knots, [0, 2, -1, 1, 3, 0, 1], bc_type="natural")(ages)
    curve, found = fit_spline(ages, values, 31, natural=True)
    assert found == (9, 20, 31, 38, 50)
    np.testing.assert_allclose(curve, values, atol=1e-8)


def test_no_set_of_knots_beats_the_search():
    from itertools import combinations

    ages, values = np.arange(14.0), np.random.default_rng(5).normal(size=14)

    def error(knots):
        return ((fit_spline(ages, values, 6, natural=False, knots=knots)[0] - values) ** 2).sum()

    assert error(None) == pytest.approx(min(map(error, combinations(range(1, 13), 4))))


@pytest.mark.parametrize("share", [1.0, 0.01], ids=["many deaths", "few deaths"])
@pytest.mark.parametrize("name", ["lc", "m7"])
def test_a_refit_on_a_shared_factorisation_reaches_the_same_optimum(denmark, name, share):
    data = denmark.select(ages=(60, 90))
    fit = mb.model(name).fit(mb.MortalityData(data.deaths * share, data.exposure * share))
    family = fit._family.with_deaths(np.random.default_rng(1).poisson(fit._family.deaths) * 1.0)
    shared = maximise_nearby(fit._predictor, family, fit._information)
    fresh = fit.model._solve(fit.data, family, None)
    used = family.weights > 0
    np.testing.assert_allclose(shared.predictor.surface()[used], fresh.predictor.surface()[used], atol=1e-4)
