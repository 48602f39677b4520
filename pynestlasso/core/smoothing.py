"""Borrowing strength from neighbouring rows: blended Gram matrices and pooled variances.

Both are this package's own. They weight the rows by a Gaussian kernel K, scaled to sum to 1.
"""

import numpy as np

from ..solvers.moment_kernels import gather_grams
from ..support.arrays import Floats, Ints
from .extensions import Smoothing as Smoothing

# The widest kernel that tuning tries. Each tile must carry its radius in extra rows on both sides.
MAX_TUNED_WIDTH = 16
# The kernel is cut at this many standard deviations, beyond which lies 0.3% of its weight.
KERNEL_CUTOFF = 3


def radius(width: float) -> int:
    """Rows on each side that the kernel reaches."""
    return int(np.ceil(KERNEL_CUTOFF * width))


def _kernel(distance: Ints, width: float) -> Floats:
    return np.exp(-0.5 * np.square(distance / width)) * (np.abs(distance) <= radius(width))


def row_grams(
    band: Floats,
    folds: Ints,
    columns: Ints,
    windows: Ints,
    buffer: Floats | None = None,
    upper_only: bool = False,
) -> Floats:
    """The covariance matrix of each column and its lags, made in ``buffer`` if there is one.

    A row with less than the widest window has only its corner filled.
    """
    size = windows.max() + 1
    count = len(columns) * size * size
    grams = (np.empty(count) if buffer is None else buffer[:count]).reshape(-1, size, size)
    gather_grams(band, folds, columns, windows, upper_only, grams)
    return grams


def blended_grams(
    band: Floats,
    folds: Ints,
    columns: Ints,
    window: int,
    pilot: Floats,
    smoothing: Smoothing,
    with_own: bool,
) -> tuple[Floats, Floats]:
    """Blend each row's Gram matrix with its neighbours', and say how many rows' worth that is.

    With G[i] the Gram matrix of row i, row j gets::

        sum over i of w[i] G[i] / pilot[i]
        w[i] = amount K[j, i] + (1 - amount) [i = j]

    Dividing by the pilot innovation variance makes a row count by its likelihood and not by its
    scale. The blend is worth ``1 / sum(w^2)`` rows, which is the effective sample size of Kish
    (1965).
    """
    reach = radius(smoothing.width)
    around = np.arange(max(0, columns.min() - reach), min(band.shape[1], columns.max() + reach + 1))
    distance = around - columns[:, None]
    weights = _kernel(distance, smoothing.width)
    if not with_own:  # The nearest rows count even if the kernel is very narrow.
        weights = np.where(distance == 0, 0.0, weights + 1e-200 * (np.abs(distance) == 1))
    weights *= smoothing.amount / weights.sum(axis=1, keepdims=True)
    weights[distance == 0] += 1.0 - smoothing.amount
    blended = np.empty((len(columns), (window + 1) ** 2))
    for fold in range(folds[0], folds[-1] + 1):
        grams = row_grams(band, np.full_like(around, fold), around, np.full_like(around, window))
        own = folds == fold
        blended[own] = (weights[own] / pilot[fold, around]) @ grams.reshape(len(around), -1)
    return blended.reshape(-1, window + 1, window + 1), 1.0 / np.square(weights).sum(axis=1)


def kernel_sums(values: Floats, width: float, power: int = 0) -> Floats:
    """Along the last axis, sums of ``kernel(d) d^power values[j + d]``."""
    from scipy.ndimage import correlate1d

    reach = min(radius(width), values.shape[-1])
    distance = np.arange(-reach, reach + 1)
    return correlate1d(values, _kernel(distance, width) * distance**power, mode="constant")


def pooled_variances(variance: Floats, smoothing: Smoothing, scale: Floats | float = 1.0) -> Floats:
    """Move log variances toward their kernel mean along the last axis.

    With s for ``smoothing.variance``, log d[j] becomes
    ``(1 - s) log d[j] + s sum(K[j, i] log d[i])``. They are pooled in the units of ``scale``.
    """
    if smoothing.variance == 0:
        return variance
    logs = np.log(variance / np.square(scale))
    total = kernel_sums(np.ones(logs.shape[-1]), smoothing.width)
    shift = smoothing.variance * (kernel_sums(logs, smoothing.width) / total - logs)
    return np.exp(logs + shift) * np.square(scale)
