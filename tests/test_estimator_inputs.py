"""What the scikit-learn wrappers make of names and weights, and how a notebook shows them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

from pynestlasso import CovNestWarning
from pynestlasso.estimators import NestedLassoCovariance, NestedLassoLDA, NestedLassoQDA

KINDS = [NestedLassoCovariance, NestedLassoLDA, NestedLassoQDA]
METHODS = ["score", "mahalanobis", "predict", "predict_proba", "decision_function", "transform"]
NAMES = {
    "floats": 900.5 + np.arange(10),
    "whole numbers": 900 + np.arange(10),
    "positions": range(10),
    "dates": pd.date_range("2020-01-01", periods=10),
    "mixed": ["start", *range(1, 10)],
    "pairs": pd.MultiIndex.from_product([["am", "pm"], range(5)]),
}
Y = np.arange(80) % 2


def outputs(fitted, x):
    methods = {name: getattr(fitted, name) for name in METHODS if hasattr(fitted, name)}
    found = [method(x, Y) if name == "score" else method(x) for name, method in methods.items()]
    return np.concatenate([np.ravel(each) for each in found])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("names", NAMES)
def test_columns_are_matched_by_names_that_are_not_text(frame, kind, names):
    x = frame.set_axis(NAMES[names], axis=1)
    fitted = kind("band").fit(x, Y)
    expected = outputs(kind("band").fit(x.to_numpy(), Y), x.to_numpy())
    for given in (x, x.iloc[:, ::-1], x.to_numpy(), pd.DataFrame(x.to_numpy())):
        assert_allclose(outputs(fitted, given), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_match_their_text_and_other_names_are_refused(frame, kind):
    x = frame.set_axis(NAMES["floats"], axis=1)
    fitted = kind("band").fit(x, Y)
    assert_allclose(outputs(fitted, x.rename(columns=str).iloc[:, ::-1]), outputs(fitted, x))
    with pytest.raises(ValueError, match="Column 900.5 is missing from X"):
        outputs(fitted, x.rename(columns={900.5: 800.5}))
    with pytest.raises(ValueError, match="same order"):  # scikit-learn's own rule for text
        outputs(kind("band").fit(frame, Y), frame.iloc[:, ::-1])


def test_the_distance_from_a_labelled_matrix_goes_by_name(frame):
    fitted = NestedLassoCovariance("band").fit(frame.set_axis(NAMES["floats"], axis=1))
    assert fitted.error_norm(fitted.result_.covariance.iloc[::-1, ::-1]) == 0


def test_a_failed_fit_does_not_leave_the_last_result_under_new_names(frame):
    fitted = NestedLassoLDA("band").fit(frame, Y)
    with pytest.raises(ValueError, match="one class"):
        fitted.fit(frame.iloc[:, ::-1], np.zeros(80))
    with pytest.raises(NotFittedError):
        fitted.predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weights", [np.linspace(0.5, 2, 80), [1.0] * 80], ids=["varied", "equal"])
@pytest.mark.misfit
def test_weights_in_the_place_of_groups_draw_a_warning(frame, kind, weights):
    with pytest.warns(CovNestWarning, match="look like weights.*sample_weight=") as caught:
        kind("diagonal").fit(frame, Y, weights)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("dtype", [int, float, str])
def test_groups_in_their_place_draw_none(frame, dtype):
    groups = (np.arange(80) // 4).astype(dtype)
    by_position = NestedLassoLDA("band").fit(frame, Y, groups)
    assert_allclose(by_position.coef_, NestedLassoLDA("band").fit(frame, Y, groups=groups).coef_)


@pytest.mark.parametrize(
    ("kind", "attribute"),
    [
        (NestedLassoCovariance, "covariance"),
        (NestedLassoCovariance, "precision"),
        (NestedLassoLDA, "coefficients"),
    ],
)
def test_a_notebook_computes_no_matrix(frame, monkeypatch, kind, attribute):
    fitted, computed = kind("band").fit(frame, Y), []
    monkeypatch.setattr(type(fitted.result_), attribute, property(computed.append))
    assert kind.__name__ in fitted._repr_mimebundle_()["text/html"]
    assert kind.__name__ in estimator_html_repr(make_pipeline(fitted))
    assert computed == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_notebook_shows_a_fit_that_has_no_covariance(frame, kind):
    fitted = kind("band", family="t", t_df=1.5).fit(frame, Y)
    assert kind.__name__ in fitted._repr_html_()
    assert {"fit", "result_"} <= set(dir(fitted))
