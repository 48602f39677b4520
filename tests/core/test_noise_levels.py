"""Many amounts of noise at once, and the sums of rows that they rest on, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso.core.corrected_factor import CorrectedFactor
from pynestlasso.core.factor import Factor
from pynestlasso.core.noise_levels import NoiseLevels
from pynestlasso.solvers.moment_kernels import subtract_band_of_product


def ragged_factor(random, p=30):
    k = np.minimum(random.integers(0, 12, p), np.arange(p))
    return Factor(random.normal(0, 0.3, k.sum()), k, random.uniform(0.1, 2, p))


@pytest.mark.parametrize(("rank", "count"), [(0, 1), (0, 40), (3, 4), (3, 40)])
def test_products_are_those_of_the_dense_matrix(rank, count):
    random = np.random.default_rng(rank + count)
    factor, noise = ragged_factor(random), random.uniform(0.5, 3, 30)
    if rank:
        directions = np.linalg.qr(random.normal(size=(30, rank)))[0]
        factor = CorrectedFactor(factor, directions, np.array([50.0, 0.0, -0.9]))
    x, y = random.normal(size=(count, 30)), random.normal(size=(2, 30))
    amounts = [0.0, *10.0 ** np.arange(-7, 3)]  # More than go side by side.
    for amount, found in zip(
        amounts, NoiseLevels(factor, x, y).products(noise, amounts), strict=True
    ):
        covariance = factor.covariance() + amount * np.diag(noise)
        precision = np.linalg.inv(covariance)
        assert_allclose(found.cross, x @ precision @ y.T, rtol=1e-7)
        assert_allclose(found.of_rows, np.diag(x @ precision @ x.T), rtol=1e-7)
        assert_allclose(found.of_others, np.diag(y @ precision @ y.T), rtol=1e-7)
        assert found.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


@pytest.mark.parametrize("width", [1, 7, 8, 9, 31, 32, 33, 39, 40, 41, 70])
def test_sums_in_place_count_each_column_once(width):
    random = np.random.default_rng(width)
    factor, x = ragged_factor(random), random.normal(size=(30, width))
    white = factor.whiten_columns(x)
    assert_allclose(white * np.sqrt(factor.variance)[:, None], factor.dense_cholesky() @ x)
    assert_allclose(factor.colour(white), x)
    left, right, band = *random.normal(size=(2, 3, 30)), np.ones((30, width))
    subtract_band_of_product(left, right, band)
    for lag in range(width):
        assert_allclose(band[:lag, lag], 1)
        assert_allclose(band[lag:, lag], 1 - np.diag(left.T @ right, -lag))
