"""Banding: least squares on the same number of lags in every row."""

from ..core.moments import NARROW_BAND, Moments
from ..core.options import Options
from ..rows.request import SolveRequest
from ..rows.solutions import Solutions
from ..rows.unpenalised import require_observations_for, solve_banded
from .grids import Axis, widest_band
from .penalty import BANDING, Penalty, SearchSpace


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    values = range(widest_band(moments, options) + 1)
    return [Axis(values, values[: NARROW_BAND * (1 + wide) + 1], NARROW_BAND // 2, fill=True)]


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    bandwidths = [min(point[0], moments.p - 1) for point in request.points]
    require_observations_for(moments, int(max(bandwidths)))
    stopped = options.fixed is None and max(bandwidths) == options.max_bandwidth
    return solve_banded(moments, bandwidths, request, flag_limit=stopped)


BAND = Penalty(
    "banding",
    _solve,
    SearchSpace(("bandwidth",), _axes),
    BANDING | {"bandwidth", "smooth"},
)
