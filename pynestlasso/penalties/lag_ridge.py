"""Ridge whose weight grows with the lag. On standardised coefficients beta, row j minimises

    RSS + d lam sum((t / 4)^power (beta[t] - m[t])^2)

where d is a pilot innovation variance, and the centre m is zero or, under smoothing, the fit to
the neighbouring rows. With df effective coefficients, q of the mean and n observations, the
innovation variance is ``RSS / n / (1 - (df + q) / n)^2``, as rows overfit by different amounts.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.moments import FEW_VARIABLES, NARROW_BAND, Moments
from ..core.options import Options
from ..core.smoothing import Smoothing
from ..rows.block_solver import RowMethod
from ..rows.blocks import solve_rows
from ..rows.pilot import pilot_variances
from ..rows.request import Blend, SolveRequest
from ..rows.solutions import Solutions
from ..solvers.lag_ridge import lag_ridge_cost, solve_lag_ridge
from ..support.arrays import Floats
from .grids import Axis
from .penalty import SHRINKING, Penalty, SearchSpace

MOST_LAGS = 128
MOST_POWER = 12
# The neighbours' fit takes the one of these that predicts each row's own variable best.
NEIGHBOURS_POINTS = [(16.0, 2.0), (32.0, 4.0), (256.0, 7.0)]


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    return [Axis([4.0**e for e in range(-4, 13)], [6, 8], 1), Axis(range(9), [2, 4], 1)]


def _method(options: Options, widens: bool) -> RowMethod:
    limit = options.max_bandwidth
    lags = NARROW_BAND if not widens else MOST_LAGS if limit is None else limit
    return RowMethod(
        partial(solve_lag_ridge, widens=widens),
        lag_ridge_cost,
        max_lag=lags if limit is None else min(lags, limit),
        share_of_dof=1.0,
        flag_limit=False,
        fills_effective=True,
    )


def _pilot_and_centres(moments: Moments, options: Options, smoothing: Smoothing | None) -> Floats:
    pilot = pilot_variances(moments, options.max_bandwidth)
    if smoothing is None or moments.p == 1:
        return pilot[:, :, None]
    key = (smoothing.amount, smoothing.width)
    kept = moments.derived.setdefault("centres", {})
    if key not in kept:
        if moments.p > FEW_VARIABLES:
            kept.clear()
        others = Blend(Smoothing(1.0, smoothing.width), pilot, with_own=False)
        request = SolveRequest(NEIGHBOURS_POINTS, keep=True, quick=True, blend=others)
        fits = solve_rows(moments, _method(options, False), request, np.ones((*pilot.shape, 1)))
        kept[key] = given = np.zeros((*pilot.shape, NARROW_BAND + 1))
        given[:, :, 0] = pilot
        for fold, scale in enumerate(moments.scale):
            factor = fits.factor(fold, int(np.log(fits.variance[fold]).sum(axis=1).argmin()))
            centres = (factor.rescaled(1 / scale) if moments.standardize else factor).padded()
            given[fold, :, 1 : centres.shape[1] + 1] = smoothing.amount * centres
    return kept[key]


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    given = _pilot_and_centres(moments, options, request.blend and request.blend.smoothing)
    method = _method(options, widens=not request.quick)
    fits = solve_rows(moments, method, request._replace(blend=None), given)
    left = (moments.dof[:, None] - fits.effective) / (moments.dof[:, None] + moments.rank)
    return replace(fits, variance=fits.variance / np.square(np.maximum(left, 0.1)))


def _check(options: Options) -> None:
    for lam, power in options.grid or filter(None, [options.fixed]):
        if power > MOST_POWER or lam > 1e30:
            raise ValueError(
                f"For lag-ridge, lam is (weight, power), with a power of at most {MOST_POWER} and "
                f"a weight of at most 1e30, not ({lam:g}, {power:g})."
            )


LAG_RIDGE = Penalty(
    "lag ridge",
    _solve,
    SearchSpace(("lam", "power"), _axes, from_one_number=lambda lam: (lam, 2.0), coarseness=2.0),
    SHRINKING,
    check=_check,
    corrects_variances=True,
    counts_effective=True,
)
