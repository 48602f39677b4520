"""The active lags of a lasso path, with least squares on them kept up to date.

With C the correlations among the active lags, ``row.upper`` holds a matrix M with ``M'M = C^-1``,
and ``row.chol`` holds M times their correlations with all lags. A lag enters as one more row of
both, and leaves by one reflection, so no step solves a system.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import RowRegression
from .jit import helper
from .linalg import copy, reflect_rows, subtract_rows
from .vectors import RUN, padded, store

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
    pull: Floats  # M times their signed weights in the penalty
    weights: Floats
    spare: Floats


def new_segment(window: int) -> Segment:
    return Segment._make([np.zeros(window + 1, np.int64), *np.zeros((9, padded(window)))])


@helper
def _add_row(row: RowRegression, segment: Segment, i: int, size: int, width: int) -> None:
    fit, pull = segment.fit[i], segment.pull[i]
    for s in range(size):
        segment.base[s] += row.upper[i, s] * fit
        segment.slope[s] += row.upper[i, s] * pull
    for t in range(width):
        segment.residual[t] -= row.chol[i, t] * fit
        segment.drift[t] += row.chol[i, t] * pull


@helper
def reopen(row: RowRegression, segment: Segment, size: int, width: int) -> None:
    """Make the segment afresh from the rows, so that rounding does not build up."""
    copy(row.target, width, segment.residual)
    for j in range(0, width, RUN):
        store(segment.drift, j, 0.0)
        store(segment.base, j, 0.0)
        store(segment.slope, j, 0.0)
    for i in range(size):
        segment.weights[i], segment.spare[i] = -segment.fit[i], -segment.pull[i]
    subtract_rows(segment.fit, row.chol, size, width, segment.residual)
    subtract_rows(segment.spare, row.chol, size, width, segment.drift)
    subtract_rows(segment.weights, row.upper, size, size, segment.base)
    subtract_rows(segment.spare, row.upper, size, size, segment.slope)


@helper
def enter(row: RowRegression, segment: Segment, size: int, width: int, lag: int) -> bool:
    """Add a lag. False if the active ones determine it."""
    left = 1.0
    for i in range(size):
        segment.weights[i], row.upper[i, size] = row.chol[i, lag], 0.0
        left -= segment.weights[i] * segment.weights[i]
    if not left > REDUNDANT:
        segment.sign[lag] = math.nan
        return False
    scale, line = 1.0 / math.sqrt(left), segment.spare
    for t in range(width):
        line[t] = row.corr[lag, t]
    subtract_rows(segment.weights, row.chol, size, width, line)
    for t in range(width):
        row.chol[size, t], line[t] = line[t] * scale, 0.0
    subtract_rows(segment.weights, row.upper, size, size, line)
    for s in range(size):
        row.upper[size, s] = line[s] * scale
    row.upper[size, size] = scale
    segment.active[size], segment.sign[lag] = lag, math.copysign(1.0, segment.residual[lag])
    segment.fit[size] = segment.residual[lag] * scale
    segment.pull[size] = (segment.sign[lag] * row.unit[lag] - segment.drift[lag]) * scale
    segment.base[size] = segment.slope[size] = 0.0
    _add_row(row, segment, size, size + 1, width)
    return True


@helper
def leave(row: RowRegression, segment: Segment, size: int, width: int, lag: int) -> None:
    """Remove a lag: turn all of its column of M into the last row, and drop that."""
    position, last, unit, squares = 0, size - 1, segment.weights, 0.0
    while segment.active[position] != lag:
        position += 1
    for i in range(size):
        unit[i] = row.upper[i, position]
        squares += unit[i] * unit[i]
    length = math.copysign(math.sqrt(squares), unit[last])
    unit[last] += length
    scale, fit, pull = 1.0 / math.sqrt(length * unit[last]), 0.0, 0.0
    for i in range(size):
        unit[i] *= scale
        fit, pull = fit + unit[i] * segment.fit[i], pull + unit[i] * segment.pull[i]
    reflect_rows(unit, row.chol, size, width, segment.spare)
    reflect_rows(unit, row.upper, size, size, segment.spare)
    for i in range(last):
        segment.fit[i] -= fit * unit[i]
        segment.pull[i] -= pull * unit[i]
        row.upper[i, position] = row.upper[i, last]
    segment.active[position], segment.sign[lag] = segment.active[last], 0.0
    reopen(row, segment, last, width)
