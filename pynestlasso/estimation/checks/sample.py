"""The rows' totals and first principal component, a block of columns at a time.

With few variables the component comes from their covariance matrix. With many it comes from the
inner products of some rows, and is then scored on held-out ones: among p variables and n rows, even
noise has a first component with ``(1 + sqrt(p / n))^2`` times the true variance.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ...core.moments import FEW_VARIABLES
from ...core.observations import Observations
from ...support.arrays import Floats, Ints
from ...support.lazy import ColumnTask, column_slices, is_lazy
from ...support.parallel import Workers

# The matrix of products has at most this many rows, which bounds the check's time and memory.
LARGEST_SIDE = 256
FOLDS = 5
# Any direction can be checked, so it need not be exact. A clear component takes fewer steps.
POWER_STEPS = 12


class Component(NamedTuple):
    directions: Floats  # (p, F), of unit length: one for each fold, or one for all rows
    rows: Ints  # those that have a score
    folds: Ints  # of these rows
    scores: Floats
    own_variance: float  # in the rows that the directions were found from
    is_held_out: bool


class Sample(NamedTuple):
    totals: Floats  # (n,)
    kurtosis: Floats  # (p,)
    component: Component


def _on_block(work: Callable[[Observations], Any], data: Observations, values: Floats) -> Any:
    return work(replace(data, values=values))


def _by_blocks(data: Observations, work: Callable[[Observations], Any], workers: Workers) -> Any:
    """The results of ``work`` on each block, whose ``centre`` holds the fitted means."""
    tasks, blocks = [], column_slices(len(data.values), data.p, fewest=LARGEST_SIDE)
    if len(blocks) == 1 and data.p > FEW_VARIABLES:  # Two threads can then share the work.
        blocks = [slice(0, data.p // 2), slice(data.p // 2, data.p)]
    for block in blocks:
        bare = Observations(np.zeros(0), data.design, data.centre[:, block], data.weights)
        tasks.append(ColumnTask(partial(_on_block, work, bare), [data.values[:, block]]))
    if len(tasks) == 1 and not is_lazy(data.values):  # A thread would take longer to wake.
        return [tasks[0]()]
    return workers.run(tasks)


def _sums(rows: Ints | None, block: Observations) -> tuple[Floats, Floats, Floats]:
    """The totals, the kurtosis, and the products of these rows or, if None, of the columns."""
    totals, products = [], np.zeros((block.p, block.p) if rows is None else 0)
    second, fourth = np.zeros((2, block.p))
    for _, residuals, weights in block.chunks(block.centre):
        totals.append(residuals.sum(axis=1))
        if weights is not None:
            residuals *= np.sqrt(weights)[:, None]
        if rows is None:
            products += residuals.T @ residuals
        squares = np.square(residuals, out=residuals)
        second += squares.sum(axis=0)
        fourth += np.einsum("ij,ij->j", squares, squares)
    if rows is not None:
        residuals = block.take(rows).residuals(block.centre)
        products = residuals @ residuals.T
    kurtosis = block.n * fourth / np.maximum(np.square(second), np.finfo(float).tiny)
    return np.concatenate(totals), kurtosis, products


def _scores(direction: Floats, block: Observations) -> Floats:
    return np.concatenate([residuals @ direction for _, residuals, _ in block.chunks(block.centre)])


def _combine_rows(rows: Ints, mixing: Floats, block: Observations) -> Floats:
    return block.take(rows).residuals(block.centre).T @ mixing


def _own_component(data: Observations, products: Floats, workers: Workers) -> Component:
    last = [data.p - 1] * 2
    value, direction = linalg.eigh(products, subset_by_index=last, check_finite=False)
    (scores,) = _by_blocks(data, partial(_scores, direction[:, 0]), workers)
    rows, variance = np.arange(data.n), float(value[0] / data.row_weights().sum())
    return Component(direction, rows, np.zeros_like(rows), scores, variance, is_held_out=False)


def _held_out_component(
    data: Observations, rows: Ints, units: Ints, products: Floats, workers: Workers
) -> Component:
    """Each fold's direction is a mixture of the other folds' rows, less their own means."""
    order = np.unique(units[rows], return_inverse=True)[1]
    folds = (order if order.max() > 0 else np.arange(len(rows))) % FOLDS
    roots = np.sqrt(data.row_weights()[rows]) * (folds != np.arange(folds.max() + 1)[:, None])
    designs = roots[:, :, None] * data.design[rows]
    inverses = np.linalg.pinv(designs)

    def centred(vectors: Floats) -> Floats:
        return vectors - (designs @ (inverses @ vectors[:, :, None]))[:, :, 0]

    scores = np.tile(np.random.default_rng(0).normal(size=len(rows)), (len(roots), 1))
    for _ in range(POWER_STEPS):
        mixing = roots * centred(roots * scores)
        scores = mixing @ products
        length = np.sqrt(np.maximum((mixing * scores).sum(axis=1), np.finfo(float).tiny))
        mixing, scores = mixing / length[:, None], scores / length[:, None]
    own = np.square(centred(roots * scores)).sum() / np.square(roots).sum()
    directions = np.vstack(list(_by_blocks(data, partial(_combine_rows, rows, mixing.T), workers)))
    held_out = scores[folds, np.arange(len(rows))]
    return Component(directions, rows, folds, held_out, float(own), is_held_out=True)


def measure(data: Observations, means: Floats, units: Ints, workers: Workers) -> Sample:
    """``data`` is complete. Rows with equal ``units`` are held out together."""
    data, rows = replace(data, centre=means), None
    if data.p > min(data.n, LARGEST_SIDE):
        rows = np.linspace(0, data.n - 1, min(data.n, LARGEST_SIDE)).round().astype(np.int64)
    totals: Any = 0.0
    products: Any = 0.0
    kurtosis = []
    for own_totals, own_kurtosis, own_products in _by_blocks(data, partial(_sums, rows), workers):
        totals, products = totals + own_totals, products + own_products
        kurtosis.append(own_kurtosis)
    if rows is None:
        component = _own_component(data, products, workers)
    else:
        component = _held_out_component(data, rows, units, products, workers)
    return Sample(totals, np.concatenate(kurtosis), component)
