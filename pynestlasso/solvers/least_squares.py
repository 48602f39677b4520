"""Least squares on the nearest lags.

With one bandwidth for all rows, this is banding of the Cholesky factor, as in Wu and Pourahmadi
(2003) before their smoothing.
"""

import math

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import SOLVED, VARIANCE_FLOOR, Batch, RowRegression, new_row
from .jit import helper, kernel, pointers
from .linalg import least_squares, load_row, to_data_units


def solve_band(batch: Batch) -> None:
    """Solve a batch whose points are (bandwidth, price of a coefficient).

    At a price of zero every row gets that bandwidth. Otherwise it is an upper limit, and each
    row minimises ``n log(residual variance) + price k``: AIC at a price of 2, and BIC at log(n).
    """
    window = batch.coef.shape[2]
    _band_batch(batch, new_row(window), np.zeros(window + 1))


@helper
def _fill_row(batch: Batch, r: int, width: int, row: RowRegression, beta: Floats) -> None:
    """Least squares on the loaded row's bandwidths. It may change the row and its Gram matrix.

    Where some lags determine others, as in interpolated data, leaving those out makes the rest
    extrapolate, with coefficients that grow exponentially. Adding the floor to each lag's variance
    gives the same fit with the smallest coefficients instead.
    """
    independent = 0
    while independent < width and row.inverse_pivot[independent] > 0.0:
        independent += 1
    for point in range(len(batch.points)):
        k = batch.k[r, point]
        if k <= independent:
            least_squares(row, k, beta)
            to_data_units(row, k, beta, pointers(batch.coef[r, point]))
    if independent == width:
        return
    for t in range(1, width + 1):
        batch.grams[r, t, t] *= 1.0 + VARIANCE_FLOOR
    load_row(batch.grams[r], width, row)
    for point in range(len(batch.points)):
        k = batch.k[r, point]
        if k > independent:
            least_squares(row, k, beta)
            to_data_units(row, k, beta, pointers(batch.coef[r, point]))


@kernel
def _band_batch(batch: Batch, row_arrays: RowRegression, beta_array: Floats) -> None:
    row, beta = pointers(row_arrays), pointers(beta_array)
    for r in range(len(batch.nobs)):
        if batch.stop[0]:
            return
        load_row(batch.grams[r], batch.width[r], row)
        for point in range(len(batch.points)):
            k = min(batch.width[r], int(batch.points[point, 0]))
            if batch.points[point, 1] > 0.0:
                # Comparing rss exp(price k / n) instead saves a logarithm for each k.
                factor_per_lag, lowest = math.exp(batch.points[point, 1] / batch.nobs[r]), math.inf
                factor = 1.0
                for candidate in range(k + 1):
                    if factor * row.rss[candidate] < lowest:
                        k, lowest = candidate, factor * row.rss[candidate]
                    factor *= factor_per_lag
            batch.k[r, point] = k
            batch.status[r, point] = SOLVED
        _fill_row(batch, r, batch.width[r], row, beta)


def refit_rows(batch: Batch) -> None:
    """Replace a solved batch's coefficients by least squares on its bandwidths."""
    window = batch.coef.shape[2]
    batch.coef[:] = 0.0
    _refit_batch(batch, batch.k.max(axis=1), new_row(window), np.zeros(window + 1))


@kernel
def _refit_batch(batch: Batch, widest: Ints, row_arrays: RowRegression, beta_array: Floats) -> None:
    row, beta = pointers(row_arrays), pointers(beta_array)
    for r in range(len(batch.nobs)):
        load_row(batch.grams[r], widest[r], row)
        _fill_row(batch, r, widest[r], row, beta)
