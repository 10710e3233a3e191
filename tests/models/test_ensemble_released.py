"""With no reference and no shocks, the ensemble gives the numbers of release 094e753, for good."""

import json
from pathlib import Path

import numpy as np
import pytest

import mortbook as mb

RELEASED = json.loads(Path(__file__).with_name("released_ensemble.json").read_text())


def men():
    return mb.load_denmark("male").select(ages=(0, 98))


def grouped():
    data = mb.load_denmark("female").select(ages=(40, 94))
    deaths, exposure = (table.groupby(data.ages // 5 * 5).sum() for table in (data.deaths, data.exposure))
    return mb.MortalityData(deaths, exposure)


def small():
    data = men().select(ages=(55, 98), years=(2001, 2012))
    return mb.MortalityData((data.deaths / 200).round(), data.exposure / 200)


CASES = {
    "men": (men, {}),
    "options": (men, {"windows": (8, 30), "cohorts": False, "drift_error": 0.002}),
    "years left out": (lambda: men().exclude([2005, 2011, 2012]), {}),
    "rates only": (lambda: mb.MortalityData.from_rates(men().rates), {}),
    "grouped": (grouped, {}),
    "small": (small, {}),
}


def numbers(model, data):
    fit = model.fit(data)
    forecast = fit.forecast(25)
    tables = [
        fit.values,
        *fit.parameters.values(),
        forecast.values,
        *forecast.interval(0.9),
        fit.forecast(25, drift_uncertainty=False).quantile(0.8),
        fit.simulate(25, 7, seed=1).values,
        fit.simulate(25, 7, seed=2, noise=False).values,
        fit.bootstrap(2, seed=3, n_jobs=1).simulate(5, 4, seed=4).values,
    ]
    # Uneven weights, so that cells cannot change places unnoticed.
    sums = [np.nansum(np.ravel(table) * np.sqrt(np.arange(np.size(table)) + 1)) for table in tables]
    return [fit.n_params, fit.log_likelihood, *sums]


@pytest.mark.parametrize("case", CASES)
def test_fits_forecasts_intervals_and_seeded_paths_are_those_released(case):
    data, options = CASES[case]
    model = mb.model("ensemble", reference=None, shocks=None, **options)
    np.testing.assert_allclose(numbers(model, data()), RELEASED[case], rtol=1e-8)
