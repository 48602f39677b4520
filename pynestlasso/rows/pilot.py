"""A cheap likeness of any penalty: least squares, with each row paying a price for a lag."""

from collections.abc import Sequence

import numpy as np

from ..core.moments import Moments
from ..solvers.least_squares import solve_band
from ..support.arrays import Floats
from .block_solver import RowMethod
from .blocks import solve_rows
from .request import SolveRequest
from .solutions import Solutions

PILOT_LAGS = 16


def solve_priced(
    moments: Moments, max_bandwidth: int | None, prices: Sequence[float], request: SolveRequest
) -> Solutions:
    lags = PILOT_LAGS if max_bandwidth is None else min(max_bandwidth, PILOT_LAGS)
    method = RowMethod(solve_band, window=lags, max_lag=lags, flag_limit=False)
    return solve_rows(moments, method, request._replace(points=[(lags, x) for x in prices]))


def pilot_variances(moments: Moments, max_bandwidth: int | None) -> Floats:
    """Innovation variances with each row's bandwidth chosen by BIC, in the solvers' units."""
    if "pilot" not in moments.derived:
        prices, which = np.unique(np.log(moments.nobs), return_inverse=True)
        fits = solve_priced(moments, max_bandwidth, prices.tolist(), SolveRequest([], keep=False))
        moments.derived["pilot"] = fits.variance[np.arange(len(which)), which] / moments.scale**2
    return moments.derived["pilot"]
