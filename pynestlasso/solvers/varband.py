"""Yu and Bien's convex hierarchical penalty, on one row x of L, where precision = L'L.

With x[0] on the diagonal and x[t] at lag t, the row minimises::

    -2 log x[0] + x'Sx + lam sum over t >= 1 of norm(x[t:])

That is smooth among rows of one bandwidth, so Newton's method solves it there, however collinear
the lags are. A step that would reverse the far end cuts it off. At a minimum, one pass of group
soft-thresholding says whether more lags pay, and in which direction.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import PENDING, SOLVED, UNCONVERGED, Batch, RowRegression, new_row
from .jit import ZERO, helper, kernel, pointers
from .linalg import copy, least_squares, load_row

MOST_STEPS = 2_000
# Gains in the objective below these are not followed. Its errors are the squares of those in x.
TOLERANCE, QUICK_TOLERANCE = 1e-14, 1e-6


class _Work(NamedTuple):
    x: Floats  # times the variable's standard deviation, so that S[0, 0] is 1
    trial: Floats
    step: Floats
    slope: Floats
    tails: Floats  # norm(x[t:])
    cubes: Floats
    system: Floats  # the Hessian, bordered by the slope as `load_row` takes a regression


def solve_varband(batch: Batch, quick: bool) -> None:
    size = batch.coef.shape[2] + 2
    work = _Work._make([*np.zeros((6, size)), np.ones((size, size))])
    strongest_first = np.argsort(-batch.points[:, 0])
    tolerance = QUICK_TOLERANCE if quick else TOLERANCE
    _varband_batch(batch, new_row(size), work, strongest_first, tolerance)


def varband_cost(batch: Batch) -> Floats:
    """On the scale of a deviance, which is n times the objective's."""
    tails = np.sqrt(np.square(batch.coef[:, :, ::-1]).cumsum(axis=2)).sum(axis=2)
    spread = np.sqrt(np.where(batch.variance > 0, batch.variance, 1.0))
    return batch.nobs[:, None] * batch.points[:, 0] * tails / spread


@helper
def _times_row(gram: Floats, i: int, x: Floats, k: int) -> float:
    total = 0.0
    for j in range(k + 1):
        total += gram[i, j] * x[j]
    return total / gram[0, 0]


@helper
def _rise(gram: Floats, lam: float, work: _Work, k: int) -> float:
    """The objective at the trial less that at x, summed as differences to keep its digits."""
    x, trial = work.x, work.trial
    if not trial[0] > 0.0:
        return math.inf
    rise, squares, change = -2.0 * math.log1p((trial[0] - x[0]) / x[0]), 0.0, 0.0
    for i in range(k, -1, -1):
        pull, move = 0.0, trial[i] - x[i]
        for j in range(k + 1):
            pull += gram[i, j] * (trial[j] + x[j])
        rise += move * pull / gram[0, 0]
        if i > 0:
            squares += trial[i] * trial[i]
            change += move * (trial[i] + x[i])
            rise += lam * change / (math.sqrt(squares) + work.tails[i])
    return rise


@helper
def _newton_step(gram: Floats, lam: float, work: _Work, row: RowRegression, k: int) -> float:
    """Fills ``tails`` and ``step``, and returns the gain that the step promises."""
    x, tails, cubes, system = work.x, work.tails, work.cubes, work.system
    tails[k + 1], squares = 0.0, 0.0
    for t in range(k, 0, -1):
        squares += x[t] * x[t]
        tails[t] = math.sqrt(squares)
    weight, cubes[0], twice = 0.0, 0.0, 2.0 / gram[0, 0]
    for i in range(k + 1):
        slope, diagonal = 2.0 * _times_row(gram, i, x, k), twice * gram[i, i]
        if i == 0:
            slope, diagonal = slope - 2.0 / x[0], diagonal + 2.0 / (x[0] * x[0])
        else:
            own = lam / tails[i]
            diagonal += weight - x[i] * x[i] * cubes[i - 1] + own * (tails[i + 1] / tails[i]) ** 2
            weight, cubes[i] = weight + own, cubes[i - 1] + own / (tails[i] * tails[i])
            slope += weight * x[i]
        for j in range(i):
            entry = twice * gram[i, j] - x[i] * x[j] * cubes[j]
            system[i + 1, j + 1] = system[j + 1, i + 1] = entry
        system[i + 1, i + 1], system[0, i + 1] = max(diagonal, twice * gram[i, i]), -slope
    load_row(system, k + 1, row)
    least_squares(row, k + 1, work.step)
    promise = 0.0
    for i in range(k + 1):
        work.step[i] *= row.unit[i]
        promise += 0.5 * row.z[i] * row.z[i]
    return promise


