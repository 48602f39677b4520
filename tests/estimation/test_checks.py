"""The check of a fit against its data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

from pynestlasso import CovNestWarning, covnest, load
from pynestlasso.support import lazy


def shifted_rows(n=60, p=150, seed=0):
    random = np.random.default_rng(seed)
    return 0.5 * random.normal(size=(n, 1)) + random.normal(size=(n, p))


@pytest.mark.misfit
@given(seed=st.integers(0, 10**6), low_rank=st.sampled_from([None, (0.2, 1)]), weigh=st.booleans())
def test_the_table_against_dense_algebra(seed, low_rank, weigh):
    x = shifted_rows(40, 9, seed).cumsum(axis=1)
    weights = np.linspace(1, 3, 40) if weigh else None
    res = covnest(x, lam=(3, 10), low_rank=low_rank, weights=weights, outliers="ignore")
    sample, fitted = np.cov(x.T, aweights=weights, bias=True), res.covariance.to_numpy()
    worst = np.argmax(np.abs(np.log(np.diag(fitted) / np.diag(sample))))
    sums = np.array([np.ones(9), np.linalg.eigh(sample)[1][:, -1], np.eye(9)[worst]])
    assert res.checks.index.tolist() == ["total", "first component", "worst variable"]
    assert_allclose(res.checks["fitted"], np.diag(sums @ fitted @ sums.T))
    assert_allclose(res.checks["sample"], np.diag(sums @ sample @ sums.T))
    assert_allclose(res.checks["ratio"], res.checks["fitted"] / res.checks["sample"])


def test_a_missed_random_intercept_is_told_and_the_remedy_works(tmp_path):
    x = shifted_rows()
    with pytest.warns(CovNestWarning, match=r"0\.048 for the rows' total.*penalty=\"auto\""):
        res = covnest(x)
    assert res.checks.loc["total", "sample"] == pytest.approx(x.sum(axis=1).var())
    assert covnest(x, penalty="auto").checks["ratio"].between(0.5, 2).all()
    res.save(tmp_path / "fit.nest")
    loaded = load(tmp_path / "fit.nest")
    assert loaded.notes == res.notes and loaded.checks.equals(res.checks)


@pytest.mark.parametrize("n", [60, 600])
def test_a_wide_sample_s_component_is_judged_on_held_out_rows(n):
    x = np.random.default_rng(0).normal(size=(n, 1200))
    res = covnest(x, penalty="diagonal")
    assert np.linalg.norm(x, 2) ** 2 / n > 5
    assert res.checks.loc["first component", "sample"] == pytest.approx(1, rel=0.4)
    assert "held-out rows" in " ".join(str(res.summary()).split())


@pytest.mark.misfit
def test_blocks_of_columns_give_the_same(monkeypatch):
    x = shifted_rows(30, 700)
    whole = covnest(x, penalty="diagonal").checks
    monkeypatch.setattr(lazy, "MOST_VALUES_LOADED", 1000)
    assert_allclose(covnest(x, penalty="diagonal").checks, whole)
    assert whole.loc["first component", "sample"] == pytest.approx(x.sum(1).var() / 700, rel=0.3)


@pytest.mark.parametrize(("n", "p"), [(12, 5), (30, 29), (25, 300), (100, 80)])
@pytest.mark.parametrize("kind", ["normal", "exponential", "poisson"])
def test_noise_draws_no_warning(n, p, kind):
    for seed in range(5):
        x = getattr(np.random.default_rng(seed), kind)(size=(n, p))
        assert covnest(x, penalty="diagonal", outliers="ignore").notes == []


def test_the_means_of_a_formula_are_no_misfit():
    x = np.random.default_rng(0).normal(size=(40, 100)) + 10 * (np.arange(40) % 4)[:, None]
    table = pd.DataFrame(x).add_prefix("v").assign(g=np.arange(40) % 4)
    assert covnest(". ~ C(g)", data=table).checks["ratio"].between(0.5, 2).all()


def test_missing_values_are_filled_with_their_variance():
    random = np.random.default_rng(0)
    x = np.where(random.random((400, 20)) < 0.5, np.nan, random.normal(size=(400, 20)))
    checks = covnest(x, penalty="diagonal", missing="em").checks
    assert checks.loc["total", "sample"] == pytest.approx(20, rel=0.1)
    with pytest.warns(CovNestWarning, match="rows' total"):
        covnest(x + random.normal(size=(400, 1)), penalty="diagonal", missing="em")


def test_the_columns_that_are_far_off_are_named():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 30))).add_prefix("v")
    table[["v7", "v20"]] /= [100, 10]
    with pytest.warns(CovNestWarning, match="for column 'v7'.*'v20'.*standardize=True"):
        covnest(table, lam=(1, 100), smooth=(0, 8, 1, 1))


def test_groups_have_a_check_each(elnino):
    res = covnest(elnino.assign(late=elnino.index > 1980), by="late")
    assert res.checks.loc[True].equals(res[True].checks)
    assert "for the rows' total" in " ".join(str(res.summary()).split())


def test_a_column_in_other_units_is_told_to_be_standardised():
    noise = np.random.default_rng(0).normal(size=(100, 60))
    x = gaussian_filter1d(noise, 4)[:, 15:45] + 0.002 * noise[:, :30]
    x[:, 10] *= 1e4
    with pytest.warns(CovNestWarning, match="standardize=True if the units differ"):
        covnest(x, outliers="ignore")
    assert not covnest(x, standardize=True, outliers="ignore").notes
