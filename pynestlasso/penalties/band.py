"""Banding: least squares on the same number of lags in every row.

Row j minimises ``RSS(phi)`` with ``phi[t] = 0`` for all lags t above the bandwidth. Choosing that
by cross-validation is Bickel and Levina's method; see Levina, Rothman and Zhu (2008, section 2.1).
"""

from ..core.moments import NARROW_BAND, Moments
from ..core.options import Options
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from ..rows.unpenalised import require_observations_for, solve_banded
from .grids import Axis, widest_band
from .penalty import BANDING, Penalty, SearchSpace


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    values = range(widest_band(moments, options) + 1)
    # One factorisation of a row gives all narrower bandwidths too, so none is skipped.
    widest_first = 2 * NARROW_BAND if wide else NARROW_BAND
    return [Axis(values, values[: widest_first + 1], stride=NARROW_BAND // 2, fill=True)]


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    bandwidths = [min(point[0], moments.p - 1) for point in request.points]
    require_observations_for(moments, int(max(bandwidths)))
    # Reaching max_bandwidth is worth a warning only if it cut a search short.
    stopped = options.fixed is None and max(bandwidths) == options.max_bandwidth
    return solve_banded(moments, bandwidths, request, flag_limit=stopped)


BAND = Penalty(
    "banding",
    _solve,
    SearchSpace(("bandwidth",), _axes),
    BANDING | {"bandwidth", "smooth"},
    method="by banding the Cholesky factor",
)
