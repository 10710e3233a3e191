import numpy as np
import pandas as pd
import pytest

import mortbook as mb
from mortbook.solvers import batch


@pytest.fixture(scope="module")
def tables(denmark):
    """A start, and four tables of deaths drawn from it."""
    data = denmark.select(ages=(40, 89), years=(1990, None))
    fit = mb.LeeCarter().fit(data)
    a, b, k = (series.to_numpy() for series in fit.parameters.values())
    exposure = data.exposure.to_numpy()
    deaths = np.random.default_rng(1).poisson(exposure * fit.values, (4, *exposure.shape)).astype(float)
    return data, np.stack([a, b]), np.tile(k, (4, 1)), deaths, exposure


@pytest.mark.parametrize("sweeps", [1, batch.MAX_SWEEPS])
def test_a_batch_reaches_the_optimum_of_each_table_with_or_without_the_general_solver(
    tables, monkeypatch, sweeps
):
    data, *problem = tables
    monkeypatch.setattr(batch, "MAX_SWEEPS", sweeps)
    found = batch.refit_many(*problem)
    for row, deaths in enumerate(problem[2]):
        alone = mb.LeeCarter().fit(
            mb.MortalityData(pd.DataFrame(deaths, data.ages, data.years), data.exposure)
        )
        for ours, theirs in zip(found, alone.parameters.values(), strict=True):
            np.testing.assert_allclose(ours[row], theirs, atol=1e-4)


def test_a_table_that_runs_off_leaves_the_others_as_they_were(tables):
    _, loadings, indexes, deaths, exposure = tables
    spoiled = deaths.copy()
    spoiled[0, 3] = 0
    _, _, k = batch.refit_many(loadings, indexes, spoiled, exposure)
    np.testing.assert_allclose(
        k[1:], batch.refit_many(loadings, indexes, deaths, exposure)[2][1:], atol=1e-10
    )
