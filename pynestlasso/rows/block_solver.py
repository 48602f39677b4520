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
from ..support.arrays import Bools, Floats, Ints
from ..support.parallel import raise_if_stopped, stop_flag
from .request import GramBlend

# Filled entries in a batch's Gram matrices: 2 MB. More saves calls, and less fits a smaller cache.
BATCH_ELEMENTS = 1 << 18
# A solver's scratch is a few Gram matrices, often of fresh memory, so even wide rows share it.
FEWEST_IN_BATCH = 8


@dataclass(frozen=True)
class RowMethod:
    """A solver and the limits under which it runs."""

    solve: Callable[[Batch], None]
    cost: Callable[[Batch], Floats] | None = None  # the penalty at the solutions
    window: int = NARROW_BAND  # lags offered at first
    max_lag: int | None = None
    # Lags, or with scattered=True nonzero coefficients, as a share of the degrees of freedom.
    # Near a share of 1 the residuals vanish, and the objective has no minimum.
    share_of_dof: float = 0.5
    scattered: bool = False
    flag_limit: bool = True  # whether reaching the limit on lags is reported as CAPPED
    is_light: bool = False  # whether a row takes one small factorisation, and no search
    reads_upper_only: bool = False  # whether the Gram matrices need no lower triangle
    fills_effective: bool = False  # whether the solver fills in effective coefficients
    sets_variance: bool = False  # the same for variances; if not, they are mean squared residuals


class Block(NamedTuple):
    """Some rows in each fold, by their columns in a tile."""

    blend: GramBlend | None
    # One entry for each fold and row, fold by fold. Most are as in `Batch`.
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
    variance: Floats
    terms: Floats  # coefficients that are nonzero or, if the solver counts them, effective
    cost: Floats
    coef: list[list[Floats]]


class _Statistics(NamedTuple):
    """By row and point."""

    in_sample: Floats
    held_out: Floats
    cost: Floats
    variance: Floats
    terms: Floats


class Unfinished(NamedTuple):
    """A block's work so far, by row and point, when some row needs a wider tile."""

    width: int
    windows: Ints
    status: Ints
    k: Ints
    coef: Floats  # end to end; empty unless they are to be kept
    statistics: Floats  # a stack of `_Statistics`


def _initial_state(block: Block, points: int, tile: Tile) -> Unfinished:
    shape = len(block.columns), points
    status, stack = np.full(shape, PENDING, np.int8), np.zeros((len(_Statistics._fields), *shape))
    status[block.windows < 0] = SOLVED
    for squares, band in zip(stack, (tile.train, tile.test), strict=False):
        if len(band):  # Those of a row without lags, which is what a row that is left out keeps.
            squares[:] = band[block.folds, block.columns, :1]
    return Unfinished(0, block.windows, status, np.zeros(shape, np.int32), np.zeros(0), stack)


def _terms(batch: Batch, method: RowMethod) -> Floats | Ints:
    if method.fills_effective:
        return batch.effective
    if method.scattered:
        return np.count_nonzero(batch.coef[:, :, : batch.k.max()], axis=2)
    return batch.k


def _statistics_of(
    batch: Batch, method: RowMethod, folds: Ints, columns: Ints, tile: Tile, costs: bool
) -> Floats:
    squares = np.zeros((2, *batch.k.shape))
    for band, out in zip((tile.train, tile.test), squares, strict=True):
        if len(band):
            residual_variances(band, folds, columns, batch.coef, batch.k, out)
    cost = method.cost(batch) if costs and method.cost else np.zeros(batch.k.shape)
    return np.array([*squares, cost, batch.variance, _terms(batch, method)])


def _make_batch(
    band: Floats,
    block: Block,
    rows: Ints,
    windows: Ints,
    points: Floats,
    status: Ints,
    buffer: Floats,
    upper_only: bool,
) -> Batch:
    folds, columns, nobs = block.folds[rows], block.columns[rows], block.nobs[rows]
    window = int(windows.max())
    if block.blend is None:
        grams = row_grams(band, folds, columns, windows, buffer, upper_only)
    else:
        smoothing, pilot, with_own = block.blend
        grams, rows_worth = blended_grams(band, folds, columns, window, pilot, smoothing, with_own)
        nobs = nobs * rows_worth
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
        status.astype(np.int64),
        stop_flag(),
        block.given[rows],
        np.zeros(status.shape),
        np.zeros(status.shape),
    )


