"""The sample covariance ``S = X'X / n`` of the residuals X: normal maximum likelihood."""

from ..core.factor import Factor
from ..core.moments import Moments
from ..core.options import Options
from ..rows.dense import require_dense_workspace, sample_matrix, solutions_from_factors
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .penalty import REWEIGHTING, Penalty
from .structure import Unstructured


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
    factors = [
        Factor.from_covariance(sample_matrix(moments, f)).rescaled(scale)
        for f, scale in enumerate(moments.scale)
    ]
    return solutions_from_factors(moments, factors, [factor.variance for factor in factors])


SAMPLE = Penalty(
    "sample covariance",
    _solve,
    takes=REWEIGHTING,
    needs_n_above_p=True,
    structure=Unstructured(),
    method="as an unstructured matrix",
)
