"""The factorisation in vector registers, against LAPACK."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pynestlasso.solvers.blocked import factorise, solve_last_column
from pynestlasso.solvers.vectors import padded


@numba.njit
def factorise_and_solve(a, k, inverse_pivot, x):
    sound = factorise(a, k, k + 1, 1e-12, inverse_pivot, False)
    solve_last_column(a, k, inverse_pivot, x)
    return sound


def solved(matrix, right):
    k, size = len(right), padded(len(right))
    a, inverse_pivot, x = np.full((size, size), 7.0), np.full(size, 7.0), np.full(size, 7.0)
    a[:k, :k], a[:k, k] = matrix, right
    return factorise_and_solve(a, k, inverse_pivot, x), np.triu(a[:k, :k]), x[:k]


@pytest.mark.parametrize("k", [*range(1, 19), 31, 32, 33, 100])
def test_every_remainder_of_the_blocks(k):
    x = np.random.default_rng(k).normal(size=(2 * k + 3, k + 1))
    gram = x.T @ x
    sound, upper, solution = solved(gram[:k, :k], gram[:k, k])
    assert sound
    assert_allclose(upper.T, np.linalg.cholesky(gram[:k, :k]), atol=1e-10)
    assert_allclose(solution, np.linalg.solve(gram[:k, :k], gram[:k, k]), atol=1e-10)


@pytest.mark.parametrize("repeated", range(1, 11))
def test_a_repeated_column_gets_no_coefficient(repeated):
    x = np.random.default_rng(0).normal(size=(40, 12))
    x[:, repeated] = x[:, 0]
    sound, _, solution = solved(x[:, :11].T @ x[:, :11], x[:, :11].T @ x[:, 11])
    others = np.linalg.lstsq(np.delete(x[:, :11], repeated, axis=1), x[:, 11], rcond=None)[0]
    assert not sound
    assert_allclose(solution, np.insert(others, repeated, 0.0), atol=1e-10)