@helper
def _descend(gram: Floats, lam: float, work: _Work, k: int) -> int:
    """Move along the step. Returns the new bandwidth, or -1 if nothing is gained."""
    x, step, reverses_at = work.x, work.step, work.cubes
    along, first = 0.0, math.inf
    for t in range(k, 0, -1):
        along += x[t] * step[t]
        reverses_at[t] = -work.tails[t] * work.tails[t] / along if along < 0.0 else math.inf
        first = min(first, reverses_at[t])
    length = 1.0
    for _ in range(40):
        kept = ZERO
        while kept < k and reverses_at[kept + 1] > length:
            kept += 1
        for t in range(k + 1):
            work.trial[t] = x[t] + length * step[t] if t <= kept else 0.0
        if _rise(gram, lam, work, k) < 0.0:
            copy(work.trial, k + 1, x)
            while kept > 0 and abs(x[kept]) < 1e-60:
                x[kept], kept = 0.0, kept - 1
            return kept
        length = first if first < length and (length < 0.3 or 2 * first > length) else length / 2
    return -1


@helper
def _lengthen(gram: Floats, lam: float, work: _Work, k: int, width: int, tolerance: float) -> int:
    """Step down the steepest way into a few more lags, or into more if a few do not pay."""
    x, slope, step, last = work.x, work.slope, work.step, k
    weight = 0.0
    for t in range(1, k + 1):
        weight += lam / work.tails[t]
    while last < width:
        seen, last = last, min(width, k + 2 * (last - k) + 2 + k // 4)
        for t in range(seen + 1, last + 1):
            slope[t] = 2.0 * _times_row(gram, t, x, k)
        norm = 0.0
        for t in range(last, k, -1):
            whole = math.sqrt(norm * norm + slope[t] * slope[t])
            norm = max(whole - lam, 0.0)
            step[t] = norm / whole if norm > 0.0 else 0.0
        end, share, curvature = k, 1.0, weight * norm * norm
        while end < last and share * step[end + 1] > 1e-12:
            end += 1
            share *= step[end]
            step[end] = -share * slope[end]
        for i in range(k + 1, end + 1):
            for j in range(k + 1, end + 1):
                curvature += 2.0 * step[i] * step[j] * gram[i, j] / gram[0, 0]
        # Refitting the nearer lags can multiply this gain by far, so the bar is low.
        if end > k and norm**4 > 1e-6 * tolerance * curvature:
            for t in range(k + 1, end + 1):
                x[t] = step[t] * norm * norm / curvature
            return end
    return k


@helper
def _wants_more_lags(gram: Floats, lam: float, work: _Work, k: int, width: int) -> bool:
    """Whether the row would lengthen if unseen lags pulled twice as hard as any unused one does."""
    hardest = 0.0
    for t in range(k + 1, width + 1):
        work.slope[t] = 2.0 * _times_row(gram, t, work.x, k)
        hardest = max(hardest, 2.0 * abs(work.slope[t]))
    norm = max(hardest * hardest - lam * lam, 0.0) / (2.0 * lam)
    for t in range(width, k, -1):
        norm = math.sqrt(norm * norm + work.slope[t] * work.slope[t]) - lam
        if norm <= 0.0:
            return 4 * k > 3 * width
    return True


@kernel
def _varband_batch(
    batch: Batch, row_arrays: RowRegression, arrays: _Work, order: Ints, tolerance: float
) -> None:
    row, work = pointers(row_arrays), pointers(arrays)
    for r in range(len(batch.nobs)):
        gram, width, k, x = batch.grams[r], batch.width[r], ZERO, work.x
        x[0] = 1.0
        for point in order:
            if batch.status[r, point] != PENDING or batch.stop[0]:
                continue
            lam, status, idle = batch.points[point, 0] / math.sqrt(gram[0, 0]), UNCONVERGED, 0
            gained = math.inf
            for _ in range(MOST_STEPS):
                promise = _newton_step(gram, lam, work, row, k)
                gained += promise
                kept = _descend(gram, lam, work, k) if promise > tolerance else -1
                if kept >= 0:
                    k = kept
                    continue
                idle, gained = (idle + 1) * (gained < 4 * tolerance), 0.0
                wider = k if idle > 1 else _lengthen(gram, lam, work, k, width, tolerance)
                if wider == k:
                    status = SOLVED if promise < 1e-5 else UNCONVERGED
                    break
                k = wider
            if width < batch.reach[r] and _wants_more_lags(gram, lam, work, k, width):
                break
            for t in range(k):
                batch.coef[r, point, t] = -x[t + 1] / x[0]
            batch.k[r, point], batch.status[r, point] = k, status
            batch.variance[r, point] = gram[0, 0] / (x[0] * x[0])
