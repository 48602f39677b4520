"""Whether some far lag matters in many rows, as a seasonal one does. The rule is this package's.

A nested penalty reaches such a lag only under a weak weight on the ratios. If the lags before it
have no effect, the scores are flat on the way there, and the search would stop.
"""

import numpy as np

from ...core.observations import Observations
from ...solvers.batch import VARIANCE_FLOOR
from ...support.arrays import Floats

# A season shows anywhere, so these few rows, columns and regressions find it, in little time.
MOST_ROWS, MOST_COLUMNS, REGRESSIONS = 1_000, 256, 16
# Enough for the weeks of a year, or the quarters of an hour in a day.
MOST_LAGS = 100
# Weak penalties are slow to try, so the mean partial correlation must be this large, and this many
# standard errors from zero. The second is high, as heavy tails widen its spread.
LEAST_CORRELATION, LEAST_Z = 0.15, 5.0
# It must be this many times the median of the nearer lags. The search itself follows a slow decay.
STANDS_OUT = 2.0


def _correlations(data: Observations) -> Floats:
    rows = (np.arange(data.n) if data.rows is None else data.rows)[:MOST_ROWS]
    values = np.asarray(data.values[rows, :MOST_COLUMNS])
    residuals = values - data.design[rows] @ data.centre[:, :MOST_COLUMNS]
    sizes = np.linalg.norm(residuals, axis=0)
    residuals /= np.where(sizes > 0, sizes, 1.0)
    return residuals.T @ residuals + VARIANCE_FLOOR * np.eye(len(sizes))


def _partial_correlations(correlations: Floats, column: int, lags: int) -> Floats:
    """Of the column with each lag, given the nearer ones."""
    order = [*range(column - 1, column - lags - 1, -1), column]
    # The squares of this row split the column's variance among the lags and the residual.
    parts = np.linalg.cholesky(correlations[np.ix_(order, order)])[-1]
    unexplained = np.cumsum(np.square(parts)[::-1])[::-1]
    return (parts / np.sqrt(unexplained))[:-1]


def _lags_seen_together(n: int, observed_share: float) -> int:
    """The most lags that independent gaps would leave too many complete rows to fit exactly."""
    lags = np.arange(1, MOST_LAGS + 1)
    expected = n * observed_share ** (lags + 1)
    fewest = expected - 2 * np.sqrt(expected)  # The count is close to Poisson.
    return int(np.sum(fewest > lags + 2))


def has_far_lag(data: Observations, beyond: int, max_bandwidth: int | None) -> bool:
    """Whether a lag past ``beyond`` stands out in its partial correlation. ``data`` is complete.

    Without an effect, that of lag t has the mean 0 and the variance ``1 / (dof - t + 1)``.
    """
    p, dof = min(data.p, MOST_COLUMNS), min(data.n, MOST_ROWS) - data.design.shape[1]
    lags = min(MOST_LAGS, p - 1, dof // 2, p if max_bandwidth is None else max_bandwidth)
    if data.observed is not None:  # EM would overfit a wider regression.
        lags = min(lags, _lags_seen_together(data.n, data.observed.mean() / data.n))
    if lags <= beyond:
        return False
    correlations, total, count = _correlations(data), np.zeros(lags), np.zeros(lags)
    first = max(beyond + 1, min(lags, p - REGRESSIONS))  # Earlier columns lack the far lags.
    for column in np.unique(np.linspace(first, p - 1, REGRESSIONS).astype(int)):
        own = min(lags, column)
        total[:own] += _partial_correlations(correlations, column, own)
        count[:own] += 1
    errors = 1 / np.sqrt(count * (dof - np.arange(lags)))
    sizes = np.abs(total / count)
    clear = np.flatnonzero(sizes > np.maximum(LEAST_CORRELATION, LEAST_Z * errors))
    return any(sizes[t] > STANDS_OUT * np.median(sizes[:t]) for t in clear if t >= beyond)
