"""varband against R, and against its own conditions for a minimum.

The fixtures are two simulated samples, and what R's varband 0.9.0 returned for them.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import covnest, simulate

FOLDER = Path(__file__).parents[1] / "fixtures" / "varband"
pytestmark = pytest.mark.filterwarnings("ignore:.*fitted variances are far")


def root(res):
    return res.cholesky.to_numpy() / np.sqrt(res.innovation_variance.to_numpy())[:, None]


def proximal_move(x, lam):
    """How far a proximal gradient step of length 1 moves L. Only a minimum stays put."""
    res = covnest(x, penalty="varband", lam=lam)
    lower, sample = root(res), np.cov(x.T, bias=True)
    moved = np.tril(lower - 2 * lower @ sample) + np.diag(2 / np.diag(lower))
    for r, row in enumerate(moved):
        for end in range(1, r + 1):
            row[:end] *= max(0, 1 - lam / max(np.linalg.norm(row[:end]), 1e-300))
    assert res.converged
    return np.abs(moved - lower).max()


@pytest.mark.parametrize("case", json.loads((FOLDER / "solutions.json").read_text()))
def test_it_equals_r(case):
    res = covnest(pd.read_csv(FOLDER / case["data"]), penalty="varband", lam=case["lambda"])
    assert_allclose(root(res), case["L"], atol=1e-5)
    assert res.objective / res.nobs == pytest.approx(case["objective"], abs=1e-5)


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(8, 30), (60, 12), (25, 50)]),
    sums=st.integers(0, 2),
    lam=st.sampled_from([0.003, 0.05, 0.4, 1.5]),
)
def test_it_is_the_minimum_even_for_collinear_curves(seed, shape, sums, lam):
    x = np.random.default_rng(seed).normal(size=shape)
    for _ in range(sums):
        x = x.cumsum(axis=1)
    assert proximal_move(x / x.std(), lam) < 1e-4


def test_a_lone_far_lag_is_found():
    x = np.random.default_rng(0).normal(size=(500, 45))
    x[:, -1] += (far := 20 * x[:, 0])
    x[:, 0] = far
    assert covnest(x, penalty="varband", lam=0.2).bandwidths["k"].iloc[-1] == 44


def test_with_many_variables_the_window_widens():
    x = np.random.default_rng(0).normal(size=(50, 520)).cumsum(axis=1)
    many, few = (covnest(part, penalty="varband", lam=0.3) for part in (x, x[:, :200]))
    assert few.bandwidths["k"].max() > 64
    assert np.mean(np.abs(root(many)[:200, :200] - root(few)).max(axis=1) < 1e-6) > 0.95


def test_tuned_it_is_near_banding_where_that_is_true():
    truth = simulate.model(1, 40)
    x = truth.sample(100, 0)
    losses = [simulate.kl_loss(truth, covnest(x, penalty=name)) for name in ("varband", "band")]
    assert losses[0] < 3 * losses[1]


def test_without_a_penalty_it_is_the_sample_covariance(frame):
    assert_allclose(covnest(frame, penalty="varband", lam=0).covariance, frame.cov(ddof=0))
