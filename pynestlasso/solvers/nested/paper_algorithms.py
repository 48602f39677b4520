"""The two algorithms of Levina, Rothman and Zhu (2008), section 2.2."""

import math

import numpy as np

from ...support.arrays import Floats
from ..batch import PENDING, SOLVED, UNCONVERGED, Batch, RowRegression, new_row
from ..jit import helper, kernel, pointers
from ..linalg import copy, least_squares, load_row, residual_variance, to_data_units
from ..vectors import padded
from .newton import NewtonWorkspace, new_workspace, set_weights
from .starts import ridge_step

THRESHOLD = 1e-10
TOLERANCE = 1e-7
# A coefficient on its way to zero changes little in size but much in proportion.
RELATIVE_TOLERANCE = 1e-3
MAX_ITERATIONS = 20_000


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
    """Minimise ``q x^2 - 2 g x + a |x| + b / |x|``."""
    free = (abs(g) - 0.5 * a) / q
    if b == 0.0:
        return math.copysign(max(free, 0.0), g)
    # The root of x^2 (x - free) = pull, by Newton steps from above, where the cubic is convex.
    pull = 0.5 * b / q
    x = max(free, 0.0) + math.exp(math.log(pull) / 3.0)
    if free < 0.0:
        x = min(x, math.sqrt(-pull / free))
    elif free > 0.0:
        x = min(x, free + pull / (free * free))
    for _ in range(60):
        step = (x * x * (x - free) - pull) / (x * (3.0 * x - 2.0 * free))
        x -= step
        if step < 1e-10 * x:
            break
    return math.copysign(x, g)


@helper
def _sweep(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """Update each coefficient exactly, from the farthest lag to the nearest."""
    precision = n / residual_variance(row, k, beta, work.misfit)
    for t in range(k - 1, -1, -1):
        covariance = row.target[t] + beta[t]
        for s in range(k):
            covariance -= row.corr[t, s] * beta[s]
        a = work.size[t] + (work.ratio[t] / abs(beta[t - 1]) if t > 0 else 0.0)
        b = work.ratio[t + 1] * abs(beta[t + 1]) if t + 1 < k else 0.0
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
            allowed = min(TOLERANCE, RELATIVE_TOLERANCE * abs(work.trial[t]))
            if abs(beta[t]) > THRESHOLD and abs(beta[t] - work.trial[t]) > allowed:
                settled = False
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
            if width == batch.reach[r] or 4 * k <= 3 * width:
                batch.status[r, point] = SOLVED if settled else UNCONVERGED
