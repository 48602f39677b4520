"""Whether each row resembles the one before it, as days in a row do. The rule is this package's.

Shuffled folds then hold out rows whose neighbours were trained on, and the scores flatter the fit.
"""

import numpy as np

from ...core.observations import Observations
from ...support.arrays import Floats, Ints
from ...support.lazy import is_lazy

# So many rows and columns show any dependence that matters, in little time.
MOST_ROWS, MOST_COLUMNS = 1_000, 64
# A weaker correlation hardly affects the tuning. Independent rows pass the second limit, which is
# in standard errors, in under 1 of 1,000 samples.
LEAST_CORRELATION, LEAST_Z = 0.15, 3.1


def neighbour_correlation(data: Observations, means: Floats, groups: Ints | None) -> float:
    """The variables' mean correlation between successive rows, or 0 unless it is clear.

    ``data`` is complete. Rows of one group stay together in any case, so they do not count.
    """
    step = 1 if is_lazy(data.values) else -(-data.p // MOST_COLUMNS)  # Dask reads whole chunks.
    rows, columns = slice(MOST_ROWS), slice(0, step * MOST_COLUMNS, step)
    residuals = np.asarray(data.values[rows, columns]) - data.design[rows] @ means[:, columns]
    sizes = np.sqrt(np.mean(np.square(residuals), axis=0))
    residuals /= np.where(sizes > 0, sizes, 1.0)
    products = np.mean(residuals[1:] * residuals[:-1], axis=1)
    if groups is not None:
        products = products[np.diff(groups[rows]) != 0]
    if products.sum() <= LEAST_Z * np.linalg.norm(products) or products.mean() < LEAST_CORRELATION:
        return 0.0
    return min(float(products.mean()), 1.0)
