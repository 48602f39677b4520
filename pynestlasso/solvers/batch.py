"""What every solver takes and fills: a batch of rows, each to be solved at several points."""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .jit import helper
from .vectors import RUN, padded

# Innovation variances are at least this share of the variable's own variance. Below it, a
# residual sum of squares computed from cross-products is mostly rounding error.
VARIANCE_FLOOR = 1e-10

SOLVED = 0
PENDING = 1  # Not solved yet, or to be solved again in a wider window.
UNCONVERGED = 2  # Out of iterations.
CAPPED = 3  # Stopped by a limit on the lags or the coefficients, and not by the penalty.


class Batch(NamedTuple):
    """Inputs and outputs of a solver for R rows, L tuning points and a window of W lags.

    A solver fills ``coef``, ``k`` and ``status`` wherever ``status`` is PENDING, and returns
    early once ``stop[0]`` is set.
    """

    grams: Floats  # (R, W + 1, W + 1) covariances of the variable and its lags 1 to W
    nobs: Floats  # (R,) the n of the row's objective
    width: Ints  # (R,) lags in the window that the row may use
    reach: Ints  # (R,) lags that it may use in any window
    max_terms: Ints  # (R,) most coefficients that the sample size supports
    points: Floats  # (L, 2) tuning parameters
    coef: Floats  # (R, L, W) coefficients, nearest lag first; zero on entry
    k: Ints  # (R, L) bandwidths
    status: Ints  # (R, L)
    stop: Ints  # (1,)
    given: Floats  # (R, any) what else the penalty knows about each row
    effective: Floats  # (R, L) effective coefficients, from a solver that counts them
    variance: Floats  # (R, L) innovation variances, from a solver that has its own


class RowRegression(NamedTuple):
    """One row's regression in units of standard deviations, factorised once for all bandwidths.

    The factor of the nearest k lags is the leading corner of the factor of all. So for any k, with
    ``e = chol[:k, :k].T @ beta - z[:k]``, the residual variance of beta is ``rss[k] + e @ e``.
    """

    corr: Floats  # (W, W) correlations among the lags, in the upper triangle
    chol: Floats  # (W, W) lower Cholesky factor of corr
    upper: Floats  # its transpose
    inverse_pivot: Floats  # (W,) zero for a lag that the nearer ones determine
    target: Floats  # (W,) correlations of the variable with its lags
    z: Floats  # (W,) solves chol @ z = target; z[t]^2 is the variance that lag t + 1 explains
    rss: Floats  # (W + 1,) least-squares residual variance by bandwidth, plus the floor
    unit: Floats  # (W,) a standardised coefficient times this is in the data's units


def aligned_zeros(*shape: int) -> Floats:
    """They start on a cache line. A run that lies across two takes twice as long to load."""
    count = math.prod(shape)
    spare = np.zeros(count + RUN)
    start = -(spare.ctypes.data // spare.itemsize) % RUN
    return spare[start : start + count].reshape(shape)


def new_row(window: int) -> RowRegression:
    size = padded(window)
    return RowRegression._make([*aligned_zeros(3, size, size), *aligned_zeros(5, size)])


@helper
def reaches_last_quarter(k: int, width: int) -> bool:
    """Whether bandwidth k is so near the end of its window that more lags may pay.

    A quarter is a rule of thumb: more would widen rows in vain, and less would miss far effects.
    """
    return 4 * k > 3 * width
