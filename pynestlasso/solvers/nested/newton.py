"""Local minimisation of one row's nested Lasso objective, for given signs.

The objective is equation (12) of Levina, Rothman and Zhu (2008), with J0, J1 or J2 from their
equations (9) to (11). In standardised units, and with the innovation variance profiled out, each of
the three is this, up to a constant::

    n log(rss) + sum(size_weight[t] |beta[t]|) + sum(ratio_weight[t] |beta[t] / beta[t - 1]|)

Here rss is the residual variance. That is smooth while no coefficient changes sign, so Newton's
method applies. The paper does not use it: this solver is the package's own.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ..batch import Batch, RowRegression, aligned_zeros
from ..blocked import PANEL, factorise, solve_last_column
from ..jit import helper
from ..linalg import copy, half_gradient, residual_variance
from ..vectors import RUN, load, minus_times, padded, store, times

J0, J1, J2 = 0, 1, 2
# Newton's method converges fast near a minimum, so this only ends a run that has stalled.
MAX_STEPS = 200
# A last coefficient is idle below this share of its neighbour, and this gain in the objective.
# Relative steps can near zero without reaching it, and k would then count lags that do nothing.
IDLE_SHARE, IDLE_GAIN = 1e-3, 1e-5
# A pivot below this share of its diagonal means that the Hessian is not positive definite.
PIVOT_TOLERANCE = 1e-13
# The substitute Hessian's diagonal grows by this share, so that collinear lags leave it definite.
DAMPING = 1e-9
# A run is abandoned if it would not win with a gain of this many decrements, plus the margin. The
# quadratic model promises half a decrement. Rules of thumb: lower values save steps, and lose more
# of the starts that would have won.
HOPED_DECREMENTS, HOPED_MARGIN = 2.0, 0.5
# The line search shortens the step by this factor, until it promises under this share of the
# tolerance. Rules of thumb: a smaller factor needs fewer trials, but accepts shorter steps.
BACKTRACK, SHARE_OF_TOLERANCE = 0.4, 0.1
# A step that gains this share of what its slope promises is stretched by this factor, and again
# while that holds. Near a minimum the share is a half. In wide rows it saves one step in four.
STRAIGHT_GAIN, STRETCH = 0.7, 1.4
# A step takes at most this share off an inner coefficient, as the next ratio divides by the rest.
DEEPEST_CUT = 0.8
# The convex stand-in's share in the Hessian: at first, its factor after a full step, and its least
# after a step shorter than SHORT_STEP. These took the fewest steps on wide rows of spectra.
FIRST_CAUTION, CAUTION_FACTOR, CAUTION_AFTER_SHORT_STEP = 0.5, 0.3, 0.1
SHORT_STEP = 0.5
# A start that is ROUGH_MARGIN behind the best will not be reported, so this decrement will do.
ROUGH_TOLERANCE, ROUGH_MARGIN = 0.02, 0.2


class NewtonWorkspace(NamedTuple):
    """The penalty's weights, and scratch space."""

    size_weight: Floats
    ratio_weight: Floats
    misfit: Floats  # the vector e of `RowRegression`
    slope: Floats  # derivative of n log(residual variance) by log|beta|
    gradient: Floats
    ratio_costs: Floats  # the cost of each coefficient's ratio to the one before
    size_costs: Floats  # and of its size
    step: Floats
    trial: Floats
    inverse_pivot: Floats
    hessian: Floats


def new_workspace(window: int) -> NewtonWorkspace:
    size = padded(window)
    return NewtonWorkspace._make([*aligned_zeros(10, size), aligned_zeros(size, size)])


@helper
def set_weights(
    row: RowRegression, width: int, kind: int, lam1: float, lam2: float, work: NewtonWorkspace
) -> None:
    """Express J0, J1 or J2 in standardised units. J0 and J1 come with ``lam1 == lam2``."""
    for t in range(width):
        work.size_weight[t] = lam1 * row.unit[t] if kind == J2 or t == 0 else 0.0
        work.ratio_weight[t] = lam2 * row.unit[t] / row.unit[t - 1] if t > 0 else 0.0
    if kind == J1 and width > 0:
        # J1 divides by the slope on lag 1 alone. The tiny term guards against a slope of zero.
        work.size_weight[0] = lam1 / (abs(row.target[0]) + 1e-150)


