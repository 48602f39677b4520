"""Local minimisation of one row's nested Lasso objective, for given signs.

In standardised units every nested penalty is
``sum(size[t] |beta[t]|) + sum(ratio[t] |beta[t]| / |beta[t - 1]|)``, and with the variance
profiled out the objective is ``n log(residual variance)`` plus that, up to a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..batch import Batch, RowRegression
from ..jit import helper
from ..linalg import back_solve, cholesky, copy, forward_solve, residual_variance

J0, J1, J2 = 0, 1, 2
MAX_STEPS = 200


class NewtonWorkspace(NamedTuple):
    """The penalty's weights, and scratch space."""

    size: Floats
    ratio: Floats
    misfit: Floats
    slope: Floats  # derivative of n log(residual variance) by log|beta|
    gradient: Floats
    step: Floats
    trial: Floats
    inverse_pivot: Floats
    hessian: Floats


def new_workspace(window: int) -> NewtonWorkspace:
    vectors = [np.zeros(window + 1) for _ in range(8)]
    return NewtonWorkspace._make([*vectors, np.zeros((window, window))])


@helper
def set_weights(
    row: RowRegression, width: int, kind: int, lam1: float, lam2: float, work: NewtonWorkspace
) -> None:
    """Express J0, J1 or J2 in standardised units. J0 and J1 come with ``lam1 == lam2``."""
    for t in range(width):
        work.size[t] = lam1 * row.unit[t] if kind == J2 or t == 0 else 0.0
        work.ratio[t] = lam2 * row.unit[t] / row.unit[t - 1] if t > 0 else 0.0
    if kind == J1 and width > 0:
        work.size[0] = lam1 / (abs(row.target[0]) + 1e-150)


@helper
def objective(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats
) -> tuple[float, float]:
    """The objective and the residual variance."""
    rss = residual_variance(row, k, beta, work.misfit)
    total = n * math.log(rss)
    before = 1.0
    for t in range(k):
        size = abs(beta[t])
        total += size * (work.size[t] + work.ratio[t] / before)
        before = size
    return total, rss


@helper
def _newton_step(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats, rss: float
) -> float:
    """Fill ``work.step`` with relative changes of beta; return the slope along them, negated.

    The exact Hessian is tried first. Where it is indefinite, the penalty's Hessian in log|beta|
    stands in, as that is always positive semi-definite.
    """
    chol, corr, hessian, slope = row.chol, row.corr, work.hessian, work.slope
    curvature = 2.0 * n / rss
    for t in range(k):
        total = 0.0
        for s in range(t + 1):
            total += chol[t, s] * work.misfit[s]
        slope[t] = curvature * beta[t] * total
    for attempt in range(2):
        exact = attempt == 0
        rank_one = 1.0 / n if exact else 0.0
        inward = 0.0
        for t in range(k):
            scaled, tilt = curvature * beta[t], rank_one * slope[t]
            for s in range(t + 1):
                hessian[t, s] = scaled * beta[s] * corr[t, s] - tilt * slope[s]
            outward = work.ratio[t + 1] * abs(beta[t + 1] / beta[t]) if t + 1 < k else 0.0
            own = work.size[t] * abs(beta[t]) + inward
            work.gradient[t] = slope[t] + own - outward
            hessian[t, t] += 2.0 * outward if exact else own + outward + 1e-9 * hessian[t, t]
            if t > 0:
                hessian[t, t - 1] -= inward
            inward = outward
        if cholesky(hessian, k, 1e-13, hessian, work.inverse_pivot) == 0:
            break
    for t in range(k):
        work.step[t] = -work.gradient[t]
    forward_solve(hessian, work.inverse_pivot, k, work.step)
    decrement = 0.0
    for t in range(k):
        decrement += work.step[t] * work.step[t]
    back_solve(hessian, work.inverse_pivot, k, work.step)
    return decrement


@helper
def polish(
    row: RowRegression,
    work: NewtonWorkspace,
    n: float,
    k: int,
    beta: Floats,
    tolerance: float,
    to_beat: float,
) -> tuple[int, float, bool]:
    """Take damped Newton steps from ``beta``, in place. Trailing coefficients may drop out.

    Gives up once the objective is clearly not going to fall below ``to_beat``. Returns the
    bandwidth, the objective (an estimate of its limit, after giving up) and whether it settled.
    """
    value, rss = objective(row, work, n, k, beta)
    for _ in range(MAX_STEPS):
        if k == 0:
            return k, value, True
        decrement = _newton_step(row, work, n, k, beta, rss)
        if value - 2.0 * decrement - 0.5 > to_beat:
            return k, value - decrement, True
        length = 1.0
        while True:
            kept = k
            while kept > 0 and length * work.step[kept - 1] <= -1.0:
                kept -= 1
            for t in range(kept):
                change = length * work.step[t]
                # Bend the path so that an inner coefficient nears zero but never crosses it.
                bent = change < -0.5 and t + 1 < kept
                work.trial[t] = beta[t] * (-0.25 / change if bent else 1.0 + change)
            lower, rss = objective(row, work, n, kept, work.trial)
            if lower < value:
                break
            length *= 0.4
            if not length * decrement > 0.1 * tolerance:
                return k, value, True
        copy(work.trial, kept, beta)
        settled = kept == k and decrement < tolerance
        k, value = kept, lower
        if settled:
            return k, value, True
    return k, value, False


def nested_cost(batch: Batch, kind: int) -> Floats:
    """J0, J1 or J2 of the solutions in a batch, by row and point."""
    size = np.abs(batch.coef)
    first = size[:, :, :1].sum(axis=2)
    if kind == J1 and size.shape[2] > 0:
        cross, lagged = np.abs(batch.grams[:, 0, 1:2]), batch.grams[:, 1, 1:2]
        first = np.divide(first * lagged, cross, out=np.zeros_like(first), where=first > 0)
    nearer = size[:, :, :-1]
    ratios = np.divide(size[:, :, 1:], nearer, out=np.zeros_like(nearer), where=nearer > 0)
    sizes = size.sum(axis=2) if kind == J2 else first
    return batch.points[:, 0] * sizes + batch.points[:, 1] * ratios.sum(axis=2)
