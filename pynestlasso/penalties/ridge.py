"""The ridge on each row of T (Huang, Liu, Pourahmadi and Liu, 2006).

Each row minimises ``n log(d) + RSS(phi) / d + lam sum(phi^2)`` over phi and the innovation
variance d: equations (6) to (8) in Levina, Rothman and Zhu (2008).
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.block_solver import RowMethod
from ..rows.scattered import solve_scattered
from ..solvers.ridge import ridge_cost, solve_ridge
from .grids import Axis, geometric_axis, typical_slope
from .penalty import SHRINKING, Penalty, SearchSpace


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    # One reduction of a row serves all weights, so the first batch is large. The centre is a
    # squared slope, because the weight multiplies squared coefficients.
    centre, first = typical_slope(moments) ** 2, np.arange(0, 30.1, 0.5).tolist()
    axis = geometric_axis(centre, per_doubling=2, span=(-12, 40), first=first, stride=6)
    return [axis._replace(fill=True)]


_solve = partial(solve_scattered, RowMethod(solve_ridge, ridge_cost))
RIDGE = Penalty(
    "ridge on T",
    _solve,
    SearchSpace(("lam",), _axes),
    SHRINKING,
    method="with a ridge penalty on the Cholesky factor",
)