@helper
def objective(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats
) -> tuple[float, float]:
    """The objective and the residual variance."""
    rss = residual_variance(row, k, beta, work.misfit)
    total = n * math.log(rss)
    nearer = 1.0
    for t in range(k):
        size = abs(beta[t])
        total += size * (work.size_weight[t] + work.ratio_weight[t] / nearer)
        nearer = size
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
    row: RowRegression,
    work: NewtonWorkspace,
    n: float,
    k: int,
    beta: Floats,
    rss: float,
    caution: float,
) -> tuple[float, float]:
    """Fill ``work.step`` with Newton's step d, which takes beta to ``beta (1 + d)``.

    Relative changes put coefficients of very different sizes on one scale. With s, a and r for
    ``slope``, ``size_costs`` and ``ratio_costs``, the derivatives by d are::

        g[t] = s[t] + a[t] + r[t] - r[t + 1]
        H = 2 n / rss (beta beta') * corr - s s' / n + P
        P[t, t] = 2 r[t + 1],  P[t, t + 1] = -r[t + 1]

    Far from a minimum H is indefinite or nearly singular, and its steps are much too long. So it is
    mixed with a convex stand-in, which has the share ``caution``. That lacks the term in s, and its
    P is the penalty's Hessian in log|beta|, with ``a[t] + r[t] + r[t + 1]`` on the diagonal.

    Returns the decrement ``g' H^-1 g``, which is the rate at which the objective falls along d, and
    the caution that was used: 1, if the mixture was indefinite.
    """
    hessian, slope, ratio_costs = work.hessian, work.slope, work.ratio_costs
    curvature = 2.0 * n / rss
    half_gradient(row, k, work.misfit, slope)
    ratio_costs[0] = ratio_costs[k] = 0.0
    for t in range(k - 1):
        ratio_costs[t + 1] = work.ratio_weight[t + 1] * abs(beta[t + 1] / beta[t])
    for t in range(k):
        slope[t] *= curvature * beta[t]
        work.size_costs[t] = work.size_weight[t] * abs(beta[t])
        work.gradient[t] = slope[t] + work.size_costs[t] + ratio_costs[t] - ratio_costs[t + 1]
    # The runs below read past the last coefficient, and must find finite numbers there.
    store(slope, k, 0.0)
    store(beta, k, 0.0)
    while True:
        for t in range(k):
            scaled, tilt = curvature * beta[t], (1.0 - caution) / n * slope[t]
            for j in range(t - t % PANEL, k + 1, RUN):
                fit = times(scaled, times(load(beta, j), load(row.corr, (t, j))))
                store(hessian, (t, j), minus_times(fit, tilt, load(slope, j)))
            next_ratio_cost = ratio_costs[t + 1]
            convex = work.size_costs[t] + ratio_costs[t] + next_ratio_cost + DAMPING * hessian[t, t]
            hessian[t, t] += caution * convex + (1.0 - caution) * 2.0 * next_ratio_cost
            hessian[t, t + 1] -= next_ratio_cost
            # As one more column, the right-hand side gets its forward solve for free.
            hessian[t, k] = -work.gradient[t]
        may_fail = caution < 1.0
        if factorise(hessian, k, k + 1, PIVOT_TOLERANCE, work.inverse_pivot, may_fail):
            break
        if not may_fail:
            break
        caution = 1.0
    decrement = 0.0
    for t in range(k):
        decrement += hessian[t, k] * hessian[t, k]
    solve_last_column(hessian, k, work.inverse_pivot, work.step)
    return decrement, caution


