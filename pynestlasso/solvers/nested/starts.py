"""Starting values for the search over bandwidths.

A coefficient near zero makes the next ratio huge, and Newton's steps leave such a start slowly. So
the starts keep inner coefficients away from zero. `ridge_step` is from the paper, and the rest is
this package's own.
"""

import math
from typing import NamedTuple

from ...support.arrays import Floats
from ..batch import RowRegression, aligned_zeros
from ..blocked import PANEL, factorise, solve_last_column
from ..jit import FALSE, helper
from ..linalg import residual_variance
from ..vectors import RUN, load, minus_times, padded, store, times, total
from .newton import NewtonWorkspace

# No start is exactly zero, because the ratios divide by it.
TINY = 1e-8
# Before any fit, the standardised coefficient of lag t is taken to be about this over t. On
# spectra, 1.5 to 6 lead to minima that are equally low, and less leads to higher ones.
EXPECTED_SIZE = 3.0
# A pivot below this share of its diagonal is rounding error, and its lag is left out.
RIDGE_PIVOT_TOLERANCE = 1e-14
# A new standardised coefficient below this is rounding error.
SMALLEST_NEW_COEFFICIENT = 1e-12


class Ridge(NamedTuple):
    """A factorised ridge regression. Its leading corners are those on fewer lags."""

    upper: Floats
    inverse_pivot: Floats
    z: Floats  # solves upper' z = target


def new_ridge(window: int) -> Ridge:
    size = padded(window)
    return Ridge(aligned_zeros(size, size), *aligned_zeros(2, size))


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
def lifted_solution(
    row: RowRegression,
    work: NewtonWorkspace,
    n: float,
    k: int,
    upper: Floats,
    inverse_pivot: Floats,
    z: Floats,
    beta: Floats,
) -> None:
    """Solve ``upper beta = z`` backward, lifting coefficients too small to carry the next.

    Lifting coefficient t from about zero to the size x costs, in fit and in the next ratio::

        n (upper[t, t] x)^2 / rss + ratio_weight[t + 1] |beta[t + 1]| / x

    That is least where ``stiffness x^3 = pull``. The lift stops there, or where the ratio is 1. The
    nearer lags are solved after each lift, so they make up for it in collinear data.
    """
    # With the unknowns at zero, whole runs can be summed without a mask.
    for j in range(0, k, RUN):
        store(beta, j, 0.0)
    for t in range(k - 1, -1, -1):
        known = times(0.0, 0.0)
        for j in range(t - t % RUN, k, RUN):
            known = minus_times(known, load(upper, (t, j)), load(beta, j))
        value = (z[t] + total(known)) * inverse_pivot[t]
        size = abs(value) + TINY
        if t + 1 < k:
            size_at_ratio_one = abs(beta[t + 1]) * row.unit[t + 1] / row.unit[t]
            pull = work.ratio_weight[t + 1] * abs(beta[t + 1]) * row.rss[k]
            stiffness = 2.0 * n * upper[t, t] * upper[t, t]
            if size < size_at_ratio_one and stiffness * size * size * size < pull:
                size = size_at_ratio_one
                if stiffness * size_at_ratio_one * size_at_ratio_one * size_at_ratio_one > pull:
                    size = math.exp(math.log(pull / stiffness) / 3.0)
        beta[t] = math.copysign(size, value)


@helper
def _factorise_ridge(
    row: RowRegression, k: int, upper: Floats, inverse_pivot: Floats, diagonal: Floats
) -> None:
    """Factorise ``corr + diag(diagonal)``. The target's forward solve replaces ``diagonal``."""
    for t in range(k):
        for j in range(t - t % PANEL, k + 1, RUN):
            store(upper, (t, j), load(row.corr, (t, j)))
        upper[t, k] = row.target[t]
        upper[t, t] += diagonal[t]
    factorise(upper, k, k + 1, RIDGE_PIVOT_TOLERANCE, inverse_pivot, FALSE)
    for t in range(k):
        diagonal[t] = upper[t, k]


@helper
def first_ridge(row: RowRegression, work: NewtonWorkspace, n: float, k: int, ridge: Ridge) -> None:
    """The ridge regression whose parabolas touch the sizes' penalty at the expected sizes.

    Among collinear lags, least squares is far larger than any minimum and its signs are mostly
    noise. Newton's method keeps the signs, so it ends lower from here, and sooner.
    """
    for t in range(k):
        ridge.z[t] = row.rss[k] / n * work.size_weight[t] * (t + 1) / (2.0 * EXPECTED_SIZE)
    _factorise_ridge(row, k, ridge.upper, ridge.inverse_pivot, ridge.z)


@helper
def free_signs(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """Solve for a minimum ``beta`` again, in place, without holding its signs.

    With a and r for the costs of sizes and ratios, the penalty draws log|beta[t]| down at the rate
    ``a[t] + r[t] - r[t + 1]``. A parabola with that slope leaves beta[t] where it is. If the rate
    is negative, only the next ratio holds beta[t] away from zero. It then gets no parabola, and so
    takes the sign that the fit prefers.
    """
    noise = residual_variance(row, k, beta, work.misfit) / n
    own_ratio = 0.0
    for t in range(k):
        next_ratio = work.ratio_weight[t + 1] * abs(beta[t + 1] / beta[t]) if t + 1 < k else 0.0
        rate = work.size_weight[t] * abs(beta[t]) + own_ratio - next_ratio
        work.step[t] = noise * max(rate, 0.0) / (2.0 * beta[t] * beta[t])
        own_ratio = next_ratio
    _factorise_ridge(row, k, work.hessian, work.inverse_pivot, work.step)
    lifted_solution(row, work, n, k, work.hessian, work.inverse_pivot, work.step, beta)


@helper
def ridge_step(row: RowRegression, work: NewtonWorkspace, n: float, k: int, beta: Floats) -> None:
    """One step of the local quadratic approximation, in place. It is free to change signs.

    This is Step 2 in section 2.2 of Levina, Rothman and Zhu (2008). Their equation (13) replaces
    each absolute value by a parabola. With the ratios' denominators and rss held, the new beta
    solves::

        (corr + rss / n diag(w / (2 |beta|))) new = target
        w[t] = size_weight[t] + ratio_weight[t] / |beta[t - 1]|

    The factor and its forward solve stay in ``work.hessian`` and ``work.step``.
    """
    noise = residual_variance(row, k, beta, work.misfit) / n
    nearer = 1.0
    for t in range(k):
        size = abs(beta[t])
        weight = work.size_weight[t] + work.ratio_weight[t] / nearer
        work.step[t] = noise * weight / (2.0 * size)
        nearer = size
    _factorise_ridge(row, k, work.hessian, work.inverse_pivot, work.step)
    solve_last_column(work.hessian, k, work.inverse_pivot, beta)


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
        covariance -= row.corr[t, k] * beta[t]
    weight = work.size_weight[k] + (work.ratio_weight[k] / abs(beta[k - 1]) if k > 0 else 0.0)
    excess = abs(covariance) - weight * rss / (2.0 * n)
    if excess <= SMALLEST_NEW_COEFFICIENT:
        return False
    beta[k] = math.copysign(excess, covariance)
    return True
