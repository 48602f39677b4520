"""Ridge on a row of the Cholesky factor (Huang, Liu, Pourahmadi and Liu, 2006).

A stationary point of ``n log(rss) + lam |phi|^2`` is ordinary ridge with ``mu = lam rss / n``.
Where a variable is almost determined by its lags there can be two minima: one near the empty
model, and a lower one. So the whole path in mu is scanned. It stops at ``max_terms`` effective
coefficients, because the objective has no bound once it can interpolate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints
from .batch import CAPPED, SOLVED, VARIANCE_FLOOR, Batch
from .jit import helper, kernel, pointers
from .tridiagonal import Tridiagonal, coefficients_at, fits_at, new_tridiagonal, reduce_row
from .vectors import padded

PATH = 96
MINIMA_KEPT = 4  # for each point


class _Trials(NamedTuple):
    """Values of mu that are tried side by side."""

    mu: Floats
    below: Floats  # each minimum lies between these two
    above: Floats
    last_mu: Floats
    last_gap: Floats
    point: Ints
    fits: Floats
    pivots: Floats
    best: Floats  # by point: mu and the objective


def ridge_cost(batch: Batch) -> Floats:
    return batch.points[:, 0] * np.square(batch.coef).sum(axis=2)


def solve_ridge(batch: Batch) -> None:
    window, points = batch.coef.shape[2], len(batch.points)
    size = padded(max(PATH, MINIMA_KEPT * points))
    tables = np.zeros((3, size)), np.zeros((window + 2, size)), np.zeros((2, points))
    trials = _Trials._make([*np.zeros((5, size)), np.zeros(size, np.int64), *tables])
    _ridge_batch(batch, new_tridiagonal(window), trials)


@helper
def _weakest(form: Tridiagonal, m: int, max_terms: int, trials: _Trials) -> tuple[float, bool]:
    """Where the path starts, and whether that is because of ``max_terms``."""
    trace = 0.0
    for i in range(1, m + 1):
        trace += form.diagonal[i]
    below, above = 1e-15 * trace, 1e17 * trace
    for attempt in range(17):
        for c in range(8):
            trials.mu[c] = below * (above / below) ** (c / 8)
        fits_at(form, m, 8, trials.mu, trials.fits, trials.pivots)
        if attempt == 0 and trials.fits[1, 0] <= max_terms:
            return below, False
        for c in range(8):
            if trials.fits[1, c] <= max_terms:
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
        for i in range(PATH + 1):
            fell = falling
            falling = i < PATH and trials.mu[i] < price * max(trials.fits[0, i], VARIANCE_FLOOR)
            if fell and not falling and found < MINIMA_KEPT:
                trials.below[count] = trials.mu[max(i - 1, 0)]
                trials.above[count] = trials.mu[i] if i < PATH else price
                trials.point[count], count, found = point, count + 1, found + 1
    return count


@helper
def _close_in(
    form: Tridiagonal, m: int, count: int, points: Floats, n: float, trials: _Trials
) -> None:
    """Secant steps on all minima at once, and halving where a step leaves its bracket."""
    mu, below, above = trials.mu, trials.below, trials.above
    for c in range(count):
        mu[c], trials.last_mu[c], trials.last_gap[c] = below[c], 0.0, math.inf
    for _ in range(60):
        fits_at(form, m, count, mu, trials.fits, trials.pivots)
        moving = False
        for c in range(count):
            now, rss = mu[c], max(trials.fits[0, c], VARIANCE_FLOOR)
            gap = now - points[trials.point[c], 0] * rss / n
            if abs(gap) < 1e-12 * now or above[c] - below[c] < 1e-11 * now:
                continue
            below[c], above[c] = (now, above[c]) if gap < 0.0 else (below[c], now)
            step = now - gap * (now - trials.last_mu[c]) / (gap - trials.last_gap[c])
            mu[c] = (
                step if below[c] < step < above[c] else math.sqrt(below[c]) * math.sqrt(above[c])
            )
            trials.last_mu[c], trials.last_gap[c], moving = now, gap, True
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
        m = reduce_row(batch.grams[r], width, min(width, int(n) + 8), form)
        for point in range(len(points)):
            batch.k[r, point], batch.status[r, point] = width if m > 0 else 0, SOLVED
            best[0, point], best[1, point] = points[point, 0] / n, math.inf
        if m == 0:
            continue
        weakest, capped = _weakest(form, m, batch.max_terms[r], trials)
        for i in range(PATH):
            mu[i] = weakest if i == 0 else 2.0 * mu[i - 1]
        fits_at(form, m, PATH, mu, fits, trials.pivots)
        count = _bracket_minima(points, n, trials)
        _close_in(form, m, count, points, n, trials)
        for c in range(count):
            point = trials.point[c]
            value = n * math.log(max(fits[0, c], VARIANCE_FLOOR)) + points[point, 0] * fits[2, c]
            if value < best[1, point]:
                best[0, point], best[1, point] = mu[c], value
                at_the_cap = capped and mu[c] <= weakest * (1 + 1e-13)
                batch.status[r, point] = CAPPED if at_the_cap else SOLVED
        for point in range(len(points)):
            mu[point] = best[0, point]
        fits_at(form, m, len(points), mu, fits, trials.pivots)
        coefficients_at(form, m, width, len(points), trials.pivots)
        for point in range(len(points)):
            for t in range(width):
                batch.coef[r, point, t] = trials.pivots[t + 1, point]
