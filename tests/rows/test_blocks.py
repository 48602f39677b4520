"""Windows of lags and their limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest, simulate


def test_the_window_widens_for_a_row_that_needs_it():
    cholesky = np.eye(1100)
    cholesky[700, 610:700] = -0.3
    x = simulate.TrueModel.from_cholesky(cholesky).sample(1500)
    res = covnest(x, lam=(1, 6))
    k, held_wide = res.bandwidths["k"], covnest(x[:, 500:800], lam=(1, 6))
    # Its block was put aside half done, while few variables get a wide tile from the start.
    assert_allclose(res.cholesky.iloc[650:800, 500:800], held_wide.cholesky[150:], atol=1e-6)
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
