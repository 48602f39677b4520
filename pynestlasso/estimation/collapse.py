"""When the t likelihood has no maximum, and EM follows it toward a scale of zero.

If the means can pass through m of the n rows exactly, shrinking the scale matrix by a factor c
changes the log-likelihood by ``(m p - (n - m) df) log(1 / c) / 2``. That has no bound once
``df < m p / (n - m)``, and a model for the means with q terms always has m of at least q. So each
level of a factor can collapse onto one of its rows. Tied rows or values do the same.

The tests and the correction are this package's own.
"""

import numpy as np

from ..core.factor import Conditional
from ..core.few_values import steps_of
from ..core.observations import Observations, solve_normal_equations
from ..support.arrays import Floats

# The means are collapsing once the weights have raised the mean leverage this share of the way to
# 1. With one mean for all, that is when one row has half of the weight.
LEVERAGE_GAIN = 0.25
# A row whose squared distance for each value is below this lies on its mean.
NO_DISTANCE = 1e-6
# A column whose weighted variance is below this share of step^2 / n, which one value off the most
# common would give it, has been left with its ties alone.
TIED_SHARE = 1e-3


def mean_errors(design: Floats, weights: Floats) -> Floats:
    """The variance of each row's fitted mean, as a multiple of the scale matrix."""
    solved = solve_normal_equations((design.T * weights) @ design, design.T)
    return np.einsum("iq,qi->i", design, solved)


def _mean_leverage(design: Floats, weights: Floats) -> float:
    return float(np.average(weights * mean_errors(design, weights), weights=weights))


def means_collapse(design: Floats, weights: Floats, t_weights: Floats) -> bool:
    before = _mean_leverage(design, weights)
    return _mean_leverage(design, weights * t_weights) > before + LEVERAGE_GAIN * (1 - before)


def with_error_of_means(given: Conditional, design: Floats, weights: Floats) -> Conditional:
    """The distances that are expected once the means are uncertain. ``weights`` are the last.

    A row that sets its own mean then gets the weight 1, and not the largest of all.
    """
    return given._replace(distance=given.distance + given.observed * mean_errors(design, weights))


def rows_collapse(given: Conditional, weights: Floats) -> bool:
    """Whether rows that lie on their means, such as equal ones, have most of these weights."""
    on_mean = given.distance < NO_DISTANCE * given.observed
    return bool(weights[on_mean].sum() > 0.9 * weights.sum())


def least_variances(data: Observations) -> Floats:
    """For each column, the weighted variance below which it has collapsed onto its ties."""
    return TIED_SHARE * np.square(steps_of(data.values)) / data.n
