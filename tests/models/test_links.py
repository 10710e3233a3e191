import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortbook.models.core.links import LINKS, from_link, log_from_link


@given(st.floats(-700, 700), st.sampled_from(LINKS))
def test_log_rates_are_the_logs_of_the_rates(eta, link):
    eta = np.array([eta])
    np.testing.assert_allclose(log_from_link(eta, link), np.log(from_link(eta, link)), atol=1e-12)


@pytest.mark.parametrize("link", LINKS)
def test_a_rate_too_small_to_store_still_has_a_log(link):
    eta = np.array([-5000.0])
    assert (from_link(eta, link), log_from_link(eta, link)) == (0, -5000)
