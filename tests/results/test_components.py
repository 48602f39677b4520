import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

from pynestlasso import covnest, load, simulate

pytestmark = pytest.mark.misfit


@pytest.mark.parametrize("standardize", [False, True])
def test_those_of_the_sample_covariance_are_scikit_learns(elnino, standardize):
    x = (elnino - elnino.mean()) / (elnino.std(ddof=0) if standardize else 1)
    ours, theirs = covnest(elnino, penalty="sample").pca(3, standardize=standardize), PCA(3).fit(x)
    assert_allclose(ours.loadings.T, theirs.components_)
    assert_allclose(ours.share, theirs.explained_variance_ratio_)
    assert_allclose(ours.variances, theirs.explained_variance_ * 60 / 61)
    assert_allclose(ours.scores(elnino), theirs.transform(x), atol=1e-9)


@pytest.mark.parametrize("low_rank, unit", [(None, 1.0), ((0.2, 2), 1e-12)])
def test_the_lanczos_method_finds_the_dense_ones(low_rank, unit):
    x = unit * simulate.model(1, 600).sample(40)
    fit = covnest(x, penalty="band", bandwidth=2, low_rank=low_rank)
    found, (values, vectors) = fit.pca(4), np.linalg.eigh(fit.covariance)
    assert_allclose(found.variances, values[:-5:-1])
    assert_allclose(np.abs(found.loadings.T @ vectors[:, :-5:-1]), np.eye(4), atol=1e-6)


@given(st.integers(0, 999), st.integers(1, 6))
def test_they_are_orthonormal_and_signed(seed, k):
    found = covnest(simulate.model(3, 6, seed=seed).sample(30, seed=seed), lam=1).pca(k)
    loadings = found.loadings.to_numpy()
    assert_allclose(loadings.T @ loadings, np.eye(k), atol=1e-9)
    assert (loadings.max(axis=0) >= -loadings.min(axis=0) - 1e-6).all()
    assert found.share.is_monotonic_decreasing and (k < 6 or np.isclose(found.share.sum(), 1))


def test_incomplete_rows_get_their_expected_scores(wide, tmp_path):
    covnest(". ~ group + age", wide, family="t").save(tmp_path / "fit")
    fit, new = load(tmp_path / "fit"), wide.drop(columns=["t3", "t9"])
    found, means = fit.pca(2), fit.predict(wide[["group", "age"]])
    assert_allclose(found.scores(new), (fit.predict(new) - means) @ found.loadings, atol=1e-9)
    assert_allclose(found.variances, np.linalg.eigvalsh(fit.covariance)[:-3:-1])
    assert found.scores(wide[["group", "age"]]).isna().all(axis=None)


def test_the_plot_the_table_and_too_many(elnino):
    found = covnest(elnino).pca(8)
    bars, curves = found.plot().axes
    assert_allclose([bar.get_height() for bar in bars.patches], found.share)
    assert_allclose(curves.lines[1].get_ydata(), found.loadings["PC2"])
    assert repr(found).split()[:4] == ["variance", "share", "cumulative", "PC1"]
    with pytest.raises(ValueError, match="more than the 12 variables"):
        covnest(elnino).pca(13)
