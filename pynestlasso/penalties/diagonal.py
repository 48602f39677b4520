"""Independent variables: T is the identity, and the estimate is ``diag(S)``."""

from ..core.moments import Moments
from ..core.options import Options
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from ..rows.unpenalised import solve_banded
from .penalty import BANDING, Penalty


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    return solve_banded(moments, [0], request)


DIAGONAL = Penalty(
    "diagonal",
    _solve,
    takes=BANDING,
    method="as a diagonal matrix",
)
