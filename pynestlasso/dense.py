"""The estimators that need the whole p x p matrix: the sample covariance and Ledoit-Wolf."""

import numpy as np

from .arrays import Floats, require_room_for_dense
from .factor import Factor
from .moments import Moments
from .observations import Observations
from .paths import Path
from .solvers.batch import SOLVED


def _require_room(p: int, name: str) -> None:
    remedy = 'Use a banded penalty such as "J2" or "band", and read the result with to_sparse().'
    require_room_for_dense(2 * p, f'The workspace of penalty="{name}"', remedy)


def _mean_squares(factor: Factor, data: Observations, coefficients: Floats) -> Floats:
    total, cholesky = np.zeros(factor.p), factor.cholesky.toarray()
    for _, residuals, weights in data.chunks(coefficients):
        squares = np.square(residuals @ cholesky.T)
        total += squares.sum(axis=0) if weights is None else weights @ squares
    return total / data.row_weights().sum()


def _as_path(moments: Moments, factors: list[Factor], in_sample: list[Floats]) -> Path:
    folds = moments.folds
    held_out = [
        _mean_squares(factors[f], folds.test_set(f), moments.coefficients[f])
        for f in range(len(folds.test))
    ]
    return Path(
        np.array([[factor.variance] for factor in factors]),
        np.array(in_sample)[:, None],
        np.array(held_out)[:, None],
        np.array([[np.count_nonzero(factor.coef)] for factor in factors], float),
        np.full((len(factors), 1, moments.p), SOLVED, np.int8),
        np.zeros((len(factors), 1)),
        [[(factor.coef, factor.k)] for factor in factors],
    )


def sample_path(moments: Moments) -> Path:
    p, fewest = moments.p, int(moments.nobs.min())
    if fewest - moments.rank < p:
        where = " in each training fold" if moments.folds.test else ""
        raise ValueError(
            f'penalty="sample" needs at least {p + moments.rank} observations{where} for {p} '
            f"variables, but there are {fewest}, so the estimate would be singular. Use another "
            'penalty, such as "J2" (the default), "band" or "ledoit-wolf".'
        )
    _require_room(p, "sample")
    moments.widen(dict.fromkeys(moments.tiles, p))
    factors = []
    for f, scale in enumerate(moments.scale):
        matrix = np.empty((p, p))
        for t, tile in moments.tiles.items():
            for j in moments.rows_of(t):
                matrix[j, : j + 1] = matrix[: j + 1, j] = tile.train[f, j, j::-1]
        factors.append(Factor.from_covariance(matrix).rescaled(scale))
    return _as_path(moments, factors, [factor.variance for factor in factors])


def ledoit_wolf_path(moments: Moments) -> Path:
    from sklearn.covariance import ledoit_wolf

    _require_room(moments.p, "ledoit-wolf")
    factors, in_sample = [], []
    for f, coefficients in enumerate(moments.coefficients):
        data = moments.folds.training_set(f)
        # Shrinkage uses fourth powers, so even a common scale is taken out first.
        common = np.sqrt(np.mean(moments.variance[f] / np.square(moments.scale[f])))
        scale = moments.scale[f] * common
        matrix = ledoit_wolf(data.residuals(coefficients) / scale, assume_centered=True)[0]
        factors.append(Factor.from_covariance(matrix).rescaled(scale))
        in_sample.append(_mean_squares(factors[f], data, coefficients))
    return _as_path(moments, factors, in_sample)
