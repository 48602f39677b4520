"""Roots of a sample covariance S: matrices R with ``R R' = S``, and a row for each variable.

The low-rank part needs only products of a root that are small, or as large as its own result. For
many variables those are sums over blocks of the data's columns, so the root is never made whole.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ..support.arrays import Floats
from ..support.lazy import ColumnTask, column_slices, is_lazy
from ..support.parallel import Workers
from .factor import Factor
from .observations import Observations

# Up to this side, a square of cross-products is cheap to decompose in full.
LARGEST_SQUARE = 512
# The sum over blocks is n x n, so blocks pay only with this many variables for each observation.
VARIABLES_PER_OBSERVATION = 4
# Data in memory go by blocks above this many values (32 MiB), as each whole root is another copy.
MOST_VALUES_WHOLE = 1 << 22


def _scaled_residuals(data: Observations, coefficients: Floats) -> Iterator[Floats]:
    total = data.row_weights().sum()
    for _, residuals, weights in data.chunks(coefficients):
        residuals *= np.sqrt((1.0 if weights is None else weights[:, None]) / total)
        yield residuals


def _by_observation(data: Observations, coefficients: Floats) -> Floats:
    root, at = np.empty((data.p, data.n)), 0
    for residuals in _scaled_residuals(data, coefficients):
        root[:, at : at + len(residuals)], at = residuals.T, at + len(residuals)
    return root


def _root_of(covariance: Floats) -> Floats:
    """By Cholesky's factorisation with pivots, which stops where the rest is rounding error."""
    scale = np.sqrt(np.diag(covariance))
    scale[scale == 0] = 1.0
    lower, order, rank, _ = linalg.lapack.dpstrf(covariance / np.outer(scale, scale), lower=True)
    root = np.empty((len(scale), max(rank, 1)))
    root[order - 1] = np.tril(lower)[:, : root.shape[1]]
    return root * scale[:, None]


def sample_root(data: Observations, coefficients: Floats) -> Floats:
    """A whole root, of the residuals from these coefficients."""
    if data.n <= data.p or data.p > LARGEST_SQUARE:
        return _by_observation(data, coefficients)
    return _root_of(np.asarray(sum(x.T @ x for x in _scaled_residuals(data, coefficients))))


def _block_of_root(
    data: Observations, coefficients: Floats, factor: Factor | None, margin: int, values: Floats
) -> Floats:
    root = _by_observation(replace(data, values=values), coefficients)
    return root if factor is None else factor.whiten_columns(root)[margin:]


def _on_blocks(product: Callable[..., Floats], makers: list[Any], *values: Floats) -> Floats:
    return product(*(make(x) for make, x in zip(makers, values, strict=True)))


def _inner(left: Floats, right: Floats | None = None) -> Floats:
    return left.T @ (left if right is None else right)


def _times(matrix: Floats, block: Floats) -> Floats:
    return block @ matrix


@dataclass(frozen=True, eq=False)
class BlockedRoot:
    """A root with a column for each observation, whitened if there is a factor. It has ``@``."""

    data: Observations
    coefficients: Floats
    workers: Workers
    factor: Factor | None = None

    __array_ufunc__ = None  # So that an array leaves ``array @ root`` to this class.

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.p, self.data.n

    def __matmul__(self, matrix: Floats) -> Floats:
        product, blocks = np.empty((self.data.p, matrix.shape[1])), self._blocks()
        tasks = [self._task(partial(_times, matrix), block) for block in blocks]
        for block, part in zip(blocks, self.workers.run(tasks), strict=True):
            product[block] = part
        return product

    def __rmatmul__(self, matrix: Floats) -> Floats:
        return self._sum([self._task(partial(_inner, matrix[:, x].T), x) for x in self._blocks()])

    @cached_property
    def gram(self) -> Floats:
        return self._sum([self._task(_inner, block) for block in self._blocks()])

    def products_with(self, other: "BlockedRoot") -> Floats:
        return self._sum([self._task(_inner, block, other) for block in self._blocks()])

    def _sum(self, tasks: list[ColumnTask]) -> Floats:
        return np.asarray(sum(self.workers.run(tasks)))

    def _blocks(self) -> list[slice]:
        # A block's product is n x n, so it has at least n columns.
        return column_slices(len(self.data.values), self.data.p, fewest=self.data.n)

    def _task(
        self, product: Callable[..., Floats], block: slice, *others: "BlockedRoot"
    ) -> ColumnTask:
        makers, columns = zip(*(root.maker_of(block) for root in (self, *others)), strict=True)
        return ColumnTask(partial(_on_blocks, product, list(makers)), columns)

    def maker_of(self, block: slice) -> tuple[Callable[[Floats], Floats], Floats]:
        """A function that makes these rows of the root, and the columns of the data it takes."""
        margin, factor = 0, None
        if self.factor is not None:  # The first rows need their predecessors.
            k, ends = self.factor.k[block], self._ends[[block.start, block.stop]]
            margin = min(int(k.max()), block.start)
            factor = Factor(
                self.factor.coef[ends[0] : ends[1]],
                np.pad(k, (margin, 0)),
                np.pad(self.factor.variance[block], (margin, 0), constant_values=1.0),
            )
        columns = slice(block.start - margin, block.stop)
        bare = replace(self.data, values=np.zeros(0), centre=np.zeros(0), observed=None)
        maker = partial(_block_of_root, bare, self.coefficients[:, columns], factor, margin)
        return maker, self.data.values[:, columns]

    @cached_property
    def _ends(self) -> Any:
        assert self.factor is not None
        return np.append(0, np.cumsum(self.factor.k))


Root = Floats | BlockedRoot


def suits_blocks(values: Floats) -> bool:
    n, p = values.shape
    is_large = n * p > MOST_VALUES_WHOLE and n <= LARGEST_SQUARE
    return p >= VARIABLES_PER_OBSERVATION * n and (is_lazy(values) or is_large)


def whitened(factor: Factor, root: Root) -> Root:
    if isinstance(root, BlockedRoot):
        return replace(root, factor=factor)
    return factor.whiten_columns(root)


def inner_products(left: Root, right: Root) -> Floats:
    """``left' right``, for two roots of one kind."""
    if not isinstance(left, BlockedRoot):
        return np.asarray(left.T @ right)
    assert isinstance(right, BlockedRoot)
    return left.gram if left is right else left.products_with(right)


def sum_of_squares(root: Root) -> float:
    return float(np.trace(root.gram) if isinstance(root, BlockedRoot) else np.vdot(root, root))
