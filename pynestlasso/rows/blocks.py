"""Cuts the rows into blocks, sends them to the workers, and joins their solutions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.moments import TILE_ROWS, Moments
from ..core.smoothing import radius
from ..solvers.batch import CAPPED
from ..support.arrays import Floats, Ints
from ..support.lazy import ColumnTask
from .block_solver import Block, RowMethod, Unfinished, solve_block, solve_from_columns
from .refit import refitted
from .request import Blend, SolveRequest
from .solutions import Solutions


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


def _task(
    moments: Moments,
    tile: int,
    rows: range,
    blend: Blend | None,
    by_row: tuple[np.ndarray, ...],
    settings: tuple[Any, ...],
) -> Callable[[], Any]:
    """It carries the block's moments if the caller holds them, and its columns otherwise."""
    if moments.is_held:
        held, halo = moments.tiles[tile], 0 if blend is None else radius(blend.smoothing.width)
        first = max(held.first, rows.start - halo - held.width)
        part = slice(first - held.first, rows.stop + halo - held.first)
    else:
        making: Any = moments.tile_task(rows, moments.asked_for.get(tile, moments.lags))
        first = making.work.first
    count, stop = len(moments.nobs), rows.stop + (halo if moments.is_held else moments.halo)
    block = Block(
        None if blend is None else blend._replace(pilot=blend.pilot[:, first:stop]),
        np.repeat(np.arange(count), len(rows)),
        np.tile(np.arange(rows.start, rows.stop) - first, count),
        np.repeat(moments.nobs.astype(float), len(rows)),
        *(x[:, rows.start : rows.stop].reshape(count * len(rows), *x.shape[2:]) for x in by_row),
    )
    solve = partial(solve_block, block, *settings)
    if moments.is_held:
        return partial(solve, held._replace(train=held.train[:, part], test=held.test[:, part]))
    return ColumnTask(partial(solve_from_columns, making.work, solve), making.columns)


def _blocks(moments: Moments, method: RowMethod, request: SolveRequest) -> list[tuple[int, range]]:
    """They do not depend on the number of workers, and so neither does the result."""
    size = 128 if moments.p >= 1024 else 32 if moments.p > 128 else 16
    if not moments.is_held and moments.p >= 4096:  # Such a task has a high fixed cost.
        size = TILE_ROWS
    # A blended block also gathers its neighbours' matrices, and the others here are soon done.
    is_light = method.fills_effective or (request.start is not None and request.start.local)
    if request.blend is not None or is_light:
        size = max(size, min(64, -(-moments.p // 2)))
    return [
        (tile, moments.rows_of(tile)[start : start + size])
        for tile in moments.tiles
        for start in range(0, len(moments.rows_of(tile)), size)
    ]


def solve_rows(
    moments: Moments,
    method: RowMethod,
    request: SolveRequest,
    given: Floats | None = None,
    windows: Ints | None = None,
) -> Solutions:
    """Solve every row in every fold at each of the points.

    ``given`` is by fold and row, and so are ``windows``, the lags to offer at first.
    """
    given = np.zeros((*moments.variance.shape, 0)) if given is None else given
    points, keep = request.pairs(), request.keep
    method = refitted(method) if request.refit else method
    settings = method, points, keep, keep and not moments.folds.test
    reach, max_terms = _limits(moments, method)
    windows = np.broadcast_to(method.window if windows is None else windows, reach.shape)
    if request.cells is not None:
        windows = np.where(request.cells, windows, -1)
    by_row, blocks = (reach, max_terms, given, windows), _blocks(moments, method, request)
    folds, shape = range(len(moments.nobs)), (len(moments.nobs), len(points), moments.p)
    in_sample, held_out = np.zeros(shape), np.zeros(shape if moments.folds.test else 0)
    k, status = np.zeros(shape, np.int32), np.zeros(shape, np.int8)
    effective = np.empty(shape if method.fills_effective else 0)
    variance = np.zeros(shape) if method.sets_variance else None
    terms, cost = np.zeros((len(blocks), *shape[:2])), np.zeros((len(blocks), *shape[:2]))
    ragged: dict[int, list[list[Floats]]] = {}
    # Later rows have more predecessors. Starting with them keeps all workers busy to the end.
    todo = list(reversed(range(len(blocks))))
    if request.cells is not None and not keep:
        todo = [b for b in todo if request.cells[:, blocks[b][1]].any()]
    count, begun = len(todo), dict[int, Unfinished]()
    while todo:
        tasks = [
            _task(moments, *blocks[b], request.blend, by_row, (begun.pop(b, None), *settings))
            for b in todo
        ]
        widths: dict[int, int] = {}
        for b, outcome in zip(todo, moments.workers.run(tasks), strict=True):
            tile, rows = blocks[b]
            if isinstance(outcome, Unfinished):
                widths[tile], begun[b] = max(widths.get(tile, 0), outcome.width), outcome
                continue
            at = (..., slice(rows.start, rows.stop))
            in_sample[at], k[at], status[at] = outcome.in_sample, outcome.k, outcome.status
            terms[b], cost[b], ragged[b] = outcome.terms.sum(axis=2), outcome.cost, outcome.coef
            if effective.size:
                effective[at] = outcome.terms
            if variance is not None:
                variance[at] = outcome.variance
            if held_out.size:
                held_out[at] = outcome.held_out
            moments.workers.progress.reach(len(ragged) / count)
        moments.make_room(widths)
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
        moments, in_sample, held_out, terms.sum(axis=0), status, cost.sum(axis=0), coef, variance
    )
    return replace(solutions, effective=effective)
