"""Kernels on banded moments: ``band[f, c, lag]`` is the covariance of c and c - lag in fold f."""

from ..support.arrays import Floats, Ints
from .jit import kernel, pointers


@kernel
def gather_grams(band: Floats, folds: Ints, columns: Ints, grams: Floats) -> None:
    """Lay out the Gram matrix of each column and its lags. Lags before the start are zero."""
    for r in range(len(columns)):
        fold, column = folds[r], columns[r]
        for a in range(grams.shape[1]):
            for b in range(a, grams.shape[1]):
                value = band[fold, column - a, b - a] if b <= column else 0.0
                grams[r, a, b] = grams[r, b, a] = value


@kernel
def residual_variances(
    band: Floats, folds: Ints, columns: Ints, coef: Floats, k: Ints, out: Floats
) -> None:
    """Mean squared residual of each regression in ``coef`` (row, point, lag)."""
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