def _within_bandwidth(coef: Floats, k: Ints) -> Bools:
    """A mask of the entries of ``coef`` (row, point, lag) that the bandwidths k cover."""
    return np.arange(coef.shape[2]) < k[:, :, None]


def solve_from_columns(
    recipe: TileRecipe, solve: Callable[[Tile], Solved | Unfinished], *columns: Floats
) -> Solved | Unfinished:
    """Make the tile where the task runs, and solve on it."""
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
    """Solve a block at all points, or go on with one that was ``begun`` on a narrower tile.

    Rows that are still pending after a round get twice the window. The work is cubic in the window,
    so all the earlier rounds of a row cost little beside its last. ``keep`` asks for the
    coefficients, and ``costs`` for the penalty's value.
    """
    train, test = map(np.ascontiguousarray, (tile.train, tile.test))
    tile = tile._replace(train=train, test=test)
    begun = begun or _initial_state(block, len(points), tile)
    windows, status, k = begun.windows.copy(), begun.status.copy(), begun.k.copy()
    stack = begun.statistics.copy()
    coef = np.zeros((*k.shape, k.max() if keep else 0))
    coef[_within_bandwidth(coef, k)] = begun.coef
    while len(pending := np.flatnonzero((status == PENDING).any(axis=1))):
        np.minimum(windows, block.reach[pending].max(), out=windows)
        window = int(windows[pending].max())
        if window > tile.width:
            return Unfinished(window, windows, status, k, coef[_within_bandwidth(coef, k)], stack)
        if keep and window > coef.shape[2]:
            narrower, coef = coef, np.zeros((*k.shape, window))
            coef[:, :, : narrower.shape[2]] = narrower
        filled = (window + 1) * (window // 2 + 1 if method.reads_upper_only else window + 1)
        batch_size = max(FEWEST_IN_BATCH, BATCH_ELEMENTS // filled)
        buffer = np.empty(min(batch_size, len(pending)) * (window + 1) ** 2)
        for start in range(0, len(pending), batch_size):
            rows = pending[start : start + batch_size]
            batch = _make_batch(
                tile.train,
                block,
                rows,
                windows[rows],
                points,
                status[rows],
                buffer,
                method.reads_upper_only,
            )
            method.solve(batch)
            raise_if_stopped()
            # Take only what this round finished: the batch has no solutions of earlier rounds.
            is_new = (status[rows] == PENDING) & (batch.status != PENDING)
            r, point = (slice(None),) * 2 if is_new.all() else np.nonzero(is_new)
            folds, columns = block.folds[rows], block.columns[rows]
            found = _statistics_of(batch, method, folds, columns, tile, costs)
            stack[:, rows[r], point], k[rows[r], point] = found[:, r, point], batch.k[r, point]
            if keep:
                coef[rows[r], point, : batch.coef.shape[2]] = batch.coef[r, point]
            status[rows] = batch.status
        windows *= 2
    return _by_fold(len(tile.train), _Statistics(*stack), k, status, coef, keep)


def _by_fold(
    count: int, statistics: _Statistics, k: Ints, status: Ints, coef: Floats, keep: bool
) -> Solved:
    """Rearrange from (fold and row, point) to (fold, point, row), for ``count`` folds."""

    def split(values: np.ndarray) -> np.ndarray:
        return values.reshape(count, len(k) // count, *values.shape[1:]).swapaxes(1, 2)

    ragged = []
    if keep:
        for fold in zip(split(coef), split(_within_bandwidth(coef, k)), strict=True):
            ragged.append([padded[mask] for padded, mask in zip(*fold, strict=True)])
    return Solved(
        in_sample=split(statistics.in_sample),
        held_out=split(statistics.held_out),
        k=split(k),
        status=split(status),
        variance=split(statistics.variance),
        terms=split(statistics.terms),
        cost=split(statistics.cost).sum(axis=2),
        coef=ragged,
    )
