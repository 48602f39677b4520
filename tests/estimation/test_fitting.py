"""EM for heavy tails and gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from pynestlasso import covnest, simulate


def test_unpenalised_t_is_maximum_likelihood():
    x = simulate.model(1, 2).sample(200, t_df=4) * 10
    res = covnest(x, penalty="sample", family="t")

    def deviance(v):
        root = np.array([[v[2], 0], [v[3], v[4]]])
        return -stats.multivariate_t(v[:2], root @ root.T, np.exp(v[5])).logpdf(x).sum()

    found = optimize.minimize(deviance, [0, 0, 1, 0, 1, 1])
    assert res.llf == pytest.approx(-found.fun, abs=1e-5)
    assert res.t_df == pytest.approx(np.exp(found.x[5]), rel=1e-3)
    assert_allclose(res.loglik(x), stats.multivariate_t(res.mean, res.scale, res.t_df).logpdf(x))
    assert_allclose(res.covariance, res.scale * res.t_df / (res.t_df - 2))
    assert_allclose(res.covariance @ res.precision, np.eye(2), atol=1e-12)


def test_t_weights_show_an_outlier(frame):
    frame.iloc[17] += np.resize([3, -3], 10)
    res = covnest(frame.set_axis([f"s{i}" for i in range(80)]), family="t", t_df=4)
    assert res.t_weights.idxmin() == "s17"
    assert res.t_weights["s17"] < 0.01
    assert "'s17'" in str(res.summary())
    distances = res.mahalanobis(res.sample(5000)) * 2 / 10
    assert stats.kstest(distances, stats.f(10, 4).cdf).pvalue > 0.001


def test_cauchy_data_has_a_scale_but_no_covariance():
    truth = simulate.model(1, 20)
    res = covnest(truth.sample(300, t_df=1), family="t")
    assert res.t_df == pytest.approx(1, abs=0.2)
    assert simulate.kl_loss(truth, res.scale) < 0.6
    assert "no finite covariance" in " ".join(str(res.summary()).split())
    with pytest.raises(ValueError, match=r"Use \.scale"):
        _ = res.covariance


def test_noise_alone_does_not_take_the_covariance_away():
    truth = simulate.model(1, 10)
    samples = [truth.sample(60, seed, t_df=2.6) for seed in range(12)]
    found = [covnest(x, penalty="band", bandwidth=1, family="t").t_df for x in samples]
    assert 2.5 in found
    assert not any(2 < t_df < 2.5 for t_df in found)


@pytest.mark.parametrize("options", [{"penalty": "sample"}, {"lam": 0}])
def test_em_matches_the_closed_form_under_drop_out(options):
    x = simulate.model(3, 5).sample(100) + 3
    cholesky, variance, intercepts = np.eye(5), np.empty(5), np.empty(5)
    for j in range(5):
        seen = 100 - 12 * j
        x[seen:, j] = np.nan
        design = np.column_stack([np.ones(seen), x[:seen, :j]])
        beta, rss = np.linalg.lstsq(design, x[:seen, j], rcond=None)[:2]
        intercepts[j], cholesky[j, :j], variance[j] = beta[0], -beta[1:], rss[0] / seen
    res = covnest(x, missing="em", **options)
    assert_allclose(res.cholesky, cholesky, atol=1e-6)
    assert_allclose(res.innovation_variance, variance, rtol=1e-6)
    assert_allclose(res.mean, np.linalg.solve(cholesky, intercepts), rtol=1e-6)
    assert res.llf == pytest.approx(res.loglik(x).sum())


def test_em_with_scattered_gaps():
    truth = simulate.model(1, 40)
    x = truth.sample(100)
    gappy = np.where(np.random.default_rng(0).random(x.shape) < 0.1, np.nan, x)
    res = covnest(np.vstack([gappy, np.full(40, np.nan)]), missing="em")
    assert (res.nobs, res.n_dropped, res.converged) == (100, 1, True)
    assert simulate.kl_loss(truth, res) < 1.5 * simulate.kl_loss(truth, covnest(x))
    assert_array_equal(covnest(x, missing="em").covariance, covnest(x).covariance)
