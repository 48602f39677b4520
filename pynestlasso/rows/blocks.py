"""Sends blocks of rows to a solver, widening the window of lags where a row asks for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.moments import NARROW_BAND, Moments, Tile
from ..core.smoothing import blended_grams, radius, row_grams
from ..solvers.batch import CAPPED, PENDING, Batch
from ..solvers.moment_kernels import residual_variances
from ..support.arrays import Floats, Ints
from ..support.parallel import raise_if_stopped, stop_flag
from .request import Blend, SolveRequest
from .solutions import Solutions

BATCH_ELEMENTS = 1 << 18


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


class _Block(NamedTuple):
    """What a worker needs: a tile cut down to some rows' columns, and those rows in each fold."""

    train: Floats
    test: Floats
    blend: Blend | None
    # One entry for each fold and row, fold by fold:
    folds: Ints
    columns: Ints
    nobs: Floats
    reach: Ints
    max_terms: Ints
    given: Floats


class _Solved(NamedTuple):
    """A block's solutions, by fold and point, and then by row where that applies."""

    in_sample: Floats
    held_out: Floats
    k: Ints
    status: Ints
    effective: Floats
    terms: Ints
    cost: Floats
    coef: list[list[Floats]]


def _make_batch(block: _Block, rows: Ints, window: int, points: Floats, status: Ints) -> Batch:
    folds, columns, nobs = block.folds[rows], block.columns[rows], block.nobs[rows]
    if block.blend is None:
        grams = row_grams(block.train, folds, columns, window)
    else:
        smoothing, pilot, with_own = block.blend
        grams, worth = blended_grams(
            block.train, folds, columns, window, pilot, smoothing, with_own
        )
        nobs = nobs * worth
    reach = block.reach[rows]
    coef, k = np.zeros((*status.shape, window)), np.zeros(status.shape, np.int64)
    limits = np.minimum(reach, window), reach, block.max_terms[rows]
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
    )


