"""For penalties with no nested stopping rule, whose coefficients may stand at any lag."""

from collections.abc import Callable
from dataclasses import replace

from ..core.moments import Moments
from ..core.options import Options
from .block_solver import RowMethod
from .blocks import solve_rows
from .request import SolveRequest
from .solutions import Solutions
from .unpenalised import solve_at_zero

# Lags on offer unless max_bandwidth is given. These penalties have no rule for stopping, and
# without a limit their work would not be linear in p.
DEFAULT_SCATTERED_LAGS = 512


def solve_zero_weights_separately(
    solve: Callable[[SolveRequest], Solutions], request: SolveRequest
) -> Solutions:
    """A weight of zero calls for another solver, so such points go one by one."""
    if len(request.points) == 1 or all(0 not in point for point in request.points):
        return solve(request)
    return Solutions.joined([solve(request._replace(points=[x])) for x in request.points])


def solve_penalised(
    method: RowMethod, moments: Moments, options: Options, request: SolveRequest
) -> Solutions:
    """By ``method``, and by least squares where its one weight is zero."""

    def solve(part: SolveRequest) -> Solutions:
        if part.points[0][0] == 0:
            return solve_at_zero(moments, options.max_bandwidth, part)
        return solve_rows(moments, method, part)

    return solve_zero_weights_separately(solve, request)


def solve_scattered(
    method: RowMethod, moments: Moments, options: Options, request: SolveRequest
) -> Solutions:
    lags = DEFAULT_SCATTERED_LAGS if options.max_bandwidth is None else options.max_bandwidth
    method = replace(method, window=lags, max_lag=lags, scattered=True)
    return solve_penalised(method, moments, options, request)
