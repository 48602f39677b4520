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
    most = batch.max_terms[:, None]
    batch.status[(batch.k > most) & (batch.status != PENDING)] = CAPPED
    np.minimum(batch.k, most, out=batch.k)
    refit_rows(batch)


def refitted(method: RowMethod) -> RowMethod:
    solve = partial(_solve_and_refit, method.solve)
    return replace(method, solve=solve, cost=None, sets_variance=False)
