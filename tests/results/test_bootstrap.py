"""The bootstrap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pynestlasso import covnest, load, simulate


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


@pytest.mark.parametrize(
    "options", [{}, {"family": "t", "weights": "age"}, {"smooth": (0.3, 2, 0.5, 1.2)}]
)
def test_a_loaded_group_resamples_its_own_rows(wide, options, tmp_path):
    groups = covnest(wide, by="group", columns=slice("t1", "t10"), lam=(1, 2), **options)
    groups.save(tmp_path / "fit")
    res, again = load(tmp_path / "fit")["b"], {"weights": options.get("weights")}
    assert_frame_equal(res.bootstrap(4, data=wide, **again).draws, groups["b"].bootstrap(4).draws)
    res.bootstrap(2, data=wide.round(7).iloc[::-1], **again)
    for other in (
        wide.drop(columns="group"),
        wide.iloc[::2].assign(group="b"),
        wide.assign(t1=-wide["t1"]),
    ):
        with pytest.raises(ValueError, match="not the data of this fit, which is of the group 'b'"):
            res.bootstrap(2, data=other, **again)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_a_mean_for_nearly_every_row_is_refused(frame):
    res = covnest(". ~ C(site)", frame.assign(site=np.arange(80) % 74), penalty="diagonal")
    with pytest.raises(ValueError, match="74 coefficients.*Simplify the formula"):
        res.bootstrap(2)
