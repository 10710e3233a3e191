"""What the paper chapters work out for themselves, against cases whose answers are known."""

from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import mortbook as mb

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def cell_with(chapter, text):
    cells = nbformat.read(NOTEBOOKS / f"{chapter}.ipynb", 4).cells
    (source,) = (cell.source for cell in cells if cell.cell_type == "code" and text in cell.source)
    return source


@pytest.fixture(scope="module")
def hedge():
    """The names that chapter 3's small case leaves behind."""
    names = {"np": np, "seed": 1, "say": lambda text: None}
    exec(cell_with("03_key_age", "def risk_removed"), names)
    return names


def removed(hedge, costs, q, scale=1):
    return hedge["risk_removed"](costs, q, scale * hedge["best_size"](costs, q))


def test_a_hedge_of_a_random_walk_removes_the_share_in_closed_form(hedge):
    assert removed(hedge, *hedge["toy"]) == pytest.approx(155**2 / (10 * 2870), abs=0.005)


def test_a_hedge_of_twice_the_best_size_removes_nothing_and_a_larger_one_adds_risk(hedge):
    assert removed(hedge, *hedge["toy"], scale=2) == pytest.approx(0, abs=0.03)
    assert removed(hedge, *hedge["toy"], scale=3) == pytest.approx(-3 * 155**2 / 28700, abs=0.1)


def test_a_contract_on_unrelated_noise_gets_no_credit_even_from_few_paths(hedge):
    draws = np.random.default_rng(1).normal(size=(500, 2, 20))
    assert np.mean([removed(hedge, *pair) for pair in draws]) < 0


def test_a_hedge_of_a_fund_under_lee_carter_removes_the_share_that_its_sensitivities_imply(hedge, denmark):
    fit = mb.LeeCarter().fit(denmark.select(ages=(55, 95)))
    paths = fit.simulate(20, 8000, seed=1, drift_uncertainty=False)
    costs = mb.life.portfolio_values(paths, pd.DataFrame({"age": [65], "term": 20}), interest=0.02)
    # To first order the cost is a weighted sum of the index's shocks, and the rate a sum of the first ten.
    rates = np.diag(fit.forecast(20).rates.loc[65:84])
    payments = np.exp(-rates.cumsum()) / 1.02 ** np.arange(1, 21)
    by_year = fit.parameters["b"].loc[65:84].to_numpy() * rates * payments[::-1].cumsum()[::-1]
    by_shock = by_year[::-1].cumsum()[::-1]
    expected = by_shock[:10].sum() ** 2 / (10 * (by_shock**2).sum())
    found = removed(hedge, costs.to_numpy(), paths.values[75 - 55, 9])
    assert found == pytest.approx(expected, abs=0.015)
