"""Tuning reaches a seasonal lag, and data without one are searched once."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

from pynestlasso import CovNestWarning, covnest, simulate
from pynestlasso.core.observations import Observations
from pynestlasso.estimation.tuning import far_lags


def seasonal(n, p, period, far, near=0.0, seed=0):
    """The rows, and the matrix that makes them from standard normal innovations."""
    weights = np.zeros(period + 1)
    weights[[0, 1, period]] = 1, -near, -far
    root = signal.lfilter([1], weights, np.eye(p))
    return np.random.default_rng(seed).normal(size=(n, p)) @ root, root


def observations(x):
    return Observations.centred(x, np.ones((len(x), 1)))


@pytest.mark.parametrize(
    ("n", "p", "period", "far", "near"),
    [(40, 12, 4, 0.8, 0), (100, 28, 7, 0.6, 0), (200, 80, 24, 0.9, 0)],
)
def test_the_default_has_the_variance_of_a_seasonal_total(n, p, period, far, near):
    x, root = seasonal(n, p, period, far, near)
    res = covnest(x)
    assert np.median(res.bandwidths["k"][period:]) >= period
    assert 0.5 < res.covariance.to_numpy().sum() / (root.T @ root).sum() < 1.5
    assert not res.cv.grid.duplicated().any()


def test_a_season_is_found_where_no_weak_start_leads_at_once():
    """The penalty then shrinks a persistent series too far, and the check says so."""
    with pytest.warns(CovNestWarning, match="the rows' total"):
        res = covnest(seasonal(80, 56, 7, 0.4, 0.4)[0])
    assert np.median(res.bandwidths["k"][7:]) >= 7


@pytest.mark.parametrize("options", [{}, {"penalty": "J1"}, {"family": "t"}, {"rule": "1se"}])
def test_the_search_is_nearly_as_good_as_a_whole_grid(options):
    x = seasonal(150, 40, 7, 0.55)[0]
    ratios = [0.25, 0.5, 1, 2, 4, 16]
    grid = ratios if "penalty" in options else [(a, b) for a in (5, 10, 20, 40) for b in ratios]
    lowest = covnest(x, lam=grid, **options).cv.scores.min()
    assert covnest(x, **options).cv.scores.min() < lowest + 0.02 * 40


def test_a_season_is_found_among_missing_values_and_in_counts():
    x = seasonal(150, 35, 7, 0.8)[0]
    random = np.random.default_rng(1)
    gappy = covnest(np.where(random.random(x.shape) < 0.15, np.nan, x), missing="em")
    counts = covnest(random.poisson(np.exp(2 + 0.3 * x)), outliers="ignore")
    for res in (gappy, counts):
        assert np.median(res.bandwidths["k"][7:]) >= 7


def test_a_dask_array_gets_the_same_setting():
    x = seasonal(100, 28, 7, 0.6)[0]
    assert covnest(da.from_array(x, chunks=(50, 10))).lam == covnest(x).lam


def test_a_season_past_the_widest_band_is_not_looked_for():
    data = observations(seasonal(100, 28, 7, 0.6)[0])
    assert far_lags.has_far_lag(data, 1, 7)
    assert not far_lags.has_far_lag(data, 1, 6)
    assert not far_lags.has_far_lag(data, 7, None)


def test_partial_correlations_are_those_of_the_residuals():
    x = seasonal(50, 9, 4, 0.5, 0.3)[0]
    found = far_lags._partial_correlations(np.corrcoef(x.T), 8, 6)
    for lag in range(1, 7):
        between, pair = np.c_[np.ones(50), x[:, 9 - lag : 8]], x[:, [8 - lag, 8]]
        residuals = pair - between @ np.linalg.lstsq(between, pair)[0]
        assert_allclose(found[lag - 1], stats.pearsonr(*residuals.T).statistic)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(3, 80), st.integers(1, 70), st.integers(0, 1000), st.sampled_from([0, 0.8, 1]))
def test_no_far_lag_is_found_in_skewed_autoregressions(n, p, seed, near):
    noise = np.random.default_rng(seed).exponential(size=(n, p))
    assert not far_lags.has_far_lag(observations(signal.lfilter([1], [1, -near], noise)), 1, None)


def test_data_without_a_season_are_not_tried_with_weak_penalties():
    assert covnest(simulate.model(1, 60).sample(100)).cv.grid["lam2"].min() > 2


def test_lags_that_fade_slowly_are_left_to_the_first_search():
    """A moving average has the partial correlations 1 / (lag + 1), in alternating signs."""
    x = np.diff(np.random.default_rng(0).normal(size=(1000, 61)), axis=1)
    assert not far_lags.has_far_lag(observations(x), 2, None)
