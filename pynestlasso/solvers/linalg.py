"""Small dense algebra on the leading k x k corner of preallocated arrays.

Inner loops count up from zero: that spares numba the check for negative indices, which would
stop them from vectorising.
"""

import math

from ..support.arrays import Floats
from .batch import VARIANCE_FLOOR, RowRegression
from .jit import helper

ALIASED = 1e-12


@helper
def cholesky(matrix: Floats, k: int, tolerance: float, lower: Floats, inverse_pivot: Floats) -> int:
    """Factorise, skipping pivots below ``tolerance`` times their diagonal; count those."""
    skipped = 0
    for i in range(k):
        for j in range(i):
            total = matrix[i, j]
            for s in range(j):
                total -= lower[i, s] * lower[j, s]
            lower[i, j] = total * inverse_pivot[j]
        total = matrix[i, i]
        least = tolerance * abs(total)
        for s in range(i):
            total -= lower[i, s] * lower[i, s]
        if total > least:
            lower[i, i] = math.sqrt(total)
            inverse_pivot[i] = 1.0 / lower[i, i]
        else:
            lower[i, i] = 0.0
            inverse_pivot[i] = 0.0
            skipped += 1
    return skipped


@helper
def forward_solve(lower: Floats, inverse_pivot: Floats, k: int, x: Floats) -> None:
    for i in range(k):
        total = x[i]
        for s in range(i):
            total -= lower[i, s] * x[s]
        x[i] = total * inverse_pivot[i]


@helper
def back_solve(lower: Floats, inverse_pivot: Floats, k: int, x: Floats) -> None:
    for i in range(k - 1, -1, -1):
        value = x[i] * inverse_pivot[i]
        x[i] = value
        for s in range(i):
            x[s] -= lower[i, s] * value


@helper
def copy(source: Floats, k: int, destination: Floats) -> None:
    for t in range(k):
        destination[t] = source[t]


@helper
def standardise_row(gram: Floats, width: int, row: RowRegression) -> None:
    """Fill ``corr``, ``target`` and ``unit``."""
    corr, unit = row.corr, row.unit
    inverse_variance = 1.0 / gram[0, 0]
    for t in range(width):
        unit[t] = math.sqrt(gram[0, 0] / gram[t + 1, t + 1])
    for t in range(width):
        scale = unit[t] * inverse_variance
        row.target[t] = gram[0, t + 1] * scale
        for s in range(width):
            corr[t, s] = gram[t + 1, s + 1] * unit[s] * scale


@helper
def load_row(gram: Floats, width: int, row: RowRegression) -> None:
    """Standardise and factorise a row, which gives least squares for every bandwidth."""
    standardise_row(gram, width, row)
    cholesky(row.corr, width, ALIASED, row.chol, row.inverse_pivot)
    copy(row.target, width, row.z)
    forward_solve(row.chol, row.inverse_pivot, width, row.z)
    left = 1.0
    row.rss[0] = left + VARIANCE_FLOOR
    for t in range(width):
        left -= row.z[t] * row.z[t]
        row.rss[t + 1] = (left if left > 0.0 else 0.0) + VARIANCE_FLOOR


@helper
def least_squares(row: RowRegression, k: int, beta: Floats) -> None:
    copy(row.z, k, beta)
    back_solve(row.chol, row.inverse_pivot, k, beta)


@helper
def residual_variance(row: RowRegression, k: int, beta: Floats, misfit: Floats) -> float:
    """Residual variance of ``beta``; leaves the vector e of `RowRegression` in ``misfit``."""
    chol = row.chol
    for t in range(k):
        value = beta[t]
        for s in range(t):
            misfit[s] += chol[t, s] * value
        misfit[t] = chol[t, t] * value - row.z[t]
    total = row.rss[k]
    for t in range(k):
        total += misfit[t] * misfit[t]
    return total


@helper
def to_data_units(row: RowRegression, k: int, beta: Floats, coef: Floats) -> None:
    for t in range(k):
        coef[t] = beta[t] * row.unit[t]