def _solve_block(
    block: _Block, method: RowMethod, points: Floats, keep: bool, costs: bool
) -> _Solved | int:
    """Solve the rows, or return the width of band that some row needs and the block lacks."""
    block = block._replace(train=block.train.copy(), test=block.test.copy())
    shape = (len(block.columns), len(points))
    status, k = np.full(shape, PENDING, np.int64), np.zeros(shape, np.int64)
    coef, cost, effective = np.zeros((*shape, 0)), np.zeros(shape), np.zeros(shape)
    pending, window = np.arange(shape[0]), method.window
    while len(pending):
        window = min(window, int(block.reach[pending].max()))
        if window >= block.train.shape[2]:
            return window
        narrower, coef = coef, np.zeros((*shape, window))
        coef[:, :, : narrower.shape[2]] = narrower
        step = max(1, BATCH_ELEMENTS // (window + 1) ** 2)
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            batch = _make_batch(block, rows, window, points, status[rows])
            method.solve(batch)
            raise_if_stopped()
            r, point = np.nonzero(status[rows] == PENDING)
            coef[rows[r], point], k[rows[r], point] = batch.coef[r, point], batch.k[r, point]
            effective[rows[r], point] = batch.effective[r, point]
            if costs and method.cost is not None:
                cost[rows[r], point] = method.cost(batch)[r, point]
            status[rows] = batch.status
        pending, window = np.flatnonzero((status == PENDING).any(axis=1)), 2 * window
    in_sample, held_out = np.empty(shape), np.empty(shape)
    residual_variances(block.train, block.folds, block.columns, coef, k, in_sample)
    if len(block.test):
        residual_variances(block.test, block.folds, block.columns, coef, k, held_out)

    def by_fold(values: np.ndarray) -> np.ndarray:
        count = len(block.train)
        return values.reshape(count, shape[0] // count, *values.shape[1:]).swapaxes(1, 2)

    ragged = []
    if keep:
        inside = by_fold(np.arange(coef.shape[2]) < k[:, :, None])
        for fold in zip(by_fold(coef), inside, strict=True):
            ragged.append([padded[mask] for padded, mask in zip(*fold, strict=True)])
    counted = np.count_nonzero(coef, axis=2) if method.scattered else k
    terms = by_fold(effective if method.counts_effective else counted).sum(axis=2)
    by_row = map(by_fold, (in_sample, held_out, k, status, effective))
    return _Solved._make([*by_row, terms, by_fold(cost).sum(axis=2), ragged])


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
    moments: Moments,
    tile: Tile,
    rows: range,
    reach: Ints,
    max_terms: Ints,
    blend: Blend | None,
    given: Floats,
) -> _Block:
    halo = 0 if blend is None else radius(blend.smoothing.width)
    start = max(tile.first, rows.start - halo - tile.width)
    stop = min(moments.p, rows.stop + halo)
    part, own = slice(start - tile.first, stop - tile.first), slice(rows.start, rows.stop)
    count = len(moments.nobs)
    return _Block(
        tile.train[:, part],
        tile.test[:, part],
        None if blend is None else blend._replace(pilot=blend.pilot[:, start:stop]),
        np.repeat(np.arange(count), len(rows)),
        np.tile(np.arange(rows.start, rows.stop) - start, count),
        np.repeat(moments.nobs.astype(float), len(rows)),
        reach[:, own].ravel(),
        max_terms[:, own].ravel(),
        given[:, own].reshape(count * len(rows), given.shape[2]),
    )


def solve_rows(
    moments: Moments, method: RowMethod, request: SolveRequest, given: Floats | None = None
) -> Solutions:
    """Solve every row in every fold at each of the points. ``given`` is by fold and row."""
    given = np.zeros((*moments.variance.shape, 0)) if given is None else given
    points, keep, blend = request.pairs(), request.keep, request.blend
    costs = keep and not moments.folds.test
    reach, max_terms = _limits(moments, method)
    # The blocks depend on p alone, so that the result is the same for any number of workers.
    size = 128 if moments.p >= 1024 else 32 if moments.p > 128 else 16
    # A blended block also gathers its neighbours' matrices, and a linear solve is soon done.
    if blend is not None or method.counts_effective:
        size = max(size, min(64, -(-moments.p // 2)))
    blocks = [
        (tile, moments.rows_of(tile)[start : start + size])
        for tile in moments.tiles
        for start in range(0, len(moments.rows_of(tile)), size)
    ]
    folds, shape = range(len(moments.nobs)), (len(moments.nobs), len(points), moments.p)
    in_sample, held_out = np.empty(shape), np.empty(shape if moments.folds.test else 0)
    k, status = np.empty(shape, np.int32), np.empty(shape, np.int8)
    effective = np.empty(shape if method.counts_effective else 0)
    terms, cost = np.zeros((len(blocks), *shape[:2])), np.zeros((len(blocks), *shape[:2]))
    ragged: dict[int, list[list[Floats]]] = {}
    # Later rows have more predecessors. Starting with them keeps all workers busy to the end.
    todo = list(reversed(range(len(blocks))))
    while todo:
        tasks = []
        for tile, rows in (blocks[b] for b in todo):
            block = _cut(moments, moments.tiles[tile], rows, reach, max_terms, blend, given)
            tasks.append(partial(_solve_block, block, method, points, keep, costs))
        widths: dict[int, int] = {}
        for b, outcome in zip(todo, moments.workers.run(tasks), strict=True):
            tile, rows = blocks[b]
            if isinstance(outcome, int):
                widths[tile] = max(widths.get(tile, 0), outcome)
                continue
            at = (..., slice(rows.start, rows.stop))
            in_sample[at], k[at], status[at] = outcome.in_sample, outcome.k, outcome.status
            terms[b], cost[b], ragged[b] = outcome.terms, outcome.cost, outcome.coef
            if effective.size:
                effective[at] = outcome.effective
            if held_out.size:
                held_out[at] = outcome.held_out
        moments.widen(widths)
        todo = [b for b in todo if b not in ragged]

    if method.flag_limit:
        status[(k == reach[:, None]) & (reach < np.arange(moments.p))[:, None]] = CAPPED
    coef = [
        [
            (
                np.concatenate([ragged[b][f][i] for b in range(len(blocks))]),
                k[f, i].astype(np.int64),
            )
            for i in range(len(points))
        ]
        for f in (folds if keep else ())
    ]
    solutions = Solutions.in_data_units(
        moments, in_sample, held_out, terms.sum(axis=0), status, cost.sum(axis=0), coef
    )
    return replace(solutions, effective=effective)
