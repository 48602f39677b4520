"""Shrinkage toward a multiple of the identity (Ledoit and Wolf, 2004).

The estimate is ``(1 - a) S + a m I`` with ``m = trace(S) / p``. The share a estimates the one with
the least expected squared error, so nothing is tuned. For residuals x and the Frobenius norm::

    a = min(1, sum(|x x' - S|^2) / (n^2 |S - m I|^2))
"""

import numpy as np

from ..core.factor import Factor
from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import (
    mean_squares,
    require_dense_workspace,
    sample_matrix,
    solutions_from_factors,
)
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .penalty import Penalty


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

    require_dense_workspace(moments.p, "ledoit-wolf")
    moments.hold(moments.p)
    factors, in_sample = [], []
    for f, coefficients in enumerate(moments.coefficients):
        data = moments.folds.training_set(f)
        # Shrinkage uses fourth powers, so even a common scale is taken out first.
        common = np.sqrt(np.mean(moments.variance[f] / np.square(moments.scale[f])))
        scale = moments.scale[f] * common
        share = ledoit_wolf_shrinkage(data.residuals(coefficients) / scale, assume_centered=True)
        # S comes from the moments, as under REML it is more than the residuals'.
        matrix = shrunk_covariance(
            sample_matrix(moments, f) / common**2, float(np.clip(share, 0, 1))
        )
        factors.append(Factor.from_covariance(matrix).rescaled(scale))
        in_sample.append(mean_squares(factors[f], data, coefficients))
    return solutions_from_factors(moments, factors, in_sample)


LEDOIT_WOLF = Penalty(
    "Ledoit-Wolf",
    _solve,
    method="by Ledoit and Wolf's shrinkage",
)
