"""Putting back the columns that had too few values to be fitted with the others."""

from dataclasses import replace

import numpy as np

from ..core.observations import Observations, solve_normal_equations
from ..solvers.batch import SOLVED, VARIANCE_FLOOR
from ..support.arrays import Floats, Ints
from .estimate import Estimate


def with_rare_columns(estimate: Estimate, rare: Observations, positions: Ints) -> Estimate:
    """Each gets its least-squares mean and variance, and is independent of all other variables."""
    design, weights = rare.row_design(), rare.row_weights() / rare.row_weights().mean()
    coefficients, variance, llf = np.empty_like(rare.centre), np.empty(rare.p), estimate.llf
    for j, column in enumerate(rare.residuals(rare.centre).T):
        seen = ~np.isnan(column)
        weighted = design[seen].T * weights[seen]
        shift = solve_normal_equations(weighted @ design[seen], weighted @ column[seen, None])[:, 0]
        squares = np.square(column[seen] - design[seen] @ shift)
        coefficients[:, j] = rare.centre[:, j] + shift
        floor = VARIANCE_FLOOR * np.nanvar(rare.values[:, j])
        variance[j] = max(np.average(squares, weights=weights[seen]), floor)
        llf -= 0.5 * weights[seen] @ (np.log(2 * np.pi * variance[j]) + squares / variance[j])
    whole = with_independent_columns(estimate, positions, coefficients, variance, variance)
    return replace(whole, llf=float(llf))


def with_independent_columns(
    estimate: Estimate, positions: Ints, coefficients: Floats, variance: Floats, in_sample: Floats
) -> Estimate:
    """Insert variables so that they get these positions. The log-likelihood is left as it was."""
    before = positions - np.arange(len(positions))  # np.insert counts in the old array.
    effective = None if estimate.effective is None else np.insert(estimate.effective, before, 0.0)
    return replace(
        estimate.with_whole(estimate.whole.with_independent(positions, variance)),
        effective=effective,
        coefficients=np.insert(estimate.coefficients, before, coefficients, axis=1),
        variance=np.insert(estimate.variance, before, variance),
        in_sample=np.insert(estimate.in_sample, before, in_sample),
        status=np.insert(estimate.status, before, SOLVED),
    )
