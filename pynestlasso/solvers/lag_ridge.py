"""Ridge with a weight for each lag, toward a given centre: one linear solve for a row.

The estimator is this package's own. In units of standard deviations, with d the pilot innovation
variance, C the correlations among the lags and c theirs with the variable::

    weight[t] = lam (t / PIVOT_LAG)^power
    R = diag(weight) d / n
    beta = centre + (C + R)^-1 (c - C centre)

That is the posterior mean under independent normal priors with variances ``1 / weight``. The
effective number of coefficients is ``trace((C + R)^-1 C)``.

The systems are too small for vector instructions one by one, so `LANES` rows are solved side by
side, with the row as the last index of every array.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .batch import PENDING, SOLVED, Batch, aligned_zeros
from .jit import helper, kernel, pointers
from .lanes import LANES, residual

# The lag whose weight is lam itself. At 4, the best lam hardly moves with the power.
PIVOT_LAG = 4.0
# Twice the log Bayes factor for the window's last quarter, above which a row asks for more lags.
# On the scale of Kass and Raftery (1995), 2 to 6 is positive evidence.
WIDENING_EVIDENCE = 3.0
# The ridge is at least this, so that collinear or absent lags leave every pivot positive.
SMALLEST_RIDGE = 1e-12


class Lanes(NamedTuple):
    corr: Floats  # (W, W, LANES) among the lags
    lower: Floats  # its Cholesky factor with the ridge, and the inverse pivots on the diagonal
    unit: Floats  # (W, LANES) a coefficient times this is in the data's units; 0 if out of reach
    centre: Floats
    target: Floats  # covariances of the lags with what the centre leaves unexplained
    ridge: Floats  # the diagonal of R
    solution: Floats  # beta less the centre
    column: Floats  # one column of the inverse of lower
    noise: Floats  # (LANES,) d / n
    evidence: Floats  # twice the log Bayes factor for the window's last quarter
    terms: Floats  # effective coefficients
    squares: Floats  # what one column takes from terms
    zeros: Floats
    ones: Floats


def lag_weights(points: Floats, window: int) -> Floats:
    return points[:, :1] * (np.arange(1, window + 1) / PIVOT_LAG) ** points[:, 1:]


def solve_lag_ridge(batch: Batch, widens: bool, counts: bool = True) -> None:
    """Each row of ``batch.given`` has a pilot innovation variance, and then the centre.

    ``counts`` asks for the effective coefficients, which are half of the work.
    """
    window = batch.coef.shape[2]
    matrices, vectors = aligned_zeros(2, window, window, LANES), aligned_zeros(6, window, LANES)
    lanes = Lanes._make([*matrices, *vectors, *np.zeros((5, LANES)), np.ones(LANES)])
    _lag_ridge_batch(batch, lag_weights(batch.points, window), widens, counts, lanes)


def lag_ridge_cost(batch: Batch) -> Floats:
    window, variance = batch.coef.shape[2], np.einsum("raa->ra", batch.grams)
    gaps = batch.coef
    if (shared := min(window, batch.given.shape[1] - 1)) > 0:
        centre = batch.given[:, 1 : shared + 1] * (np.arange(shared) < batch.width[:, None])
        gaps = gaps - np.pad(centre, ((0, 0), (0, window - shared)))[:, None]
    weights = lag_weights(batch.points, window)
    return np.einsum("rpa,ra,pa->rp", gaps * gaps, variance[:, 1:], weights) / variance[:, :1]


@helper
def _load(batch: Batch, first: int, window: int, lanes: Lanes) -> None:
    """Standardise the rows from ``first`` on. Lanes past the batch's end repeat its last row."""
    corr, unit, centre = lanes.corr, lanes.unit, lanes.centre
    for lane in range(LANES):
        r = min(first + lane, len(batch.nobs) - 1)
        gram = batch.grams[r]
        inverse_variance = 1.0 / gram[0, 0]
        lanes.noise[lane] = batch.given[r, 0] * inverse_variance / batch.nobs[r]
        for a in range(window):
            usable = a < batch.width[r] and gram[a + 1, a + 1] > 0.0
            unit[a, lane] = math.sqrt(gram[0, 0] / gram[a + 1, a + 1]) if usable else 0.0
            given = usable and a + 1 < batch.given.shape[1]
            centre[a, lane] = batch.given[r, a + 1] / unit[a, lane] if given else 0.0
            scale = unit[a, lane] * inverse_variance
            lanes.target[a, lane] = gram[0, a + 1] * scale
            for b in range(a + 1):
                corr[a, b, lane] = gram[a + 1, b + 1] * scale * unit[b, lane]
    if batch.given.shape[1] <= 1:  # The centre is zero.
        return
    for a in range(window):
        out = pointers(lanes.target[a])
        for b in range(window):
            x, y = pointers(corr[max(a, b), min(a, b)]), pointers(centre[b])
            for lane in range(LANES):
                out[lane] -= x[lane] * y[lane]


