"""Conditional distribution of the gaps in each observation, from a banded precision matrix.

Given the observed entries, the missing ones have the precision's submatrix as their precision,
and that is banded too. Its factor gives their mean, and Takahashi's recursion gives their
covariances within any wider band, without a dense inverse.
"""

import math

import numpy as np

from ..support.arrays import Floats, Ints
from .jit import ZERO, allocating_kernel, helper


@helper
def _eliminate(system: Floats, back: Ints, count: int, pull: Floats) -> float:
    """Factorise in place from the last gap to the first, and solve. Returns the log-determinant.

    ``system[a, d]`` couples gap a with gap a - d, for d up to ``back[a]``. Afterwards it holds
    the regression of each gap on the earlier ones (negated), with its precision at d = 0.
    """
    log_determinant = 0.0
    for a in range(count - 1, -1, -1):
        pivot = system[a, 0]
        log_determinant += math.log(pivot)
        for d in range(1, back[a] + 1):
            multiplier = system[a, d] / pivot
            if multiplier != 0.0:
                before = system[a - d, 0]
                for e in range(back[a] - d + 1):
                    system[a - d, e] -= multiplier * system[a, d + e]
                system[a - d, 0] = max(system[a - d, 0], 1e-15 * before)
                pull[a - d] -= multiplier * pull[a]
            system[a, d] = multiplier
    for a in range(count):
        pull[a] /= system[a, 0]
        for d in range(1, back[a] + 1):
            pull[a] -= system[a, d] * pull[a - d]
    return log_determinant


@helper
def _invert_in_band(system: Floats, back: Ints, far: Ints, count: int, inverse: Floats) -> None:
    for a in range(count):
        for d in range(far[a], -1, -1):
            total = 1.0 / system[a, 0] if d == 0 else 0.0
            for e in range(1, back[a] + 1):
                total -= system[a, e] * inverse[a - min(d, e), abs(d - e)]
            inverse[a, d] = total


@allocating_kernel
def condition_on_observed(
    precision: Floats,
    residuals: Floats,
    weights: Floats,
    log_determinants: Floats,
    variances: Floats,
    hidden: Floats,
) -> None:
    """Replace each NaN in ``residuals`` by its conditional mean.

    ``precision[c, lag]`` is the entry for c and c - lag. Also fills, for each observation, the
    log-determinant of its gaps' precision and their ``variances``, and adds their weighted
    covariances to the band ``hidden``. Either of the last two may have no rows, to skip it.
    """
    p, band = precision.shape[0], precision.shape[1] - 1
    wide = max(band, hidden.shape[1] - 1)
    gaps, back, far = np.empty(p, np.int64), np.empty(p, np.int64), np.empty(p, np.int64)
    pull = np.empty(p)
    for i in range(len(residuals)):
        x, count = residuals[i], ZERO
        for c in range(p):
            if math.isnan(x[c]):
                gaps[count], x[c] = c, 0.0
                count += 1
        system = np.empty((count, min(count, band) + 1))
        for a in range(count):
            c, total = gaps[a], 0.0
            for lag in range(1, band + 1):
                if c - lag >= 0:
                    total -= precision[c, lag] * x[c - lag]
                if c + lag < p:
                    total -= precision[c + lag, lag] * x[c + lag]
            pull[a] = total
            for d in range(a + 1):
                lag = c - gaps[a - d]
                if lag > wide:
                    break
                far[a] = d
                if lag <= band:
                    system[a, d], back[a] = precision[c, lag], d
        log_determinants[i] = _eliminate(system, back, count, pull)
        for a in range(count):
            x[gaps[a]] = pull[a]
        if len(variances) == 0 and len(hidden) == 0:
            continue
        inverse = np.empty((count, min(count, wide) + 1))
        _invert_in_band(system, back, far, count, inverse)
        for a in range(count):
            if len(variances) > 0:
                variances[i, gaps[a]] = inverse[a, 0]
            for d in range(far[a] + 1):
                lag = gaps[a] - gaps[a - d]
                if len(hidden) > 0 and lag < hidden.shape[1]:
                    hidden[gaps[a], lag] += weights[i] * inverse[a, d]
