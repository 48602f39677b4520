"""Fitting a classifier's covariances at their settings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.factor import Factor
from ...core.observations import Observations, solve_normal_equations
from ...estimation.estimate import Estimate
from ...estimation.fitting import expected_data, fit, needs_em
from ...estimation.tuning.setting_search import ChosenSetting
from ...solvers.batch import VARIANCE_FLOOR
from ...support.arrays import Floats
from ...support.parallel import Workers
from ..data.constant_columns import estimate_of_no_columns
from .recipe import Recipe
from .training_set import CovarianceData

# Factorising a singular matrix leaves an innovation variance at the floor, give or take rounding.
SINGULAR_SHARE = 2 * VARIANCE_FLOOR


class CovarianceFit(NamedTuple):
    estimate: Estimate
    means: Floats  # by class of this covariance, and by variable
    rows: Observations  # that it was fitted to; for a sample covariance, as EM completed them
    estimator: Any  # the fitted scikit-learn estimator, or None


def _fit_estimator(estimator: Any, rows: Observations) -> tuple[Any, Estimate]:
    """A scikit-learn estimator knows no classes, so it is fitted to the residuals."""
    from sklearn.base import clone

    if rows.p == 0:
        return clone(estimator), estimate_of_no_columns(len(rows.centre))
    design = rows.row_design()
    means = rows.centre + solve_normal_equations(
        design.T @ design, design.T @ rows.residuals(rows.centre)
    )
    fitted = clone(estimator).fit(rows.residuals(means))
    if not hasattr(fitted, "covariance_"):
        raise TypeError(
            f"penalty={estimator!r} is not a covariance estimator: it has no covariance_."
        )
    factor = Factor.from_covariance(np.asarray(fitted.covariance_, float))
    if (factor.variance <= SINGULAR_SHARE * np.diag(fitted.covariance_)).any():
        raise ValueError(f"penalty={estimator!r} gave a singular matrix. Use one that regularises.")
    variance, no_status = np.square(rows.residuals(means)).mean(axis=0), np.zeros(rows.p, np.int64)
    return fitted, Estimate(factor, means, variance, variance, no_status, 0.0, np.nan)


def fit_covariance(
    part: CovarianceData,
    rows: Observations,
    recipe: Recipe,
    tuned: ChosenSetting | None,
    workers: Workers,
    quick: bool = False,
) -> CovarianceFit:
    """Fit some or all ``rows`` of a part; with ``quick``, only as thoroughly as tuning does."""
    estimator, varying, basis = None, replace(part.varying, rows=rows.rows), part.dataset.basis
    if tuned is None:
        estimator, estimate = _fit_estimator(recipe.estimator, varying)
    elif varying.p == 0:
        estimate = estimate_of_no_columns(len(rows.centre))
    else:
        estimate = fit(varying, recipe.options, tuned.setting, workers, quick)
    estimate = part.constant.put_in_estimate(estimate, rows, basis)
    if (recipe.averages or recipe.blends) and needs_em(rows, recipe.options):
        rows = expected_data(rows, estimate)
    return CovarianceFit(estimate, basis @ estimate.coefficients, rows, estimator)
