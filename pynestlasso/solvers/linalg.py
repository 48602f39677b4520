"""Small dense algebra on the leading k x k corner of preallocated arrays.

Inner loops count up from zero: that spares numba the check for negative indices, which would
stop them from vectorising.
"""

import math

from ..support.arrays import Floats
from .batch import VARIANCE_FLOOR, RowRegression
from .blocked import factorise
from .jit import FALSE, helper
from .vectors import RUN, load, minus_times, store, times

# A lag is left out if the nearer ones leave less than this share of its variance unexplained: what
# remains is rounding error.
ALIASED = 1e-12


@helper
def copy(source: Floats, k: int, destination: Floats) -> None:
    for t in range(k):
        destination[t] = source[t]


@helper
def standardise_row(gram: Floats, width: int, row: RowRegression) -> None:
    """Fill ``target``, ``unit`` and the upper triangle of ``corr``, from that of ``gram``."""
    corr, unit = row.corr, row.unit
    inverse_variance = 1.0 / gram[0, 0]
    for t in range(width):
        unit[t] = math.sqrt(gram[0, 0] / gram[t + 1, t + 1])
    for t in range(width):
        scale = unit[t] * inverse_variance
        row.target[t] = gram[0, t + 1] * scale
        rest = width - (width - t) % RUN  # A Gram matrix has no room for a run past its end.
        for j in range(t, rest, RUN):
            store(corr, (t, j), times(scale, times(load(gram, (t + 1, j + 1)), load(unit, j))))
        for s in range(rest, width):
            corr[t, s] = gram[t + 1, s + 1] * unit[s] * scale


@helper
def mirror_corr(width: int, row: RowRegression) -> None:
    """Fill the lower triangle of ``corr`` too."""
    for t in range(width):
        for s in range(t):
            row.corr[t, s] = row.corr[s, t]


@helper
def load_row(gram: Floats, width: int, row: RowRegression) -> None:
    """Standardise and factorise a row, which gives least squares for every bandwidth."""
    standardise_row(gram, width, row)
    upper, chol = row.upper, row.chol
    for t in range(width):
        for j in range(t - t % RUN, width + RUN, RUN):
            store(upper, (t, j), load(row.corr, (t, j)))
        # As one more column, the target comes out of the factorisation as z.
        upper[t, width] = row.target[t]
    factorise(upper, width, width + 1, ALIASED, row.inverse_pivot, FALSE)
    for t in range(width):
        row.z[t] = upper[t, width]
        for s in range(t + 1):
            chol[t, s] = upper[s, t]
        # `half_gradient` reads whole runs, so those on the diagonal need their zeros.
        for s in range(t - t % RUN, t):
            upper[t, s] = 0.0
    unexplained = 1.0
    row.rss[0] = unexplained + VARIANCE_FLOOR
    for t in range(width):
        unexplained -= row.z[t] * row.z[t]
        row.rss[t + 1] = (unexplained if unexplained > 0.0 else 0.0) + VARIANCE_FLOOR


@helper
def least_squares(row: RowRegression, k: int, beta: Floats) -> None:
    """The coefficients on the nearest k lags: ``chol' beta = z``, by back substitution."""
    copy(row.z, k, beta)
    for t in range(k - 1, -1, -1):
        value = beta[t] * row.inverse_pivot[t]
        beta[t] = value
        for s in range(t):
            beta[s] -= row.chol[t, s] * value


@helper
def residual_variance(row: RowRegression, k: int, beta: Floats, misfit: Floats) -> float:
    """Residual variance of ``beta``; leaves the vector e of `RowRegression` in ``misfit``."""
    for j in range(0, k, RUN):
        run = load(row.z, j)
        for t in range(j, k):
            run = minus_times(run, beta[t], load(row.chol, (t, j)))
        store(misfit, j, times(-1.0, run))
    squares = row.rss[k]
    for t in range(k):
        squares += misfit[t] * misfit[t]
    return squares


@helper
def half_gradient(row: RowRegression, k: int, misfit: Floats, out: Floats) -> None:
    """Half the residual variance's gradient, ``chol @ misfit``, after `residual_variance`."""
    for j in range(0, k, RUN):
        run = times(0.0, 0.0)
        for s in range(min(j + RUN, k)):
            run = minus_times(run, misfit[s], load(row.upper, (s, j)))
        store(out, j, times(-1.0, run))


@helper
def to_data_units(row: RowRegression, k: int, beta: Floats, coef: Floats) -> None:
    for t in range(k):
        coef[t] = beta[t] * row.unit[t]


@helper
def subtract_rows(weights: Floats, matrix: Floats, count: int, width: int, out: Floats) -> None:
    """``out -= weights @ matrix``, on the leading corner and up to a run past its ``width``."""
    # Four rows at a time share each load and store of out.
    whole = count - count % 4
    for i in range(0, whole, 4):
        w0, w1, w2, w3 = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(0, width, RUN):
            run = minus_times(load(out, j), w0, load(matrix, (i, j)))
            run = minus_times(run, w1, load(matrix, (i + 1, j)))
            run = minus_times(run, w2, load(matrix, (i + 2, j)))
            store(out, j, minus_times(run, w3, load(matrix, (i + 3, j))))
    for i in range(whole, count):
        for j in range(0, width, RUN):
            store(out, j, minus_times(load(out, j), weights[i], load(matrix, (i, j))))


@helper
def reflect_rows(v: Floats, matrix: Floats, count: int, width: int, scratch: Floats) -> None:
    """``matrix = (I - v v') matrix``: a Householder reflection, for v of squared length 2."""
    for j in range(0, width, RUN):
        store(scratch, j, 0.0)
    subtract_rows(v, matrix, count, width, scratch)
    for i in range(count):
        for j in range(0, width, RUN):
            store(matrix, (i, j), minus_times(load(matrix, (i, j)), -v[i], load(scratch, j)))