@helper
def _factorise(window: int, weights: Floats, lanes: Lanes) -> None:
    """``L L' = C + R`` row by row, and on the way ``solution``, as z of ``L z = target``."""
    lower, ridge, solution, noise = lanes.lower, lanes.ridge, lanes.solution, lanes.noise
    for a in range(window):
        own = lower[a]
        for b in range(a):
            residual(
                pointers(lower[a, b]),
                pointers(lanes.corr[a, b]),
                own,
                lower[b],
                0,
                b,
                pointers(lower[b, b]),
            )
        pivot, ones = pointers(lower[a, a]), pointers(lanes.ones)
        residual(pivot, pointers(lanes.corr[a, a]), own, own, 0, a, ones)
        for lane in range(LANES):
            ridge[a, lane] = max(noise[lane] * weights[a], SMALLEST_RIDGE)
            pivot[lane] = 1.0 / math.sqrt(max(pivot[lane], 0.0) + ridge[a, lane])
        residual(pointers(solution[a]), pointers(lanes.target[a]), own, solution, 0, a, pivot)


@helper
def _weigh_last_quarter(window: int, lanes: Lanes) -> None:
    """Fill ``evidence``, while ``solution`` is z.

    Lag a adds ``z[a]^2 / noise + log(R[a, a] / L[a, a]^2)`` to twice the log marginal likelihood of
    the nearer lags.
    """
    for lane in range(LANES):
        total = 0.0
        for a in range((3 * window + 3) // 4, window):
            shrinkage = math.log(lanes.ridge[a, lane] * lanes.lower[a, a, lane] ** 2)
            total += lanes.solution[a, lane] ** 2 / lanes.noise[lane] + shrinkage
        lanes.evidence[lane] = total


@helper
def _solve_backward(window: int, lanes: Lanes) -> None:
    lower, solution = lanes.lower, lanes.solution
    for a in range(window - 1, -1, -1):
        value = pointers(solution[a])
        for lane in range(LANES):
            value[lane] *= lower[a, a, lane]
        for b in range(a):
            out, source = pointers(solution[b]), pointers(lower[a, b])
            for lane in range(LANES):
                out[lane] -= source[lane] * value[lane]


@helper
def _count_terms(window: int, lanes: Lanes) -> None:
    """``trace(I - (C + R)^-1 R)``. That inverse's diagonal is the squared columns of ``L^-1``."""
    lower, column, terms = lanes.lower, lanes.column, lanes.terms
    zeros, ones, squares = pointers(lanes.zeros), pointers(lanes.ones), pointers(lanes.squares)
    for lane in range(LANES):
        terms[lane] = window
    for c in range(window):
        for a in range(c, window):
            start = ones if a == c else zeros
            residual(pointers(column[a]), start, lower[a], column, c, a, pointers(lower[a, a]))
        residual(squares, zeros, column, column, c, window, pointers(lanes.ridge[c]))
        for lane in range(LANES):
            terms[lane] += squares[lane]


@kernel
def _lag_ridge_batch(
    batch: Batch, weights: Floats, widens: bool, counts: bool, lanes: Lanes
) -> None:
    window, rows = batch.coef.shape[2], len(batch.nobs)
    for first in range(0, rows, LANES):
        if batch.stop[0]:
            return
        _load(batch, first, window, lanes)
        for point in range(len(weights)):
            _factorise(window, pointers(weights[point]), lanes)
            if counts:
                _count_terms(window, lanes)
            if widens:
                _weigh_last_quarter(window, lanes)
            _solve_backward(window, lanes)
            for r in range(first, min(first + LANES, rows)):
                if batch.status[r, point] != PENDING:
                    continue
                lane, width = r - first, batch.width[r]
                for a in range(width):
                    beta = lanes.solution[a, lane] + lanes.centre[a, lane]
                    batch.coef[r, point, a] = beta * lanes.unit[a, lane]
                batch.k[r, point] = width
                batch.effective[r, point] = max(lanes.terms[lane], 0.0)
                pays = widens and lanes.evidence[lane] > WIDENING_EVIDENCE
                if width == batch.reach[r] or not pays:
                    batch.status[r, point] = SOLVED
