"""Borrowing from neighbouring rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pynestlasso import covnest, simulate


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
