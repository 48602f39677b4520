"""The two algorithms of Levina, Rothman and Zhu (2008), section 2.2.

Both alternate between the innovation variance, which is the mean squared residual (Step 1), and the
coefficients at that variance (Step 2). For Step 2, the local quadratic approximation solves one
ridge problem (`ridge_step`), and shooting minimises over one coefficient at a time (`_sweep`). The
paper gives no rule for stopping, so that is this package's own.
"""

import math

import numpy as np

from ...support.arrays import Floats
from ..batch import (
    PENDING,
    SOLVED,
    UNCONVERGED,
    Batch,
    RowRegression,
    new_row,
    reaches_last_quarter,
)
from ..jit import helper, kernel, pointers
from ..linalg import copy, least_squares, load_row, mirror_corr, residual_variance, to_data_units
from ..vectors import padded
from .newton import NewtonWorkspace, new_workspace, set_weights
from .starts import ridge_step

# The paper's floor under each coefficient's size. Here it applies in standardised units.
THRESHOLD = 1e-10
# The iteration has converged once no standardised coefficient moves by more than this.
MOVE_TOLERANCE = 1e-7
# A coefficient on its way to zero changes little in size but much in proportion.
RELATIVE_TOLERANCE = 1e-3
# Both algorithms converge linearly, and slowly on collinear lags, so the limit is generous.
MAX_ITERATIONS = 20_000
# The root of the cubic is found to this relative error, far below MOVE_TOLERANCE. The limit on its
# steps is only a guard.
ROOT_TOLERANCE, MAX_ROOT_STEPS = 1e-10, 60


def iterate(batch: Batch, kind: int, shooting: bool, marginal_start: bool) -> None:
    """Solve a batch by shooting or by local quadratic approximation.

    The start is least squares or, with ``marginal_start``, the regression on each lag alone.
    """
    window = batch.coef.shape[2]
    beta = np.zeros(padded(window))
    _iterate_batch(
        batch, kind, shooting, marginal_start, new_row(window), new_workspace(window), beta
    )


@helper
def minimise_coordinate(q: float, g: float, a: float, b: float) -> float:
    """Minimise ``q x^2 - 2 g x + a |x| + b / |x|``.

    x has the sign of g. If b is zero, this is soft-thresholding. Otherwise the size of x is the
    positive root of ``x^2 (x - free) = pull``, with ``free = (|g| - a / 2) / q`` and
    ``pull = b / 2q``.
    """
    free = (abs(g) - 0.5 * a) / q
    if b == 0.0:
        return math.copysign(max(free, 0.0), g)
    # The cubic is convex above its root, so Newton's steps from an upper bound never overshoot.
    pull = 0.5 * b / q
    x = max(free, 0.0) + math.exp(math.log(pull) / 3.0)
    if free < 0.0:
        x = min(x, math.sqrt(-pull / free))
    elif free > 0.0:
        x = min(x, free + pull / (free * free))
    for _ in range(MAX_ROOT_STEPS):
        step = (x * x * (x - free) - pull) / (x * (3.0 * x - 2.0 * free))
        x -= step
        if step < ROOT_TOLERANCE * x:
            break
    return math.copysign(x, g)


@helper
def _sweep(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """Shooting: update each coefficient exactly, from the farthest lag to the nearest.

    A coefficient is the numerator of its own ratio, which adds to the weight ``a`` on its size, and
    the denominator of the next, which gives the term ``b / |x|``.
    """
    precision = n / residual_variance(row, k, beta, work.misfit)
    for t in range(k - 1, -1, -1):
        covariance = row.target[t] + beta[t]
        for s in range(k):
            covariance -= row.corr[t, s] * beta[s]
        a = work.size_weight[t] + (work.ratio_weight[t] / abs(beta[t - 1]) if t > 0 else 0.0)
        b = work.ratio_weight[t + 1] * abs(beta[t + 1]) if t + 1 < k else 0.0
        beta[t] = minimise_coordinate(precision, precision * covariance, a, b)


@helper
def _threshold(k: int, beta: Floats) -> int:
    """Lift coefficients to the threshold, and cut the tail that rests on it."""
    while k > 0 and abs(beta[k - 1]) <= THRESHOLD:
        k -= 1
    for t in range(k):
        if abs(beta[t]) < THRESHOLD:
            beta[t] = THRESHOLD
    return k


@helper
def _converge(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats, shooting: bool
) -> tuple[int, bool]:
    """Iterate from ``beta``, in place. Returns the bandwidth, and whether it converged."""
    settled = False
    for _ in range(MAX_ITERATIONS):
        k = _threshold(k, beta)
        if settled:
            break
        copy(beta, k, work.trial)
        if shooting:
            _sweep(row, work, n, k, beta)
        else:
            ridge_step(row, work, n, k, beta)
        settled = True
        for t in range(k):
            allowed = min(MOVE_TOLERANCE, RELATIVE_TOLERANCE * abs(work.trial[t]))
            if abs(beta[t]) > THRESHOLD and abs(beta[t] - work.trial[t]) > allowed:
                settled = False
    # A coefficient left at the threshold is zero, and then the nesting removes all farther ones.
    for t in range(k):
        if abs(beta[t]) <= THRESHOLD:
            return t, settled
    return k, settled


@kernel
def _iterate_batch(
    batch: Batch,
    kind: int,
    shooting: bool,
    marginal_start: bool,
    row_arrays: RowRegression,
    work_arrays: NewtonWorkspace,
    beta_array: Floats,
) -> None:
    row, work, beta = pointers(row_arrays), pointers(work_arrays), pointers(beta_array)
    for r in range(len(batch.nobs)):
        width = batch.width[r]
        load_row(batch.grams[r], width, row)
        mirror_corr(width, row)
        for point in range(len(batch.points)):
            if batch.status[r, point] != PENDING or batch.stop[0]:
                continue
            set_weights(row, width, kind, batch.points[point, 0], batch.points[point, 1], work)
            if marginal_start:
                copy(row.target, width, beta)
            else:
                least_squares(row, width, beta)
            k, settled = _converge(row, work, batch.nobs[r], width, beta, shooting)
            batch.k[r, point] = k
            to_data_units(row, k, beta, pointers(batch.coef[r, point]))
            if width == batch.reach[r] or not reaches_last_quarter(k, width):
                batch.status[r, point] = SOLVED if settled else UNCONVERGED
