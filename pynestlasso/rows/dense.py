"""For estimators that make the whole p x p matrix, and so do not work row by row."""

import numpy as np

from ..core.factor import Factor
from ..core.moments import Moments
from ..core.observations import Observations
from ..solvers.batch import SOLVED
from ..support.arrays import Floats, require_room_for_dense
from .solutions import Solutions


def require_dense_workspace(p: int, name: str) -> None:
    remedy = 'Use a banded penalty such as "J2" or "band", and read the result with to_sparse().'
    require_room_for_dense(2 * p, f'The workspace of penalty="{name}"', remedy)


def mean_squares(factor: Factor, data: Observations, coefficients: Floats) -> Floats:
    total, cholesky = np.zeros(factor.p), factor.cholesky.toarray()
    for _, residuals, weights in data.chunks(coefficients):
        squares = np.square(residuals @ cholesky.T)
        total += squares.sum(axis=0) if weights is None else weights @ squares
    return total / data.row_weights().sum()


def solutions_from_factors(
    moments: Moments, factors: list[Factor], in_sample: list[Floats]
) -> Solutions:
    folds = moments.folds
    held_out = [
        mean_squares(factors[f], folds.test_set(f), moments.coefficients[f])
        for f in range(len(folds.test))
    ]
    return Solutions(
        np.array([[factor.variance] for factor in factors]),
        np.array(in_sample)[:, None],
        np.array(held_out)[:, None],
        np.array([[np.count_nonzero(factor.coef)] for factor in factors], float),
        np.full((len(factors), 1, moments.p), SOLVED, np.int8),
        np.zeros((len(factors), 1)),
        [[(factor.coef, factor.k)] for factor in factors],
    )
