"""Kernels on banded moments: ``band[f, c, lag]`` is the covariance of c and c - lag in fold f."""

import numpy as np

from ..support.arrays import Floats, Ints
from .jit import compact_kernel, kernel, pointers
from .row_sums import less_rows_above


@kernel
def gather_grams(
    band: Floats, folds: Ints, columns: Ints, windows: Ints, upper_only: bool, grams: Floats
) -> None:
    """Lay out the Gram matrix of each column and its lags. Lags before the start are zero.

    The upper triangle is a copy of whole lines of the band, so it takes little of the time.
    """
    for r in range(len(columns)):
        fold, column, size = folds[r], columns[r], windows[r] + 1
        existing = min(size, column + 1)
        follows = r > 0 and folds[r - 1] == fold and columns[r - 1] == column - 1
        # The last column's matrix then has all but the first row and column, in the right order.
        new = 1 if follows and windows[r - 1] + 1 >= windows[r] and not upper_only else size
        for a in range(new):
            line, filled = pointers(grams[r, a]), existing if a < existing else 0
            if a < existing:
                own = pointers(band[fold, column - a])
                for b in range(0 if upper_only else a):
                    line[b] = grams[r, b, a]
                for lag in range(existing - a):
                    line[a + lag] = own[lag]
            for b in range(filled, size):
                line[b] = 0.0
        for a in range(new, size):
            line, before = pointers(grams[r, a]), pointers(grams[r - 1, a - 1])
            line[0] = grams[r, 0, a]
            for b in range(size - 1):
                line[b + 1] = before[b]


@kernel
def residual_variances(
    band: Floats, folds: Ints, columns: Ints, coef: Floats, k: Ints, out: Floats
) -> None:
    """Mean squared residual of each regression in ``coef`` (row, point, lag).

    With S the covariances of the variable (0) and its lags, that is
    ``S[0, 0] - 2 phi'S[1:, 0] + phi'S[1:, 1:] phi``. S is symmetric, so each pair of lags is
    visited once.
    """
    for r in range(len(columns)):
        own = pointers(band[folds[r], columns[r]])
        for point in range(coef.shape[1]):
            phi, width = pointers(coef[r, point]), k[r, point]
            total = own[0]
            for a in range(width):
                if phi[a] != 0.0:
                    lagged = pointers(band[folds[r], columns[r] - 1 - a])
                    inner = 0.5 * phi[a] * lagged[0] - own[a + 1]
                    for b in range(a + 1, width):
                        inner += phi[b] * lagged[b - a]
                    total += 2.0 * phi[a] * inner
            out[r, point] = total


@kernel
def add_band(square: Floats, band: Floats) -> None:
    """Add the diagonals of a symmetric matrix to ``band``."""
    for c in range(len(band)):
        for lag in range(min(c + 1, band.shape[1])):
            band[c, lag] += square[c, c - lag]


def subtract_band_of_product(left: Floats, right: Floats, band: Floats) -> None:
    """Subtract the diagonals of ``left' right`` from ``band``, without making that product."""
    # Backward, a column's predecessors follow it. Zeros stand for those before the first.
    backward = np.zeros((len(right), len(band) + band.shape[1]))
    backward[:, : len(band)] = right[::-1, ::-1]
    _subtract_band(np.array(left.T, np.float64, order="C"), backward, band)


@compact_kernel
def _subtract_band(weights: Floats, backward: Floats, band: Floats) -> None:
    count, width = len(backward), band.shape[1]
    for c in range(len(band)):
        line, own, shift = pointers(band[c]), pointers(weights[c]), len(band) - 1 - c
        less_rows_above(line, own, count, backward, count, shift, 1.0, width, line)
