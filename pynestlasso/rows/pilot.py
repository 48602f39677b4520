"""A cheap stand-in for any penalty: least squares, with each row paying a price for a lag.

Row j takes the bandwidth k that minimises ``n log(residual variance) + price k``. A price of log(n)
gives BIC (Schwarz, 1978).
"""

from collections.abc import Sequence

import numpy as np

from ..core.moments import Moments
from ..solvers.least_squares import solve_band
from ..support.arrays import Floats
from .block_solver import RowMethod
from .blocks import solve_rows
from .request import SolveRequest
from .solutions import Solutions

# A rule of thumb: more lags give better variances for wide rows, at a cubic cost in every fit.
PILOT_LAGS = 16


def solve_priced(
    moments: Moments,
    max_bandwidth: int | None,
    prices: Sequence[float],
    request: SolveRequest,
    lags: int = PILOT_LAGS,
) -> Solutions:
    if max_bandwidth is not None:
        lags = min(max_bandwidth, lags)
    method = RowMethod(solve_band, window=lags, max_lag=lags, flag_limit=False, is_light=True)
    return solve_rows(moments, method, request._replace(points=[(lags, x) for x in prices]))


def pilot_variances(moments: Moments, max_bandwidth: int | None) -> Floats:
    """Innovation variances with each row's bandwidth chosen by BIC, in the solvers' units."""
    if "pilot" not in moments.derived:
        # Folds may differ in n, so each has its own price.
        prices, which = np.unique(np.log(moments.nobs), return_inverse=True)
        fits = solve_priced(moments, max_bandwidth, prices.tolist(), SolveRequest([], keep=False))
        moments.derived["pilot"] = fits.variance[np.arange(len(which)), which] / moments.scale**2
    return moments.derived["pilot"]
