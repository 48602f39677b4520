"""When scattered missing values leave a regression too few complete rows.

If a variable and its k regressors are all observed in at most k + 1 rows, a regression can pass
through those exactly. The likelihood then has no bound as its innovation variance falls to zero,
and EM may follow it there. The rule that tells such a collapse is this package's own.
"""

import numpy as np

from ..core.factor import Factor
from ..inputs.coverage import Coverage
from ..support.arrays import Bools
from .estimate import Estimate

# A collapsed row leaves this share of what its lags typically leave unexplained, or less. Sound
# fits are seldom below a tenth. Most collapsed ones end below a millionth, but intervals fail
# long before that.
COLLAPSED_RATIO = 0.05
# It also leaves less than this share of what its supported lags alone leave.
SUPPORTED_RATIO = 0.2


def collapsed_rows(estimate: Estimate, coverage: Coverage) -> Bools:
    """Those with more regressors than their complete rows support, and next to no innovation."""
    factor, found = estimate.factor, np.zeros(estimate.factor.p, bool)
    if not len(coverage.thin):
        return found
    shares, (variables, supported) = factor.variance / estimate.variance, coverage.thin.T
    for j, lags in coverage.thin[factor.terms()[variables] > supported]:
        if shares[j] < COLLAPSED_RATIO * np.median(shares[j - factor.k[j] : j]):
            # If the supported lags alone leave as little, the variable truly is a near copy.
            near = Factor.from_covariance(factor.covariance(np.arange(j - lags, j + 1)))
            found[j] = factor.variance[j] < SUPPORTED_RATIO * near.variance[-1]
    return found
