"""``constant="drop"``, against leaving the columns out by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, compare, covnest, discrim, load
from pynestlasso.estimators import NestedLassoCovariance

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
BAND = {"penalty": "band", "bandwidth": 2}
FLAT = ["t1", "t5", "t10"]


@pytest.fixture
def padded(frame):
    return frame.assign(t1=0.0, t5=7.0, t10=0.0)


def test_the_refusal_names_the_option(padded):
    with pytest.raises(ValueError, match=r"'t1', 't5', 't10' are constant.*constant=\"drop\""):
        covnest(padded)
    with pytest.raises(ValueError, match="All columns are constant"):
        covnest(padded[FLAT], constant="drop")


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("flat", [FLAT, ["t10"]])
def test_new_data_may_have_the_columns_or_not(frame, named, flat, tmp_path):
    padded, rest = frame.assign(**dict.fromkeys(flat, 1.0)), frame.drop(columns=flat)
    with pytest.warns(CovNestWarning, match="constant, and left out of the fit"):
        result = covnest(padded if named else padded.to_numpy(), **BAND, constant="drop")
    result.save(tmp_path / "fit.nest")
    expected = covnest(rest, **BAND).loglik(rest)
    for fit in (result, load(tmp_path / "fit.nest")):
        for new in (frame, rest, frame.to_numpy(), rest.to_numpy()):
            assert_allclose(fit.loglik(new), expected)


def test_what_a_baseline_leaves_of_its_two_points_is_constant(frame):
    ends = frame.iloc[:, [0, -1]].to_numpy()
    corrected = frame - (ends[:, :1] + np.diff(ends) / 9 * np.arange(10))
    assert corrected["t10"].std() > 0
    assert list(covnest(corrected, **BAND, constant="drop").mean.index) == list(frame)[1:-1]


def test_groups_and_long_data(wide, long):
    wide = wide.drop(columns="age").assign(t3=wide["t3"].where(wide["group"] == "a", 0.0))
    fits = covnest(wide, by="group", **BAND, constant="drop")
    assert all("t3" not in fit.mean and len(fit.mean) == 9 for fit in fits.values())
    long = long.assign(y=long["y"].where(long["day"] != "t1", 0.0))
    fit = covnest("y ~ 1", long, subject="id", time="day", **BAND, constant="drop")
    assert_allclose(fit.loglik(long), fit.loglik(long[long["day"] != "t1"]))


def test_compare_and_the_wrapper(padded):
    rest = padded.drop(columns=FLAT)
    scores = [compare(x, penalties=["diagonal"], constant="drop").table for x in (padded, rest)]
    pd.testing.assert_frame_equal(*scores)
    wrapper = NestedLassoCovariance("sample", constant="drop").fit(padded)
    assert_allclose(wrapper.covariance_, np.cov(padded.T, bias=True), atol=1e-9)
    assert_allclose(wrapper.location_, padded.mean())
    assert wrapper.score(padded) == pytest.approx(covnest(rest, penalty="sample").llf / len(rest))


def test_a_classifier_drops_them_by_default(padded):
    labels, rest = np.arange(80) % 2, padded.drop(columns=FLAT)
    with pytest.warns(CovNestWarning, match="'t10' are the same in all rows"):
        fit = discrim.lda(padded, labels, **BAND)
    expected = discrim.lda(rest, labels, **BAND).predict_proba(rest)
    for new in (rest, padded.assign(t5=-3.0)):
        assert_allclose(fit.predict_proba(new), expected)
    with pytest.raises(ValueError, match='constant="drop"'):
        discrim.lda(padded, labels, constant="raise")
