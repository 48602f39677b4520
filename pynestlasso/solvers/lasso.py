"""The lasso on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

The objective is equations (7) and (8) of Levina, Rothman and Zhu (2008), for the exponent 1. With
the innovation variance profiled out, and rss for the residual variance, it is::

    n log(rss) + lam sum(|phi|)

A stationary point is an ordinary lasso solution whose threshold is ``lam rss / 2n``. So one
homotopy from the empty model (Osborne, Presnell and Turlach, 2000) serves every lam exactly. On
each of its segments, at the threshold h::

    rss = least_rss + h^2 curvature
    sum(|phi|) = norm - h curvature

That makes ``h = lam rss / 2n`` a quadratic equation, whose smaller root is a local minimum. The
lowest one met is kept. This use of the path is the package's own. It stops at ``max_terms``
coefficients, because the objective has no bound once it can interpolate.
"""

import math

import numpy as np

from ..support.arrays import Floats
from .active_set import Segment, enter, leave, new_segment, reopen
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch, RowRegression, new_row
from .jit import ZERO, helper, kernel, pointers
from .linalg import load_row, mirror_corr, standardise_row

# A standardised coefficient below this is that of a lag just entering or leaving, and so zero.
NEGLIGIBLE = 1e-12
# Segments overlap by this share, so that rounding loses no minimum where two of them meet.
OVERLAP = 1e-10
# A lag may leave and enter again. This limit ends a path that rounding has sent into a cycle.
MAX_EVENTS_PER_LAG = 20
# The path is given up once the objective has climbed by this times n, as only a far smaller rss
# could bring it back. A rule of thumb: more follows the path further toward interpolation.
MAX_CLIMB = 1.0
# The fit of least squares is lowered by this, so that it stays a bound in spite of rounding.
BOUND_SLACK = 1e-6


def solve_lasso(batch: Batch) -> None:
    window, by_point = batch.coef.shape[2], np.zeros((2, len(batch.points)))
    _lasso_batch(batch, new_row(window), new_segment(window), *by_point)


def lasso_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.abs(batch.coef).sum(axis=2)


@helper
def _next_event(row: RowRegression, segment: Segment, size: int, width: int) -> tuple[float, int]:
    """The threshold at which a lag next enters or leaves, and that lag (-1 at the path's end).

    As the threshold h falls, a lag enters when ``|residual + h drift|`` reaches ``h unit``, and
    leaves when ``base - h slope`` reaches zero.
    """
    threshold, event, at = 0.0, -1, segment.scratch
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
def _write_solution(
    row: RowRegression, segment: Segment, size: int, threshold: float, coef: Floats
) -> int:
    """Write the solution at a threshold, and return its farthest lag."""
    for t in range(len(coef)):
        coef[t] = 0.0
    farthest = 0
    for i in range(size):
        lag = segment.active[i]
        value = segment.base[i] - threshold * segment.slope[i]
        if abs(value) > NEGLIGIBLE:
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
        # Step 1: describe the segment, which runs from the threshold upper down to lower.
        least_rss, curvature, norm = 1.0, 0.0, 0.0
        for i in range(size):
            least_rss -= segment.fit[i] * segment.fit[i]
            curvature += segment.shrinkage[i] * segment.shrinkage[i]
            norm += segment.fit[i] * segment.shrinkage[i]
        least_rss = max(least_rss, VARIANCE_FLOOR)
        lower, event = _next_event(row, segment, size, width)
        lower, steps = min(lower, upper), steps + 1
        entering = event >= 0 and segment.sign[event] == 0.0
        is_full = entering and size >= batch.max_terms[r]
        last = event < 0 or is_full or steps > MAX_EVENTS_PER_LAG * width
        # Step 2: find each point's minimum on it. Further on the penalty only grows, so a point is
        # finished once even this optimistic fit could not pay for it.
        fit = max(best_fit, n * (math.log(least_rss + lower * lower * curvature) - MAX_CLIMB))
        any_unfinished = False
        for point in range(len(batch.points)):
            if finished[point]:
                continue
            lam = batch.points[point, 0]
            at, discriminant = -1.0, n * n - lam * lam * curvature * least_rss
            # The root is 1/2 to 1 times lam least_rss / n, so most square roots can be skipped.
            if discriminant >= 0.0 and 0.999 * n * lower <= lam * least_rss <= 2.001 * n * upper:
                at = lam * least_rss / (n + math.sqrt(discriminant))
            if lower * (1.0 - OVERLAP) <= at <= upper * (1.0 + OVERLAP):
                rss = least_rss + at * at * curvature
                value = n * math.log(rss) + lam * (norm - at * curvature)
                if value < lowest[point]:
                    lowest[point], batch.status[r, point] = value, SOLVED
                    coef = batch.coef[r, point]
                    batch.k[r, point] = _write_solution(row, segment, size, at, coef)
            if last and lowest[point] == math.inf:
                batch.status[r, point] = CAPPED
                batch.k[r, point] = _write_solution(row, segment, size, lower, batch.coef[r, point])
            if fit + lam * (norm - lower * curvature) < lowest[point]:
                any_unfinished = True
            else:
                finished[point] = 1.0
        if last or not any_unfinished or batch.stop[0]:
            return
        # Step 3: change the active set, which opens the next segment.
        upper = lower
        if not entering:
            leave(row, segment, size, width, event)
            size -= 1
        elif enter(row, segment, size, width, event):
            size += 1


@kernel
def _lasso_batch(
    batch: Batch, row_arrays: RowRegression, arrays: Segment, lowest: Floats, finished: Floats
) -> None:
    row, segment = pointers(row_arrays), pointers(arrays)
    for r in range(len(batch.nobs)):
        width, best_fit = batch.width[r], -math.inf
        # Least squares on all lags bounds the fit, if the sample size supports it.
        if width <= batch.max_terms[r]:
            load_row(batch.grams[r], width, row)
            best_fit = batch.nobs[r] * math.log(row.rss[width]) - BOUND_SLACK
        else:
            standardise_row(batch.grams[r], width, row)
        mirror_corr(width, row)
        for t in range(width):
            segment.sign[t] = 0.0
        for point in range(len(batch.points)):
            lowest[point], finished[point] = math.inf, 0.0
        _follow_path(batch, r, row, segment, best_fit, lowest, finished)
