"""Kernels on banded moments: ``band[f, c, lag]`` is the covariance of c and c - lag in fold f."""

from ..support.arrays import Floats, Ints
from .jit import kernel, pointers


@kernel
def gather_grams(band: Floats, folds: Ints, columns: Ints, windows: Ints, grams: Floats) -> None:
    """Lay out the Gram matrix of each column and its lags. Lags before the start are zero."""
    for r in range(len(columns)):
        fold, column, size = folds[r], columns[r], windows[r] + 1
        existing = min(size, column + 1)
        for a in range(size):
            line, filled = pointers(grams[r, a]), existing if a < existing else 0
            if a < existing:
                own = pointers(band[fold, column - a])
                for b in range(a):
                    line[b] = grams[r, b, a]
                for lag in range(existing - a):
                    line[a + lag] = own[lag]
            for b in range(filled, size):
                line[b] = 0.0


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


@kernel
def subtract_band_of_product(left: Floats, right: Floats, band: Floats) -> None:
    """Subtract the diagonals of ``left' right`` from ``band``, without making that product."""
    for q in range(len(left)):
        for c in range(len(band)):
            line, other, weight = pointers(band[c]), pointers(right[q]), left[q, c]
            for lag in range(min(c + 1, band.shape[1])):
                line[lag] -= weight * other[c - lag]
