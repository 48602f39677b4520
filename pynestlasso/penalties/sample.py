"""The sample covariance."""

import numpy as np

from ..core.factor import Factor
from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import require_dense_workspace, solutions_from_factors
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .penalty import REWEIGHTING, Penalty


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    p, fewest = moments.p, int(moments.nobs.min())
    if fewest - moments.rank < p:
        where = " in each training fold" if moments.folds.test else ""
        raise ValueError(
            f'penalty="sample" needs at least {p + moments.rank} observations{where} for {p} '
            f"variables, but there are {fewest}, so the estimate would be singular. Use another "
            'penalty, such as "J2" (the default), "band" or "ledoit-wolf".'
        )
    require_dense_workspace(p, "sample")
    moments.hold(p)
    factors = []
    for f, scale in enumerate(moments.scale):
        matrix = np.empty((p, p))
        for t, tile in moments.tiles.items():
            for j in moments.rows_of(t):
                matrix[j, : j + 1] = matrix[: j + 1, j] = tile.train[f, j, j::-1]
        factors.append(Factor.from_covariance(matrix).rescaled(scale))
    return solutions_from_factors(moments, factors, [factor.variance for factor in factors])


SAMPLE = Penalty("sample covariance", _solve, takes=REWEIGHTING, needs_n_above_p=True)
