"""Where the t likelihood has no maximum, a fit is usable or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import covnest, load, simulate

pytestmark = pytest.mark.misfit


def walks(n, p, seed):
    """Random walks with 4 degrees of freedom, and the df that their true weights suggest."""
    random = np.random.default_rng(seed)
    normal, weights = random.normal(size=(n, p)).cumsum(axis=1), random.chisquare(4, (n, 1)) / 4
    return normal / np.sqrt(weights), 2 * stats.gamma.fit(weights, floc=0)[0]


@pytest.mark.parametrize(("p", "levels"), [(48, 7), (20, 35), (100, 3)])
@pytest.mark.parametrize("options", [{}, {"penalty": "band", "bandwidth": 1, "missing": "em"}])
def test_the_levels_of_a_factor_do_not_collapse(p, levels, options):
    x, df = walks(70, p, seed=1)
    if "missing" in options:
        x[:3, 5] = np.nan
    table = pd.DataFrame(x).add_prefix("v").assign(g=np.arange(70) % levels)
    res = covnest(". ~ C(g)", data=table, family="t", **options)
    # A level of two rows shows only the mean of their scales, which has up to twice the df.
    assert res.converged and df / 1.6 < res.t_df < (2 if levels == 35 else 1.6) * df
    ratio = np.median(np.diag(res.scale) / np.arange(1, p + 1)) / (1 - levels / 70)
    assert 0.6 < ratio < 1.8


@pytest.mark.parametrize(("alone", "p"), [(2, 100), (3, 50), (5, 20), (20, 20)])
@pytest.mark.parametrize("options", [{}, {"t_df": 4}, {"penalty": "auto"}])
def test_levels_of_one_row(alone, p, options):
    levels = np.r_[np.arange(alone), alone + np.arange(40 - alone) % 5]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, p))).add_prefix("v")
    res = covnest(". ~ C(g)", data=table.assign(g=levels), family="t", **options)
    assert res.converged and (res.t_df > 20 or "t_df" in options)
    assert 0.8 * (1 - (alone + 5) / 40) < np.diag(res.scale).mean() < 1.6


def test_the_summary_says_so_also_after_loading(tmp_path):
    table = pd.DataFrame(walks(70, 48, 1)[0]).add_prefix("v").assign(g=np.arange(70) % 7)
    covnest(". ~ C(g)", data=table, family="t", lam=(1, 8)).save(tmp_path / "t.nest")
    text = " ".join(str(load(tmp_path / "t.nest").summary()).split())
    assert "allow for the error of the fitted means" in text


def test_few_rows_of_many_variables():
    truth = simulate.model(1, 200)
    res = covnest(truth.sample(7, t_df=2), penalty="diagonal", family="t", t_df=1)
    assert res.converged and res.t_weights.max() < 0.5 * res.t_weights.sum()
    assert 0.5 < np.median(np.diag(res.scale) / np.diag(truth.covariance)) < 2


def test_an_ordinary_fit_is_maximum_likelihood():
    x = walks(200, 4, seed=0)[0]
    res = covnest(x, penalty="sample", family="t", t_df=4)
    centred = x - res.mean.to_numpy()
    weights = 8 / (4 + np.einsum("ij,jk,ik->i", centred, np.linalg.inv(res.scale), centred))
    assert_allclose(res.scale, centred.T * weights @ centred / 200, rtol=1e-4)


@pytest.mark.parametrize("missing", [False, True])
def test_equal_rows_are_refused(missing):
    x = walks(70, 20, seed=0)[0]
    x[:25] = 0.0
    x[30, 3] = np.nan if missing else 1.0
    with pytest.raises(ValueError, match='Many rows are equal.*family="gaussian"'):
        covnest(x, family="t", missing="em")


def test_a_column_of_ties_is_named():
    table = pd.DataFrame(walks(70, 4, seed=0)[0], columns=list("abcd"))
    table.loc[3:, "c"] = 0.0
    with pytest.raises(ValueError, match="Column 'c' has one value in most rows"):
        covnest(table, family="t")
