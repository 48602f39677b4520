"""EM with too few complete rows for its bandwidths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from pynestlasso import CovNestWarning, covnest, load
from pynestlasso.estimation.scattered_gaps import lags_seen_together


def with_gaps(x, share, seed):
    return np.where(np.random.default_rng(seed).random(x.shape) < share, np.nan, x)


def curves(n, p, seed):
    noise = np.random.default_rng(seed).normal(size=(n, p))
    return signal.lfilter([1, 0.9], [1, -1.6, 0.8], noise)


def deviance(res, x):
    return -2 * np.mean(res.loglik(x)) / x.shape[1]


def test_a_given_penalty_that_collapses_says_so_and_names_a_remedy_that_works(tmp_path):
    x = curves(300, 12, 0)
    gappy = with_gaps(x[:40], 0.3, 0)
    with pytest.warns(CovNestWarning, match="has collapsed .* max_bandwidth=2"):
        res = covnest(gappy, missing="em", lam=(0.01, 0.1))
    assert deviance(res, x[40:]) > 100
    assert "a copy" not in " ".join(res.notes)
    res.save(tmp_path / "fit.nest")
    assert load(tmp_path / "fit.nest").notes == res.notes
    with pytest.warns(CovNestWarning, match="stopped at a bandwidth of 2"):
        narrow = covnest(gappy, missing="em", lam=(0.01, 0.1), max_bandwidth=2)
    assert deviance(narrow, x[40:]) < 10


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("seed", [14, 23])
def test_a_tuned_fit_that_collapses_is_tuned_again(seed):
    """These are two of the four seeds below 30 that collapse."""
    x = curves(300, 12, seed)
    res = covnest(with_gaps(x[:40], 0.35, seed), missing="em")
    assert "No bandwidth was allowed to exceed" in " ".join(str(res.summary()).split())
    assert deviance(res, x[40:]) < 10


def test_a_copy_among_gaps_is_not_taken_for_a_collapse():
    x = curves(60, 8, 0)
    x[:, 4] = x[:, 3]
    with pytest.warns(CovNestWarning, match="determined") as caught:
        covnest(with_gaps(x, 0.1, 0), missing="em", lam=(1, 8))
    assert "collapsed" not in str(caught[0].message)


def test_tuning_reaches_for_no_season_that_few_rows_have_whole():
    noise = np.random.default_rng(0).normal(size=(100, 36))
    x = signal.lfilter([1], [1, *[0] * 11, -0.6], noise)
    assert covnest(with_gaps(x, 0.25, 0), missing="em").cv.grid["lam2"].min() > 2


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(50, 200), st.floats(0.05, 0.4))
def test_the_limit_agrees_with_a_count_of_complete_runs(n, share):
    seen = np.random.default_rng(0).random((n, 2000)) > share
    k = lags_seen_together(n, 2000, (~seen).sum())

    def complete(lags):
        runs = np.lib.stride_tricks.sliding_window_view(seen, lags + 1, axis=1)
        return runs.all(axis=2).sum(axis=0)

    assert np.mean(complete(k) <= k + 1) < 0.02
    assert np.mean(complete(2 * k + 1) <= 2 * k + 2) > 0.5
