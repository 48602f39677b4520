"""Standard errors of the mean model of wide data, variable by variable.

They come from each variable's own residuals, so the penalty plays no part in them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.observations import Observations, solve_normal_equations
from ..inputs.dataset import Dataset
from ..support.arrays import Floats, Ints, row_chunks, rows_by_pattern
from .fitting import Estimate


class CoefficientErrors(NamedTuple):
    se: Floats  # (terms, p)
    df: Floats


def _for_one_pattern(
    design: Floats, weights: Floats, units: Ints, basis: Floats, residuals: Floats
) -> Floats:
    """The sandwich over units, corrected for their leverage, with Satterthwaite's df."""
    weighted = design * weights[:, None]
    inverse = solve_normal_equations(design.T @ weighted, np.eye(design.shape[1]))
    levers, codes = weighted @ inverse @ basis.T, np.unique(units, return_inverse=True)[1]
    total = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    mean = total @ (design * np.sqrt(weights)[:, None]) / np.sqrt(np.bincount(codes))[:, None]
    left = np.maximum(1 - (mean @ inverse * mean).sum(axis=1), 0.0)
    scale = np.divide(1, left, out=np.zeros_like(left), where=left > 1e-7)
    variances = np.array([scale @ np.square(total @ (x[:, None] * residuals)) for x in levers.T])
    shares = total @ np.square(levers)
    df = shares.sum(axis=0) ** 2 / np.maximum(scale @ np.square(shares), 1e-300)
    # A unit that is fitted exactly says nothing of its own error.
    variances[shares[scale == 0].sum(axis=0) > 1e-9 * shares.sum(axis=0)] = np.nan
    return np.array(
        [np.sqrt(variances), np.broadcast_to(np.maximum(df, 1)[:, None], variances.shape)]
    )


def _sandwich(
    data: Observations, fitted: Floats, weights: Floats, units: Ints, basis: Floats
) -> Floats:
    found = np.empty((2, len(basis), data.p))
    for part in row_chunks(data.p, data.n):
        residuals = np.asarray(data.values[:, part]) - data.design @ fitted[:, part]
        for columns in rows_by_pattern(np.isnan(residuals).T):
            seen = ~np.isnan(residuals[:, columns[0]])
            found[:, :, part.start + np.array(columns)] = _for_one_pattern(
                data.design[seen], weights[seen], units[seen], basis, residuals[seen][:, columns]
            )
    return found


def coefficient_errors(dataset: Dataset, estimate: Estimate) -> CoefficientErrors:
    """Classical for plain data. Otherwise a sandwich on the rows in which a variable was seen."""
    data, basis, rare = dataset.observations, dataset.basis, dataset.coverage.rare[:, 0]
    if (
        data.weights is None
        and dataset.groups is None
        and not dataset.n_gaps
        and estimate.t_df is None
    ):
        dof = data.n - basis.shape[1]
        se = np.sqrt(np.outer(np.square(basis).sum(axis=1), estimate.variance) / dof)
        return CoefficientErrors(se, np.full(se.shape, float(dof)))
    weights = data.row_weights() * (1.0 if estimate.t_weights is None else estimate.t_weights)
    shared = weights, np.arange(data.n) if dataset.groups is None else dataset.groups, basis
    found = _sandwich(data, np.delete(estimate.coefficients, rare, axis=1), *shared)
    if dataset.rare is not None:
        own = _sandwich(dataset.rare, estimate.coefficients[:, rare], *shared)
        found = np.insert(found, rare - np.arange(len(rare)), own, axis=2)
    if estimate.t_df is not None:  # A t weight falls as its own residual grows.
        found[0] *= 1 + 2 / (estimate.t_df + data.p)
    return CoefficientErrors(*found)
