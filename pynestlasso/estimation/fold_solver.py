"""A penalty applied to the moments of some folds, with or without smoothing."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..core.moments import Folds, Moments
from ..core.options import Options, Point
from ..core.smoothing import MAX_TUNED_WIDTH, Smoothing, radius
from ..penalties.grids import Axis
from ..penalties.table import PENALTIES
from ..rows.blocks import RowMethod, solve_rows
from ..rows.request import Blend, SolveRequest
from ..rows.solutions import Solutions
from ..solvers.least_squares import solve_band
from ..support.arrays import Floats
from ..support.parallel import Workers

PILOT_LAGS = 16


class FoldSolver:
    def __init__(self, folds: Folds, options: Options, workers: Workers) -> None:
        self.options, self.penalty = options, PENALTIES[options.penalty]
        halo = 0
        if options.smooth is not None:
            halo = radius(MAX_TUNED_WIDTH if options.smooth == "auto" else options.smooth.width)
        self.moments = Moments(folds, workers, options.standardize, halo)

    def axes(self, wide: bool) -> list[Axis]:
        return self.penalty.axes(self.moments, self.options, wide)

    def solve(
        self, points: Sequence[Point], smoothing: Smoothing | None, keep: bool, quick: bool
    ) -> Solutions:
        """Fits with blended Gram matrices, but with the variances not yet pooled or inflated."""
        request = SolveRequest(points, keep, quick, self._blend(smoothing))
        return self.penalty.solve(self.moments, self.options, request)

    def solve_stand_in(
        self, prices: Sequence[float], smoothing: Smoothing | None, keep: bool
    ) -> Solutions:
        """A cheap likeness of any penalty: least squares, each row paying a price for a lag."""
        limit = self.options.max_bandwidth
        lags = PILOT_LAGS if limit is None else min(limit, PILOT_LAGS)
        method = RowMethod(solve_band, window=lags, max_lag=lags, flag_limit=False)
        points = [(lags, price) for price in prices]
        request = SolveRequest(points, keep, blend=self._blend(smoothing))
        return solve_rows(self.moments, method, request)

    @cached_property
    def _pilot_variances(self) -> Floats:
        """Innovation variances with each row's bandwidth chosen by BIC, in the solvers' units."""
        prices, which = np.unique(np.log(self.moments.nobs), return_inverse=True)
        solutions = self.solve_stand_in(prices.tolist(), None, keep=False)
        return solutions.variance[np.arange(len(which)), which] / np.square(self.moments.scale)

    def _blend(self, smoothing: Smoothing | None) -> Blend | None:
        if smoothing is None or smoothing.amount == 0:
            return None
        return Blend(smoothing, self._pilot_variances)
