"""Banding of the covariance itself (Bickel and Levina, 2004).

The estimate is ``S[i, j]`` where ``|i - j| <= bandwidth``, and zero elsewhere. That need not be
positive definite; the remedy, in `rows.dense`, is this package's own.
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import solve_weighted
from .grids import Axis, whole_axis
from .penalty import REWEIGHTING, Penalty, SearchSpace


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return [whole_axis(moments.p - 1)]


COV_BAND = Penalty(
    "banded covariance",
    partial(solve_weighted, "cov-band", np.less_equal),
    SearchSpace(("bandwidth",), _axes),
    REWEIGHTING | {"bandwidth"},
    counts_effective=True,
    method="by banding the sample covariance",
)
