"""The best of several penalties, with smoothing and a low-rank part, on one set of folds.

The lowest held-out score decides, in `estimation.tuning`. The combination is this package's own.
"""

from ..core.moments import Moments
from ..core.options import Options
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from .penalty import SHRINKING, Penalty


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    raise AssertionError("Tuning puts one of the candidates in its place.")


AUTO = Penalty(
    "the best of J2 and lag ridge",
    _solve,
    takes=SHRINKING - {"lam"},
    candidates=("J2", "lag-ridge"),
    allows_for_steps=True,
    defaults={"smooth": "auto", "low_rank": "auto", "outliers": "auto"},
    method="by the better of the nested Lasso J2 and lag ridge",
)
