"""Solves one block of rows, widening the window of lags where a row asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.moments import NARROW_BAND
from ..core.smoothing import blended_grams, row_grams
from ..core.tiles import Tile, TileRecipe
from ..solvers.batch import PENDING, SOLVED, Batch
from ..solvers.moment_kernels import residual_variances
from ..support.arrays import Floats, Ints
from ..support.parallel import raise_if_stopped, stop_flag
from .request import Blend

BATCH_ELEMENTS = 1 << 18
# A solver's scratch is a few Gram matrices of fresh memory, so even wide rows share it.
FEWEST_IN_BATCH = 8


@dataclass(frozen=True)
class RowMethod:
    """A solver and the limits under which it runs."""

    solve: Callable[[Batch], None]
    cost: Callable[[Batch], Floats] | None = None  # the penalty at the solutions
    window: int = NARROW_BAND  # lags offered at first
    max_lag: int | None = None
    # Lags, or with scattered=True nonzero coefficients, as a share of the degrees of freedom.
    share_of_dof: float = 0.5
    scattered: bool = False
    flag_limit: bool = True  # whether reaching the limit on lags is news
    counts_effective: bool = False  # whether the solver fills in effective coefficients
    sets_variance: bool = False  # the same for variances; if not, they are mean squared residuals


class Block(NamedTuple):
    """Some rows in each fold, by their columns in a tile."""

    blend: Blend | None
    # One entry for each fold and row, fold by fold:
    folds: Ints
    columns: Ints
    nobs: Floats
    reach: Ints
    max_terms: Ints
    given: Floats
    windows: Ints  # lags offered at first; negative for a row that is left out


class Solved(NamedTuple):
    """A block's solutions, by fold and point, and then by row where that applies."""

    in_sample: Floats
    held_out: Floats
    k: Ints
    status: Ints
    effective: Floats
    variance: Floats
    terms: Ints
    cost: Floats
    coef: list[list[Floats]]


class Unfinished(NamedTuple):
    """A block's work so far, by row and point, when some row needs a wider tile."""

    width: int
    windows: Ints
    status: Ints
    k: Ints
    coef: Floats  # end to end
    extras: Floats  # costs, effective coefficients and variances


def _not_begun(block: Block, points: int) -> Unfinished:
    shape = len(block.columns), points
    status = np.full(shape, PENDING, np.int64)
    status[block.windows < 0] = SOLVED
    k, extras = np.zeros(shape, np.int64), np.zeros((3, *shape))
    return Unfinished(0, block.windows, status, k, np.zeros(0), extras)


def _make_batch(
    band: Floats,
    block: Block,
    rows: Ints,
    windows: Ints,
    points: Floats,
    status: Ints,
    room: Floats,
) -> Batch:
    folds, columns, nobs = block.folds[rows], block.columns[rows], block.nobs[rows]
    window = int(windows.max())
    if block.blend is None:
        grams = row_grams(band, folds, columns, windows, room)
    else:
        smoothing, pilot, with_own = block.blend
        grams, worth = blended_grams(band, folds, columns, window, pilot, smoothing, with_own)
        nobs = nobs * worth
    reach = block.reach[rows]
    coef, k = np.zeros((*status.shape, window)), np.zeros(status.shape, np.int64)
    limits = np.minimum(reach, windows), reach, block.max_terms[rows]
    return Batch(
        grams,
        nobs,
        *limits,
        points,
        coef,
        k,
        status,
        stop_flag(),
        block.given[rows],
        np.zeros(status.shape),
        np.zeros(status.shape),
    )


def solve_from_columns(
    recipe: TileRecipe, solve: Callable[[Tile], Solved | Unfinished], *columns: Floats
) -> Solved | Unfinished:
    return solve(recipe(*columns))


def solve_block(
    block: Block,
    begun: Unfinished | None,
    method: RowMethod,
    points: Floats,
    keep: bool,
    costs: bool,
    tile: Tile,
) -> Solved | Unfinished:
    train, test = np.ascontiguousarray(tile.train), np.ascontiguousarray(tile.test)
    windows, status, k, solved, extras = map(np.copy, (begun or _not_begun(block, len(points)))[1:])
    shape, (cost, effective, variance) = status.shape, extras
    coef = np.zeros((*shape, k.max()))
    coef[np.arange(coef.shape[2]) < k[:, :, None]] = solved
    while len(pending := np.flatnonzero((status == PENDING).any(axis=1))):
        np.minimum(windows, block.reach[pending].max(), out=windows)
        window = int(windows[pending].max())
        if window > tile.width:
            solved = coef[np.arange(coef.shape[2]) < k[:, :, None]]
            return Unfinished(window, windows, status, k, solved, extras)
        step = max(FEWEST_IN_BATCH, BATCH_ELEMENTS // (window + 1) ** 2)
        room = np.empty(min(step, len(pending)) * (window + 1) ** 2)
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            batch = _make_batch(train, block, rows, windows[rows], points, status[rows], room)
            method.solve(batch)
            raise_if_stopped()
            r, point = np.nonzero(status[rows] == PENDING)
            if (used := int(batch.k.max())) > coef.shape[2]:
                room_for = min(max(used, 2 * coef.shape[2]), window)
                narrower, coef = coef, np.zeros((*shape, room_for))
                coef[:, :, : narrower.shape[2]] = narrower
            coef[rows[r], point] = 0.0
            coef[rows[r], point, :used] = batch.coef[r, point, :used]
            k[rows[r], point] = batch.k[r, point]
            effective[rows[r], point] = batch.effective[r, point]
            variance[rows[r], point] = batch.variance[r, point]
            if costs and method.cost is not None:
                cost[rows[r], point] = method.cost(batch)[r, point]
            status[rows] = batch.status
        windows *= 2
    in_sample, held_out = np.empty(shape), np.empty(shape)
    residual_variances(train, block.folds, block.columns, coef, k, in_sample)
    if len(test):
        residual_variances(test, block.folds, block.columns, coef, k, held_out)

    def by_fold(values: np.ndarray) -> np.ndarray:
        count = len(train)
        return values.reshape(count, shape[0] // count, *values.shape[1:]).swapaxes(1, 2)

    ragged = []
    if keep:
        inside = by_fold(np.arange(coef.shape[2]) < k[:, :, None])
        for fold in zip(by_fold(coef), inside, strict=True):
            ragged.append([padded[mask] for padded, mask in zip(*fold, strict=True)])
    counted = np.count_nonzero(coef, axis=2) if method.scattered else k
    terms = by_fold(effective if method.counts_effective else counted).sum(axis=2)
    by_row = map(by_fold, (in_sample, held_out, k, status, effective, variance))
    return Solved._make([*by_row, terms, by_fold(cost).sum(axis=2), ragged])
