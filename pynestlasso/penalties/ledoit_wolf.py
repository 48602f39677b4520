"""Ledoit and Wolf's shrinkage toward a multiple of the identity."""

import numpy as np

from ..core.factor import Factor
from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import mean_squares, require_dense_workspace, solutions_from_factors
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .penalty import Penalty


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    from sklearn.covariance import ledoit_wolf

    require_dense_workspace(moments.p, "ledoit-wolf")
    factors, in_sample = [], []
    for f, coefficients in enumerate(moments.coefficients):
        data = moments.folds.training_set(f)
        # Shrinkage uses fourth powers, so even a common scale is taken out first.
        common = np.sqrt(np.mean(moments.variance[f] / np.square(moments.scale[f])))
        scale = moments.scale[f] * common
        matrix = ledoit_wolf(data.residuals(coefficients) / scale, assume_centered=True)[0]
        factors.append(Factor.from_covariance(matrix).rescaled(scale))
        in_sample.append(mean_squares(factors[f], data, coefficients))
    return solutions_from_factors(moments, factors, in_sample)


LEDOIT_WOLF = Penalty("Ledoit-Wolf", _solve)
