"""Sends blocks of rows to a solver, widening the window of lags where a row asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .moments import NARROW_BAND, Moments, Tile
from .parallel import raise_if_stopped, stop_flag
from .paths import Path
from .smoothing import Smoothing, blended_grams, radius, row_grams
from .solvers.bands import residual_variances
from .solvers.batch import CAPPED, PENDING, Batch

BATCH_ELEMENTS = 1 << 20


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


class Blend(NamedTuple):
    smoothing: Smoothing
    pilot: Floats  # (F, p) innovation variances, in the solvers' units


class _Block(NamedTuple):
    """What a worker needs for some rows: a tile cut down to their columns, and their limits."""

    train: Floats
    test: Floats
    columns: Ints
    nobs: Ints  # (F,)
    reach: Ints  # (F, R)
    max_terms: Ints  # (F, R)
    blend: Blend | None


class _Solved(NamedTuple):
    """One fold of a block, by row and point."""

    variance: Floats
    held_out: Floats
    k: Ints
    status: Ints
    terms: Ints  # (L,)
    cost: Floats  # (L,)
    coef: list[Floats]


def _solve_batch(
    block: _Block, fold: int, rows: Ints, window: int, method: RowMethod, points: Floats, status: Ints
) -> Batch:
    nobs = np.full(len(rows), float(block.nobs[fold]))
    band, columns = block.train[fold], block.columns[rows]
    if block.blend is None:
        grams = row_grams(band, columns, window)
    else:
        grams, worth = blended_grams(
            band, columns, window, block.blend.pilot[fold], block.blend.smoothing
        )
        nobs *= worth
    reach = block.reach[fold, rows]
    batch = Batch(
        grams,
        nobs,
        np.minimum(reach, window),
        reach,
        block.max_terms[fold, rows],
        points,
        np.zeros((*status.shape, window)),
        np.zeros(status.shape, np.int64),
        status,
        stop_flag(),
    )
    method.solve(batch)
    raise_if_stopped()
    return batch


def _solve_fold(
    block: _Block, fold: int, method: RowMethod, points: Floats, keep: bool
) -> _Solved | int:
    """Solve the rows, or return the width of band that some row needs and the block lacks."""
    shape = (len(block.columns), len(points))
    status, k = np.full(shape, PENDING, np.int64), np.zeros(shape, np.int64)
    coef, cost = np.zeros((*shape, 0)), np.zeros(shape)
    pending, window = np.arange(shape[0]), method.window
    while len(pending):
        window = min(window, int(block.reach[fold, pending].max()))
        if window >= block.train.shape[2]:
            return window
        narrower, coef = coef, np.zeros((*shape, window))
        coef[:, :, : narrower.shape[2]] = narrower
        step = max(1, BATCH_ELEMENTS // (window + 1) ** 2)
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            batch = _solve_batch(block, fold, rows, window, method, points, status[rows])
            r, point = np.nonzero(status[rows] == PENDING)
            coef[rows[r], point], k[rows[r], point] = batch.coef[r, point], batch.k[r, point]
            if keep and method.cost is not None:
                cost[rows[r], point] = method.cost(batch)[r, point]
            status[rows] = batch.status
        pending, window = np.flatnonzero((status == PENDING).any(axis=1)), 2 * window
    variance, held_out = np.empty(shape), np.empty(shape)
    residual_variances(block.train[fold], block.columns, coef, k, variance)
    if len(block.test):
        residual_variances(block.test[fold], block.columns, coef, k, held_out)
    inside = np.arange(coef.shape[2])
    ragged = [coef[:, i][inside < k[:, i, None]] for i in range(len(points))] if keep else []
    terms = np.count_nonzero(coef, axis=(0, 2)) if method.scattered else k.sum(axis=0)
    return _Solved(variance, held_out, k, status, np.asarray(terms), cost.sum(axis=0), ragged)


def _solve_block(
    block: _Block, method: RowMethod, points: Floats, keep: bool
) -> list[_Solved] | int:
    solved = []
    for fold in range(len(block.nobs)):
        outcome = _solve_fold(block, fold, method, points, keep)
        if isinstance(outcome, int):
            return outcome
        solved.append(outcome)
    return solved


def _limits(moments: Moments, method: RowMethod) -> tuple[Ints, Ints]:
    """By fold and row, the most lags and the most nonzero coefficients."""
    index = np.arange(moments.p)
    supported = (method.share_of_dof * moments.dof).astype(np.int64)
    max_terms = np.maximum(np.minimum(supported, moments.dof - 1), 0)
    last_constant = np.maximum.accumulate(np.where(moments.constant, index, -1), axis=1)
    reach = np.maximum(index - last_constant - 1, 0)
    if method.max_lag is not None:
        reach = np.minimum(reach, method.max_lag)
    return (reach if method.scattered else np.minimum(reach, max_terms)), max_terms


def _cut(
    moments: Moments, tile: Tile, rows: range, reach: Ints, max_terms: Ints, blend: Blend | None
) -> _Block:
    halo = 0 if blend is None else radius(blend.smoothing.width)
    start = max(tile.first, rows.start - halo - tile.width)
    stop = min(moments.p, rows.stop + halo)
    part, own = slice(start - tile.first, stop - tile.first), slice(rows.start, rows.stop)
    return _Block(
        tile.train[:, part],
        tile.test[:, part],
        np.arange(rows.start, rows.stop) - start,
        moments.nobs,
        reach[:, own],
        max_terms[:, own],
        None if blend is None else blend._replace(pilot=blend.pilot[:, start:stop]),
    )


def solve_rows(
    moments: Moments, method: RowMethod, points: Floats, keep: bool, blend: Blend | None = None
) -> Path:
    """Solve every row in every fold at each of the (L, 2) points.

    The coefficients are returned only with ``keep``; scoring by likelihood does not need them.
    """
    reach, max_terms = _limits(moments, method)
    # The blocks depend on p alone, so that the result is the same for any number of workers.
    size = 128 if moments.p >= 1024 else 32 if moments.p > 128 else 16
    blocks = [
        (tile, moments.rows_of(tile)[start : start + size])
        for tile in moments.tiles
        for start in range(0, len(moments.rows_of(tile)), size)
    ]
    folds, shape = range(len(moments.nobs)), (len(moments.nobs), len(points), moments.p)
    variance, held_out = np.empty(shape), np.empty(shape if moments.folds.test else 0)
    k, status = np.empty(shape, np.int32), np.empty(shape, np.int8)
    terms, cost = np.zeros((len(blocks), *shape[:2])), np.zeros((len(blocks), *shape[:2]))
    ragged: dict[int, list[list[Floats]]] = {}
    # Later rows have more predecessors. Starting with them keeps all workers busy to the end.
    todo = list(reversed(range(len(blocks))))
    while todo:
        tasks = []
        for tile, rows in (blocks[b] for b in todo):
            block = _cut(moments, moments.tiles[tile], rows, reach, max_terms, blend)
            tasks.append(partial(_solve_block, block, method, points, keep))
        widths: dict[int, int] = {}
        for b, outcome in zip(todo, moments.workers.run(tasks), strict=True):
            tile, rows = blocks[b]
            if isinstance(outcome, int):
                widths[tile] = max(widths.get(tile, 0), outcome)
                continue
            ragged[b] = [solved.coef for solved in outcome]
            for f, solved in enumerate(outcome):
                at = (f, slice(None), slice(rows.start, rows.stop))
                variance[at], k[at], status[at] = solved.variance.T, solved.k.T, solved.status.T
                terms[b, f], cost[b, f] = solved.terms, solved.cost
                if held_out.size:
                    held_out[at] = solved.held_out.T
        moments.widen(widths)
        todo = [b for b in todo if b not in ragged]

    if method.flag_limit:
        status[(k == reach[:, None]) & (reach < np.arange(moments.p))[:, None]] = CAPPED
    coef = [
        [
            (np.concatenate([ragged[b][f][i] for b in range(len(blocks))]), k[f, i].astype(np.int64))
            for i in range(len(points))
        ]
        for f in (folds if keep else ())
    ]
    return Path.in_data_units(
        moments, variance, held_out, terms.sum(axis=0), status, cost.sum(axis=0), coef
    )
