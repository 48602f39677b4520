import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from pynestlasso import covnest, discrim
from pynestlasso.estimators import NestedLassoCovariance, NestedLassoLDA, NestedLassoQDA


@pytest.mark.filterwarnings(
    "ignore::pynestlasso.CovNestWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize("kind", [NestedLassoCovariance, NestedLassoLDA, NestedLassoQDA])
def test_scikit_learns_checks(kind):
    outcomes = check_estimator(kind(), on_fail=None)
    assert [(o["check_name"], o["exception"]) for o in outcomes if o["status"] == "failed"] == []
    assert len(outcomes) > 30


def test_the_wrappers_add_nothing(frame, wide):
    wrapped, res = (
        NestedLassoCovariance("J1", seed=2).fit(frame),
        covnest(frame, penalty="J1", seed=2),
    )
    assert_array_equal(wrapped.covariance_, res.covariance)
    assert_array_equal(wrapped.precision_, res.precision)
    assert_array_equal(wrapped.bandwidths_, res.bandwidths["k"])
    assert_allclose(wrapped.mahalanobis(frame), res.mahalanobis(frame))
    assert wrapped.score(frame) == pytest.approx(res.llf / 80)
    x, y = wide.iloc[:, 2:], wide["group"]
    for kind, method in ((NestedLassoLDA, discrim.lda), (NestedLassoQDA, discrim.qda)):
        assert_allclose(kind().fit(x, y).predict_proba(x), method(x, y).predict_proba(x))


def test_in_pipelines_and_searches(frame, wide):
    search = GridSearchCV(NestedLassoCovariance(), {"penalty": ["diagonal", "J2"]}, cv=2).fit(frame)
    assert search.best_params_ == {"penalty": "J2"}
    x, y = wide.iloc[:, 2:], wide["group"]
    pipeline = make_pipeline(StandardScaler(), NestedLassoLDA())
    assert (
        GridSearchCV(pipeline, {"nestedlassolda__penalty": ["J1", "band"]}, cv=2)
        .fit(x, y)
        .best_score_
        > 0.9
    )
    lda = LinearDiscriminantAnalysis(
        solver="lsqr", covariance_estimator=NestedLassoCovariance()
    ).fit(x, y)
    assert_allclose(lda.covariance_, np.mean([covnest(x[y == g]).covariance for g in "ab"], axis=0))
