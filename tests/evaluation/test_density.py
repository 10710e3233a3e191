import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kstest

from mortbook.evaluation.density import ks_statistic


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_the_ks_statistic_is_scipys(sample):
    expected = np.sqrt(len(sample)) * kstest(sample, "uniform", method="asymp").statistic
    assert ks_statistic(sample) == pytest.approx(expected)


def test_a_missing_percentile_makes_the_statistic_missing():
    assert np.isnan(ks_statistic([0.2, np.nan, 0.7]))
