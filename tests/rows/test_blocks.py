"""Windows of lags and their limits."""

import numpy as np
import pytest

from pynestlasso import CovNestWarning, covnest, simulate


def test_the_window_widens_for_a_row_that_needs_it():
    cholesky = np.eye(1100)
    cholesky[700, 610:700] = -0.3
    x = simulate.TrueModel.from_cholesky(cholesky).sample(1500)
    k = covnest(x, lam=(1, 6)).bandwidths["k"]
    assert k[700] in (90, 91)
    assert k.drop(700).max() < 8


def test_max_bandwidth_is_reported_once():
    x = simulate.model(3, 30).sample(100)
    with pytest.warns(CovNestWarning, match="max_bandwidth=2") as caught:
        res = covnest(x, max_bandwidth=2)
    assert len(caught) == 1
    assert res.bandwidths["k"].max() == 2
    assert res.flags["at_limit"].any()
    assert "max_bandwidth=2" in str(res.summary())
