"""Tapering of the covariance itself (Furrer and Bengtsson, 2007), by Bartlett's triangle.

The estimate is ``S[i, j] max(1 - |i - j| / (bandwidth + 1), 0)``.
The triangle's matrix is positive definite, and so, by Schur's theorem, is the estimate.
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import solve_weighted
from ..support.arrays import Floats, Ints
from .grids import Axis, whole_axis
from .penalty import REWEIGHTING, Penalty, SearchSpace

# Smooth curves want a far gentler slope than any triangle that ends within the matrix.
WIDEST = 1 << 30


def _triangle(lags: Ints, bandwidth: float) -> Floats:
    return np.maximum(1 - lags / (bandwidth + 1), 0.0)


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return [whole_axis(WIDEST)]


COV_TAPER = Penalty(
    "tapered covariance",
    partial(solve_weighted, "cov-taper", _triangle),
    SearchSpace(("bandwidth",), _axes),
    REWEIGHTING | {"bandwidth"},
    counts_effective=True,
    method="by tapering the sample covariance",
)
