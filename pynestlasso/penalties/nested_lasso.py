"""The nested Lasso of Levina, Rothman and Zhu (2008), in its three forms.

Each row minimises ``n log(d) + RSS(phi) / d + J(phi)``, their equation (12), over the coefficients
phi, nearest lag first, and the innovation variance d. With ``R = sum(|phi[t + 1] / phi[t]|)``,
where 0 / 0 is 0, and b the slope on the first lag alone::

    J0 = lam (|phi[1]| + R)              (9)
    J1 = lam (|phi[1] / b| + R)          (10)
    J2 = lam1 sum(|phi|) + lam2 R        (11)

A nonzero coefficient after a zero makes R infinite, so a row uses only its nearest lags. The
solvers "lqa" and "shooting" are from their section 2.2; the default one is this package's own.
"""

from functools import partial

import numpy as np

from ..core.moments import Moments
from ..core.options import Options
from ..rows.block_solver import RowMethod
from ..rows.blocks import solve_rows
from ..rows.request import SolveRequest
from ..rows.scattered import solve_zero_weights_separately
from ..rows.solutions import Solutions
from ..solvers.nested import newton
from ..solvers.nested.newton import nested_cost
from ..solvers.nested.paper_algorithms import iterate
from ..solvers.nested.search import search_bandwidths
from .grids import Axis, geometric_axis, size_weight
from .lasso import LASSO
from .penalty import SHRINKING, Penalty, SearchSpace

# The paper's algorithms start from all predecessors. Past this many, a row must ask for more.
PAPER_WINDOW = 256
# If most neighbours' standard deviations differ by more than this factor, a scan needs shrunken
# starts, or its scores are erratic. On other data they only take time.
MIXED_SCALES = 3.0


def _ratio_axis(moments: Moments, per_doubling: int, wide: bool) -> Axis:
    """A lag costs about this weight in deviance, which matters up to the order of n.

    Weak weights give wide rows, which are slow, so the search starts strong and works down.
    """
    # In doublings: up to n, or to 128 for small samples. Longer steps keep the first batch small.
    top = max(7, int(np.ceil(np.log2(moments.nobs.mean()))))
    first = [-1, 1, 3] if wide else list(range(4, top, 2 if top <= 10 else 3))
    return geometric_axis(1.0, per_doubling, span=(-3, top + 8), first=first, stride=per_doubling)


def _one_weight_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return [_ratio_axis(moments, per_doubling=4, wide=wide)]


def _two_weight_axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    """Coarser than for one weight, as a search in two directions visits more points."""
    first = (-1, 1, 3) if wide else (-4, 0, 4)
    return [
        geometric_axis(size_weight(moments), per_doubling=1, span=(-14, 16), first=first, stride=2),
        _ratio_axis(moments, per_doubling=2, wide=wide),
    ]


def _has_mixed_scales(moments: Moments) -> bool:
    log_sd = np.log(np.sqrt(moments.variance[0]) / moments.scale[0])
    return moments.p > 1 and np.median(np.abs(np.diff(log_sd))) > np.log(MIXED_SCALES)


def _method(kind: int, moments: Moments, options: Options, request: SolveRequest) -> RowMethod:
    cost, limit = partial(nested_cost, kind=kind), options.max_bandwidth
    if options.solver == "auto":
        local = request.start is not None and request.start.local
        quick, shrinks = request.quick, request.quick and _has_mixed_scales(moments)
        search = partial(search_bandwidths, kind=kind, quick=quick, local=local, shrinks=shrinks)
        return RowMethod(search, cost, max_lag=limit, reads_upper_only=True)
    # Without least squares to start from, the paper's section 2.2 takes each lag's own slope.
    marginal, shooting = bool(moments.p >= moments.nobs.min()), options.solver == "shooting"
    solve = partial(iterate, kind=kind, shooting=shooting, marginal_start=marginal)
    return RowMethod(solve, cost, window=PAPER_WINDOW, max_lag=limit)


def _solve(kind: int, moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    def solve(part: SolveRequest) -> Solutions:
        if part.points[0][-1] == 0:  # Without its ratios, J2 is the lasso.
            return LASSO.solve(moments, options, part)
        given = windows = None
        if part.start is not None and options.solver == "auto":
            given = part.start.factor.rescaled(1 / moments.scale[0]).padded()[None]
            windows = part.start.windows()[None]
        return solve_rows(moments, _method(kind, moments, options, part), part, given, windows)

    return solve_zero_weights_separately(solve, request)


def _nested(title: str, kind: int, space: SearchSpace) -> Penalty:
    takes = SHRINKING | {"solver", "refit"}
    method = f"by adaptive banding of the Cholesky factor with the {title}"
    return Penalty(title, partial(_solve, kind), space, takes, method=method, is_nested=True)


NESTED_J0 = _nested("nested Lasso J0", newton.J0, SearchSpace(("lam",), _one_weight_axes))
NESTED_J1 = _nested("nested Lasso J1", newton.J1, SearchSpace(("lam",), _one_weight_axes))
NESTED_J2 = _nested("nested Lasso J2", newton.J2, SearchSpace(("lam1", "lam2"), _two_weight_axes))
