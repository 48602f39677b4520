"""The bootstrap."""

import numpy as np
from numpy.testing import assert_allclose

from pynestlasso import covnest, simulate


def test_bootstrap(frame):
    res = covnest(frame)
    found = res.bootstrap(30, seed=1)
    assert found.draws.equals(res.bootstrap(30, seed=1, n_jobs=1).draws)
    assert_allclose(found.nonzero_share[2], (found.draws >= 2).mean())
    truth, table = simulate.model(3, 10, seed=1).bandwidths, found.table
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).mean() >= 0.9
    assert "90% range" in str(res.summary())
    assert not found.draws.equals(res.bootstrap(30, seed=2).draws)
    assert len(res.bootstrap(2, retune=True).draws) == 2


def test_bootstrap_resamples_whole_groups(frame):
    # Two groups allow three resamples only: either group alone, or both.
    res = covnest(frame, lam=(0.1, 1), groups=np.arange(80) // 40)
    assert len(res.bootstrap(25).draws.drop_duplicates()) == 3
    assert len(res.bootstrap(25, groups=np.arange(80)).draws.drop_duplicates()) > 15
