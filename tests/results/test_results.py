import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pynestlasso import covnest, simulate
from pynestlasso.support import arrays


@pytest.fixture(params=["J2", "lasso", "ledoit-wolf", "diagonal"])
def res(request, frame):
    return covnest(frame, penalty=request.param)


@pytest.mark.misfit
def test_the_matrices_agree(res):
    t, precision = res.cholesky.to_numpy(), res.precision.to_numpy()
    assert_allclose(t.T @ np.diag(1 / res.innovation_variance) @ t, precision, atol=1e-9)
    assert_allclose(res.covariance @ res.precision, np.eye(10), atol=1e-9)
    spread, root = np.sqrt(np.diag(res.covariance)), np.sqrt(np.diag(precision))
    assert_allclose(res.correlation, res.covariance / np.outer(spread, spread))
    assert_allclose(
        res.partial_correlation, 2 * np.eye(10) - precision / np.outer(root, root), atol=1e-12
    )
    assert_allclose(res.to_sparse("precision").toarray(), precision, atol=1e-9)
    assert_array_equal(res.to_sparse("cholesky").toarray(), t)
    zeros = np.mean(precision[np.tril_indices(10, -1)] == 0)
    assert f"Zeros in precision: {zeros:.1%}" in " ".join(str(res.summary()).split())


@pytest.mark.misfit
def test_likelihood_is_scipys(res, frame):
    density = stats.multivariate_normal(res.mean, res.covariance).logpdf(frame)
    assert_allclose(res.loglik(frame[frame.columns[::-1]].assign(extra="x")), density)
    assert res.llf == pytest.approx(density.sum())
    count = np.count_nonzero(res.cholesky) + 10
    assert res.aic == pytest.approx(-2 * res.llf + 2 * count)
    assert res.bic == pytest.approx(-2 * res.llf + np.log(80) * count)


@pytest.mark.misfit
def test_whitening_and_distance(res, frame):
    centred = (frame - res.mean).to_numpy()
    assert_allclose(
        res.whiten(frame),
        np.linalg.solve(np.linalg.cholesky(res.covariance), centred.T).T,
        atol=1e-9,
    )
    assert_allclose(
        res.mahalanobis(frame), np.sum(centred @ res.precision.to_numpy() * centred, axis=1)
    )
    assert_allclose(res.mahalanobis(frame.iloc[3]), res.mahalanobis(frame)[3])
    assert_allclose(res.mahalanobis(frame.to_numpy()[3]), res.mahalanobis(frame)[3])


@given(seed=st.integers(0, 10**6), share=st.floats(0.05, 0.95), bandwidth=st.integers(0, 13))
@pytest.mark.misfit
def test_gaps_get_the_gaussian_conditional(seed, share, bandwidth):
    x = simulate.model(3, 14).sample(60, seed)
    res = covnest(x, penalty="band", bandwidth=bandwidth)
    gap = np.random.default_rng(seed).random(14) < share
    gap[seed % 14] = False
    cov, mean, row = res.covariance.to_numpy(), res.mean.to_numpy(), np.where(gap, np.nan, x[0])
    seen, cross = cov[np.ix_(~gap, ~gap)], cov[np.ix_(gap, ~gap)]
    filled = res.predict(row).to_numpy()[0]
    assert_allclose(
        filled[gap], mean[gap] + cross @ np.linalg.solve(seen, (row - mean)[~gap]), atol=1e-8
    )
    assert_array_equal(filled[~gap], row[~gap])
    assert res.loglik(row)[0] == pytest.approx(
        stats.multivariate_normal(mean[~gap], seen).logpdf(row[~gap])
    )
    hidden = np.zeros((14, 14))
    hidden[np.ix_(gap, gap)] = cov[np.ix_(gap, gap)] - cross @ np.linalg.solve(seen, cross.T)
    band = res.__model__().scale_factor.missing_covariances((row - mean)[None], np.ones(1), 6)
    for lag in range(7):
        assert_allclose(band[lag:, lag], np.diag(hidden, -lag), atol=1e-9)


def test_absent_columns_are_forecast_but_not_scored(frame):
    res, early = covnest(frame), frame.iloc[:, :6]
    assert_allclose(res.predict(early), res.predict(early.reindex(columns=frame.columns)))
    with pytest.raises(ValueError, match="'t7'.* missing from new"):
        res.loglik(early)
    with pytest.raises(ValueError, match="missing from new"):
        res.predict(frame.add_prefix("x"))


@pytest.mark.parametrize("t_df", [None, 4])
def test_intervals_cover(t_df):
    truth = simulate.model(3, 15)
    res = covnest(truth.sample(400, 0, t_df), family="t" if t_df else "gaussian")
    new = truth.sample(4000, 1, t_df)
    out = res.predict(np.where(np.arange(15) % 3 == 1, np.nan, new), interval=0.9)
    inside = ((out["lower"] <= new) & (new <= out["upper"])).to_numpy()
    assert inside[:, 1::3].mean() == pytest.approx(0.9, abs=0.02)
    assert_array_equal(out["lower"][0], new[:, 0])


def test_samples_have_the_fitted_moments(frame, wide):
    res = covnest(frame)
    draws = res.sample(40_000)
    assert_allclose(res.whiten(draws).cov(), np.eye(10), atol=0.03)
    assert_allclose(res.whiten(draws).mean(), 0, atol=0.03)
    assert not res.sample(2, seed=1).equals(res.sample(2, seed=2))
    modelled, at = covnest(". ~ group + age", wide), pd.DataFrame({"group": ["b"], "age": [30]})
    assert_allclose(
        modelled.sample(20_000, covariates=at).mean(), modelled.predict(at).iloc[0], atol=0.03
    )


def test_bandwidth_table(elnino):
    table = covnest(elnino, penalty="band", bandwidth=2).bandwidths
    assert list(table) == ["k", "reaches_back_to", "innovation_variance", "r_squared"]
    assert list(table["reaches_back_to"][1:5]) == ["JAN", "JAN", "FEB", "MAR"]
    assert pd.isna(table["reaches_back_to"].iloc[0])


def test_the_estimate_serves_as_sigma_in_gls(frame):
    res, design = covnest(frame), sm.add_constant(np.arange(10.0))
    y, precision = frame.to_numpy()[0], res.precision.to_numpy()
    expected = np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    assert_allclose(sm.GLS(y, design, sigma=res.covariance).fit().params, expected)


def test_nothing_dense_is_formed():
    x = simulate.model(1, 6000).sample(20)
    covnest(x[:, :20], lam=[(1, 30)])
    tracemalloc.start()
    res = covnest(x, lam=[(1, 30), (1, 60)])
    assert len(str(res.summary()).splitlines()) < 50
    assert res.to_sparse().nnz < 30_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000**2 / 4


def test_a_matrix_too_large_is_refused(frame, monkeypatch):
    res = covnest(frame)
    monkeypatch.setattr(arrays, "physical_memory", lambda: 1000)
    for name in ("covariance", "precision", "correlation", "partial_correlation", "cholesky"):
        with pytest.raises(MemoryError, match="to_sparse"):
            getattr(res, name)


def test_results_pickle(wide):
    res = covnest(". ~ group + scale(age)", data=wide)
    back = pickle.loads(pickle.dumps(res))
    assert_array_equal(back.loglik(wide), res.loglik(wide))
    assert back.bootstrap(3).draws.equals(res.bootstrap(3).draws)


def test_a_series_is_one_variable(frame):
    series = frame["t1"].rename(None)
    expected = stats.norm(series.mean(), series.std(ddof=0)).logpdf(series)
    assert_allclose(covnest(series).loglik(series), expected)
