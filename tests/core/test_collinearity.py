"""Columns that their neighbours determine, as after interpolation or smoothing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate, ndimage, signal

from pynestlasso import CovNestWarning, covnest, discrim

quiet = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


def curves(n=60, p=40, seed=0):
    random = np.random.default_rng(seed)
    return 20 * random.normal(size=(n, 1)) + random.normal(size=(n, p)).cumsum(axis=1)


def resampled(x, times, degree=3):
    spline = interpolate.make_interp_spline(np.arange(x.shape[1]), x, degree, axis=1)
    return spline(np.arange(0, x.shape[1] - 1, 1 / times))


def noise_of(res):
    return res.__model__().estimate.noise


def assert_keeps_variances(res, x):
    ratios = np.diag(res.covariance) / x.var(axis=0)
    assert ratios.min() > 0.5
    assert ratios.max() < 2
    assert np.linalg.eigvalsh(res.correlation)[0] > 0


TREATMENTS = {
    "linear": lambda x: resampled(x, 1.93, degree=1),
    "cubic": lambda x: resampled(x, 1.3),
    "float32": lambda x: resampled(x, 2).astype(np.float32).astype(float),
    "savitzky-golay": lambda x: signal.savgol_filter(x, 11, 2),
    "gaussian": lambda x: ndimage.gaussian_filter1d(x, 2.5),
    "copies": lambda x: np.repeat(x, 2, axis=1),
}


@quiet
@pytest.mark.parametrize("penalty", ["J2", "auto", "band", "lag-ridge"])
@pytest.mark.parametrize("treatment", TREATMENTS)
def test_variances_are_kept_and_new_rows_fit(treatment, penalty):
    x, new = np.split(TREATMENTS[treatment](curves(120)), 2)
    res = covnest(x, penalty=penalty)
    assert_keeps_variances(res, x)
    # Under the true model this is 1.
    assert 0.1 < np.square(res.whiten(new)).to_numpy().mean() < 3


@quiet
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), times=st.floats(1.3, 10), degree=st.sampled_from([1, 3]))
def test_any_finer_grid_keeps_the_variances(seed, times, degree):
    x = resampled(curves(seed=seed), times, degree)[:, :80]
    assert_keeps_variances(covnest(x), x)


@quiet
@pytest.mark.parametrize("standardize", [False, True])
def test_the_fit_is_least_squares_on_the_covariance_plus_noise(standardize):
    x = resampled(curves(), 2) * np.linspace(1, 50, 78)
    res = covnest(x, penalty="band", bandwidth=6, standardize=standardize)
    # Rows of noise under the data give the same cross-products, and need none to be formed.
    stacked = np.vstack([(x - x.mean(axis=0)) / np.sqrt(len(x)), np.diag(1e-5 * x.std(axis=0))])
    expected = [np.linalg.lstsq(stacked[:, j - 6 : j], stacked[:, j])[1][0] for j in range(6, 78)]
    assert_allclose(res.innovation_variance[6:], expected, rtol=1e-3)
    assert res.llf == pytest.approx(res.loglik(x).sum(), abs=0.5)


def test_one_note_names_the_interpolated_columns():
    x = resampled(curves(p=12), 2, degree=1)
    with pytest.warns(CovNestWarning, match="2, 4, 6.* determined.*noise of 1e-10") as caught:
        res = covnest(x)
    assert len(caught) == 1
    assert np.flatnonzero(res.flags["floored"]).tolist() == list(range(2, 22, 2))


@quiet
@pytest.mark.parametrize("shape", [(4, 50), (12, 300), (200, 40)])
def test_ordinary_data_and_one_copy_get_no_noise(shape):
    x = curves(*shape)
    assert noise_of(covnest(x)) == 0
    x[:, 20] = x[:, 19]
    assert noise_of(covnest(x)) == 0


@quiet
def test_missing_values_are_filled_from_their_neighbours():
    x = resampled(curves(), 2)
    gaps = np.where(np.random.default_rng(1).random(x.shape) < 0.03, np.nan, x)
    res = covnest(gaps, missing="em")
    assert_keeps_variances(res, x)
    assert np.median(np.abs(res.predict(gaps).to_numpy() - x)[np.isnan(gaps)]) < 0.01


@quiet
@pytest.mark.parametrize("method", [discrim.lda, discrim.qda])
def test_a_finer_grid_classifies_about_as_well(method):
    classes = np.arange(500) % 2
    x = curves(500, 20) + np.outer(classes, np.sin(np.arange(20)))
    errors = [
        np.mean(method(y[:120], classes[:120]).predict(y[120:]) != classes[120:])
        for y in (x, resampled(x, 2))
    ]
    assert errors[1] < errors[0] + 0.05


@quiet
def test_a_dask_array_gets_the_same_fit():
    array = pytest.importorskip("dask.array")
    x = resampled(curves(30, 600), 2, degree=1)
    lazy, held = (covnest(y, lam=(1, 8)) for y in (array.from_array(x, (30, 400)), x))
    assert noise_of(lazy) == noise_of(held) == 1e-10
    assert_allclose(lazy.innovation_variance, held.innovation_variance, rtol=1e-2)
