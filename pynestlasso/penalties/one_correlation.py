"""Maximum likelihood for a correlation matrix R(rho), with a free variance for each variable.

Let C be the sample correlations, and u[j] the sample's standard deviation over the fitted one. But
for a constant, the deviance of an observation is::

    log|R| + u'A u - 2 sum(log u),    A = inv(R) * C, entry by entry

For a given rho that is convex in u, and Newton's method finds the minimum. The slope in rho at that
minimum is the slope of the profile, so a root of it gives rho.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..solvers.batch import VARIANCE_FLOOR
from ..support.arrays import Floats

# The correlation stays this far from its limits, so that no innovation variance is below the floor.
MARGIN = VARIANCE_FLOOR
# Newton's method converges quadratically, so after a step with this decrement, u is exact.
LAST_DECREMENT, MAX_STEPS = 1e-12, 200
# Below this root of the decrement, a full step is safe for a self-concordant function (Nesterov).
FULL_STEP = 0.25


class Quadratic(Protocol):
    """The matrix A, at one value of rho."""

    def times(self, u: Floats) -> Floats: ...

    def solve(self, diagonal: Floats, right: Floats) -> Floats:
        """With this added to A's diagonal."""

    def slope(self, u: Floats) -> float:
        """Of ``log|R| + u'A u``, by rho."""


def _best_scales(quadratic: Quadratic, start: Floats) -> Floats:
    # At the minimum u'A u = p, so this puts the start on the right scale.
    u = start * np.sqrt(len(start) / (start @ quadratic.times(start)))
    for _ in range(MAX_STEPS):
        gradient = quadratic.times(u) - 1 / u
        step = quadratic.solve(u**-2.0, gradient)
        # The largest relative step takes the place of the decrement's root, which grows with p.
        size = np.abs(step / u).max()
        u = u - (step if size < FULL_STEP else step / (1 + size))
        if size**2 < LAST_DECREMENT:
            break
    return u


def fit_correlation(
    at: Callable[[float], Quadratic], p: int, lowest: float
) -> tuple[float, Floats]:
    """rho, between ``lowest`` and 1, and u."""
    from scipy.optimize import brentq
    from scipy.special import expit

    u: Floats = np.ones(p)

    def rho_at(log_odds: float) -> float:
        """On this scale, a correlation near a limit is found to as many digits as any other."""
        return float(lowest + (1 - lowest) * expit(log_odds))

    def slope(log_odds: float) -> float:
        nonlocal u
        quadratic = at(rho_at(log_odds))
        u = _best_scales(quadratic, u)
        return quadratic.slope(u)

    # Walk downhill from independence until the slope turns, or a limit is reached.
    # If independence is itself the limit, start halfway.
    inner, limit = float(np.log(-lowest)) if lowest else 0.0, -float(np.log(MARGIN))
    direction = -1.0 if slope(inner) > 0 else 1.0
    while abs(inner) < limit:
        outer = float(np.clip(inner + direction, -limit, limit))
        if slope(outer) * direction > 0:
            inner = brentq(slope, inner, outer, xtol=1e-11)
            break
        inner = outer
    slope(inner)
    return rho_at(inner), u
