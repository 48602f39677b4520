"""Kernels on banded moments, where ``band[c, lag]`` is the covariance of c and c - lag."""

from ..arrays import Floats, Ints
from .jit import kernel, pointers


@kernel
def gather_grams(band: Floats, columns: Ints, grams: Floats) -> None:
    """Lay out the Gram matrix of each column and its lags. Lags before the start stay zero."""
    for r in range(len(columns)):
        size = min(grams.shape[1], columns[r] + 1)
        for a in range(size):
            source, right = pointers(band[columns[r] - a]), pointers(grams[r, a])
            for b in range(a, size):
                right[b] = grams[r, b, a] = source[b - a]


@kernel
def residual_variances(band: Floats, columns: Ints, coef: Floats, k: Ints, out: Floats) -> None:
    """Mean squared residual of each regression in ``coef`` (row, point, lag)."""
    for r in range(len(columns)):
        column = columns[r]
        for point in range(coef.shape[1]):
            phi, width = pointers(coef[r, point]), k[r, point]
            total = band[column, 0]
            for a in range(width):
                if phi[a] != 0.0:
                    lagged = pointers(band[column - 1 - a])
                    inner = 0.5 * phi[a] * lagged[0] - band[column, a + 1]
                    for b in range(a + 1, width):
                        inner += phi[b] * lagged[b - a]
                    total += 2.0 * phi[a] * inner
            out[r, point] = total
