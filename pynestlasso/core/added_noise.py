"""Adding independent noise to a banded estimate B, so that it stays banded.

Smooth rows leave B directions of hardly any variance, and one rough new row then lies very far out.
With the sample's variances v, the remedy is ``(1 - w) B + w diag(v)``. That sum has no banded
precision, so each variable is regressed on a fixed number of predecessors under it. This keeps its
covariances up to that lag, and costs time linear in p. The method is this package's own.
"""

import numpy as np

from ..solvers.sliding import regress_on_lags
from ..support.arrays import Floats
from .factor import Factor

# The regressions take this many lags, or the band's own if it has more. It is lag ridge's window.
NOISE_LAGS = 32


def with_noise(factor: Factor, variance: Floats, share: float, most_lags: int | None) -> Factor:
    """``share`` is w."""
    lags = NOISE_LAGS if most_lags is None else min(NOISE_LAGS, most_lags)
    lags = min(max(lags, int(factor.k.max())), factor.p - 1)
    band = (1 - share) * factor.covariance_band(lags)
    band[:, 0] += share * variance
    k = np.minimum(np.arange(factor.p), lags)
    coef, innovation = np.zeros((factor.p, lags)), share * variance
    regress_on_lags(band, np.zeros((lags + 1, lags + 1)), np.zeros(lags + 1), coef, innovation)
    return Factor.from_padded(coef, k, innovation)
