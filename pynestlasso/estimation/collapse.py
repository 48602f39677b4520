"""When the t likelihood has no maximum, and EM follows it toward a scale of zero.

If the means can pass through m of the n rows exactly, shrinking the scale matrix by a factor c
changes the log-likelihood by ``(m p - (n - m) df) log(1 / c) / 2``. That has no bound once
``df < m p / (n - m)``, and a model for the means with q terms always has m of at least q. So each
level of a factor can collapse onto one of its rows. Tied rows or values do the same.

The tests and the correction are this package's own.
"""

from typing import cast

import numpy as np

from ..core.factor import Conditional
from ..core.few_values import steps_of
from ..core.observations import Observations, solve_normal_equations
from ..support.arrays import Floats, Ints

# The means are collapsing once the weights have raised the mean leverage this share of the way to
# 1. With one mean for all, that is when one row has half of the weight.
LEVERAGE_GAIN = 0.25
# A row whose squared distance for each value is below this lies on its mean.
NO_DISTANCE = 1e-6
# Such rows have collapsed the fit once they have this share of the weight.
COLLAPSED_SHARE = 0.9
# A column whose weighted variance is below this share of step^2 / n, which one value off the most
# common would give it, has been left with its ties alone.
TIED_SHARE = 1e-3


def _leverages(design: Floats, weights: Floats) -> Floats:
    solved = solve_normal_equations((design.T * weights) @ design, design.T)
    return np.clip(weights * np.einsum("iq,qi->i", design, solved), 0.0, 1.0)


def _mean_leverage(design: Floats, weights: Floats) -> float:
    return float(np.average(_leverages(design, weights), weights=weights))


def means_collapse(design: Floats, weights: Floats, t_weights: Floats) -> bool:
    before = _mean_leverage(design, weights)
    return _mean_leverage(design, weights * t_weights) > before + LEVERAGE_GAIN * (1 - before)


def with_error_of_means(given: Conditional, design: Floats, weights: Floats) -> Conditional:
    """The rows as restricted likelihood sees them. ``weights`` are those of the last step.

    A row with the leverage h has only ``1 - h`` of each value left to show its scale. So one that
    sets its own mean gets the weight 1, and not the largest of all. The scale matrix is that of
    maximum likelihood, which is too small by one minus the mean leverage.
    """
    left = 1 - _leverages(design, weights)
    share = float(np.average(left, weights=weights))
    log_determinant = left * (given.log_determinant - given.observed * np.log(share))
    observed = cast(Ints, left * given.observed)  # The densities take fractions too.
    return Conditional(given.filled, share * given.distance, log_determinant, observed)


def rows_collapse(given: Conditional, weights: Floats) -> bool:
    """Whether rows that lie on their means, such as equal ones, have most of these weights."""
    on_mean, weights = given.distance < NO_DISTANCE * given.observed, weights * given.observed
    return bool(weights[on_mean].sum() > COLLAPSED_SHARE * weights.sum())


def least_variances(data: Observations) -> Floats:
    """For each column, the weighted variance below which it has collapsed onto its ties."""
    return TIED_SHARE * np.square(steps_of(data.values)) / data.n
