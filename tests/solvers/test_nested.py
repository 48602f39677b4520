"""The row solvers, against closed forms, other libraries and searches written here."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from row_helpers import coefficients, regression
from scipy import optimize
from scipy.ndimage import gaussian_filter1d

from pynestlasso import covnest, datasets, simulate

quiet = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


def objective(phi, lags, y, penalty, lam):
    """Equation (12), with the variance profiled out."""
    phi = np.trim_zeros(np.asarray(phi), "b")
    size, n = np.abs(phi), len(y)
    value = n * np.log(np.mean((y - lags[:, : len(phi)] @ phi) ** 2)) + n
    if not len(phi):
        return value
    ratios = (size[1:] / size[:-1]).sum()
    if penalty == "J2":
        return value + lam[0] * size.sum() + lam[1] * ratios
    alone = abs(lags[:, 0] @ y / (lags[:, 0] @ lags[:, 0])) if penalty == "J1" else 1
    return value + lam * (size[0] / alone + ratios)


def row_objectives(x, res):
    rows = range(x.shape[1])
    return np.array(
        [objective(coefficients(res, j), *regression(x, j), res.penalty, res.lam) for j in rows]
    )


def brute_force(lags, y, penalty, lam):
    """Every bandwidth and sign pattern, each by quasi-Newton from two sizes, in log|phi|."""
    best, n = objective([], lags, y, penalty, lam), len(y)
    for k in range(1, lags.shape[1] + 1):
        alone = abs(lags[:, 0] @ y / (lags[:, 0] @ lags[:, 0])) if penalty == "J1" else 1
        on_size = np.full(k, lam[0]) if penalty == "J2" else np.eye(k)[0] * lam / alone

        def with_gradient(logs, design, on_size):
            size = np.exp(logs)
            residual, ratios = y - design @ size, np.ravel(lam)[-1] * size[1:] / size[:-1]
            gradient = size * (on_size - 2 * n * (residual @ design) / (residual @ residual))
            gradient[1:] += ratios
            gradient[:-1] -= ratios
            return n * np.log(residual @ residual) + on_size @ size + ratios.sum(), gradient

        for signs, start in product(product((-1, 1), repeat=k), (-0.5, -2.5)):
            settings = {"jac": True, "method": "L-BFGS-B", "bounds": [(-25, 4)] * k}
            found = optimize.minimize(
                with_gradient, np.full(k, start), (lags[:, :k] * signs, on_size), **settings
            )
            best = min(best, objective(signs * np.exp(found.x), lags, y, penalty, lam))
    return best


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("penalty", "lam"), [("J0", 1.5), ("J1", 0.7), ("J1", 6), ("J2", (0.5, 3)), ("J2", (8, 0.5))]
)
def test_auto_finds_the_global_minimum(seed, penalty, lam):
    random = np.random.default_rng(seed)
    x = random.normal(size=(30, 5)) @ (np.eye(5) + np.triu(random.normal(size=(5, 5)), 1))
    res = covnest(x, penalty=penalty, lam=lam)
    ours = row_objectives(x, res)
    best = [brute_force(*regression(x, j), penalty, lam) for j in range(5)]
    assert (ours <= np.array(best) + 1e-4).all()
    assert res.objective == pytest.approx(ours.sum())


def share_no_higher(x, **options):
    auto, *others = (
        row_objectives(x, covnest(x, solver=s, **options)) for s in ("auto", "lqa", "shooting")
    )
    return np.mean(auto <= np.minimum(*others) + 0.01)


@quiet
@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize(("penalty", "lam"), [("J1", 4), ("J2", (1, 2))])
def test_auto_is_no_worse_than_the_papers_algorithms(number, penalty, lam):
    x = simulate.model(number, 60).sample(100)
    assert share_no_higher(x, penalty=penalty, lam=lam) >= 0.98


@quiet
@pytest.mark.public_data
def test_auto_is_no_worse_on_spectra():
    for spectra in (datasets.load_gasoline(), datasets.load_prostate()):
        assert share_no_higher(spectra.iloc[:, :150].to_numpy(float), lam=(1, 10)) >= 0.98


def rows_with_an_idle_last_lag(x, res):
    rows = []
    for j, k in enumerate(res.bandwidths["k"]):
        phi, problem = coefficients(res, j), (*regression(x, j), res.penalty, res.lam)
        if k and objective(phi[: k - 1], *problem) < objective(phi, *problem) + 1e-6:
            rows.append(j)
    return rows


@quiet
@pytest.mark.parametrize(("penalty", "lam"), [("J0", 0.5), ("J1", 0.5), ("J2", (20, 1))])
def test_k_counts_no_lag_that_is_zero_in_all_but_name(penalty, lam):
    x = gaussian_filter1d(np.random.default_rng(0).normal(size=(150, 200)).cumsum(axis=1), 2)
    assert rows_with_an_idle_last_lag(x, covnest(x, penalty=penalty, lam=lam)) == []


@quiet
@pytest.mark.public_data
def test_nor_does_it_on_smooth_spectra():
    x = datasets.load_mayonnaise().select_dtypes("float").to_numpy()
    assert rows_with_an_idle_last_lag(x, covnest(x, lam=(22.8, 1))) == []


@quiet
@pytest.mark.parametrize("n", [40, 7])
def test_lqa_is_the_papers_iteration(n):
    x = simulate.model(3, 8).sample(n)
    lags, y = regression(x, 3)
    phi = np.linalg.lstsq(lags, y, rcond=None)[0] if n > 8 else lags.T @ y / (lags**2).sum(axis=0)
    for _ in range(5000):
        size = np.maximum(np.abs(phi), 1e-10)
        weights = (1.0 + np.r_[0, 2.0 / size[:-1]]) / (2 * size)
        variance = np.mean((y - lags @ phi) ** 2)
        phi = np.linalg.solve(lags.T @ lags + variance * np.diag(weights), lags.T @ y)
    assert_allclose(coefficients(covnest(x, lam=(1, 2), solver="lqa"), 3), phi, atol=1e-5)


def test_shooting_ends_where_no_coordinate_can_improve():
    x = simulate.model(3, 8).sample(60)
    phi = np.trim_zeros(coefficients(covnest(x, lam=(1, 2), solver="shooting"), 7), "b")
    reached = objective(phi, *regression(x, 7), "J2", (1, 2))
    for t, value in product(range(len(phi)), np.linspace(-1, 1, 100)):
        moved = np.where(np.arange(len(phi)) == t, value, phi)
        assert objective(moved, *regression(x, 7), "J2", (1, 2)) >= reached - 1e-6


@quiet
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(6, 40),
    p=st.integers(1, 30),
    lam=st.floats(0.01, 100),
    penalty=st.sampled_from(["J0", "J1", "J2"]),
    solver=st.sampled_from(["auto", "lqa", "shooting"]),
)
def test_supports_are_nested_and_the_estimate_positive_definite(seed, n, p, lam, penalty, solver):
    x = np.random.default_rng(seed).normal(size=(n, p)).cumsum(axis=1)
    res = covnest(x, penalty=penalty, lam=lam, solver=solver)
    for j, k in enumerate(res.bandwidths["k"]):
        assert (coefficients(res, j) != 0).tolist() == [True] * k + [False] * (j - k)
    assert np.linalg.eigvalsh(res.precision)[0] > 0
    assert res.objective == pytest.approx(row_objectives(x, res).sum(), rel=1e-6)
