"""When scattered missing values leave a regression too few complete rows.

If a variable and its k regressors are all observed in at most k + 1 rows, a regression can pass
through those exactly. The likelihood then has no bound as its innovation variance falls to zero,
and EM may follow it there. The counts are those expected of independent gaps, and the rules are
this package's own.
"""

import numpy as np

from ..support.arrays import Bools
from .fitting import Estimate

# A collapsed row leaves this share of what its lags typically leave unexplained, or less. Sound
# fits stay far above it, and collapsed ones end far below.
COLLAPSED_RATIO = 1e-3
# Standard deviations by which the count of complete rows may fall short in some variable.
UNLUCKY = 2.0


def lags_seen_together(n: int, p: int, n_missing: int) -> int:
    """The most lags that leave enough complete rows, even in an unlucky variable; at least 1."""
    lags = np.arange(1, p)
    expected = n * (1 - n_missing / (n * p)) ** (lags + 1)
    fewest = expected - UNLUCKY * np.sqrt(expected)  # The count is close to Poisson.
    return max(1, int(np.sum(fewest > lags + 2)))


def collapsed_rows(estimate: Estimate, n: int, n_missing: int) -> Bools:
    """Those with more regressors than that, whose innovation variance has all but vanished."""
    factor, found = estimate.factor, np.zeros(estimate.factor.p, bool)
    if n_missing:
        shares = factor.variance / estimate.variance
        for j in np.flatnonzero(factor.terms() > lags_seen_together(n, factor.p, n_missing)):
            found[j] = shares[j] < COLLAPSED_RATIO * np.median(shares[j - factor.k[j] : j])
    return found
