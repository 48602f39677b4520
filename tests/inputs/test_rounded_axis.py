"""New data whose axis was saved to fewer digits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pynestlasso import CovNestWarning, covnest, discrim
from pynestlasso.inputs.rounded_axis import positions_on_axis

AXIS = 798.892 + 1.929513 * np.arange(10)


@pytest.mark.parametrize(
    "saved_as",
    [
        lambda x: round(x, 3),
        lambda x: np.floor(100 * x) / 100,
        lambda x: float(np.float32(x)),
        "{:.1f}".format,
    ],
)
def test_rounded_columns_give_the_same_numbers_and_a_note(frame, saved_as):
    x, y = frame.set_axis(AXIS, axis=1), np.arange(80) % 2
    new = x.rename(columns=saved_as).iloc[:, ::-1]
    for use in (covnest(x, penalty="band").loglik, discrim.naive_bayes(x, y).predict_proba):
        with pytest.warns(CovNestWarning, match="differs from the fit's by rounding"):
            assert_array_equal(use(new), use(x))


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@given(st.floats(-50, 4000), st.floats(1, 30), st.integers(1, 6), st.permutations(range(10)))
def test_either_side_may_be_the_rounded_one(start, step, digits, order):
    exact = pd.Index((start + step * np.arange(10)).round(4))
    rounded = pd.Index(exact.to_numpy().round(digits))
    assert_array_equal(positions_on_axis(exact[order], rounded, "new"), order)
    assert_array_equal(positions_on_axis(rounded[order], exact, "new"), order)


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        (AXIS, AXIS + 0.05),  # shifted, and not rounded
        ([0.4, 1.4, 2.4], [0, 1, 2]),  # rounded by much of the spacing
        ([100, 200, 300], [101, 201, 301]),
        ([900, 910], [899.6, 900.4, 909.6, 910.4]),  # a finer axis
        (["a1.001", "a2.001"], ["b1", "b2"]),
    ],
)
def test_other_axes_are_not_matched(fitted, given):
    assert (positions_on_axis(pd.Index(fitted), pd.Index(given), "new") == -1).all()


def test_names_around_the_numbers_and_long_data(frame):
    x = frame.set_axis([f"X{place}" for place in AXIS], axis=1)
    new = frame.set_axis([f"X{place:.2f}" for place in AXIS], axis=1)
    res = covnest(x, penalty="band")
    with pytest.warns(CovNestWarning, match="'X798.89' and 'X798.892'"):
        assert_array_equal(res.loglik(new), res.loglik(x))
    long = frame.set_axis(AXIS, axis=1).reset_index().melt("index", var_name="t").infer_objects()
    res = covnest(long, subject="index", time="t", penalty="band")
    with pytest.warns(CovNestWarning, match="rounding"):
        assert_array_equal(res.loglik(long.round({"t": 2})), res.loglik(long))


def test_scikit_learns_estimators_match_rounded_names_too(frame):
    from pynestlasso.estimators import NestedLassoCovariance

    exact = frame.set_axis(900 + np.arange(frame.shape[1]) * 24.123, axis=1)
    fit = NestedLassoCovariance().fit(exact)
    with pytest.warns(CovNestWarning, match="rounding"):
        assert fit.score(exact.rename(columns=lambda x: round(x, 1))) == fit.score(exact)
