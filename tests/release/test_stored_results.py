"""A notebook that was executed in the first format of results must always be readable."""

from pathlib import Path

import numpy as np
import pandas as pd

import mortbook as mb
from mortbook.readers.results import CLAIM_COLUMNS

SAMPLE = Path(__file__).parent / "0.4.0" / "results.ipynb"


def test_the_parameters_and_the_data():
    found = mb.results(SAMPLE)
    assert (found.chapter, found.parameters["sex"], found.parameters["first_year"]) == (
        "sample",
        "female",
        1990,
    )
    described = found.data.set_index(["population", "sex"]).loc["Denmark", "female"]
    assert described[["first_age", "last_age", "first_year", "last_year"]].tolist() == [0, 99, 1990, 2012]


def test_the_tables():
    tables = mb.results(SAMPLE).tables
    rows = pd.MultiIndex.from_product([["Åland"], [2020, 2021]], names=["place", "year"])
    kinds = {"float": [1 / 3, np.nan], "edge": [np.inf, -np.inf], "whole": [1, 2**60]}
    kinds = pd.DataFrame(kinds | {"flag": [True, False], "text": ["=1+1", "b"]}, rows)
    pd.testing.assert_frame_equal(tables["kinds"], kinds, check_exact=True)
    pd.testing.assert_frame_equal(tables["kinds_2"], kinds[["whole"]].T, check_exact=True)
    assert tables["kinds"].attrs["caption"] == "Every kind of cell."
    assert tables["shares"].to_dict() == {"value": {0.025: 0.1, 0.975: 0.2}}


def test_the_claims():
    claims = mb.results(SAMPLE).claims
    assert list(claims) == CLAIM_COLUMNS
    assert claims["sex"].tolist() == ["female", "male", "both"]
    assert claims.loc[2, ["claim", "statistic", "verdict"]].tolist() == [
        "women-live-longer",
        5.244721311269664,
        "holds",
    ]
