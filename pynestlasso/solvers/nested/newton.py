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
from ..blocked import PANEL, factorise, solve_last_column
from ..jit import helper
from ..linalg import copy, half_gradient, residual_variance
from ..vectors import RUN, load, minus_times, padded, store, times

J0, J1, J2 = 0, 1, 2
MAX_STEPS = 200
# A last coefficient is idle below this share of its neighbour, and this gain in the objective.
IDLE_SHARE, IDLE_GAIN = 1e-3, 1e-5


class NewtonWorkspace(NamedTuple):
    """The penalty's weights, and scratch space."""

    size: Floats
    ratio: Floats
    misfit: Floats
    slope: Floats  # derivative of n log(residual variance) by log|beta|
    gradient: Floats
    links: Floats  # the cost of each coefficient's ratio to the one before
    sizes: Floats  # and of its size
    step: Floats
    trial: Floats
    inverse_pivot: Floats
    hessian: Floats


def new_workspace(window: int) -> NewtonWorkspace:
    size = padded(window)
    return NewtonWorkspace._make([*np.zeros((10, size)), np.zeros((size, size))])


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
def last_is_idle(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats, value: float
) -> bool:
    """Whether the last coefficient is zero in all but name. ``value`` is the objective with it."""
    if k < 2 or abs(beta[k - 1]) >= IDLE_SHARE * abs(beta[k - 2]):
        return False
    return objective(row, work, n, k - 1, beta)[0] < value + IDLE_GAIN


@helper
def _newton_step(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats, rss: float
) -> float:
    """Fill ``work.step`` with relative changes of beta; return the slope along them, negated.

    The exact Hessian is tried first. Where it is indefinite, the penalty's Hessian in log|beta|
    stands in, as that is always positive semi-definite.
    """
    hessian, slope, links, curvature = work.hessian, work.slope, work.links, 2.0 * n / rss
    half_gradient(row, k, work.misfit, slope)
    links[0] = links[k] = 0.0
    for t in range(k - 1):
        links[t + 1] = work.ratio[t + 1] * abs(beta[t + 1] / beta[t])
    for t in range(k):
        slope[t] *= curvature * beta[t]
        work.sizes[t] = work.size[t] * abs(beta[t])
        work.gradient[t] = slope[t] + work.sizes[t] + links[t] - links[t + 1]
    store(slope, k, 0.0)
    store(beta, k, 0.0)
    for attempt in range(2):
        exact = attempt == 0
        rank_one = 1.0 / n if exact else 0.0
        for t in range(k):
            scaled, tilt = curvature * beta[t], rank_one * slope[t]
            for j in range(t - t % PANEL, k + 1, RUN):
                fit = times(scaled, times(load(beta, j), load(row.corr, (t, j))))
                store(hessian, (t, j), minus_times(fit, tilt, load(slope, j)))
            outward = links[t + 1]
            convex = work.sizes[t] + links[t] + outward + 1e-9 * hessian[t, t]
            hessian[t, t] += 2.0 * outward if exact else convex
            hessian[t, t + 1] -= outward
            hessian[t, k] = -work.gradient[t]
        if factorise(hessian, k, k + 1, 1e-13, work.inverse_pivot, exact):
            break
    decrement = 0.0
    for t in range(k):
        decrement += hessian[t, k] * hessian[t, k]
    solve_last_column(hessian, k, work.inverse_pivot, work.step)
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
        # Relative steps can take a coefficient toward zero for ever, stalling the others.
        if work.step[k - 1] < -0.5 and last_is_idle(row, work, n, k, beta, value):
            k -= 1
            value, rss = objective(row, work, n, k, beta)
            continue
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
