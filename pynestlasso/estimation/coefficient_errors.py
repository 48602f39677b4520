"""Standard errors of the mean model of wide data, variable by variable.

They come from each variable's own residuals e, so the penalty plays no part in them. For plain data
they are those of least squares, ``s^2 inv(X'X)``. With weights, groups, missing values or the t
family they are a sandwich over units, which are rows or groups of rows. Write a coefficient as
``sum(l[i] y[i])`` over the rows in which its variable was observed. Then::

    variance = sum over units g of (sum over i in g of l[i] e[i])^2 / (1 - h[g])
    df       = sum(a)^2 / sum(a^2 / (1 - h)),    a[g] = sum over i in g of l[i]^2

For single rows h is the leverage, and this is the HC2 of MacKinnon and White (1985). For a group, h
is the mean row sum of its block of the hat matrix: this package's shortcut for the matrix
correction of Bell and McCaffrey (2002). df is Satterthwaite's, as in `core.contrasts`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.contrasts import EXACT_FIT, TINY, t_family_inflation
from ..core.observations import Observations, solve_normal_equations
from ..inputs.dataset import Dataset
from ..support.arrays import Floats, Ints, row_chunks, rows_by_pattern
from .estimate import Estimate

# A unit with less than this share of a coefficient's sum(a) has only rounding error in it.
NO_SHARE = 1e-9


class CoefficientErrors(NamedTuple):
    se: Floats  # (terms, p)
    df: Floats  # (terms, p)


def _for_one_pattern(
    design: Floats, weights: Floats, units: Ints, basis: Floats, residuals: Floats
) -> Floats:
    """The standard errors and df, stacked, of variables that are observed in all these rows."""
    weighted = design * weights[:, None]
    inverse = solve_normal_equations(design.T @ weighted, np.eye(design.shape[1]))
    loadings = weighted @ inverse @ basis.T  # l, by row and term
    codes = np.unique(units, return_inverse=True)[1]
    sum_by_unit = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    pooled = sum_by_unit @ (design * np.sqrt(weights)[:, None])
    pooled /= np.sqrt(np.bincount(codes))[:, None]
    unfitted = np.maximum(1 - (pooled @ inverse * pooled).sum(axis=1), 0.0)  # 1 - h
    correction = np.divide(1, unfitted, out=np.zeros_like(unfitted), where=unfitted > EXACT_FIT)
    variances = np.array(
        [correction @ np.square(sum_by_unit @ (x[:, None] * residuals)) for x in loadings.T]
    )
    shares = sum_by_unit @ np.square(loadings)  # a, by unit and term
    df = shares.sum(axis=0) ** 2 / np.maximum(correction @ np.square(shares), TINY)
    # A unit that is fitted exactly says nothing of its own error.
    variances[shares[correction == 0].sum(axis=0) > NO_SHARE * shares.sum(axis=0)] = np.nan
    df = np.broadcast_to(np.maximum(df, 1)[:, None], variances.shape)
    return np.array([np.sqrt(variances), df])


def _sandwich(
    data: Observations, fitted: Floats, weights: Floats, units: Ints, basis: Floats
) -> Floats:
    """The standard errors and df, stacked. Variables that miss the same rows share the work."""
    errors = np.empty((2, len(basis), data.p))
    for part in row_chunks(data.p, data.n):
        residuals = np.asarray(data.values[:, part]) - data.design @ fitted[:, part]
        for columns in rows_by_pattern(np.isnan(residuals).T):
            seen = ~np.isnan(residuals[:, columns[0]])
            errors[:, :, part.start + np.array(columns)] = _for_one_pattern(
                data.design[seen], weights[seen], units[seen], basis, residuals[seen][:, columns]
            )
    return errors


def coefficient_errors(dataset: Dataset, estimate: Estimate) -> CoefficientErrors:
    """For the formula's coefficients. The module's docstring has the formulas."""
    data, basis, rare = dataset.observations, dataset.basis, dataset.coverage.rare[:, 0]
    is_plain = data.weights is None and dataset.groups is None and not dataset.n_missing
    if is_plain and estimate.t_df is None:
        # inv(X'X) is basis basis' / n, and s^2 is variance n / df_resid.
        df_resid = data.n - basis.shape[1]
        se = np.sqrt(np.outer(np.square(basis).sum(axis=1), estimate.variance) / df_resid)
        return CoefficientErrors(se, np.full(se.shape, float(df_resid)))
    weights = data.row_weights() * (1.0 if estimate.t_weights is None else estimate.t_weights)
    units = np.arange(data.n) if dataset.groups is None else dataset.groups
    errors = _sandwich(data, np.delete(estimate.coefficients, rare, axis=1), weights, units, basis)
    if dataset.rare is not None:
        of_rare = _sandwich(dataset.rare, estimate.coefficients[:, rare], weights, units, basis)
        errors = np.insert(errors, rare - np.arange(len(rare)), of_rare, axis=2)
    se, df = errors
    if estimate.t_df is not None:
        se *= t_family_inflation(estimate.t_df, data.p)
    return CoefficientErrors(se, df)
