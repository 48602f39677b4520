"""Fitted variances against the data's, and whether sampling error explains the difference.

A sample variance over the true one is taken as chi-square over its degrees of freedom. These come
from the squares themselves (Satterthwaite, 1946), so heavy tails and replicates leave fewer. The
choice of what to compare, and the limits, are this package's own.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ...core.corrected_factor import AnyFactor
from ...core.observations import Observations
from ...support.arrays import Bools, Floats, Ints
from ...support.parallel import Workers
from ..estimate import Estimate
from .neighbours import neighbour_correlation
from .record import Checks
from .sample import measure

# A ratio draws a warning only if it is beyond this factor by one standard error of its logarithm.
FAR = 2.0
# The chance, on each side, that sampling error passes its limit. The variables share theirs.
LEVEL = 0.005
# However heavy its tail, a variable is named beyond this factor, which is 4 less a margin for the
# divisor n - 1. With fewer degrees of freedom than these, normal noise would reach it.
ALWAYS_FAR, FEWEST_DOF = 3.75, 20


def _limits(dof: Floats | float, level: float) -> tuple[Floats, Floats]:
    """The ratios of fitted to sample variance between which no warning is due."""
    low, high = dof / chdtri(dof, level), dof / chdtri(dof, 1 - level)
    far = FAR * np.exp(np.sqrt(2 / dof))
    return np.minimum(low, 1 / far), np.maximum(high, far)


def far_variables(ratios: Floats, kurtosis: Floats | None, dof: float) -> Ints:
    """Their positions, worst first. Without the kurtosis, the widest limits apply."""
    sizes = np.abs(np.log(np.nan_to_num(ratios, nan=np.inf, posinf=np.inf)))
    level, suspects = LEVEL / len(ratios), np.flatnonzero(sizes > np.log(FAR))
    if len(suspects) == 0:
        return suspects
    widest = (1 / ALWAYS_FAR, ALWAYS_FAR) if dof >= FEWEST_DOF else _limits(dof, level)
    is_far = _is_outside(ratios[suspects], *widest)
    if kurtosis is not None:
        # A column whose variance is too small by chance has missed its tail, which others show.
        own_dof = dof * 2 / (np.maximum(kurtosis[suspects], max(kurtosis.mean(), 3)) - 1)
        is_far |= _is_outside(ratios[suspects], *_limits(own_dof, level))
    far = suspects[is_far]
    return far[np.argsort(-sizes[far], kind="stable")]


def _is_outside(ratios: Floats, low: Floats | float, high: Floats | float) -> Bools:
    return ~((low <= ratios) & (ratios <= high))


def _mean_square(squares: Floats, weights: Floats, units: Ints, dof: float) -> tuple[float, float]:
    """With its degrees of freedom, which are at most ``dof``."""
    mean = float(weights @ squares / weights.sum())
    error = np.square(np.bincount(units, weights * (squares - mean)) / weights.sum()).sum()
    most = min(dof, len(squares))
    return mean, float(np.clip(2 * mean**2 / error, 1.0, most)) if error > 0 else most


def _unseen(factor: AnyFactor, missing: Bools, covariances: Floats, variances: Floats) -> Floats:
    """For each row, the variance of its weighted sum w'x given the values that it has.

    That is ``w'Cw - c' C[o, o]^-1 c``, where c is ``Cw`` at the observed variables o.
    """
    explained = factor.condition(np.where(missing, np.nan, covariances)).distance
    return np.where(missing.any(axis=1), np.maximum(variances - explained, 0.0), 0.0)


def check_fit(
    data: Observations,
    groups: Ints | None,
    estimate: Estimate,
    has_missing: bool,
    workers: Workers,
) -> Checks:
    """Under the t family the scale matrix is compared with the weighted rows."""
    factor, means, missing = estimate.whole, estimate.coefficients, None
    if has_missing:
        residuals = data.residuals(means)
        missing = np.isnan(residuals)
        data = replace(data, values=factor.condition(residuals).filled + data.design @ means)
    if estimate.t_weights is not None:
        data = replace(data, weights=data.row_weights() * estimate.t_weights)
    weights, units = data.row_weights(), np.arange(data.n) if groups is None else groups
    totals, kurtosis, first = measure(data, means, units, workers)

    directions = np.column_stack([np.ones(data.p), first.directions])
    covariances = factor.covariance_times(directions).T
    variances = np.einsum("fj,jf->f", covariances, directions)
    of_totals, of_scores, folds = np.square(totals), np.square(first.scores), 1 + first.folds
    if missing is not None:
        of_totals += _unseen(factor, missing, covariances[0], variances[0])
        of_scores += _unseen(factor, missing[first.rows], covariances[folds], variances[folds])

    dof = max(data.n - data.design.shape[1], 1)
    total, total_dof = _mean_square(of_totals, weights, units, dof)
    sample, own_dof = _mean_square(of_scores, weights[first.rows], units[first.rows], dof)
    fitted = float(np.average(variances[folds], weights=weights[first.rows]))
    # A component's own rows overstate it, by at most the root of the total variance over n in its
    # standard deviation. Held-out rows understate a fit that has seen them.
    overstated = 0.0 if first.is_held_out else np.sqrt(estimate.variance.sum() / dof)
    least, most = max(np.sqrt(sample) - overstated, 0.0) ** 2, max(first.own_variance, sample)
    # Some fits allow for the degrees of freedom that the means took, and the sample does not.
    unbiased = data.n / dof
    low, high = _limits(np.array([total_dof, own_dof]), LEVEL)
    is_far = [
        not low[0] * total <= variances[0] <= high[0] * total * unbiased,
        not low[1] * least <= fitted <= high[1] * most * unbiased,
    ]
    ratios = factor.total_variances() / estimate.variance
    far = far_variables(
        np.where(ratios > 1, np.maximum(ratios / unbiased, 1), ratios), kurtosis, dof
    )
    return Checks(
        np.array([variances[0], fitted]),
        np.array([total, sample]),
        np.array(is_far),
        first.is_held_out,
        far,
        neighbour_correlation(data, means, groups),
    )
