"""The lasso on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

A stationary point of ``n log(rss) + lam |phi|_1`` is an ordinary lasso solution whose threshold
is ``lam rss / 2n``. So one homotopy from the empty model serves every lam exactly: along each
of its segments rss is quadratic in the threshold. The lowest local minimum met is kept. The path
stops at ``max_terms`` coefficients, because the objective has no bound once it can interpolate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch, RowRegression, new_row
from .jit import ZERO, helper, kernel
from .linalg import back_solve, forward_solve, load_row, standardise_row


class Segment(NamedTuple):
    """The current segment, on which the active coefficients are ``base - threshold * slope``."""

    active: Ints
    sign: Floats  # by lag; zero when inactive, and NaN once found redundant
    base: Floats
    slope: Floats
    residual: Floats  # by lag, its covariance with the residual is residual + threshold * drift
    drift: Floats
    lowest: Floats  # by point, the best objective so far
    finished: Floats  # by point, 1 once nothing further along is likely to be better


def solve_lasso(batch: Batch) -> None:
    window = batch.coef.shape[2]
    vectors = np.zeros((5, window + 1))
    segment = Segment._make(
        [np.zeros(window + 1, np.int64), *vectors, *np.zeros((2, len(batch.points)))]
    )
    _lasso_batch(batch, new_row(window), segment)


def lasso_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.abs(batch.coef).sum(axis=2)


@helper
def _factorise_active(row: RowRegression, segment: Segment, position: int) -> bool:
    """Compute one row of the active set's Cholesky factor. False if its lag is redundant."""
    line = row.chol[position]
    for s in range(position):
        line[s] = row.corr[segment.active[position], segment.active[s]]
    forward_solve(row.chol, row.inverse_pivot, position, line)
    left = 1.0
    for s in range(position):
        left -= line[s] * line[s]
    line[position] = math.sqrt(max(left, 1e-11))
    row.inverse_pivot[position] = 1.0 / line[position]
    return left > 1e-11


@helper
def _open_segment(
    row: RowRegression, segment: Segment, size: int, width: int
) -> tuple[float, float]:
    """Set up a segment. On it, ``rss = least + threshold^2 curvature``; returns those two."""
    for i in range(size):
        lag = segment.active[i]
        segment.base[i], segment.slope[i] = row.target[lag], segment.sign[lag] * row.unit[lag]
    forward_solve(row.chol, row.inverse_pivot, size, segment.base)
    forward_solve(row.chol, row.inverse_pivot, size, segment.slope)
    least, curvature = 1.0, 0.0
    for i in range(size):
        least -= segment.base[i] * segment.base[i]
        curvature += segment.slope[i] * segment.slope[i]
    back_solve(row.chol, row.inverse_pivot, size, segment.base)
    back_solve(row.chol, row.inverse_pivot, size, segment.slope)
    for t in range(width):
        segment.residual[t], segment.drift[t] = row.target[t], 0.0
    for i in range(size):
        corr, base, slope = row.corr[segment.active[i]], segment.base[i], segment.slope[i]
        for t in range(width):
            segment.residual[t] -= corr[t] * base
            segment.drift[t] += corr[t] * slope
    return max(least, VARIANCE_FLOOR), curvature


@helper
def _next_event(row: RowRegression, segment: Segment, size: int, width: int) -> tuple[float, int]:
    """The threshold at which a lag next enters or leaves, and that lag (-1 at the path's end)."""
    threshold, event = 0.0, -1
    for t in range(width):
        if segment.sign[t] == 0.0:
            room = row.unit[t] - math.copysign(1.0, segment.residual[t]) * segment.drift[t]
            if room > 0.0 and abs(segment.residual[t]) > threshold * room:
                threshold, event = abs(segment.residual[t]) / room, t
    for i in range(size):
        shrinking = segment.sign[segment.active[i]] * segment.slope[i] < 0.0
        if shrinking and segment.base[i] / segment.slope[i] > threshold:
            threshold, event = segment.base[i] / segment.slope[i], segment.active[i]
    return threshold, event


@helper
def _keep(row: RowRegression, segment: Segment, size: int, threshold: float, coef: Floats) -> int:
    """Write the solution at a threshold, and return its farthest lag."""
    for t in range(len(coef)):
        coef[t] = 0.0
    farthest = 0
    for i in range(size):
        lag = segment.active[i]
        value = segment.base[i] - threshold * segment.slope[i]
        if abs(value) > 1e-12:
            coef[lag], farthest = value * row.unit[lag], max(farthest, lag + 1)
    return farthest


@helper
def _follow_path(
    batch: Batch, r: int, row: RowRegression, segment: Segment, best_fit: float
) -> None:
    n, width = batch.nobs[r], batch.width[r]
    size, upper, steps = ZERO, math.inf, 0
    while True:
        least, curvature = _open_segment(row, segment, size, width)
        lower, event = _next_event(row, segment, size, width)
        lower, steps = min(lower, upper), steps + 1
        entering = event >= 0 and segment.sign[event] == 0.0
        last = event < 0 or (entering and size >= batch.max_terms[r]) or steps > 20 * width
        norm = 0.0
        for i in range(size):
            norm += segment.sign[segment.active[i]] * row.unit[segment.active[i]] * segment.base[i]
        hopeful = False
        for point in range(len(batch.points)):
            if segment.finished[point]:
                continue
            lam = batch.points[point, 0]
            discriminant = n * n - lam * lam * curvature * least
            at = lam * least / (n + math.sqrt(discriminant)) if discriminant >= 0.0 else -1.0
            if lower * (1.0 - 1e-10) <= at <= upper * (1.0 + 1e-10):
                value = n * math.log(least + at * at * curvature) + lam * (norm - at * curvature)
                if value < segment.lowest[point]:
                    segment.lowest[point], batch.status[r, point] = value, SOLVED
                    batch.k[r, point] = _keep(row, segment, size, at, batch.coef[r, point])
            if last and segment.lowest[point] == math.inf:
                batch.status[r, point] = CAPPED
                batch.k[r, point] = _keep(row, segment, size, lower, batch.coef[r, point])
            # Stop where even least squares could not pay, or the objective has climbed by n.
            fit = max(best_fit, n * (math.log(least + lower * lower * curvature) - 1.0))
            if fit + lam * (norm - lower * curvature) < segment.lowest[point]:
                hopeful = True
            else:
                segment.finished[point] = 1.0
        if last or not hopeful or batch.stop[0]:
            return
        upper = lower
        if entering:
            segment.active[size] = event
            usable = _factorise_active(row, segment, size)
            segment.sign[event] = (
                math.copysign(1.0, segment.residual[event]) if usable else math.nan
            )
            size += usable
        else:
            segment.sign[event], size, moved = 0.0, size - 1, False
            for i in range(size):
                moved = moved or segment.active[i] == event
                if moved:
                    segment.active[i] = segment.active[i + 1]
                    _factorise_active(row, segment, i)


@kernel
def _lasso_batch(batch: Batch, row: RowRegression, segment: Segment) -> None:
    for r in range(len(batch.nobs)):
        width, best_fit = batch.width[r], -math.inf
        if width <= batch.max_terms[r]:
            load_row(batch.grams[r], width, row)
            best_fit = batch.nobs[r] * math.log(row.rss[width]) - 1e-6
        else:
            standardise_row(batch.grams[r], width, row)
        for t in range(width):
            segment.sign[t] = 0.0
        for point in range(len(batch.points)):
            segment.lowest[point], segment.finished[point] = math.inf, 0.0
        _follow_path(batch, r, row, segment, best_fit)
