"""The active lags of a lasso path, with least squares on them kept up to date.

With C the correlations among the active lags, c theirs with the variable, and w their signed
weights in the penalty, the lasso's coefficients at the threshold h are ``C^-1 (c - h w)``.

``row.upper`` holds a matrix M with ``M'M = C^-1``, and ``row.chol`` holds M times the active lags'
correlations with all lags. A lag enters as one more row of both, and leaves by one Householder
reflection, so no step solves a system.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import RowRegression
from .jit import helper
from .linalg import copy, reflect_rows, subtract_rows
from .vectors import RUN, padded, store

# A lag may not enter if the active ones leave less than this share of its variance unexplained. Its
# row of M would be divided by the root of a rounding error.
REDUNDANT = 1e-11


class Segment(NamedTuple):
    """A stretch of the path, on which the active coefficients are ``base - threshold * slope``."""

    active: Ints
    sign: Floats  # by lag; zero when inactive, and NaN once found redundant
    base: Floats
    slope: Floats
    residual: Floats  # by lag, its covariance with the residual is residual + threshold * drift
    drift: Floats
    fit: Floats  # M times the active lags' correlations with the variable
    shrinkage: Floats  # M times their signed weights in the penalty
    weights: Floats  # scratch for a combination of rows
    scratch: Floats


def new_segment(window: int) -> Segment:
    return Segment._make([np.zeros(window + 1, np.int64), *np.zeros((9, padded(window)))])


@helper
def _add_row(row: RowRegression, segment: Segment, i: int, size: int, width: int) -> None:
    """Add the part of the coefficients and covariances that comes from row i of M."""
    fit, shrinkage = segment.fit[i], segment.shrinkage[i]
    for s in range(size):
        segment.base[s] += row.upper[i, s] * fit
        segment.slope[s] += row.upper[i, s] * shrinkage
    for t in range(width):
        segment.residual[t] -= row.chol[i, t] * fit
        segment.drift[t] += row.chol[i, t] * shrinkage


@helper
def reopen(row: RowRegression, segment: Segment, size: int, width: int) -> None:
    """Make the segment afresh from the rows, so that rounding does not build up."""
    copy(row.target, width, segment.residual)
    for j in range(0, width, RUN):
        store(segment.drift, j, 0.0)
        store(segment.base, j, 0.0)
        store(segment.slope, j, 0.0)
    for i in range(size):
        segment.weights[i], segment.scratch[i] = -segment.fit[i], -segment.shrinkage[i]
    subtract_rows(segment.fit, row.chol, size, width, segment.residual)
    subtract_rows(segment.scratch, row.chol, size, width, segment.drift)
    subtract_rows(segment.weights, row.upper, size, size, segment.base)
    subtract_rows(segment.scratch, row.upper, size, size, segment.slope)


@helper
def enter(row: RowRegression, segment: Segment, size: int, width: int, lag: int) -> bool:
    """Add a lag, by one step of Gram-Schmidt. False if the active ones determine it."""
    unexplained = 1.0
    for i in range(size):
        segment.weights[i], row.upper[i, size] = row.chol[i, lag], 0.0
        unexplained -= segment.weights[i] * segment.weights[i]
    if not unexplained > REDUNDANT:
        segment.sign[lag] = math.nan
        return False
    scale, new_row = 1.0 / math.sqrt(unexplained), segment.scratch
    for t in range(width):
        new_row[t] = row.corr[lag, t]
    subtract_rows(segment.weights, row.chol, size, width, new_row)
    for t in range(width):
        row.chol[size, t], new_row[t] = new_row[t] * scale, 0.0
    subtract_rows(segment.weights, row.upper, size, size, new_row)
    for s in range(size):
        row.upper[size, s] = new_row[s] * scale
    row.upper[size, size] = scale
    segment.active[size], segment.sign[lag] = lag, math.copysign(1.0, segment.residual[lag])
    segment.fit[size] = segment.residual[lag] * scale
    segment.shrinkage[size] = (segment.sign[lag] * row.unit[lag] - segment.drift[lag]) * scale
    segment.base[size] = segment.slope[size] = 0.0
    _add_row(row, segment, size, size + 1, width)
    return True


@helper
def leave(row: RowRegression, segment: Segment, size: int, width: int, lag: int) -> None:
    """Remove a lag: turn all of its column of M into the last row, and drop that."""
    position, last, reflector, squares = 0, size - 1, segment.weights, 0.0
    while segment.active[position] != lag:
        position += 1
    for i in range(size):
        reflector[i] = row.upper[i, position]
        squares += reflector[i] * reflector[i]
    # With this sign, the next line adds and cannot cancel.
    length = math.copysign(math.sqrt(squares), reflector[last])
    reflector[last] += length
    scale, fit, shrinkage = 1.0 / math.sqrt(length * reflector[last]), 0.0, 0.0
    for i in range(size):
        reflector[i] *= scale
        fit += reflector[i] * segment.fit[i]
        shrinkage += reflector[i] * segment.shrinkage[i]
    reflect_rows(reflector, row.chol, size, width, segment.scratch)
    reflect_rows(reflector, row.upper, size, size, segment.scratch)
    for i in range(last):
        segment.fit[i] -= fit * reflector[i]
        segment.shrinkage[i] -= shrinkage * reflector[i]
        row.upper[i, position] = row.upper[i, last]
    segment.active[position], segment.sign[lag] = segment.active[last], 0.0
    reopen(row, segment, last, width)
