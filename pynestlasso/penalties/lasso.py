"""The lasso on each row of T: ``lam sum(|phi|)``."""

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
    axis = geometric_axis(size_weight(moments), 4, (-10, 16), np.arange(4, 14.1, 0.25).tolist(), 8)
    return [axis._replace(fill=True)]


_solve = partial(solve_scattered, RowMethod(solve_lasso, lasso_cost))
LASSO = Penalty("lasso on T", _solve, SearchSpace(("lam",), _axes), SHRINKING)
