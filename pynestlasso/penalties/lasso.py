"""The lasso on each row of T (Huang, Liu, Pourahmadi and Liu, 2006).

Each row minimises ``n log(d) + RSS(phi) / d + lam sum(|phi|)`` over phi and the innovation
variance d: equations (6) to (8) in Levina, Rothman and Zhu (2008).
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.block_solver import RowMethod
from ..rows.scattered import solve_scattered
from ..solvers.lasso import lasso_cost, solve_lasso
from .grids import Axis, geometric_axis, size_weight
from .penalty import SHRINKING, Penalty, SearchSpace


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    # One solution path gives all weights, so the grid is fine and the first batch is large.
    first = np.arange(4, 14.1, 0.25).tolist()
    axis = geometric_axis(
        size_weight(moments), per_doubling=4, span=(-10, 16), first=first, stride=8
    )
    return [axis._replace(fill=True)]


_solve = partial(solve_scattered, RowMethod(solve_lasso, lasso_cost))
LASSO = Penalty(
    "lasso on T",
    _solve,
    SearchSpace(("lam",), _axes),
    SHRINKING,
    method="with a lasso penalty on the Cholesky factor",
)
