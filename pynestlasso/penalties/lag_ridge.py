"""Ridge whose weight grows with the lag. On standardised coefficients beta, row j minimises

    RSS + d lam sum((t / 4)^power (beta[t] - m[t])^2)

where d is a pilot innovation variance, and the centre m is zero or, under smoothing, the fit to
the neighbouring rows. With df effective coefficients, q of the mean and n observations, the
innovation variance is ``RSS / n / (1 - (df + q) / n)^2``, as rows overfit by different amounts.
That factor is the one of generalised cross-validation (Craven and Wahba, 1979). The estimator is
this package's own.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.factor import Factor
from ..core.moments import FEW_VARIABLES, NARROW_BAND, Moments
from ..core.options import Options
from ..core.smoothing import Smoothing
from ..rows.block_solver import RowMethod
from ..rows.blocks import solve_rows
from ..rows.pilot import pilot_variances
from ..rows.request import GramBlend, SolveRequest
from ..rows.solutions import Solutions
from ..solvers.lag_ridge import lag_ridge_cost, solve_lag_ridge
from ..support.arrays import Floats
from .grids import Axis
from .penalty import SHRINKING, Penalty, SearchSpace

# A final fit widens its window up to this many lags. A row's work grows with their cube.
MOST_LAGS = 128
# The weights are lam (t / 4)^power. These limits keep them far from overflow.
MOST_POWER, MOST_WEIGHT = 12, 1e30
# A single number for lam has this power, so that a lag's prior standard deviation falls as 1 / t.
DEFAULT_POWER = 2.0
# The share of the observations that a row is always taken to have left. It caps the correction of
# the variance at 100 times.
LEAST_SHARE_LEFT = 0.1
# Collinear columns leave so little innovation that the ridge hardly shrinks, and every lag counts
# in full. With lags up to this share of the degrees of freedom, the correction stays below 2.
COLLINEAR_SHARE_OF_DOF = 0.25
# Its search ignores gains twice as large as others do: fewer solves, for a slightly worse score.
COARSENESS = 2.0
# The neighbours' fit takes the one of these that predicts each row's own variable best.
# They run from a gentle to a steep decay, and are fixed so that the centres need no tuning.
NEIGHBOURS_POINTS = [(16.0, 2.0), (32.0, 4.0), (256.0, 7.0)]


def _axes(moments: Moments, options: Options, wide: bool) -> list[Axis]:
    """The weight has no units, so one grid suits all data. It starts at weights 16 and 256."""
    weights = [4.0**e for e in range(-4, 13)]
    return [Axis(weights, first=[6, 8], stride=1), Axis(range(9), first=[2, 4], stride=1)]


def _method(moments: Moments, options: Options, widens: bool, counts: bool = True) -> RowMethod:
    limit = options.max_bandwidth
    if limit is None:
        lags = MOST_LAGS if widens else NARROW_BAND
    else:
        lags = limit if widens else min(limit, NARROW_BAND)
    return RowMethod(
        partial(solve_lag_ridge, widens=widens, counts=counts),
        lag_ridge_cost,
        max_lag=lags,
        share_of_dof=COLLINEAR_SHARE_OF_DOF if moments.noise else 1.0,
        flag_limit=False,
        is_light=True,
        fills_effective=True,
    )


def _neighbours_fits(
    moments: Moments, options: Options, smoothing: Smoothing, pilot: Floats
) -> list[Factor]:
    """By fold, each row as its neighbours alone would have it, in the solvers' units."""
    others = GramBlend(smoothing, pilot, with_own=False)
    request = SolveRequest(NEIGHBOURS_POINTS, keep=True, quick=True, blend=others)
    method = _method(moments, options, widens=False, counts=False)
    fits = solve_rows(moments, method, request, np.ones((*pilot.shape, 1)))
    best = np.log(fits.variance).sum(axis=2).argmin(axis=1)
    factors = [fits.factor(fold, point) for fold, point in enumerate(best)]
    if not moments.standardize:
        return factors
    return [x.rescaled(1 / scale) for x, scale in zip(factors, moments.scale, strict=True)]


def _pilot_and_centres(moments: Moments, options: Options, smoothing: Smoothing | None) -> Floats:
    """By fold and row, the pilot variance d and then the centre m of each lag, if there is one."""
    pilot = pilot_variances(moments, options.max_bandwidth)
    if smoothing is None or moments.p == 1:
        return pilot[:, :, None]
    key = (smoothing.amount, smoothing.width)
    kept = moments.derived.setdefault("centres", {})
    if key not in kept:
        if moments.p > FEW_VARIABLES:  # Each set of centres is then large, so only one is kept.
            kept.clear()
        factors = _neighbours_fits(moments, options, Smoothing(1.0, smoothing.width), pilot)
        kept[key] = given = np.zeros((*pilot.shape, NARROW_BAND + 1))
        given[:, :, 0] = pilot
        for centres, factor in zip(given[:, :, 1:], factors, strict=True):
            centres[np.arange(NARROW_BAND) < factor.k[:, None]] = factor.coef
            centres *= smoothing.amount
    return kept[key]


def _effective_where_observed(moments: Moments, fits: Solutions, powers: Floats) -> Floats:
    """EM fills in all rows, but only the share f that has a variable can overfit it.

    A coefficient that keeps the share s of its estimate in all rows keeps ``f s / (f s + 1 - s)``
    in those. Each lag of the first window is taken to have the row's mean s. That is too few
    where the weights grow as ``lag^power``: fewer rows then only bring the lag at which s falls to
    a half nearer, by ``f^(1 / (power + 1))``, if what a lag adds also falls as ``1 / lag``.
    """
    seen = ((moments.dof + moments.rank) / moments.nobs[:, None])[:, None]
    lags = np.clip(np.minimum(np.arange(moments.p), moments.dof - 1), 1, NARROW_BAND)[:, None]
    kept = np.minimum(fits.effective / lags, 1.0)
    nearer = seen ** (1 / (powers[:, None] + 1))
    return fits.effective * np.maximum(seen / (1 - (1 - seen) * kept), nearer)


def _solve(moments: Moments, options: Options, request: SolveRequest) -> Solutions:
    smoothing = None if request.blend is None else request.blend.smoothing
    given = _pilot_and_centres(moments, options, smoothing)
    method = _method(moments, options, widens=not request.quick)
    fits = solve_rows(moments, method, request._replace(blend=None), given)
    fits = replace(fits, effective=_effective_where_observed(moments, fits, request.pairs()[:, 1]))
    left = (moments.dof[:, None] - fits.effective) / (moments.dof[:, None] + moments.rank)
    variance = fits.variance / np.square(np.maximum(left, LEAST_SHARE_LEFT))
    return replace(fits, variance=variance, allows_for_overfitting=True)


def _check(options: Options) -> None:
    points = [options.fixed] if options.fixed else options.grid or ()
    for lam, power in points:
        if power > MOST_POWER or lam > MOST_WEIGHT:
            raise ValueError(
                f"For lag-ridge, lam is (weight, power), with a power of at most {MOST_POWER} and "
                f"a weight of at most 1e30, not ({lam:g}, {power:g})."
            )


LAG_RIDGE = Penalty(
    "lag ridge",
    _solve,
    SearchSpace(("lam", "power"), _axes, lambda lam: (lam, DEFAULT_POWER), COARSENESS),
    SHRINKING,
    check=_check,
    smooths_by_shrinking=True,
    allows_for_steps=True,
    counts_effective=True,
    method="by lag ridge (a ridge penalty on the Cholesky factor that grows with the lag)",
)
