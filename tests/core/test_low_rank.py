"""A fit with a low-rank part, against dense algebra."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

from pynestlasso import covnest, load, simulate
from pynestlasso.cv import make_folds


def with_intercept(n, p, seed=0):
    random = np.random.default_rng(seed)
    x = simulate.model(1, p).sample(n, random) * 5 + 2 * random.normal(size=(n, 1))
    return pd.DataFrame(x * np.linspace(1, 3, p) + 10).add_prefix("t")


def by_the_formula(banded, sample, share, components, band):
    blend = band * banded + share * sample
    axes = np.linalg.eigh(sample)[1][:, ::-1][:, :components]
    fitted = axes.T @ blend @ axes
    gain = blend @ axes @ np.linalg.inv(fitted)
    return blend + gain @ (axes.T @ sample @ axes - fitted) @ gain.T


@pytest.mark.parametrize("shape", [(60, 8), (20, 150)])
@pytest.mark.parametrize("part", [(0.3, 0, 0.7), (0.0, 3, 1.0), (0.2, 4, 0.6)])
@pytest.mark.parametrize(
    "options", [{"lam": (1, 20)}, {"penalty": "lag-ridge", "lam": 50}, {"penalty": "diagonal"}]
)
def test_the_estimate_is_the_formulas(shape, part, options):
    x, weights = with_intercept(*shape), np.arange(shape[0]) % 3 + 1
    with warnings.catch_warnings(action="ignore"):
        res, banded = (
            covnest(x, low_rank=given, weights=weights, **options) for given in (part, None)
        )
    expected = by_the_formula(
        banded.covariance.to_numpy(), np.cov(x.T, aweights=weights, bias=True), *part
    )
    assert_allclose(res.covariance, expected, rtol=1e-8, atol=1e-9)
    assert_array_equal(res.bandwidths["k"], banded.bandwidths["k"])
    assert res.llf == pytest.approx(np.average(res.loglik(x), weights=weights) * len(x))


@pytest.fixture(params=[(60, 8, None), (25, 140, None), (60, 8, 5.0)], ids=str)
def fitted(request):
    n, p, t_df = request.param
    heavy = {} if t_df is None else {"family": "t", "t_df": t_df}
    res = covnest(with_intercept(n, p), penalty="band", bandwidth=2, low_rank=(0.3, 2), **heavy)
    return res, with_intercept(6, p, seed=1)


def test_all_matrices_describe_the_whole(fitted):
    res, new = fitted
    covariance, cholesky = res.covariance.to_numpy(), res.cholesky.to_numpy()
    assert_allclose(res.precision @ covariance, np.eye(len(covariance)), atol=1e-8)
    assert_array_equal(np.triu(cholesky), np.eye(len(covariance)))
    assert_allclose(cholesky @ covariance @ cholesky.T, np.diag(res.innovation_variance), atol=1e-8)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (new - res.mean).T).T
    assert_allclose(res.whiten(new), white, atol=1e-8)
    assert_allclose(res.mahalanobis(new), np.square(white).sum(axis=1))
    assert_allclose(res.__model__().factor.total_variances(), np.diag(covariance))
    draws = res.sample(40_000)
    assert_allclose(draws.corr(), res.correlation, atol=0.05)
    assert_allclose(draws.var(), np.diag(covariance), rtol=0.1)


def test_gaps_get_the_conditional_of_the_whole(fitted):
    res, new = fitted
    scale, mean = res.scale.to_numpy(), res.mean.to_numpy()
    gaps = (
        np.random.default_rng(0).random(new.shape) < np.array([0, 0.1, 0.3, 0.3, 0.5, 0.6])[:, None]
    )
    gaps[2], gaps[:, 3] = gaps[3], False
    gappy = new.mask(gaps)
    filled, densities = res.predict(gappy).to_numpy(), res.loglik(gappy)
    spread = res.__model__().scale_factor.missing_variances(gappy.to_numpy() - mean)
    for i, (row, gap) in enumerate(zip(new.to_numpy(), gaps, strict=True)):
        seen = np.ix_(~gap, ~gap)
        slopes = np.linalg.solve(scale[seen], scale[np.ix_(~gap, gap)]).T
        assert_allclose(filled[i, gap], mean[gap] + slopes @ (row - mean)[~gap])
        assert_allclose(
            spread[i, gap], np.diag(scale[np.ix_(gap, gap)] - slopes @ scale[np.ix_(~gap, gap)])
        )
        law = (
            stats.multivariate_normal
            if res.t_df is None
            else partial(stats.multivariate_t, df=res.t_df)
        )
        assert densities[i] == pytest.approx(law(mean[~gap], scale[seen]).logpdf(row[~gap]))


def test_a_part_is_never_passed_off_as_the_whole(fitted, tmp_path):
    res, new = fitted
    for matrix in ("precision", "cholesky"):
        with pytest.raises(ValueError, match="low-rank part.*band_only=True"):
            res.to_sparse(matrix)
    assert res.to_sparse("cholesky", band_only=True).nnz == 3 * new.shape[1] - 3
    res.save(tmp_path / "fit")
    assert_frame_equal(load(tmp_path / "fit").precision, res.precision, check_exact=True)
    assert str(load(tmp_path / "fit").summary()) == str(res.summary())


@pytest.mark.parametrize("shape", [(60, 8), (30, 50)])
@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"weights": "w"}])
@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_tuning_scores_what_a_fit_to_each_fold_gives(shape, options):
    x = with_intercept(*shape)
    x = x.assign(w=np.arange(len(x)) % 3 + 1) if "weights" in options else x
    res = covnest(x, penalty="band", bandwidth=1, low_rank="auto", **options)
    for fold, (train, test) in enumerate(make_folds(len(x)), 1):
        own = covnest(x.iloc[train], penalty="band", bandwidth=1, low_rank=res.low_rank, **options)
        expected = -2 * np.average(own.loglik(x.iloc[test]), weights=x.iloc[test].get("w"))
        assert res.cv.fold_scores.loc[res.cv.best, fold] == pytest.approx(expected)


@pytest.mark.parametrize("dropout", [False, True])
def test_a_random_intercept_is_captured(dropout):
    truth = np.eye(30) + 2
    x = simulate.TrueModel.from_covariance(truth).sample(80)
    if dropout:
        x[::3, 20:] = np.nan
    with warnings.catch_warnings(action="ignore"):
        plain = covnest(x, missing="em")
    res = covnest(x, low_rank="auto", missing="em")
    assert simulate.kl_loss(truth, res) < (0.75 if dropout else 0.5) * simulate.kl_loss(
        truth, plain
    )
    assert res.correlation.iloc[0, 29] == pytest.approx(2 / 3, abs=0.12)


@pytest.mark.parametrize("n", [30, 90])
def test_past_the_limit_on_the_rank_the_total_is_kept(monkeypatch, n):
    monkeypatch.setattr("pynestlasso.core.low_rank.MOST_DIRECTIONS", 10)
    x = with_intercept(n, 40)
    with warnings.catch_warnings(action="ignore"):
        res, banded = (
            covnest(x, penalty="band", bandwidth=1, low_rank=part) for part in ((0.5, 0), None)
        )
    assert res.__model__().estimate.corrected.directions.shape == (40, 10)
    assert np.trace(banded.precision @ res.covariance) == pytest.approx(40, rel=1e-3)


def test_nothing_dense_is_formed():
    x = simulate.model(1, 20_000).sample(12)
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):
        res = covnest(x, penalty="band", bandwidth=1, low_rank=(0.1, 2))
    gappy = np.where(np.arange(20_000) % 50 == 7, np.nan, x[:2])
    assert (
        np.isfinite(res.predict(gappy, 0.9)).all().all()
        and np.isfinite(res.whiten(res.sample(2))).all().all()
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"low_rank": (1.0, 2)}, "share of the sample covariance from 0 to below 1"),
        ({"low_rank": 2.5}, "not understood"),
        ({"low_rank": 11}, "these data have only 10"),
        ({"low_rank": "auto", "penalty": "sample"}, "does not apply"),
        ({"penalty": "auto", "lam": 1}, "lam does not apply"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ValueError, match=message):
        covnest(frame, **options)


@pytest.mark.parametrize("seed", range(3))
def test_dropout_does_not_thin_a_random_intercept(seed):
    x = simulate.TrueModel.from_covariance(np.eye(30) + 2).sample(120, seed=seed)
    complete = np.cov(x.T, bias=True)
    x[::2, 20:] = np.nan
    with warnings.catch_warnings(action="ignore"):
        found = covnest(x, low_rank="auto", missing="em").covariance.to_numpy()
    assert found[:20, 20:].mean() == pytest.approx(complete[:20, 20:].mean(), rel=0.1)
    assert np.diag(found)[20:].mean() == pytest.approx(np.diag(complete)[20:].mean(), rel=0.15)


@pytest.mark.parametrize("p", [9, 60], ids=["one full band", "by pattern"])
def test_the_gaps_covariances_are_those_of_the_whole(p):
    x = with_intercept(30, p)
    res = covnest(x, penalty="band", bandwidth=1, low_rank=(0.3, 1))
    covariance, weights, total = res.covariance.to_numpy(), np.arange(30.0), np.zeros((p, p))
    gaps = np.random.default_rng(0).random(x.shape) < 0.3
    for row, weight in zip(gaps, weights, strict=True):
        total[np.ix_(row, row)] += weight * np.linalg.inv(
            np.linalg.inv(covariance)[np.ix_(row, row)]
        )
    band = res.__model__().estimate.whole.missing_covariances(np.where(gaps, np.nan, x), weights, 4)
    for lag in range(5):
        assert_allclose(band[lag:, lag], np.diag(total, lag), atol=1e-8)


def test_the_tuning_plot_shows_the_scores_that_the_choice_was_among():
    res = covnest(with_intercept(40, 12), penalty="J1", low_rank="auto")
    table = res.cv.table.query("low_rank_share + low_rank_components > 0")
    assert_allclose(res.plot("cv").lines[0].get_ydata().astype(float), table["score"])
