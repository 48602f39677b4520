"""The covariance, and what its error adds to the coefficients', when many subjects miss a visit.

A visit's mean is that of the subjects who came, corrected by its regression on the earlier visits.
Few subjects give little evidence for that regression, so a penalty that shrinks it toward zero
takes the correction away. Cross-validation hardly notices, as those visits hold few of the values.
So the default then shrinks each regression toward those of the neighbouring visits, by a fixed
amount. All of this is the package's own.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.factor import Factor
from ...core.options import Setting
from ...core.smoothing import Smoothing
from ...estimation.estimate import Estimate
from ...penalties.table import PENALTIES
from ...solvers.lag_ridge import lag_weights
from ...support.arrays import Bools, Floats
from ..data.visits import Visits
from .whitening import LongDesign, WorkingCovariance

# A visit is sparse if this share of the subjects miss it. With less, the tuned default is unbiased.
HEAVY_DROPOUT = 0.3
# Longer series are curves, whose tuned fit gains more than it loses.
MOST_VISITS = 50
# The ridge's weight is this, times the number of visits, times the share of the subjects that a
# covariance has at the sparsest one. More lags each get less room. And the heavier the dropout, the
# more a visit's mean rests on its regression, so the less bias that can bear. It was chosen on
# simulated trials, between the bias under random slopes and the power under an autoregression.
WEIGHT = 10.0
# A smaller share counts as this, or the last few subjects would get a regression to themselves.
LEAST_SHARE = 0.2
# The neighbours' regression in full, over a kernel of two visits.
NEIGHBOURS = Smoothing(1.0, 2.0)
# Without a penalty, this ridge only keeps a visit with fewer subjects than lags solvable.
LEAST_WEIGHT = 1.0
# Of the information on any one combination of the coefficients. More would leave none.
MOST_SHARE_LOST = 0.9
# A user who sets one of these wants J2, the penalty that they belong to.
_OF_J2 = ("lam", "low_rank", "smooth", "solver", "refit", "rule")


def sparse_times(visits: Visits) -> Bools:
    """Those that many subjects miss. A rare time amid others is an extra visit, and not dropout."""
    n, p = visits.shape
    is_sparse = np.bincount(visits.times, minlength=p) <= (1 - HEAVY_DROPOUT) * n
    rare = visits.dataset.coverage.rare[:, 0]
    is_sparse[rare[rare < visits.dataset.fitted_columns[-1]]] = False
    return is_sparse


def has_heavy_dropout(visits: Visits) -> bool:
    if visits.moves is not None and visits.moves.is_automatic:  # Nobody is due at all its points.
        return False
    return 1 < visits.shape[1] <= MOST_VISITS and bool(sparse_times(visits).any())


def _point(visits: Visits) -> tuple[float, float]:
    """The ridge's weight, which is the same at all lags."""
    n, p = visits.shape
    share = np.bincount(visits.times)[visits.dataset.fitted_columns].min() / n
    share /= 1 if visits.strata is None else len(visits.strata.levels)
    return float(round(WEIGHT * p * max(share, LEAST_SHARE))), 0.0


def may_borrow(given: dict[str, Any]) -> bool:
    """Whether these options of a call without a penalty leave the choice of one open."""
    return all(given.get(name) is None for name in _OF_J2)


def borrowing(visits: Visits) -> Setting:
    """The setting that borrows from the neighbouring visits."""
    return Setting(_point(visits), NEIGHBOURS, None, "lag-ridge")


def is_borrowing(visits: Visits, setting: Setting) -> bool:
    return has_heavy_dropout(visits) and setting == borrowing(visits)


def carried_forward(estimate: Estimate, residuals: Floats, last: int) -> Estimate:
    """Give the times after ``last``, which had too few values to be fitted, its regression.

    They keep its innovation variance too, unless their own values show a larger one.
    """
    band = estimate.factor
    coef, k, variance = band.padded(), band.k.copy(), band.variance.copy()
    coef[last:], k[last:], variance[last:] = coef[last], k[last], variance[last]

    def with_variances(variance: Floats) -> Estimate:
        factor = Factor.from_padded(coef, k, variance)
        return estimate.with_whole(
            replace(estimate.corrected, band=factor) if estimate.corrected else factor
        )

    whole = with_variances(variance).whole
    white = np.where(np.isnan(residuals), np.nan, whole.whiten(whole.condition(residuals).filled))
    variance[last + 1 :] *= np.maximum(np.nanmean(np.square(white[:, last + 1 :]), axis=0), 1.0)
    return with_variances(variance)


def ridge_by_lag(visits: Visits, setting: Setting) -> Floats | None:
    """The weights for `error_of_regressions`; None where that does not apply.

    Other penalties are taken to hold the regressions about as firmly as the default's does.
    """
    penalty, p = PENALTIES[setting.penalty or "band"], visits.shape[1]
    has_one_correlation = penalty.structure is not None and not penalty.needs_n_above_p
    if not has_heavy_dropout(visits) or has_one_correlation:
        return None
    point = (LEAST_WEIGHT, 0.0) if penalty.needs_n_above_p else _point(visits)
    return lag_weights(np.array([point]), p - 1)[0]


def error_of_regressions(
    design: LongDesign, covariance: WorkingCovariance, residuals: Floats, ridge: Floats
) -> Floats:
    """Rows of a root of what the error of the visits' regressions adds to the coefficients'.

    Those who stay differ from the others in their earlier residuals r, so an error in a regression
    on r moves that visit's mean. The expected information misses this, and the observed one has it
    (Kenward and Molenberghs, 1998). For a visit with the innovation variance d, let x be the
    whitened design, and R the ridge. With sums over the subjects who came::

        U = sum(x r') / sqrt(d),    G = sum(r r') / d + R

    With M the coefficients' information, and sums over the visits, the addition is::

        W - inv(M) - W sum(U inv(G) R inv(G) U') W,    W = inv(M - sum(U inv(G) U'))

    The last term is the part of a regression's variance that the ridge removes.
    """
    root = design.step(covariance, residuals).root  # In its coordinates, M is the identity.
    rank, p = root.shape[1], design.p
    lost, held = np.zeros((2, rank, rank))
    for factor, subjects in design.by_stratum(covariance, np.arange(design.n)):
        u, g = np.zeros((p, design.q, p)), np.zeros((p, p, p))
        for part in design.whitened(covariance, residuals, subjects):
            own = residuals[part.subjects]
            filled, came = factor.condition(own).filled, np.isfinite(own) * part.weights[:, None]
            weighted = came.T[:, :, None] * filled  # by visit, subject and earlier visit
            for j in range(1, p):
                u[j] += part.designs[part.design_of, :, j].T @ weighted[j]
            g += filled.T @ weighted
        innovations, totals = factor.variance, factor.total_variances()
        for j in range(1, p):
            of_visit = root.T @ u[j, :, :j] / np.sqrt(innovations[j])
            weights = ridge[:j][::-1] * totals[:j] / totals[j]  # The ridge is on standard units.
            solved = np.linalg.solve(g[j, :j, :j] / innovations[j] + np.diag(weights), of_visit.T)
            lost += of_visit @ solved
            held += (solved.T * weights) @ solved
    shares, directions = np.linalg.eigh(lost)
    w = directions / (1 - np.minimum(shares, MOST_SHARE_LOST)) @ directions.T
    sizes, directions = np.linalg.eigh(w - np.eye(rank) - w @ held @ w)
    return (root @ directions * np.sqrt(np.maximum(sizes, 0.0))).T
