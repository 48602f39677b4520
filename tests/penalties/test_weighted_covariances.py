"""cov-band, cov-taper and shrunk: each multiplies the sample covariance by weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from pynestlasso import CovNestWarning, covnest, cv, load

LAGS = linalg.toeplitz(np.arange(10))
CASES = [
    ({"penalty": "cov-band", "bandwidth": 2}, LAGS <= 2),
    ({"penalty": "cov-taper", "bandwidth": 3}, np.maximum(1 - LAGS / 4, 0)),
    ({"penalty": "cov-taper", "bandwidth": 99}, 1 - LAGS / 100),
    ({"penalty": "shrunk", "lam": 0.3}, np.where(LAGS, 0.7, 1)),
]


def moving_average(n=200, p=10):
    noise = np.random.default_rng(0).normal(size=(n, p + 1))
    return (noise[:, 1:] + 0.5 * noise[:, :-1]) * np.arange(1, p + 1)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(("options", "weights"), CASES)
def test_the_estimate_its_likelihood_and_its_scores(options, weights, standardize, tmp_path):
    def fitted(rows):
        return stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T, bias=True) * weights)

    x = moving_average()
    res = covnest(x, **options, cv=2, standardize=standardize)
    assert_allclose(res.covariance, fitted(x).cov, atol=1e-10)
    assert res.llf == pytest.approx(fitted(x).logpdf(x).sum())
    assert res.df_model == round(10 + np.tril(weights).sum())
    scores = [-2 * fitted(x[train]).logpdf(x[test]).mean() for train, test in cv.make_folds(200, 2)]
    assert_allclose(res.cv.fold_scores.iloc[0], scores)
    res.save(tmp_path / "fit")
    assert str(load(tmp_path / "fit").summary()) == str(res.summary())


def test_tuning_finds_a_moving_averages_order():
    assert covnest(moving_average(p=30), penalty="cov-band").bandwidth == 1


def test_an_indefinite_band_keeps_its_zeros_and_variances_and_says_what_was_done(elnino, tmp_path):
    banded = elnino.corr().to_numpy() * (linalg.toeplitz(np.arange(12)) <= 2)
    lowest = np.linalg.eigvalsh(banded)[0]
    with pytest.warns(CovNestWarning, match="toward its diagonal to be positive definite"):
        res = covnest(elnino, penalty="cov-band", bandwidth=2)
    assert lowest < 0
    assert_allclose(
        res.correlation, (banded - 2 * lowest * np.eye(12)) / (1 - 2 * lowest), atol=1e-12
    )
    assert_allclose(np.diag(res.covariance), elnino.var(ddof=0))
    res.save(tmp_path / "fit")
    assert load(tmp_path / "fit").notes == res.notes


@pytest.mark.parametrize(
    ("options", "grid"),
    [
        ({"penalty": "shrunk"}, {"lam": np.geomspace(1e-6, 1, 60).tolist()}),
        ({"penalty": "cov-taper"}, {"bandwidth": np.geomspace(1, 1e6, 60).astype(int).tolist()}),
    ],
)
def test_the_search_is_as_good_as_a_fine_grid(elnino, options, grid):
    searched, scanned = (covnest(elnino[:20], **options, **x).cv.scores.min() for x in ({}, grid))
    assert searched < scanned + 0.05


def test_a_share_above_one_is_refused(frame):
    with pytest.raises(ValueError, match="from 0 to 1, not 2"):
        covnest(frame, penalty="shrunk", lam=[0.5, 2])


def test_prediction_intervals_allow_for_the_estimated_coefficients(frame):
    new = frame.iloc[:2, :5]
    shrunk, sample = (
        covnest(frame, **options).predict(new, interval=0.9)
        for options in ({"penalty": "shrunk", "lam": 0}, {"penalty": "sample"})
    )
    assert_allclose(shrunk, sample)
