"""The lasso on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

A stationary point of ``n log(rss) + lam |phi|_1`` is an ordinary lasso solution whose threshold
is ``lam rss / 2n``. So one homotopy from the empty model serves every lam exactly: along each
of its segments rss is quadratic in the threshold. The lowest local minimum met is kept. The path
stops at ``max_terms`` coefficients, because the objective has no bound once it can interpolate.
"""

import math

import numpy as np

from ..support.arrays import Floats
from .active_set import Segment, enter, leave, new_segment, reopen
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch, RowRegression, new_row
from .jit import ZERO, helper, kernel, pointers
from .linalg import load_row, standardise_row


def solve_lasso(batch: Batch) -> None:
    window, by_point = batch.coef.shape[2], np.zeros((2, len(batch.points)))
    _lasso_batch(batch, new_row(window), new_segment(window), *by_point)


def lasso_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.abs(batch.coef).sum(axis=2)


@helper
def _next_event(row: RowRegression, segment: Segment, size: int, width: int) -> tuple[float, int]:
    """The threshold at which a lag next enters or leaves, and that lag (-1 at the path's end)."""
    threshold, event, at = 0.0, -1, segment.spare
    for t in range(width):  # With no branches, these loops vectorise.
        room = row.unit[t] - math.copysign(1.0, segment.residual[t]) * segment.drift[t]
        at[t] = abs(segment.residual[t]) / room if (segment.sign[t] == 0.0) & (room > 0.0) else 0.0
    for i in range(size):
        lag, ratio = segment.active[i], segment.base[i] / segment.slope[i]
        at[lag] = ratio if segment.sign[lag] * segment.slope[i] < 0.0 else 0.0
    for t in range(width):
        if at[t] > threshold:
            threshold, event = at[t], t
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
    batch: Batch,
    r: int,
    row: RowRegression,
    segment: Segment,
    best_fit: float,
    lowest: Floats,
    finished: Floats,
) -> None:
    """By point, ``lowest`` is the best objective so far, and ``finished`` that it will stay so."""
    n, width = batch.nobs[r], batch.width[r]
    size, upper, steps = ZERO, math.inf, 0
    reopen(row, segment, size, width)
    while True:
        least, curvature = 1.0, 0.0  # on this segment, rss = least + threshold^2 curvature
        norm = 0.0
        for i in range(size):
            least -= segment.fit[i] * segment.fit[i]
            curvature += segment.pull[i] * segment.pull[i]
            norm += segment.fit[i] * segment.pull[i]
        least = max(least, VARIANCE_FLOOR)
        lower, event = _next_event(row, segment, size, width)
        lower, steps = min(lower, upper), steps + 1
        entering = event >= 0 and segment.sign[event] == 0.0
        last = event < 0 or (entering and size >= batch.max_terms[r]) or steps > 20 * width
        # Stop where even least squares could not pay, or the objective has climbed by n.
        fit = max(best_fit, n * (math.log(least + lower * lower * curvature) - 1.0))
        hopeful = False
        for point in range(len(batch.points)):
            if finished[point]:
                continue
            lam = batch.points[point, 0]
            at, discriminant = -1.0, n * n - lam * lam * curvature * least
            if discriminant >= 0.0 and 0.999 * n * lower <= lam * least <= 2.001 * n * upper:
                at = lam * least / (n + math.sqrt(discriminant))
            if lower * (1.0 - 1e-10) <= at <= upper * (1.0 + 1e-10):
                value = n * math.log(least + at * at * curvature) + lam * (norm - at * curvature)
                if value < lowest[point]:
                    lowest[point], batch.status[r, point] = value, SOLVED
                    batch.k[r, point] = _keep(row, segment, size, at, batch.coef[r, point])
            if last and lowest[point] == math.inf:
                batch.status[r, point] = CAPPED
                batch.k[r, point] = _keep(row, segment, size, lower, batch.coef[r, point])
            if fit + lam * (norm - lower * curvature) < lowest[point]:
                hopeful = True
            else:
                finished[point] = 1.0
        if last or not hopeful or batch.stop[0]:
            return
        upper = lower
        if entering:
            size += enter(row, segment, size, width, event)
        else:
            leave(row, segment, size, width, event)
            size -= 1


@kernel
def _lasso_batch(
    batch: Batch, row_arrays: RowRegression, arrays: Segment, lowest: Floats, finished: Floats
) -> None:
    row, segment = pointers(row_arrays), pointers(arrays)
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
            lowest[point], finished[point] = math.inf, 0.0
        _follow_path(batch, r, row, segment, best_fit, lowest, finished)
