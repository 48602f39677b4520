"""Starting values for the search over bandwidths."""

import math

from ...support.arrays import Floats
from ..batch import RowRegression
from ..blocked import PANEL, factorise, solve_last_column
from ..jit import helper
from ..linalg import copy, residual_variance
from ..vectors import RUN, load, minus_times, store
from .newton import NewtonWorkspace

TINY = 1e-8


@helper
def one_coefficient(n: float, rss: float, fitted: float, weight: float) -> tuple[float, float]:
    """Minimise ``n log(rss + (fitted - x)^2) + weight x`` over ``x >= 0``: x and the minimum."""
    at_zero = n * math.log(rss + fitted * fitted)
    discriminant = n * n - weight * weight * rss
    if discriminant > 0.0:
        shrink = weight * rss / (n + math.sqrt(discriminant))
        if shrink < fitted:
            value = n * math.log(rss + shrink * shrink) + weight * (fitted - shrink)
            if value < at_zero:
                return fitted - shrink, value
    return 0.0, at_zero


@helper
def bridged_least_squares(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats
) -> None:
    """Least squares by back substitution, lifting coefficients too small to carry the next.

    The nearer lags are solved after each lift, so they make up for it in collinear data.
    """
    copy(row.z, k, beta)
    for t in range(k - 1, -1, -1):
        value = beta[t] * row.inverse_pivot[t]
        size = abs(value) + TINY
        if t + 1 < k:
            level = abs(beta[t + 1]) * row.unit[t + 1] / row.unit[t]
            pull = work.ratio[t + 1] * abs(beta[t + 1]) * row.rss[k]
            stiffness = 2.0 * n * row.chol[t, t] * row.chol[t, t]
            if size < level and stiffness * size * size * size < pull:
                size = level
                if stiffness * level * level * level > pull:
                    size = math.exp(math.log(pull / stiffness) / 3.0)
        value = math.copysign(size, value)
        for j in range(0, t, RUN):
            store(beta, j, minus_times(load(beta, j), value, load(row.chol, (t, j))))
        beta[t] = value


@helper
def ridge_step(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """One step of the local quadratic approximation, in place. It is free to change signs."""
    variance = residual_variance(row, k, beta, work.misfit) / n
    before = 1.0
    for t in range(k):
        for j in range(t - t % PANEL, k + 1, RUN):
            store(work.hessian, (t, j), load(row.corr, (t, j)))
        work.hessian[t, k] = row.target[t]
        size = abs(beta[t])
        work.hessian[t, t] += variance * (work.size[t] + work.ratio[t] / before) / (2.0 * size)
        before = size
    factorise(work.hessian, k, k + 1, 1e-14, work.inverse_pivot, False)
    solve_last_column(work.hessian, k, work.inverse_pivot, beta)


@helper
def shrunken(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """Shrink ``beta`` by a few ridge steps, keeping each coefficient close to its neighbours."""
    for _ in range(3):
        ridge_step(row, work, n, k, beta)
        least = TINY
        for t in range(k - 1, -1, -1):
            if abs(beta[t]) * row.unit[t] < least:
                beta[t] = math.copysign(least / row.unit[t], beta[t])
            least = 0.4 * abs(beta[t]) * row.unit[t]


@helper
def grow(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> bool:
    """Append lag k + 1 to ``beta`` if a small coefficient there lowers the objective."""
    rss = residual_variance(row, k, beta, work.misfit)
    covariance = row.target[k]
    for t in range(k):
        covariance -= row.corr[k, t] * beta[t]
    weight = work.size[k] + (work.ratio[k] / abs(beta[k - 1]) if k > 0 else 0.0)
    excess = abs(covariance) - weight * rss / (2.0 * n)
    if excess <= 1e-12:
        return False
    beta[k] = math.copysign(excess, covariance)
    return True
