"""Checked numbers as the estimators see them: values, a design for their means, and weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..support.arrays import Floats, Ints, row_chunks
from ..support.parallel import by_columns, raise_if_stopped

# An eigenvalue of the design's Gram matrix below this share of the largest is rounding error.
RANK_TOLERANCE = 1e-11


def solve_normal_equations(gram: Floats, cross: Floats) -> Floats:
    """Least squares; a direction with no data, such as a level absent from a fold, gets zero."""
    if len(gram) <= 1:
        return cross / np.where(gram > 0, gram, np.inf).reshape(-1, 1)
    return np.linalg.pinv(gram, rcond=RANK_TOLERANCE, hermitian=True) @ cross


def _rough_means(design: Floats, values: Floats) -> Floats:
    """Least squares of each column on the design, with its mean in place of missing values."""
    total, count = np.zeros((2, values.shape[1]))
    cross, design_of_missing = np.zeros((2, design.shape[1], values.shape[1]))
    for chunk in row_chunks(*values.shape):
        block = np.asarray(values[chunk], dtype=np.float64)
        is_missing = np.isnan(block)
        count += len(block)
        if is_missing.any():
            block = np.where(is_missing, 0.0, block)
            design_of_missing += design[chunk].T @ is_missing
            count -= is_missing.sum(axis=0)
        total += block.sum(axis=0)
        cross += design[chunk].T @ block
    cross += design_of_missing * (total / np.maximum(count, 1))
    return solve_normal_equations(design.T @ design, cross)


@dataclass(frozen=True)
class Observations:
    """Some rows of a data matrix, which is shared and read only in chunks.

    ``centre`` is a rough fit of the means. Subtracting it before any product is taken keeps a
    large offset from swamping the covariances.
    """

    values: Floats  # (N, p), any real dtype, perhaps memory-mapped or of Dask; NaN if missing
    design: Floats  # (N, q), well conditioned
    centre: Floats  # (q, p)
    weights: Floats | None = None  # (N,), relative
    rows: Ints | None = None  # all of them if None
    # For data completed by EM: the weighted sum of the missing values' conditional covariances
    # as a band of the requested width, and how many observed values each column has.
    hidden: Callable[[int], Floats] | None = None
    observed: Ints | None = None
    # For REML: rows whose cross-products, which are already weighted, the residuals lack because
    # their means were estimated. They have NaN where their subjects do.
    error_of_means: Floats | None = None
    # (p,) for a fit that allows for columns of few values, their steps; see `few_values`.
    steps: Floats | None = None
    spacing: tuple[int, ...] | None = None  # from each variable's place to the next, if not all 1
    has_repairs: bool = False  # Outliers were made missing, so EM is needed whatever the options.
    is_collinear: bool | None = None  # If these columns stand for more, whether all of those are.

    @classmethod
    def centred(cls, values: Floats, design: Floats, weights: Floats | None = None) -> Self:
        """Wrap arrays, and find ``centre``."""
        centre = np.zeros((0, values.shape[1]))
        if design.shape[1] > 0:
            centre = np.hstack(by_columns(values, partial(_rough_means, design)))
        return cls(values, design, centre, weights)

    @property
    def n(self) -> int:
        return len(self.values if self.rows is None else self.rows)

    @property
    def p(self) -> int:
        return self.values.shape[1]

    def take(self, rows: Ints) -> Self:
        """The observations at these positions."""
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def row_design(self) -> Floats:
        return self.design if self.rows is None else self.design[self.rows]

    def row_weights(self) -> Floats:
        if self.weights is None:
            return np.ones(self.n)
        return self.weights if self.rows is None else self.weights[self.rows]

    def chunks(self, coefficients: Floats) -> Iterator[tuple[Floats, Floats, Floats | None]]:
        """Yield the design, new arrays of residuals, and the weights, a run of rows at a time."""
        for chunk in row_chunks(self.n, self.p):
            raise_if_stopped()
            rows = chunk if self.rows is None else self.rows[chunk]
            design = self.design[rows]
            # With one column in the design, broadcasting gives the product without a call to BLAS.
            fitted = design * coefficients if len(coefficients) == 1 else design @ coefficients
            residuals = np.subtract(np.asarray(self.values[rows]), fitted, out=fitted)
            yield design, residuals, None if self.weights is None else self.weights[rows]

    def residuals(self, coefficients: Floats) -> Floats:
        """All residuals at once, for the methods that need them so."""
        residuals, start = np.empty((self.n, self.p)), 0
        for _, block, _ in self.chunks(coefficients):
            residuals[start : start + len(block)] = block
            start += len(block)
        return residuals
