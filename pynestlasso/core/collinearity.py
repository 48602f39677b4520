"""Finding columns that their neighbours determine, and the noise that makes them safe to fit.

Interpolation and smoothing leave combinations of neighbouring columns with no variance. A row's
regression can add any multiple of those at no cost in the sample. So its objective is nearly flat
along them, which stalls the solvers, and its coefficients can be large. But the fitted model does
give them variance, through the floor and the penalty in earlier rows. Large coefficients multiply
that from row to row, until the fitted variances are far above the sample's.

Such data are fitted as if each variable had independent noise as large as the floor::

    S + VARIANCE_FLOOR diag(S)

That is the nugget of kriging. A row then pays for the noise that its coefficients pass on. The test
for when to add it is this package's own.
"""

import numpy as np

from ..solvers.batch import VARIANCE_FLOOR
from ..support.arrays import Floats, Ints
from .factor import Factor

# A combination of standardised columns, of unit length, with less variance than this counts as
# having none. Data with more have noise of their own that is about as large as the floor: among
# half as many columns as observations, the lowest eigenvalue of noise is near a tenth of its
# variance (Marchenko and Pastur, 1967).
NO_VARIANCE = VARIANCE_FLOOR / 10
# One such combination, as from a single copied column, has no others to compound with, and the
# floor under that column's innovation variance is enough.
FEWEST_COMBINATIONS = 2


def is_collinear(band: Floats, columns: Ints, lags: int, fewest: int = FEWEST_COMBINATIONS) -> bool:
    """Whether these columns, each with ``lags`` predecessors, have combinations of no variance.

    ``band[c, lag]`` is the covariance of c and c - lag. Windows that overlap by half are looked at.
    """
    ends = columns[columns >= lags][:: -(lags // 2 + 1), None, None]
    lag = np.arange(lags + 1)
    windows = band[ends - np.minimum.outer(lag, lag), np.abs(np.subtract.outer(lag, lag))]
    scale = np.sqrt(windows[:, lag, lag])
    windows /= scale[:, :, None] * scale[:, None, :]
    windows[:, lag, lag] -= NO_VARIANCE
    try:  # This clears ordinary data in a fraction of the time that eigenvalues take.
        np.linalg.cholesky(windows)
    except np.linalg.LinAlgError:
        combinations = (np.linalg.eigvalsh(windows) < 0).sum(axis=1)
        # Every other window shares no column, so no combination is counted twice.
        return bool(max(combinations[::2].sum(), combinations[1::2].sum()) >= fewest)
    return False


def noise_in_residuals(factor: Factor, noise: Floats) -> Floats:
    """What independent noise of these variances adds to each row's mean squared residual."""
    rows, lags = factor.positions()
    return noise + np.bincount(rows, np.square(factor.coef) * noise[rows - lags], factor.p)