@helper
def _try_step(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats, length: float
) -> tuple[int, float, float]:
    """Fill ``work.trial``, less the last coefficients that cross zero: k, objective and rss."""
    while k > 0 and length * work.step[k - 1] <= -1.0:
        k -= 1
    for t in range(k):
        change = length * work.step[t]
        # An inner zero makes the next ratio infinite. So past the deepest cut, the path turns into
        # a hyperbola with the same value and slope, which never reaches zero.
        if change < -DEEPEST_CUT and t + 1 < k:
            change = (1.0 - DEEPEST_CUT) ** 2 / (1.0 - 2.0 * DEEPEST_CUT - change) - 1.0
        work.trial[t] = beta[t] * (1.0 + change)
    value, rss = objective(row, work, n, k, work.trial)
    return k, value, rss


@helper
def _first_length(work: NewtonWorkspace, k: int) -> float:
    """The longest step, up to 1, that takes no inner coefficient past the deepest cut."""
    while k > 1 and work.step[k - 1] <= -1.0:
        k -= 1
    steepest = DEEPEST_CUT
    for t in range(k - 1):
        steepest = max(steepest, -work.step[t])
    return DEEPEST_CUT / steepest


@helper
def polish(
    row: RowRegression,
    work: NewtonWorkspace,
    n: float,
    k: int,
    beta: Floats,
    tolerance: float,
    lowest: float,
    margin: float,
) -> tuple[int, float, bool]:
    """Take damped Newton steps from ``beta``, in place. Trailing coefficients may drop out.

    Gives up once the objective is clearly not going to come within ``margin`` of ``lowest``, and
    converges only roughly if it stays above that. Returns the bandwidth, the objective (an estimate
    of its limit, after giving up) and whether it settled.
    """
    value, rss = objective(row, work, n, k, beta)
    caution = FIRST_CAUTION
    for _ in range(MAX_STEPS):
        if k == 0:
            return k, value, True
        decrement, caution = _newton_step(row, work, n, k, beta, rss, caution)
        # Relative steps can take a coefficient toward zero for ever, stalling the others.
        if work.step[k - 1] < -0.5 and last_is_idle(row, work, n, k, beta, value):
            k -= 1
            value, rss = objective(row, work, n, k, beta)
            continue
        if value - HOPED_DECREMENTS * decrement - HOPED_MARGIN > lowest + margin:
            return k, value - decrement, True
        length = _first_length(work, k)
        while True:
            kept, trial_value, rss = _try_step(row, work, n, k, beta, length)
            if trial_value < value:
                break
            length *= BACKTRACK
            if not length * decrement > SHARE_OF_TOLERANCE * tolerance:
                return k, value, True
        stretched = length
        while value - trial_value > STRAIGHT_GAIN * stretched * decrement:
            stretched *= STRETCH
            before = trial_value
            kept, trial_value, rss = _try_step(row, work, n, k, beta, stretched)
            if not trial_value < before:
                kept, trial_value, rss = _try_step(row, work, n, k, beta, stretched / STRETCH)
                break
        copy(work.trial, kept, beta)
        # As in the method of Levenberg and Marquardt, a full step earns trust in the true Hessian.
        if length >= 1.0:
            caution *= CAUTION_FACTOR
        elif length < SHORT_STEP:
            caution = min(1.0, max(caution / CAUTION_FACTOR, CAUTION_AFTER_SHORT_STEP))
        is_behind = decrement < ROUGH_TOLERANCE and trial_value > lowest + ROUGH_MARGIN
        settled = kept == k and (decrement < tolerance or is_behind)
        k, value = kept, trial_value
        if settled:
            return k, value, True
    return k, value, False


def nested_cost(batch: Batch, kind: int) -> Floats:
    """J0, J1 or J2 of the solutions in a batch, by row and point."""
    size = np.abs(batch.coef)
    first = size[:, :, :1].sum(axis=2)
    if kind == J1 and size.shape[2] > 0:
        covariance, lag_variance = np.abs(batch.grams[:, 0, 1:2]), batch.grams[:, 1, 1:2]
        first = np.divide(
            first * lag_variance, covariance, out=np.zeros_like(first), where=first > 0
        )
    nearer = size[:, :, :-1]
    ratios = np.divide(size[:, :, 1:], nearer, out=np.zeros_like(nearer), where=nearer > 0)
    sizes = size.sum(axis=2) if kind == J2 else first
    return batch.points[:, 0] * sizes + batch.points[:, 1] * ratios.sum(axis=2)
