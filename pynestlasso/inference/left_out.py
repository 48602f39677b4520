"""Times without a variance: a change from baseline at baseline, say, or a visit with one value.

Taken as exact, such a time would outweigh all others. So the model is fitted without it, and its
values y, with the design X, then set only the coefficients that no other time determines. If the
columns of N are the directions that the other times leave open, and b0 is the fit to those::

    b = b0 + N A (y - X b0),    A = the pseudo-inverse of X N
    V = P V0 P' + N A D A' N',    P = I - N A X

D has the variance of what then remains at each such time. Where nothing remains to estimate it, as
with a single value, it is that of the nearest time that was fitted.
"""

from dataclasses import replace

import numpy as np

from ..core.contrasts import TINY, triangular_root
from ..estimation.model import Model
from ..estimation.rare_columns import with_independent_columns
from ..inputs.coverage import Coverage
from ..inputs.dataset import Dataset
from ..inputs.frames.numeric import is_rounding
from ..solvers.batch import VARIANCE_FLOOR
from ..support.arrays import Floats
from .data.visits import NO_RESIDUAL, SAME_DIRECTION, Visits, distinct_rows
from .uncertainty.model_errors import AnyErrors


def _nearest_variances(visits: Visits, variances: Floats) -> Floats:
    """For each time that was left out, from those of the others."""
    kept = np.delete(np.arange(visits.shape[1]), visits.left_out)
    nearest = np.abs(kept - visits.left_out[:, None]).argmin(axis=1)
    return variances[nearest]


def _own_variances(visits: Visits, residuals: Floats, leverage: Floats, nearest: Floats) -> Floats:
    """D, for each visit at such a time."""
    at = np.isin(visits.times, visits.left_out)
    time = np.searchsorted(visits.left_out, visits.times[at])
    squares, dof = (np.bincount(time, x, len(nearest)) for x in (residuals**2, 1 - leverage))
    variances = np.where(dof > 0.5, squares / np.maximum(dof, TINY), nearest)
    return np.where(variances > VARIANCE_FLOOR * nearest, variances, 0.0)[time]


def with_left_out_coefficients(
    visits: Visits, fitted: Visits, params: Floats, errors: AnyErrors, of_fitted: Floats
) -> tuple[Floats, AnyErrors]:
    """b and V for all ``visits``, from those of the ``fitted`` ones. Open coefficients are 0.

    ``of_fitted`` has the variance at each time that was fitted.
    """
    was_open = ~fitted.basis.any(axis=1)
    open_now = visits.basis[was_open].any(axis=1)
    if not open_now.any():
        return params, errors
    at = np.isin(visits.times, visits.left_out)
    root_weights = np.sqrt(visits.dataset.observations.row_weights()[visits.subjects[at]])
    design, values = visits.mean_model.design(visits.covariates[at]), visits.values[at]
    # With columns of one size, rounding error can be told from small numbers.
    size = np.abs(visits.mean_model.design(distinct_rows(visits.covariates)[0])).max(axis=0)
    directions = fitted.mean_model.aliases[open_now].T
    directions = directions / np.abs(design @ directions).max(axis=0)
    solver = directions @ np.linalg.pinv(root_weights[:, None] * design @ directions) * root_weights
    projection = np.eye(len(params)) - solver @ design
    projection[np.abs(projection) * size[:, None] < SAME_DIRECTION * size] = 0.0

    params = projection @ params + solver @ values
    residuals = values - design @ params
    residuals[is_rounding(residuals, np.abs(design) @ np.abs(params))] = 0.0
    leverage = np.einsum("iq,qi->i", design, solver)
    variances = _own_variances(visits, residuals, leverage, _nearest_variances(visits, of_fitted))
    own = triangular_root(solver * np.sqrt(variances))
    own = own[
        :, np.abs(own * size[:, None]).max(axis=0) > SAME_DIRECTION * np.sqrt(variances.max())
    ]
    return params, errors.transformed(projection, own)


def with_missed_times(visits: Visits, fitted: Floats) -> Visits:
    is_missed = np.abs(visits.values - fitted) > NO_RESIDUAL * np.abs(visits.values).max()
    missed = np.intersect1d(visits.times[is_missed], visits.left_out)
    return replace(visits, missed_times=missed[np.bincount(visits.times)[missed] > 1])


def _coverage_of_all(visits: Visits, coverage: Coverage) -> Coverage:
    """A time that was left out counts as a rare one, of which no value was used."""
    kept = np.delete(np.arange(visits.shape[1]), visits.left_out)
    rare = np.column_stack([kept[coverage.rare[:, 0]], coverage.rare[:, 1]])
    rare = np.vstack([rare, np.column_stack([visits.left_out, np.zeros_like(visits.left_out)])])
    apart = np.column_stack([kept[coverage.apart[:, :2]], coverage.apart[:, 2]])
    thin = np.column_stack([kept[coverage.thin[:, 0]], coverage.thin[:, 1]])
    rare = rare[np.argsort(rare[:, 0])]
    counts = np.bincount(visits.times, minlength=visits.shape[1])
    return replace(coverage, rare=rare, apart=apart, thin=thin, counts=counts)


def covariance_as_given(
    visits: Visits, covariance: Model, residuals: Dataset
) -> tuple[Model, Dataset]:
    """A covariance fit and its data, over all times and with the subjects in the user's order."""
    given, estimate = visits.dataset, covariance.estimate
    order, p = residuals.index.get_indexer(given.index), visits.shape[1]
    if len(visits.left_out):
        # A variance must be positive. Only a single value is taken to vary as its neighbours do.
        is_single = np.bincount(visits.times, minlength=p)[visits.left_out] == 1
        variances = _nearest_variances(visits, estimate.variance) * np.where(
            is_single, 1, VARIANCE_FLOOR
        )
        no_means = np.zeros((0, len(variances)))
        estimate = with_independent_columns(
            estimate, visits.left_out, no_means, variances, variances
        )
    if estimate.t_weights is not None:
        estimate = replace(estimate, t_weights=estimate.t_weights[order])
    coverage = _coverage_of_all(visits, covariance.coverage)
    model = replace(
        covariance,
        estimate=estimate,
        layout=given.layout,
        coefficients=np.zeros((0, p)),
        mean=np.zeros(p),
        coverage=coverage,
        n_missing=given.n_missing,
        index=None if covariance.index is None else given.index,
    )
    data = residuals.observations
    data = replace(data, values=data.values[order], weights=given.observations.weights)
    rare = None
    if len(coverage.rare):
        values = np.full((len(order), len(coverage.rare)), np.nan)
        if residuals.rare is not None:
            values[:, coverage.rare[:, 1] > 0] = residuals.rare.values[order]
        rare = replace(data, values=values, centre=np.zeros((0, values.shape[1])))
    return model, replace(given, observations=data, rare=rare, coverage=coverage)
