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
    fills_effective: bool = False  # whether the solver fills in effective coefficients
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
    variance: Floats
    terms: Floats  # coefficients that are nonzero or, if the solver counts them, effective
    cost: Floats
    coef: list[list[Floats]]


class _Figures(NamedTuple):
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
    figures: Floats  # a stack of `_Figures`


def _not_begun(block: Block, points: int, tile: Tile) -> Unfinished:
    shape = len(block.columns), points
    status, stack = np.full(shape, PENDING, np.int8), np.zeros((len(_Figures._fields), *shape))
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


def _figures_of(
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
        status.astype(np.int64),
        stop_flag(),
        block.given[rows],
        np.zeros(status.shape),
        np.zeros(status.shape),
    )


def _inside(coef: Floats, k: Ints) -> Bools:
    return np.arange(coef.shape[2]) < k[:, :, None]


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
    train, test = map(np.ascontiguousarray, (tile.train, tile.test))
    tile = tile._replace(train=train, test=test)
    begun = begun or _not_begun(block, len(points), tile)
    windows, status, k = begun.windows.copy(), begun.status.copy(), begun.k.copy()
    stack = begun.figures.copy()
    coef = np.zeros((*k.shape, k.max() * keep))
    coef[_inside(coef, k)] = begun.coef
    while len(pending := np.flatnonzero((status == PENDING).any(axis=1))):
        np.minimum(windows, block.reach[pending].max(), out=windows)
        window = int(windows[pending].max())
        if window > tile.width:
            return Unfinished(window, windows, status, k, coef[_inside(coef, k)], stack)
        if keep and window > coef.shape[2]:
            narrower, coef = coef, np.zeros((*k.shape, window))
            coef[:, :, : narrower.shape[2]] = narrower
        step = max(FEWEST_IN_BATCH, BATCH_ELEMENTS // (window + 1) ** 2)
        room = np.empty(min(step, len(pending)) * (window + 1) ** 2)
        for start in range(0, len(pending), step):
            rows = pending[start : start + step]
            batch = _make_batch(tile.train, block, rows, windows[rows], points, status[rows], room)
            method.solve(batch)
            raise_if_stopped()
            r, point = np.nonzero((status[rows] == PENDING) & (batch.status != PENDING))
            found = _figures_of(batch, method, block.folds[rows], block.columns[rows], tile, costs)
            stack[:, rows[r], point], k[rows[r], point] = found[:, r, point], batch.k[r, point]
            if keep:
                coef[rows[r], point, : batch.coef.shape[2]] = batch.coef[r, point]
            status[rows] = batch.status
        windows *= 2

    def by_fold(values: np.ndarray) -> np.ndarray:
        count = len(tile.train)
        return values.reshape(count, len(k) // count, *values.shape[1:]).swapaxes(1, 2)

    ragged, figures = [], _Figures(*stack)
    for fold in zip(by_fold(coef), by_fold(_inside(coef, k)), strict=True) if keep else ():
        ragged.append([padded[mask] for padded, mask in zip(*fold, strict=True)])
    by_row = figures.in_sample, figures.held_out, k, status, figures.variance, figures.terms
    return Solved._make([*map(by_fold, by_row), by_fold(figures.cost).sum(axis=2), ragged])
