"""Least squares on the chosen bandwidths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest, cv, load


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("penalty", "lam"), [("J2", (2, 8)), ("J1", 8), ("varband", 0.1)])
@pytest.mark.misfit
def test_each_row_is_least_squares_on_the_same_bandwidth(frame, penalty, lam, standardize):
    options = {"penalty": penalty, "lam": lam, "standardize": standardize}
    res, k = covnest(frame, refit=True, **options), covnest(frame, **options).bandwidths["k"]
    assert res.bandwidths["k"].equals(k) and k.max() > 1
    x = (frame - frame.mean()).to_numpy()
    for j, width in enumerate(k):
        slopes = np.linalg.lstsq(x[:, j - width : j], x[:, j], rcond=None)[0]
        assert_allclose(-res.cholesky.iloc[j, j - width : j], slopes, atol=1e-8)
        left = x[:, j] - x[:, j - width : j] @ slopes
        assert res.innovation_variance.iloc[j] == pytest.approx(np.mean(left**2))


def test_tuning_scores_the_refitted_estimate(frame, tmp_path):
    res = covnest(frame, refit=True, lam=[(2, 8), (2, 800)])
    scores = [
        -2 * covnest(frame.iloc[train], refit=True, lam=res.lam).loglik(frame.iloc[test]).mean()
        for train, test in cv.make_folds(80, 5)
    ]
    assert_allclose(res.cv.fold_scores.iloc[res.cv.best], scores)
    res.save(tmp_path / "fit")
    assert "refitted by least squares" in " ".join(str(load(tmp_path / "fit").summary()).split())


def test_a_row_too_wide_for_least_squares_is_cut_and_flagged():
    x = np.random.default_rng(0).normal(size=(11, 30)).cumsum(axis=1)
    with pytest.warns(CovNestWarning, match="widest bandwidth that 11 observations support"):
        assert covnest(x, penalty="varband", lam=0.01, refit=True).bandwidths["k"].max() == 5


def test_it_is_refused_where_no_bandwidths_are_chosen(frame):
    with pytest.raises(ValueError, match='refit does not apply to penalty="ridge"'):
        covnest(frame, penalty="ridge", refit=True)
