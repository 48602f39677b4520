"""The convex hierarchical penalty of Yu and Bien (2017), in its unweighted form.

Write the precision as L'L, and let x be a row of L: the diagonal, and then the lags. It minimises::

    -2 log(x[0]) + x'Sx + lam sum over t >= 1 of norm(x[t:])

The groups are nested, so a row's zeros are its farthest lags. ``lam`` is that of R's varband.
"""

from functools import partial

import numpy as np

from ..core.moments import NARROW_BAND, Moments
from ..core.options import Options
from ..rows.block_solver import RowMethod
from ..rows.request import SolveRequest
from ..rows.scattered import solve_penalised
from ..rows.solutions import Solutions
from ..solvers.varband import solve_varband, varband_cost
from .grids import Axis, geometric_axis
from .penalty import BANDING, Penalty, SearchSpace

# Up to this many variables a reported fit sees all lags, and so is the exact minimum. Beyond
# it, a window that grows on demand keeps the work linear in p, but can miss a far effect.
EXACT_UP_TO = 512


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    """At twice the largest standard deviation, every coefficient is zero."""
    spread = np.sqrt(moments.lag_one()[1])
    centre = float(np.median(spread))
    top = 2 + round(float(np.log2(spread.max() / centre)))
    first = (-6, -4, -2) if wide else (-2, -1, 0)
    return [geometric_axis(centre, per_doubling=2, span=(-26, top), first=first, stride=4)]


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    method = RowMethod(
        partial(solve_varband, quick=request.quick),
        varband_cost,
        window=NARROW_BAND if request.quick or moments.p > EXACT_UP_TO else moments.p,
        max_lag=options.max_bandwidth,
        scattered=True,  # The objective has a minimum even with more lags than observations.
        sets_variance=True,
    )
    return solve_penalised(method, moments, options, request)


VARBAND = Penalty(
    "varband",
    _solve,
    SearchSpace(("lam",), _axes),
    BANDING | {"lam", "refit"},
    is_nested=True,
    method="by Yu and Bien's convex banding of the Cholesky factor (varband)",
)
