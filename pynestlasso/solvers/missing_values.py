"""Conditional distribution of each observation's missing values, from a banded precision.

With Q the precision, m the missing entries and o the observed ones, the normal distribution has::

    Cov(x[m] | x[o]) = Q[m, m]^-1
    E(x[m] | x[o]) = -Q[m, m]^-1 Q[m, o] x[o]

Q[m, m] is banded too. Its factor gives the mean, and Takahashi's recursion (Erisman and Tinney,
1975) gives the covariances within any wider band, without a dense inverse.
"""

import math

import numpy as np

from ..support.arrays import Floats, Ints
from .jit import ZERO, allocating_kernel, helper

# A pivot keeps this share of its value in each update, so that rounding cannot make it negative.
PIVOT_FLOOR = 1e-15


@helper
def _eliminate(system: Floats, coupled: Ints, count: int, mean: Floats) -> float:
    """Factorise Q[m, m] as ``L' D L`` in place, and solve. Returns the log-determinant.

    ``system[a, d]`` couples missing value a with a - d, for d up to ``coupled[a]``. Afterwards it
    holds the regression of each on the earlier ones (negated), with its precision at d = 0.
    ``mean`` holds the right-hand side, and then the solution.
    """
    log_determinant = 0.0
    for a in range(count - 1, -1, -1):
        pivot = system[a, 0]
        log_determinant += math.log(pivot)
        for d in range(1, coupled[a] + 1):
            multiplier = system[a, d] / pivot
            if multiplier != 0.0:
                before = system[a - d, 0]
                for e in range(coupled[a] - d + 1):
                    system[a - d, e] -= multiplier * system[a, d + e]
                system[a - d, 0] = max(system[a - d, 0], PIVOT_FLOOR * before)
                mean[a - d] -= multiplier * mean[a]
            system[a, d] = multiplier
    for a in range(count):
        mean[a] /= system[a, 0]
        for d in range(1, coupled[a] + 1):
            mean[a] -= system[a, d] * mean[a - d]
    return log_determinant


@helper
def _invert_in_band(
    system: Floats, coupled: Ints, nearby: Ints, count: int, inverse: Floats
) -> None:
    """Fill ``inverse[a, d]`` with the covariance V of a and a - d, for d up to ``nearby[a]``.

    ``L V = D^-1 L'^-1`` is upper triangular with the diagonal ``D^-1``. So for b up to a::

        V[a, b] = [a = b] / D[a] - sum over c < a of L[a, c] V[c, b]
    """
    for a in range(count):
        for d in range(nearby[a], -1, -1):
            total = 1.0 / system[a, 0] if d == 0 else 0.0
            for e in range(1, coupled[a] + 1):
                total -= system[a, e] * inverse[a - min(d, e), abs(d - e)]
            inverse[a, d] = total


@allocating_kernel
def condition_on_observed(
    precision: Floats,
    residuals: Floats,
    weights: Floats,
    log_determinants: Floats,
    variances: Floats,
    covariances: Floats,
) -> None:
    """Replace each NaN in ``residuals`` by its conditional mean.

    ``precision[c, lag]`` is the entry for c and c - lag. Also fills, for each observation, the
    log-determinant of its missing values' precision and their ``variances``, and adds their
    weighted covariances to the band ``covariances``. Either of the last two may have no rows, to
    skip it.
    """
    p, band = precision.shape[0], precision.shape[1] - 1
    widest = max(band, covariances.shape[1] - 1)
    missing = np.empty(p, np.int64)
    # For each missing value, how many earlier ones lie within band, and how many within widest.
    coupled, nearby = np.empty(p, np.int64), np.empty(p, np.int64)
    mean = np.empty(p)
    for i in range(len(residuals)):
        # Step 1: gather Q[m, m] and -Q[m, o] x[o]. Zeros keep the missing values out of the sums.
        x, count = residuals[i], ZERO
        for c in range(p):
            if math.isnan(x[c]):
                missing[count], x[c] = c, 0.0
                count += 1
        system = np.empty((count, min(count, band) + 1))
        for a in range(count):
            c, total = missing[a], 0.0
            for lag in range(1, band + 1):
                if c - lag >= 0:
                    total -= precision[c, lag] * x[c - lag]
                if c + lag < p:
                    total -= precision[c + lag, lag] * x[c + lag]
            mean[a] = total
            for d in range(a + 1):
                lag = c - missing[a - d]
                if lag > widest:
                    break
                nearby[a] = d
                if lag <= band:
                    system[a, d], coupled[a] = precision[c, lag], d
        # Step 2: the means.
        log_determinants[i] = _eliminate(system, coupled, count, mean)
        for a in range(count):
            x[missing[a]] = mean[a]
        if len(variances) == 0 and len(covariances) == 0:
            continue
        # Step 3: the covariances.
        inverse = np.empty((count, min(count, widest) + 1))
        _invert_in_band(system, coupled, nearby, count, inverse)
        for a in range(count):
            if len(variances) > 0:
                variances[i, missing[a]] = inverse[a, 0]
            for d in range(nearby[a] + 1):
                lag = missing[a] - missing[a - d]
                if len(covariances) > 0 and lag < covariances.shape[1]:
                    covariances[missing[a], lag] += weights[i] * inverse[a, d]
