"""The starting values of the nested Lasso's search, against NumPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from row_helpers import coefficients
from scipy.ndimage import gaussian_filter1d

from pynestlasso import covnest, datasets
from pynestlasso.solvers.batch import new_row
from pynestlasso.solvers.interpreting import Interpreter
from pynestlasso.solvers.linalg import load_row
from pynestlasso.solvers.nested import search
from pynestlasso.solvers.nested.newton import J2, new_workspace, set_weights
from pynestlasso.solvers.nested.starts import (
    EXPECTED_SIZE,
    first_ridge,
    free_signs,
    lifted_solution,
    new_ridge,
)

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


def as_python(helper, *arguments):
    Interpreter(getattr(helper, "py_func", helper)).run(arguments, np.inf)


def last_row(x, lam):
    """The regression of the last column. Its Gram matrix has nothing below the diagonal."""
    width = x.shape[1] - 1
    gram = np.cov(x[:, ::-1].T, bias=True)
    gram[np.tril_indices(width + 1, -1)] = np.nan
    row, work = new_row(width), new_workspace(width)
    as_python(load_row, gram, width, row)
    as_python(set_weights, row, width, J2, *lam, work)
    return row, work


def smooth_curves(n, p):
    random = np.random.default_rng(0)
    curves = gaussian_filter1d(random.normal(size=(n, p)).cumsum(axis=1), 4)
    return curves + 0.02 * random.normal(size=(n, p))


@given(seed=st.integers(0, 10**6), width=st.integers(1, 19), lam=st.floats(0.0, 50.0))
def test_one_factor_gives_the_ridge_on_any_fewer_lags(seed, width, lam):
    n, k = 60, 1 + seed % width
    x = np.random.default_rng(seed).normal(size=(n, width + 1)).cumsum(axis=1)
    (row, work), ridge = last_row(x, (lam, 0.0)), new_ridge(width)
    as_python(first_ridge, row, work, n, width, ridge)
    as_python(lifted_solution, row, work, n, k, *ridge, work.trial)

    corr, spread = np.corrcoef(x[:, ::-1].T), x[:, ::-1].std(axis=0)
    noise = 1 / np.linalg.inv(corr)[0, 0] / n
    sizes = EXPECTED_SIZE / np.arange(1, k + 1)
    parabolas = np.diag(noise * lam * spread[0] / spread[1 : k + 1] / (2 * sizes))
    expected = np.linalg.solve(corr[1 : k + 1, 1 : k + 1] + parabolas, corr[0, 1 : k + 1])
    assert_allclose(work.trial[:k], expected, atol=1e-6)


def test_a_minimum_whose_signs_the_fit_prefers_stays_when_they_are_freed():
    random, phi = np.random.default_rng(0), np.array([0.5, -0.4, 0.5, 0.4, -0.5, 0.4])
    lags = random.normal(size=(400, 6)).cumsum(axis=1)
    x, lam = np.column_stack([lags[:, ::-1], lags @ phi + random.normal(size=400)]), (20.0, 0.5)
    row, work = last_row(x, lam)
    minimum = coefficients(covnest(x, lam=lam), 6) / row.unit[:6]
    work.trial[:6] = minimum
    as_python(free_signs, row, work, 400, 6, work.trial)
    assert_allclose(work.trial[:6], minimum, atol=1e-4)


def test_a_coefficient_that_only_a_ratio_holds_takes_the_sign_of_the_fit():
    random = np.random.default_rng(0)
    lags = random.normal(size=(4000, 3))
    x = np.column_stack([lags[:, ::-1], lags @ [0.6, 0.1, 0.6] + random.normal(size=4000)])
    row, work = last_row(x, (0.0, 5.0))
    work.trial[:3] = 0.45, -0.01, 0.45
    as_python(free_signs, row, work, 4000, 3, work.trial)
    assert work.trial[1] * row.unit[1] == pytest.approx(0.1, abs=0.03)


def test_a_fit_does_not_depend_on_what_its_thread_solved_before():
    x = smooth_curves(60, 30)  # small enough to stay on this thread
    vars(search._thread).pop("scratch", None)
    fresh = covnest(x, lam=(5, 0.5)).cholesky
    for lam in (1e-300, 1e300):
        covnest(x[:, ::-1] * np.logspace(-40, 40, 30), lam=(lam, 1 / lam))
    for row, work, state, ridge in search._thread.scratch.values():
        for vector in (*work[:-1], *ridge[1:], state.beta, state.hope, state.flip_cost):
            vector.fill(np.nan)
        row.corr.fill(np.nan)
    assert_array_equal(covnest(x, lam=(5, 0.5)).cholesky, fresh)


@pytest.mark.parametrize(
    ("sums", "lam", "reached"), [(2, (10, 16), 12_702), (3, (1, 64), 19_039), (4, (1, 16), 20_755)]
)
def test_smooth_columns_on_very_different_scales(sums, lam, reached):
    """Another set of starts ``reached`` these. From the ridge alone, 500 to 2,000 are lost."""
    random = np.random.default_rng(2)
    x = random.normal(size=(660, 40))[:160]
    for _ in range(sums):
        x = x.cumsum(axis=1)
    x *= 10 ** random.uniform(-2, 2, 40)
    assert covnest(x, lam=lam, outliers="ignore").objective < reached + 1


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_on_very_different_scales_a_scan_scores_nearly_as_the_full_search_does():
    """Without shrunken starts, the scores are 0.08 apart for each variable."""
    gaps = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        x = random.normal(size=(160, 40))
        for _ in range(4):
            x = x.cumsum(axis=1)
        x *= 10 ** random.uniform(-2, 2, 40)
        scan = covnest(x, outliers="ignore").cv
        best = np.argsort(scan.scores)[:6]
        full = covnest(x, lam=list(map(tuple, scan.grid.to_numpy()[best])), outliers="ignore").cv
        gaps.append(np.abs(np.sort(full.scores) - np.sort(scan.scores)[:6]) / 40)
    assert np.mean(gaps) < 0.04


@pytest.mark.public_data
def test_wide_rows_of_spectra_end_below_the_minima_near_least_squares():
    """Starts from least squares reached -922,916, with 2.5 times the limit on the work."""
    x = datasets.load_mayonnaise().iloc[:, :351].to_numpy()
    assert covnest(x, lam=(45.6, 0.5)).objective < -923_100
