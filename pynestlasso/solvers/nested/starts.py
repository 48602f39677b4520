"""Starting values for the search over bandwidths.

A coefficient near zero makes the next ratio huge, and Newton's steps leave such a start slowly. So
the starts keep inner coefficients away from zero. `ridge_step` is from the paper, and the rest is
this package's own.
"""

import math

from ...support.arrays import Floats
from ..batch import RowRegression
from ..blocked import PANEL, factorise, solve_last_column
from ..jit import FALSE, helper
from ..linalg import copy, residual_variance
from ..vectors import RUN, load, minus_times, store
from .newton import NewtonWorkspace

# No start is exactly zero, because the ratios divide by it.
TINY = 1e-8
# In a shrunken start, a coefficient is at least this share of the next farther one, which keeps
# every ratio at 2.5 or less. A rule of thumb: a larger share undoes more of the shrinking.
SHARE_OF_NEXT = 0.4
# A pivot below this share of its diagonal is rounding error, and its lag is left out.
RIDGE_PIVOT_TOLERANCE = 1e-14
# A new standardised coefficient below this is rounding error.
SMALLEST_NEW_COEFFICIENT = 1e-12


@helper
def one_coefficient(n: float, rss: float, fitted: float, weight: float) -> tuple[float, float]:
    """Minimise ``n log(rss + (fitted - x)^2) + weight x`` over ``x >= 0``: x and the minimum.

    With ``s = fitted - x``, the derivative is zero where ``2 n s = weight (rss + s^2)``. The
    smaller root is the local minimum. The function is not convex, so x = 0 may still be lower.
    """
    at_zero = n * math.log(rss + fitted * fitted)
    discriminant = n * n - weight * weight * rss
    if discriminant > 0.0:
        # This form of the smaller root has no cancellation.
        shrinkage = weight * rss / (n + math.sqrt(discriminant))
        if shrinkage < fitted:
            value = n * math.log(rss + shrinkage * shrinkage) + weight * (fitted - shrinkage)
            if value < at_zero:
                return fitted - shrinkage, value
    return 0.0, at_zero


@helper
def lifted_least_squares(
    row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats
) -> None:
    """Least squares by back substitution, lifting coefficients too small to carry the next.

    Lifting coefficient t from about zero to the size x costs, in fit and in the next ratio::

        n (chol[t, t] x)^2 / rss + ratio_weight[t + 1] |beta[t + 1]| / x

    That is least where ``stiffness x^3 = pull``. The lift stops there, or where the ratio is 1. The
    nearer lags are solved after each lift, so they make up for it in collinear data.
    """
    copy(row.z, k, beta)
    for t in range(k - 1, -1, -1):
        value = beta[t] * row.inverse_pivot[t]
        size = abs(value) + TINY
        if t + 1 < k:
            size_at_ratio_one = abs(beta[t + 1]) * row.unit[t + 1] / row.unit[t]
            pull = work.ratio_weight[t + 1] * abs(beta[t + 1]) * row.rss[k]
            stiffness = 2.0 * n * row.chol[t, t] * row.chol[t, t]
            if size < size_at_ratio_one and stiffness * size * size * size < pull:
                size = size_at_ratio_one
                if stiffness * size_at_ratio_one * size_at_ratio_one * size_at_ratio_one > pull:
                    size = math.exp(math.log(pull / stiffness) / 3.0)
        value = math.copysign(size, value)
        for j in range(0, t, RUN):
            store(beta, j, minus_times(load(beta, j), value, load(row.chol, (t, j))))
        beta[t] = value


@helper
def ridge_step(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """One step of the local quadratic approximation, in place. It is free to change signs.

    This is Step 2 in section 2.2 of Levina, Rothman and Zhu (2008). Their equation (13) replaces
    each absolute value by a parabola. With the ratios' denominators and rss held, the new beta
    solves::

        (corr + rss / n diag(w / (2 |beta|))) new = target
        w[t] = size_weight[t] + ratio_weight[t] / |beta[t - 1]|
    """
    noise = residual_variance(row, k, beta, work.misfit) / n
    nearer = 1.0
    for t in range(k):
        for j in range(t - t % PANEL, k + 1, RUN):
            store(work.hessian, (t, j), load(row.corr, (t, j)))
        work.hessian[t, k] = row.target[t]
        size = abs(beta[t])
        weight = work.size_weight[t] + work.ratio_weight[t] / nearer
        work.hessian[t, t] += noise * weight / (2.0 * size)
        nearer = size
    factorise(work.hessian, k, k + 1, RIDGE_PIVOT_TOLERANCE, work.inverse_pivot, FALSE)
    solve_last_column(work.hessian, k, work.inverse_pivot, beta)


@helper
def shrink_start(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """Shrink ``beta`` by a ridge step, keeping each coefficient close to its neighbours.

    It only has to lie near another minimum than least squares does. More steps would take weak
    coefficients so close to zero that Newton's method could not bring them back.
    """
    ridge_step(row, work, n, k, beta)
    smallest = TINY
    for t in range(k - 1, -1, -1):
        if abs(beta[t]) * row.unit[t] < smallest:
            beta[t] = math.copysign(smallest / row.unit[t], beta[t])
        smallest = SHARE_OF_NEXT * abs(beta[t]) * row.unit[t]


@helper
def grow(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> bool:
    """Append lag k + 1 to ``beta`` if a small coefficient there lowers the objective.

    From zero, the fit falls at the rate ``2 n |covariance| / rss``, where the covariance is that of
    the lag with the residual, and the penalty rises at the rate ``weight``. So the new coefficient
    is the covariance, soft-thresholded at ``weight rss / 2n``.
    """
    rss = residual_variance(row, k, beta, work.misfit)
    covariance = row.target[k]
    for t in range(k):
        covariance -= row.corr[k, t] * beta[t]
    weight = work.size_weight[k] + (work.ratio_weight[k] / abs(beta[k - 1]) if k > 0 else 0.0)
    excess = abs(covariance) - weight * rss / (2.0 * n)
    if excess <= SMALLEST_NEW_COEFFICIENT:
        return False
    beta[k] = math.copysign(excess, covariance)
    return True
