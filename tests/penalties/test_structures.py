"""The AR(1) and exchangeable fits against a general optimiser, and their derivatives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize

from pynestlasso import compare, covnest
from pynestlasso.penalties.table import PENALTIES

CORRELATIONS = {
    "ar1": lambda rho, p: linalg.toeplitz(rho ** np.arange(p)),
    "exchangeable": lambda rho, p: (1 - rho) * np.eye(p) + rho,
}
pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize("penalty", CORRELATIONS)
@given(seed=st.integers(0, 10**6), p=st.integers(2, 6))
def test_no_optimiser_finds_a_higher_likelihood(penalty, seed, p):
    random = np.random.default_rng(seed)
    x = random.normal(size=(30, p)) @ random.normal(size=(p, p))
    sample, lowest = np.cov(x.T, bias=True), -1 if penalty == "ar1" else -1 / (p - 1)

    def matrix(free):
        rho = lowest + (1 - lowest) * (1 + np.tanh(free[0])) / 2
        return CORRELATIONS[penalty](rho, p) * np.exp(np.add.outer(free[1:], free[1:]))

    def deviance(covariance):
        return np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, sample))

    res = covnest(x, penalty=penalty)
    start = np.r_[0, np.log(x.std(axis=0))]
    best = optimize.minimize(lambda free: deviance(matrix(free)), start, bounds=[(-6, 6)] * (p + 1))
    assert deviance(res.covariance) < best.fun + 1e-7
    assert res.llf == pytest.approx(-15 * (deviance(res.covariance) + p * np.log(2 * np.pi)))
    assert_allclose(
        res.correlation, CORRELATIONS[penalty](res.correlation.iloc[0, 1], p), atol=1e-8
    )
    assert res.df_model == 2 * p + 1


@pytest.mark.parametrize("penalty", CORRELATIONS)
def test_each_wins_a_comparison_on_its_own_data(penalty):
    lower = np.linalg.cholesky(CORRELATIONS[penalty](0.6, 12))
    x = np.random.default_rng(0).normal(size=(60, 12)) @ lower.T * np.arange(1, 13)
    assert compare(x, penalties=["J2", *CORRELATIONS, "sample"]).table.index[0] == penalty
    assert "rho = 0." in str(covnest(x, penalty=penalty).summary())


def test_ar1_is_linear_in_the_variables():
    x = np.random.default_rng(0).normal(size=(20, 30_000)).cumsum(axis=1)
    assert covnest(x, penalty="ar1", outliers="ignore").bandwidths["k"].max() == 1


@pytest.mark.parametrize("penalty", ["sample", *CORRELATIONS])
def test_the_derivatives_are_those_of_finite_differences(penalty):
    structure, random = PENALTIES[penalty].structure, np.random.default_rng(0)
    at = structure.parameters(CORRELATIONS["ar1"](0.4, 4) * np.outer([1, 2, 3, 2], [1, 2, 3, 2]))

    def differences(function):
        return (
            np.array([function(at + x) - function(at - x) for x in 1e-6 * np.eye(len(at))]) / 2e-6
        )

    assert_allclose(structure.slopes(at), differences(structure.matrix), atol=1e-7)
    second = differences(structure.slopes)
    of_times, of_parameters = (np.cov(random.normal(size=(size, 20))) for size in (4, len(at)))
    assert_allclose(structure.curvatures(at, of_times), np.tensordot(second, of_times), atol=1e-7)
    bends = np.tensordot(of_parameters, second)
    assert_allclose(structure.bends(at, of_parameters), bends, atol=1e-7)
