"""The table of penalties: each name's parameters, grid and solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from . import grids
from .dense import ledoit_wolf_path, sample_path
from .moments import Moments
from .options import Options, Point
from .paths import Path
from .rows import Blend, RowMethod, solve_rows
from .solvers import newton
from .solvers.lasso import lasso_cost, solve_lasso
from .solvers.paper import iterate
from .solvers.ridge import ridge_cost, solve_ridge
from .solvers.search import search_bandwidths
from .subdiagonals import banded_least_squares, smoothed_band_path

# Lasso and ridge rows have no nested stopping rule, so they look this far back unless told.
DEFAULT_SCATTERED_LAGS = 512
# The paper's algorithms start from all predecessors. Past this many, a row must ask for more.
PAPER_WINDOW = 256


class Request(NamedTuple):
    points: Sequence[Point]
    keep: bool  # return coefficients, not just residual variances
    quick: bool = False  # a grid scan, for which a slightly higher objective will do
    blend: Blend | None = None


@dataclass(frozen=True)
class Penalty:
    title: str
    parameters: tuple[str, ...]
    path: Callable[[Moments, Options, Request], Path]
    axes: Callable[[Moments, Options, bool], list[grids.Axis]] = grids.no_axes
    # Which of the arguments that not every estimator can honour this one takes.
    takes: frozenset[str] = frozenset()


def _solve(moments: Moments, request: Request, method: RowMethod, points: np.ndarray) -> Path:
    return solve_rows(moments, method, points, request.keep, request.blend)


def _pairs(points: Sequence[Point]) -> np.ndarray:
    return np.array([(point[0], point[-1]) for point in points], float)


def _band_path(moments: Moments, options: Options, request: Request) -> Path:
    bandwidths = [min(point[0], moments.p - 1) for point in request.points]
    _require_observations_for(moments, int(max(bandwidths)))
    method, points = banded_least_squares(bandwidths)
    stopped = options.fixed is None and max(bandwidths) == options.max_bandwidth
    return _solve(moments, request, replace(method, flag_limit=stopped), points)


def _require_observations_for(moments: Moments, bandwidth: int) -> None:
    most = int(moments.nobs.min()) - moments.rank - 1
    if bandwidth > max(most, 0):
        where = " in a training fold" if moments.folds.test else ""
        raise ValueError(
            f"bandwidth={bandwidth} is too wide for {moments.nobs.min()} observations{where}: the "
            f"regressions would fit exactly. Use at most {max(most, 0)}, or leave it to be tuned."
        )


def _diagonal_path(moments: Moments, options: Options, request: Request) -> Path:
    return _solve(moments, request, *banded_least_squares([0]))


def _band_smooth_path(moments: Moments, options: Options, request: Request) -> Path:
    candidates = None
    if options.bandwidths is not None:
        candidates = [min(k, moments.p - 1) for k in options.bandwidths]
        _require_observations_for(moments, max(candidates))
    widths, limit = _pairs(request.points)[:, 0], grids.widest_band(moments, options)
    return smoothed_band_path(moments, widths, candidates, limit, options.criterion)


def _unpenalised_path(moments: Moments, options: Options, request: Request) -> Path:
    """Least squares on all predecessors where that exists, and on as many as is safe otherwise."""
    lags = moments.p - 1 if options.max_bandwidth is None else options.max_bandwidth
    lags = min(lags, moments.p - 1)
    method, points = banded_least_squares([lags])
    share = 1.0 if lags < moments.nobs.min() - moments.rank else 0.5
    return _solve(moments, request, replace(method, share_of_dof=share, flag_limit=True), points)


def _scattered_path(
    method: RowMethod, moments: Moments, options: Options, request: Request
) -> Path:
    if request.points[0][0] == 0:
        return _unpenalised_path(moments, options, request)
    lags = DEFAULT_SCATTERED_LAGS if options.max_bandwidth is None else options.max_bandwidth
    method = replace(method, window=lags, max_lag=lags, scattered=True)
    return _solve(moments, request, method, _pairs(request.points))


_lasso_path = partial(_scattered_path, RowMethod(solve_lasso, lasso_cost))
_ridge_path = partial(_scattered_path, RowMethod(solve_ridge, ridge_cost))


def _nested_path(kind: int, moments: Moments, options: Options, request: Request) -> Path:
    if request.points[0][-1] == 0:  # Without its ratios, J2 is the lasso.
        return _lasso_path(moments, options, request)
    cost = partial(newton.nested_cost, kind=kind)
    if options.solver == "auto":
        method = RowMethod(partial(search_bandwidths, kind=kind, quick=request.quick), cost)
    else:
        marginal = bool(moments.p >= moments.nobs.min())
        shooting = options.solver == "shooting"
        solve = partial(iterate, kind=kind, shooting=shooting, marginal_start=marginal)
        method = RowMethod(solve, cost, window=PAPER_WINDOW)
    method = replace(method, max_lag=options.max_bandwidth)
    return _solve(moments, request, method, _pairs(request.points))


_REWEIGHTED = frozenset({"weights", "family", "missing"})
_BANDED = _REWEIGHTED | {"max_bandwidth"}
_SHRUNKEN = _BANDED | {"lam", "smooth"}
_NESTED = _SHRUNKEN | {"solver"}

PENALTIES = {
    "J2": Penalty(
        "nested Lasso J2",
        ("lam1", "lam2"),
        partial(_nested_path, newton.J2),
        grids.two_weight_axes,
        _NESTED,
    ),
    "J1": Penalty(
        "nested Lasso J1",
        ("lam",),
        partial(_nested_path, newton.J1),
        grids.one_weight_axes,
        _NESTED,
    ),
    "J0": Penalty(
        "nested Lasso J0",
        ("lam",),
        partial(_nested_path, newton.J0),
        grids.one_weight_axes,
        _NESTED,
    ),
    "lasso": Penalty("lasso on T", ("lam",), _lasso_path, grids.lasso_axes, _SHRUNKEN),
    "ridge": Penalty("ridge on T", ("lam",), _ridge_path, grids.ridge_axes, _SHRUNKEN),
    "band": Penalty(
        "banding", ("bandwidth",), _band_path, grids.band_axes, _BANDED | {"bandwidth", "smooth"}
    ),
    "band-smooth": Penalty(
        "smoothed banding",
        ("lam",),
        _band_smooth_path,
        grids.kernel_width_axes,
        _BANDED | {"lam", "bandwidth", "criterion"},
    ),
    "ledoit-wolf": Penalty("Ledoit-Wolf", (), lambda moments, *_: ledoit_wolf_path(moments)),
    "diagonal": Penalty("diagonal", (), _diagonal_path, takes=_BANDED),
    "sample": Penalty(
        "sample covariance", (), lambda moments, *_: sample_path(moments), takes=_REWEIGHTED
    ),
}
