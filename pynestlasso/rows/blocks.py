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
from .request import GramBlend, SolveRequest
from .solutions import Ragged, Solutions

# Rows in a block. These are rules of thumb: small blocks keep all workers busy to the end, and
# large ones spread the fixed cost of a task. So they grow with the number of variables.
SMALL_BLOCK, MEDIUM_BLOCK, LARGE_BLOCK = 16, 32, 128
MEDIUM_ABOVE, LARGE_FROM = 128, 1024
# A task that makes its own moments has a high fixed cost, so from here on it takes a whole tile.
WHOLE_TILE_FROM = 4096
# Blocks are this large if their rows are quick, or sampled, or gather their neighbours' matrices.
LIGHT_BLOCK = 64


def _limits(moments: Moments, method: RowMethod) -> tuple[Ints, Ints]:
    """By fold and row, the most lags and the most nonzero coefficients."""
    index = np.arange(moments.p)
    supported = (method.share_of_dof * moments.dof).astype(np.int64)
    max_terms = np.maximum(np.minimum(supported, moments.dof - 1), 0)
    # A constant column has no correlations, so no row reaches back to it or past it.
    last_constant = np.maximum.accumulate(np.where(moments.constant, index, -1), axis=1)
    reach = np.maximum(index - last_constant - 1, 0)
    if method.max_lag is not None:
        reach = np.minimum(reach, method.max_lag)
    return (reach if method.scattered else np.minimum(reach, max_terms)), max_terms


def _task(
    moments: Moments,
    tile: int,
    rows: range,
    blend: GramBlend | None,
    by_row: tuple[np.ndarray, ...],
    settings: tuple[Any, ...],
) -> Callable[[], Any]:
    """It carries the block's moments, or their future on a cluster, or else its columns."""
    if moments.holds(tile):
        held, halo = moments.tiles[tile], 0 if blend is None else radius(blend.smoothing.width)
        if moments.workers.is_remote or moments.workers.cluster is not None:
            first, stop = max(held.first, rows.start - halo - held.width), rows.stop + halo
        else:  # Threads share the tile, and a part of it would have to be copied.
            first, stop = held.first, held.first + held.train.shape[1]
        part = slice(first - held.first, stop - held.first)
    elif moments.is_on_cluster:
        (first, future), stop = moments.on_cluster(tile), rows.stop + moments.halo
    else:
        tile_task: Any = moments.tile_task(rows, moments.asked_for.get(tile, moments.lags))
        first, stop = tile_task.work.first, rows.stop + moments.halo
    count = len(moments.nobs)
    block = Block(
        None if blend is None else blend._replace(pilot=blend.pilot[:, first:stop]),
        np.repeat(np.arange(count), len(rows)),
        np.tile(np.arange(rows.start, rows.stop) - first, count),
        np.repeat(moments.nobs.astype(float), len(rows)),
        *(x[:, rows.start : rows.stop].reshape(count * len(rows), *x.shape[2:]) for x in by_row),
    )
    solve = partial(solve_block, block, *settings)
    if moments.holds(tile):
        return partial(solve, held._replace(train=held.train[:, part], test=held.test[:, part]))
    if moments.is_on_cluster:
        return ColumnTask(solve, [future])
    return ColumnTask(partial(solve_from_columns, tile_task.work, solve), tile_task.columns)


def _block_size(moments: Moments, method: RowMethod, request: SolveRequest) -> int:
    """It does not depend on the number of workers, and so neither does the result."""
    if not moments.is_held and not moments.is_on_cluster and moments.p >= WHOLE_TILE_FROM:
        return TILE_ROWS
    if method.is_light and request.blend is None and moments.tile_rows > TILE_ROWS:
        return -(-moments.tile_rows // len(moments.nobs))
    if moments.p >= LARGE_FROM:
        return LARGE_BLOCK
    size = MEDIUM_BLOCK if moments.p > MEDIUM_ABOVE else SMALL_BLOCK
    is_local = request.start is not None and request.start.local
    is_sampled = request.cells is not None
    if request.blend is not None or method.fills_effective or is_local or is_sampled:
        half = -(-moments.p // 2)  # Two blocks still keep two workers busy.
        return max(size, min(LIGHT_BLOCK, half))
    return size


def _blocks(moments: Moments, size: int) -> list[tuple[int, range]]:
    """The tile and the rows of each block."""
    return [
        (tile, moments.rows_of(tile)[start : start + size])
        for tile in moments.tiles
        for start in range(0, len(moments.rows_of(tile)), size)
    ]


def _joined_fold(by_block: list[list[Floats]], k: Ints) -> list[Ragged]:
    """By point, the coefficients of all blocks end to end, with their bandwidths.

    The blocks are emptied on the way, so that only one point is ever held twice.
    """
    return [(np.concatenate([x.pop(0) for x in by_block]), own.astype(np.int64)) for own in k]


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
    costs = keep and not moments.folds.test  # Only a reported fit needs its objective.
    settings = method, points, keep, costs
    reach, max_terms = _limits(moments, method)
    windows = np.broadcast_to(method.window if windows is None else windows, reach.shape)
    if request.cells is not None:
        windows = np.where(request.cells, windows, -1)
    by_row = reach, max_terms, given, windows
    blocks = _blocks(moments, _block_size(moments, method, request))
    shape = (len(moments.nobs), len(points), moments.p)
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
    # A block that outgrows its tile comes back unfinished, and resumes on a wider one.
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
        # A row that uses all of its predecessors has met no limit.
        status[(k == reach[:, None]) & (reach < np.arange(moments.p))[:, None]] = CAPPED
    coef: list[list[Ragged]] = []
    if keep:
        in_order = [ragged[b] for b in range(len(blocks))]
        coef = [_joined_fold([block[f] for block in in_order], k[f]) for f in range(len(k))]
    solutions = Solutions.in_data_units(
        moments, in_sample, held_out, terms.sum(axis=0), status, cost.sum(axis=0), coef, variance
    )
    return replace(solutions, effective=effective)
