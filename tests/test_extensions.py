"""Smoothing, heavy tails, gaps and the bootstrap."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from pynestlasso import CovNestWarning, covnest, load, simulate
from pynestlasso.penalties import PENALTIES


def test_blending_is_weighted_least_squares_over_neighbouring_rows():
    x = simulate.model(1, 300).sample(60)
    x -= x.mean(axis=0)
    padded = np.hstack([np.zeros((60, 2)), x])

    def pilot(i):
        fits = [
            x[:, i] - x[:, i - k : i] @ np.linalg.lstsq(x[:, i - k : i], x[:, i], rcond=None)[0]
            for k in range(1, min(i, 16) + 1)
        ]
        variances = np.mean(np.square([x[:, i], *fits]), axis=1)
        return variances[np.argmin(60 * np.log(variances) + np.log(60) * np.arange(len(variances)))]

    res = covnest(x, penalty="band", bandwidth=2, smooth=(0.4, 2))
    for j in (3, 100, 255, 256, 299):
        rows = np.arange(max(0, j - 6), min(300, j + 7))
        kernel = np.exp(-0.5 * ((rows - j) / 2) ** 2)
        roots = np.sqrt((0.4 * kernel / kernel.sum() + 0.6 * (rows == j)) / list(map(pilot, rows)))
        stacked = np.vstack(
            [root * padded[:, i : i + 3] for root, i in zip(roots, rows, strict=True)]
        )
        expected = np.linalg.lstsq(stacked[:, :2], stacked[:, 2], rcond=None)[0]
        assert_allclose(-res.cholesky.to_numpy()[j, j - 2 : j], expected)


def test_smoothing_pays_where_rows_are_alike_and_is_declined_elsewhere():
    alike, unlike = simulate.model(2, 60), simulate.model(3, 60)
    x = alike.sample(100)
    res = covnest(x, smooth="auto")
    assert simulate.kl_loss(alike, res) < 0.5 * simulate.kl_loss(alike, covnest(x))
    assert (res.cv.grid["smooth_width"] == 0).any()
    assert_array_equal(res.covariance, covnest(x, lam=res.lam, smooth=res.smooth).covariance)
    assert res.llf == pytest.approx(res.loglik(x).sum())
    assert covnest(unlike.sample(100), smooth="auto").smooth.amount == 0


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


def test_a_collapse_of_the_t_weights_is_reported():
    with pytest.warns(CovNestWarning, match="collapsing"):
        res = covnest(
            simulate.model(1, 200).sample(7, t_df=2), penalty="diagonal", family="t", t_df=1
        )
    assert not res.converged
    assert np.isfinite(res.scale).all().all()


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


OPTIONS = {
    "smooth": {"smooth": "auto"},
    "t": {"family": "t"},
    "em": {"missing": "em"},
    "weights": {"weights": np.resize([1, 2, 3], 80)},
    "standardize": {"standardize": True},
    "1se": {"rule": "1se"},
    "groups": {"groups": np.arange(80) // 2},
    "limit": {"max_bandwidth": 1},
    "lqa": {"solver": "lqa"},
    "by": {"by": np.arange(80) // 40},
    **{name: {"penalty": name} for name in PENALTIES if name not in ("J2", "J0")},
}
PAIRS = [pair for pair in combinations(OPTIONS, 2) if pair[0] not in PENALTIES]


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_each_pair_of_options_works_or_is_refused(wide, pair, tmp_path):
    wide = wide.iloc[:, :7].copy()
    if "em" in pair:
        wide.iloc[::9, 4] = np.nan
    options = OPTIONS[pair[0]] | OPTIONS[pair[1]]
    try:
        res = covnest(". ~ group + age", data=wide, **options)
    except ValueError as error:
        assert "does not apply to penalty" in str(error)
        assert "penalty" in options
        return
    res.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert str(back.summary()) == str(res.summary())
    pd.testing.assert_frame_equal(back.bandwidths, res.bandwidths)
    fit = res[0] if "by" in pair else res
    assert np.linalg.eigvalsh(fit.covariance)[0] > 0
    assert fit.bandwidths["k"].max() <= options.get("max_bandwidth", 4)
    assert (fit.t_df is not None) == ("t" in pair)
    assert fit.converged
