"""A penalty applied to the moments of some folds, with or without smoothing."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .arrays import Floats
from .grids import Axis
from .moments import Folds, Moments
from .options import Options, Point
from .parallel import Workers
from .paths import Path
from .penalties import PENALTIES, Request
from .rows import Blend, RowMethod, solve_rows
from .smoothing import MAX_TUNED_WIDTH, Smoothing, radius
from .solvers.band import solve_band

PILOT_LAGS = 16


class Problem:
    def __init__(self, folds: Folds, options: Options, workers: Workers) -> None:
        self.options, self.penalty = options, PENALTIES[options.penalty]
        halo = 0
        if options.smooth is not None:
            halo = radius(MAX_TUNED_WIDTH if options.smooth == "auto" else options.smooth.width)
        self.moments = Moments(folds, workers, options.standardize, halo)

    def axes(self, wide: bool) -> list[Axis]:
        return self.penalty.axes(self.moments, self.options, wide)

    def path(
        self, points: Sequence[Point], smoothing: Smoothing | None, keep: bool, quick: bool
    ) -> Path:
        """Fits with blended Gram matrices, but with the variances not yet pooled or inflated."""
        request = Request(points, keep, quick, self._blend(smoothing))
        # A weight of zero calls for another solver, so such points go one by one.
        weighted = {"lam", "smooth"} <= self.penalty.takes
        if len(points) > 1 and weighted and not all(map(all, points)):
            return Path.joined([self.path([point], smoothing, keep, quick) for point in points])
        return self.penalty.path(self.moments, self.options, request)

    def stand_in_path(
        self, prices: Sequence[float], smoothing: Smoothing | None, keep: bool
    ) -> Path:
        """A cheap likeness of any penalty: least squares, each row paying a price for a lag."""
        limit = self.options.max_bandwidth
        lags = PILOT_LAGS if limit is None else min(limit, PILOT_LAGS)
        method = RowMethod(solve_band, window=lags, max_lag=lags, flag_limit=False)
        points = np.array([(lags, price) for price in prices], float)
        return solve_rows(self.moments, method, points, keep, self._blend(smoothing))

    @cached_property
    def _pilot_variances(self) -> Floats:
        """Innovation variances with each row's bandwidth chosen by BIC, in the solvers' units."""
        prices, which = np.unique(np.log(self.moments.nobs), return_inverse=True)
        path = self.stand_in_path(prices.tolist(), None, keep=False)
        return path.variance[np.arange(len(which)), which] / np.square(self.moments.scale)

    def _blend(self, smoothing: Smoothing | None) -> Blend | None:
        if smoothing is None or smoothing.amount == 0:
            return None
        return Blend(smoothing, self._pilot_variances)
