"""Least squares on a given number of the nearest lags."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.moments import Moments
from ..solvers.least_squares import solve_band
from .block_solver import RowMethod
from .blocks import solve_rows
from .request import SolveRequest
from .solutions import Solutions


def solve_banded(
    moments: Moments, bandwidths: Sequence[float], request: SolveRequest, **limits: Any
) -> Solutions:
    """Give every row each of these bandwidths, in place of the request's points."""
    widest = int(max(bandwidths))
    method = RowMethod(solve_band, window=widest, max_lag=widest, share_of_dof=1, flag_limit=False)
    points = [(k, 0.0) for k in bandwidths]
    return solve_rows(moments, replace(method, **limits), request._replace(points=points))


def solve_at_zero(moments: Moments, max_bandwidth: int | None, request: SolveRequest) -> Solutions:
    """On all predecessors where that exists, and on as many as is safe otherwise."""
    lags = moments.p - 1 if max_bandwidth is None else min(max_bandwidth, moments.p - 1)
    is_determined = lags < moments.nobs.min() - moments.rank
    share = 1.0 if is_determined else RowMethod.share_of_dof
    return solve_banded(moments, [lags], request, share_of_dof=share, flag_limit=True)


def require_observations_for(moments: Moments, bandwidth: int) -> None:
    most = int(moments.nobs.min()) - moments.rank - 1
    if bandwidth > max(most, 0):
        where = " in a training fold" if moments.folds.test else ""
        raise ValueError(
            f"bandwidth={bandwidth} is too wide for {moments.nobs.min()} observations{where}: the "
            f"regressions would fit exactly. Use at most {max(most, 0)}, or leave it to be tuned."
        )
