"""Least squares on the bandwidths that a penalty chose."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..solvers.batch import CAPPED, PENDING, Batch
from ..solvers.least_squares import refit_rows
from .block_solver import RowMethod


def _solve_and_refit(solve: Callable[[Batch], None], batch: Batch) -> None:
    solve(batch)
    # A penalty may choose more lags than least squares can support.
    max_terms = batch.max_terms[:, None]
    batch.status[(batch.k > max_terms) & (batch.status != PENDING)] = CAPPED
    np.minimum(batch.k, max_terms, out=batch.k)
    refit_rows(batch)


def refitted(method: RowMethod) -> RowMethod:
    """The same choice of bandwidths. Its penalty and its variances no longer apply."""
    solve = partial(_solve_and_refit, method.solve)
    return replace(method, solve=solve, cost=None, sets_variance=False)
