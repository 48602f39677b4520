"""The ridge on each row of T: ``lam sum(phi^2)``."""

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
    axis = geometric_axis(
        typical_slope(moments) ** 2, 2, (-12, 40), np.arange(0, 30.1, 0.5).tolist(), 6
    )
    return [axis._replace(fill=True)]


_solve = partial(solve_scattered, RowMethod(solve_ridge, ridge_cost))
RIDGE = Penalty("ridge on T", _solve, SearchSpace(("lam",), _axes), SHRINKING)
