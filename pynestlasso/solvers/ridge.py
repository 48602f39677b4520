"""Ridge on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

The objective is equations (7) and (8) of Levina, Rothman and Zhu (2008), with d = 2. With the
innovation variance profiled out, and rss for the residual variance, it is::

    n log(rss) + lam sum(phi^2)

A stationary point is ordinary ridge, ``phi = (G + mu I)^-1 c``, with ``mu = lam rss / n``. Here G
has the covariances among the lags, and c theirs with the variable. Where a variable is almost
determined by its lags there can be two minima: one near the empty model, and a lower one. So the
whole path in mu is scanned, which is this package's own method. It stops at ``max_terms`` effective
coefficients, because the objective has no bound once it can interpolate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch
from .jit import helper, kernel, pointers
from .tridiagonal import (
    RSS,
    SQUARES,
    TERMS,
    Tridiagonal,
    coefficients_at,
    fits_at,
    new_tridiagonal,
    reduce_row,
)
from .vectors import padded

# Values of mu in the scan. Each is twice the last, so they span 28 powers of ten.
PATH_LENGTH = 96
# Local minima that are refined for each point. More would only make the tables larger.
MINIMA_KEPT = 4
# The range of mu, over the trace of G. Below it mu is lost in rounding, and above it G is.
WEAKEST, STRONGEST = 1e-15, 1e17
# The search for the cap cuts the range of log(mu) into this many parts, this many times. That
# leaves a relative error of 3e-14, so a mu within AT_THE_CAP of the result is at the cap.
SECTIONS, SECTION_ROUNDS, AT_THE_CAP = 8, 17, 1e-13
# A minimum is found once its equation holds, or its bracket has closed, to these shares of mu.
ROOT_TOLERANCE, BRACKET_TOLERANCE = 1e-12, 1e-11
# Bisection alone would close a bracket of the scan in under 40 steps.
MAX_ROOT_STEPS = 60
# G has rank n at most, so the basis needs no more vectors than that, and a few for rounding.
SPARE_VECTORS = 8


class _Trials(NamedTuple):
    """Values of mu that are tried side by side."""

    mu: Floats
    below: Floats  # each minimum lies between these two
    above: Floats
    last_mu: Floats  # the secant's other end
    last_excess: Floats  # mu - lam rss / n there
    point: Ints  # the tuning point that each minimum belongs to
    fits: Floats  # the table of `fits_at`
    pivots: Floats
    best: Floats  # by point: mu and the objective


def ridge_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.square(batch.coef).sum(axis=2)


def solve_ridge(batch: Batch) -> None:
    window, points = batch.coef.shape[2], len(batch.points)
    size = padded(max(PATH_LENGTH, MINIMA_KEPT * points))
    tables = np.zeros((3, size)), np.zeros((window + 2, size)), np.zeros((2, points))
    trials = _Trials._make([*np.zeros((5, size)), np.zeros(size, np.int64), *tables])
    _ridge_batch(batch, new_tridiagonal(window), trials)


@helper
def _weakest_ridge(
    form: Tridiagonal, m: int, max_terms: int, trials: _Trials
) -> tuple[float, bool]:
    """Where the path starts, and whether that is because of ``max_terms``."""
    trace = 0.0
    for i in range(1, m + 1):
        trace += form.diagonal[i]
    below, above = WEAKEST * trace, STRONGEST * trace
    for attempt in range(SECTION_ROUNDS):
        for c in range(SECTIONS):
            trials.mu[c] = below * (above / below) ** (c / SECTIONS)
        fits_at(form, m, SECTIONS, trials.mu, trials.fits, trials.pivots)
        if attempt == 0 and trials.fits[TERMS, 0] <= max_terms:
            return below, False
        for c in range(SECTIONS):
            if trials.fits[TERMS, c] <= max_terms:
                above = trials.mu[c]
                break
            below = trials.mu[c]
    return above, True


@helper
def _bracket_minima(points: Floats, n: float, trials: _Trials) -> int:
    """The objective falls as mu rises while ``mu < lam rss / n``, so minima lie where that ends."""
    count = 0
    for point in range(len(points)):
        price, falling, found = points[point, 0] / n, True, 0
        for i in range(PATH_LENGTH + 1):
            fell, falling = falling, False
            if i < PATH_LENGTH:
                falling = trials.mu[i] < price * max(trials.fits[RSS, i], VARIANCE_FLOOR)
            if fell and not falling and found < MINIMA_KEPT:
                trials.below[count] = trials.mu[max(i - 1, 0)]
                # rss is at most 1, so a minimum past the scan lies below lam / n.
                trials.above[count] = trials.mu[i] if i < PATH_LENGTH else price
                trials.point[count], count, found = point, count + 1, found + 1
    return count


@helper
def _refine_minima(
    form: Tridiagonal, m: int, count: int, points: Floats, n: float, trials: _Trials
) -> None:
    """Secant steps on all minima at once, and halving where a step leaves its bracket."""
    mu, below, above = trials.mu, trials.below, trials.above
    for c in range(count):
        mu[c], trials.last_mu[c], trials.last_excess[c] = below[c], 0.0, math.inf
    for _ in range(MAX_ROOT_STEPS):
        fits_at(form, m, count, mu, trials.fits, trials.pivots)
        moving = False
        for c in range(count):
            now, rss = mu[c], max(trials.fits[RSS, c], VARIANCE_FLOOR)
            excess = now - points[trials.point[c], 0] * rss / n
            if abs(excess) < ROOT_TOLERANCE * now or above[c] - below[c] < BRACKET_TOLERANCE * now:
                continue
            if excess < 0.0:
                below[c] = now
            else:
                above[c] = now
            step = now - excess * (now - trials.last_mu[c]) / (excess - trials.last_excess[c])
            if below[c] < step < above[c]:
                mu[c] = step
            else:
                mu[c] = math.sqrt(below[c]) * math.sqrt(above[c])
            trials.last_mu[c], trials.last_excess[c], moving = now, excess, True
        if not moving:
            return


@kernel
def _ridge_batch(batch: Batch, form_arrays: Tridiagonal, trial_arrays: _Trials) -> None:
    form, trials, points = pointers(form_arrays), pointers(trial_arrays), batch.points
    mu, fits, best = trials.mu, trials.fits, trials.best
    for r in range(len(batch.nobs)):
        if batch.stop[0]:
            return
        width, n = batch.width[r], batch.nobs[r]
        m = reduce_row(batch.grams[r], width, min(width, int(n) + SPARE_VECTORS), form)
        for point in range(len(points)):
            batch.k[r, point], batch.status[r, point] = width if m > 0 else 0, SOLVED
            best[0, point], best[1, point] = points[point, 0] / n, math.inf
        if m == 0:
            continue
        # Step 1: scan the path, which is the same for all tuning points.
        weakest, capped = _weakest_ridge(form, m, batch.max_terms[r], trials)
        for i in range(PATH_LENGTH):
            mu[i] = weakest if i == 0 else 2.0 * mu[i - 1]
        fits_at(form, m, PATH_LENGTH, mu, fits, trials.pivots)
        # Step 2: find every local minimum of each point, and keep its lowest.
        count = _bracket_minima(points, n, trials)
        _refine_minima(form, m, count, points, n, trials)
        for c in range(count):
            point = trials.point[c]
            rss = max(fits[RSS, c], VARIANCE_FLOOR)
            value = n * math.log(rss) + points[point, 0] * fits[SQUARES, c]
            if value < best[1, point]:
                best[0, point], best[1, point] = mu[c], value
                at_the_cap = capped and mu[c] <= weakest * (1 + AT_THE_CAP)
                batch.status[r, point] = CAPPED if at_the_cap else SOLVED
        # Step 3: only those need their coefficients.
        for point in range(len(points)):
            mu[point] = best[0, point]
        fits_at(form, m, len(points), mu, fits, trials.pivots)
        coefficients_at(form, m, width, len(points), trials.pivots)
        for point in range(len(points)):
            for t in range(width):
                batch.coef[r, point, t] = trials.pivots[t + 1, point]
