"""Fits by group."""

import pandas as pd
import pytest

from pynestlasso import covnest


def test_by_fits_each_group(wide):
    res = covnest(". ~ age", data=wide, by="group", validation=wide[::3])
    for name, part in wide.groupby("group"):
        held_out = wide[::3].query("group == @name")
        alone = covnest(". - group ~ age", data=part, validation=held_out)
        pd.testing.assert_frame_equal(res[name].covariance, alone.covariance)
    assert res.bandwidths.shape == (20, 4)
    with pytest.raises(ValueError, match="In group 'c'"):
        covnest(". ~ age", data=wide.assign(group=["c"] + ["a"] * 79), by="group")
