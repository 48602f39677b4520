"""When scattered missing values leave a regression too few complete rows.

If a variable and its k regressors are all observed in at most k + 1 rows, a regression can pass
through those exactly. The likelihood then has no bound as its innovation variance falls to zero,
and EM may follow it there. The rule that tells such a collapse is this package's own.
"""

import numpy as np

from ..inputs.coverage import Coverage
from ..support.arrays import Bools
from .fitting import Estimate

# A collapsed row leaves this share of what its lags typically leave unexplained, or less. Sound
# fits are seldom below a tenth, and most collapsed ones end below a millionth.
COLLAPSED_RATIO = 1e-2


def collapsed_rows(estimate: Estimate, coverage: Coverage) -> Bools:
    """Those with more regressors than their complete rows support, and next to no innovation."""
    factor, found = estimate.factor, np.zeros(estimate.factor.p, bool)
    if len(coverage.thin):
        shares, (variables, supported) = factor.variance / estimate.variance, coverage.thin.T
        for j in variables[factor.terms()[variables] > supported]:
            found[j] = shares[j] < COLLAPSED_RATIO * np.median(shares[j - factor.k[j] : j])
    return found
