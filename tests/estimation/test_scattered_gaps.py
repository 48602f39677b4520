"""EM with too few complete rows for its bandwidths."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from pynestlasso import CovNestWarning, covnest, load
from pynestlasso.core.factor import Factor
from pynestlasso.core.observations import Observations
from pynestlasso.estimation.complete_rows import CompleteRows
from pynestlasso.inputs.coverage import _thin_variables


def with_gaps(x, share, seed):
    return np.where(np.random.default_rng(seed).random(x.shape) < share, np.nan, x)


def curves(n, p, seed):
    noise = np.random.default_rng(seed).normal(size=(n, p))
    return signal.lfilter([1, 0.9], [1, -1.6, 0.8], noise)


def lasting_states(n, p, seed):
    """Zeros and ones, of which every tenth differs from the last."""
    changes = np.random.default_rng(seed).random((n, p)) < [0.5, *[0.1] * (p - 1)]
    return changes.cumsum(axis=1) % 2.0


def deviance(res, x):
    return -2 * np.mean(res.loglik(x)) / x.shape[1]


def test_a_given_band_that_collapses_says_so_and_names_a_remedy_that_works(tmp_path):
    x = curves(300, 12, 0)
    gappy, band = with_gaps(x[:40], 0.3, 0), {"missing": "em", "penalty": "band", "bandwidth": 6}
    with pytest.warns(CovNestWarning, match="has collapsed .* Use bandwidth=2"):
        res = covnest(gappy, **band)
    assert deviance(res, x[40:]) > 100
    assert "a copy" not in " ".join(res.notes)
    res.save(tmp_path / "fit.nest")
    assert load(tmp_path / "fit.nest").notes == res.notes
    assert deviance(covnest(gappy, **band | {"bandwidth": 2}), x[40:]) < 10


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize(("seed", "lam"), [(14, None), (23, None), (0, (0.01, 0.1))])
def test_a_penalised_fit_does_not_collapse(seed, lam):
    """Under plain EM, these have a held-out deviance above 100. The true model's is 2.84."""
    x = curves(300, 12, seed)
    res = covnest(with_gaps(x[:40], 0.35, seed), missing="em", lam=lam)
    assert "collapsed" not in " ".join(res.notes)
    assert deviance(res, x[40:]) < 4.5


def regression_amid_gaps(complete, n=40):
    """The first variable is so vague that a row without it says nothing about the innovation."""
    x = np.random.default_rng(0).normal(size=(n, 2)) * [1, 1e-3]
    x[:, 1] += x[:, 0]
    x[complete:, 0] = np.nan
    return x, np.polyfit(*x[:complete].T, 1, full=True)[1][0]


@pytest.mark.parametrize(("complete", "lost"), [(9, 6), (12, 6), (18, 3), (24, 0), (30, 0)])
def test_the_innovation_variance_against_the_regression_on_the_complete_rows(complete, lost):
    x, squares = regression_amid_gaps(complete)
    res = covnest(x, missing="em", lam=(1e-6, 1e-6))
    expected = squares / (complete - lost) * (40 - lost) / 40
    assert res.innovation_variance.iloc[1] == pytest.approx(expected, rel=0.02)


def test_a_given_band_is_the_plain_maximum_of_the_likelihood():
    x, squares = regression_amid_gaps(9)
    res = covnest(x, missing="em", penalty="band", bandwidth=1)
    assert res.innovation_variance.iloc[1] == pytest.approx(squares / 9, rel=1e-3)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(4, 40), st.integers(1, 12), st.floats(0, 0.5), st.integers(0, 11))
def test_only_a_variable_that_some_row_has_without_its_lags_is_inflated(n, p, share, bandwidth):
    x, k = with_gaps(curves(n, p, n), share, n), np.minimum(np.arange(p), bandwidth)
    factor = Factor(np.ones(k.sum()), k, np.ones(p))
    data = Observations(x, np.ones((n, 1)), np.zeros((1, p)))
    inflation, seen = CompleteRows(data).inflation(factor, k), ~np.isnan(x)
    for j in range(p):
        complete = seen[:, j - k[j] : j + 1].all(axis=1).sum()
        assert (inflation[j] > 1) == (complete < min(seen[:, j].sum(), 4 * (k[j] + 5)))
    assert inflation.max() <= 2


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@pytest.mark.parametrize("seed", range(3))
def test_states_that_agree_in_their_complete_rows_by_chance_do_not_collapse(seed):
    x = lasting_states(300, 8, seed)
    assert deviance(covnest(with_gaps(x[:30], 0.4, seed), missing="em"), x[30:]) < 5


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


def test_gaps_in_a_few_columns_are_counted_where_they_are():
    x = curves(300, 22, 1)
    gappy = x[:40].copy()
    gappy[:, [4, 7, 9]] = with_gaps(gappy[:, [4, 7, 9]], 0.65, 1)
    options = {"missing": "em", "lam": 0}
    with pytest.warns(CovNestWarning, match="^The fit has collapsed") as caught:
        covnest(gappy, **options)
    advised = int(re.search(r"max_bandwidth=(\d+)", str(caught[0].message))[1])
    with pytest.warns(CovNestWarning, match=f"stopped at a bandwidth of {advised}"):
        assert deviance(covnest(gappy, max_bandwidth=advised, **options), x[40:]) < 10


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(4, 40), st.integers(1, 12), st.floats(0, 0.5), st.integers(0, 3))
def test_the_supported_lags_against_a_count_of_complete_rows(n, p, share, rank):
    seen = np.random.default_rng(n).random((n, p)) > share
    expected = []
    for j in range(p):
        needed = {k: rank + max(2 * k, k + 5) for k in range(1, j + 1)}
        allowed = [k for k in needed if seen[:, j].sum() >= needed[k]]
        whole = [k for k in allowed if seen[:, j - k : j + 1].all(axis=1).sum() >= needed[k]]
        if whole != allowed:
            expected.append([j, len(whole)])
    assert _thin_variables(seen, np.arange(p), rank).tolist() == expected
    after_dropout = seen.cumprod(axis=1).astype(bool)
    assert len(_thin_variables(after_dropout, np.arange(p), rank)) == 0


def test_neighbours_that_share_a_few_rows_are_not_advised_a_limit_that_they_keep():
    x = np.random.default_rng(11).normal(size=(40, 8)).cumsum(axis=1)
    x[:, 3:6] = with_gaps(x[:, 3:6], 0.7, 11)
    with pytest.warns(CovNestWarning, match=r"collapsed for 1 variable \(5\).* Leave out") as said:
        covnest(x, missing="em", penalty="band", bandwidth=1)
    assert "Use max_bandwidth" not in str(said[0].message)


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_a_near_copy_with_more_lags_than_are_supported_has_not_collapsed():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 8)).cumsum(axis=1)
    x[:, 6] = x[:, 5] + 0.05 * random.normal(size=40)
    res = covnest(with_gaps(x, 0.25, 0), missing="em", penalty="lag-ridge", lam=(20, 0))
    assert res.bandwidths["k"].iloc[6] == 6
    assert res.innovation_variance.iloc[6] < 0.01
    assert "collapsed" not in " ".join(res.notes)
