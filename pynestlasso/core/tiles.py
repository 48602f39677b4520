"""Banded covariances of some columns, in the training and held-out part of every fold.

Means, and scales if asked, come from the training part alone. Let Y be a part's values less their
rough means, X its design, and B least squares of Y on X in the training part. Then the weighted
cross-products give the sums of squares without a second pass over the data::

    training part:  Y'Y - (X'Y)'B
    held-out part:  Y'Y - H'B - B'H, with H = X'Y - X'X B / 2

Each is divided by its part's total weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..solvers.moment_kernels import add_band, subtract_band_of_product
from ..support.arrays import Bools, Floats
from .observations import Observations, solve_normal_equations

# A column is constant in a fold if its variance there is only rounding error. That is so below the
# first share of the mean square that it was subtracted from, or the second of that in all folds.
CONSTANT_IN_FOLD, CONSTANT_OVERALL = 1e-12, 1e-24


@dataclass(frozen=True)
class Folds:
    """Training and held-out sets, as unions of pieces whose cross-products are made once."""

    pieces: Sequence[Observations]
    train: Sequence[Sequence[int]]
    test: Sequence[int] = ()

    @classmethod
    def whole(cls, *training_sets: Observations) -> "Folds":
        return cls(training_sets, [[i] for i in range(len(training_sets))])

    def training_set(self, fold: int) -> Observations:
        pieces = [self.pieces[i] for i in self.train[fold]]
        if len(pieces) == 1:
            return pieces[0]
        rows = np.concatenate([np.asarray(piece.rows) for piece in pieces])
        return replace(pieces[0], rows=np.sort(rows))

    def test_set(self, fold: int) -> Observations:
        return self.pieces[self.test[fold]]


class Tile(NamedTuple):
    """Moments of the columns from ``first`` on; ``train[f, c, lag]`` pairs c with c - lag."""

    first: int
    train: Floats  # (F, m, width + 1)
    test: Floats  # the same, with F = 0 if nothing is held out
    coefficients: Floats  # (F, q, m) of the mean model
    variance: Floats  # (F, m) in the data's units
    constant: Bools  # (F, m)

    @property
    def width(self) -> int:
        return self.train.shape[2] - 1

    def narrowed(self, width: int) -> "Tile":
        train, test = (band[:, :, : width + 1].copy() for band in (self.train, self.test))
        return self._replace(train=train, test=test)


class _Products(NamedTuple):
    band: Floats
    cross: Floats  # design by values
    gram: Floats  # design by design
    weight: float


def _lagged(columns: Floats, width: int, fill: float = 0.0) -> Floats:
    """View with ``[..., c, lag] = columns[..., c - lag]``."""
    padded = np.concatenate([np.full((*columns.shape[:-1], width), fill), columns], axis=-1)
    return sliding_window_view(padded, width + 1, axis=-1)[..., ::-1]


def _products(
    piece: Observations, hidden: Floats | None, width: int, square: Floats | None
) -> _Products:
    """Weighted cross-products of a piece, added to EM's ``hidden``.

    ``square`` is scratch for the products of all pairs. Without it, only the band's are made.
    """
    m, q = piece.p, piece.design.shape[1]
    band = np.zeros((m, width + 1)) if hidden is None else hidden.copy()
    cross, gram = np.zeros((q, m)), np.zeros((q, q))
    for design, residuals, weights in piece.chunks(piece.centre):
        if weights is not None:
            root = np.sqrt(weights)[:, None]
            design, residuals = design * root, np.multiply(residuals, root, out=residuals)
        if square is None:
            subtract_band_of_product(-residuals, residuals, band)
        elif width > 1:
            add_band(np.matmul(residuals.T, residuals, out=square), band)
        else:  # Two diagonals are not worth the whole product.
            for lag in range(width + 1):
                later, earlier = residuals[:, lag:], residuals[:, : m - lag]
                band[lag:, lag] += np.einsum("ic,ic->c", later, earlier)
        cross += design.T @ residuals
        gram += design.T @ design
    return _Products(band, cross, gram, piece.row_weights().sum())


@dataclass(frozen=True)
class TileRecipe:
    """All that makes a tile, but for the columns themselves. Pieces may share those."""

    folds: Folds
    sources: Sequence[int]  # for each piece, which of the arrays has its values
    hidden: Sequence[Floats | None]
    first: int
    width: int
    standardize: bool
    is_long: bool  # too long for the products of all pairs of its columns
    noise: float  # added to the training variances, as a share of each; see `collinearity`
    step_noise: Floats | None  # (F, m) added too, in the data's units; see `few_values`

    def __call__(self, *columns: Floats) -> Tile:
        pairs = zip(self.folds.pieces, self.sources, strict=True)
        folds = replace(self.folds, pieces=[replace(x, values=columns[i]) for x, i in pairs])
        tile = _make_tile(
            folds, self.hidden, self.first, self.width, self.standardize, self.is_long
        )
        tile.train[:, :, 0] *= 1.0 + self.noise
        if self.step_noise is not None:
            tile.train[:, :, 0] += self.step_noise / (tile.variance if self.standardize else 1.0)
        return tile


def _make_tile(
    folds: Folds,
    hidden: Sequence[Floats | None],
    first: int,
    width: int,
    standardize: bool,
    is_long: bool,
) -> Tile:
    m, count = folds.pieces[0].p, len(folds.train)
    # Fresh memory is slow to touch, on Dask's workers above all, so the large arrays are reused.
    square = None if is_long else np.empty((m, m))
    parts = [_products(*pair, width, square) for pair in zip(folds.pieces, hidden, strict=True)]
    train, test = np.zeros((count, m, width + 1)), np.empty((len(folds.test), m, width + 1))
    coefficients = np.empty((count, *parts[0].cross.shape))
    variance, constant = np.empty((count, m)), np.empty((count, m), bool)
    overall = sum(part.band[:, 0] for part in parts) / sum(part.weight for part in parts)
    for f, members in enumerate(folds.train):
        own = [parts[i] for i in members]
        for part in own:
            train[f] += part.band
        cross, gram = np.sum([x.cross for x in own], axis=0), np.sum([x.gram for x in own], axis=0)
        weight = sum(x.weight for x in own)
        shift, squares = solve_normal_equations(gram, cross), train[f, :, 0] / weight
        coefficients[f] = folds.pieces[members[0]].centre + shift
        subtract_band_of_product(cross, shift, train[f])
        train[f] /= weight
        # A column that is constant in this fold alone is treated alike at every tuning point:
        # it is uncorrelated with the others, and takes its variance from all folds.
        rounding = np.maximum(CONSTANT_IN_FOLD * squares, CONSTANT_OVERALL * overall)
        constant[f] = train[f, :, 0] <= rounding
        if constant[f].any():
            train[f] *= _lagged(1.0 - constant[f], width) * ~constant[f][:, None]
            train[f, constant[f], 0] = np.where(overall > 0, overall, 1.0)[constant[f]]
        variance[f] = train[f, :, 0]
        if folds.test:
            held = parts[folds.test[f]]
            half = held.cross - 0.5 * held.gram @ shift
            test[f] = held.band
            subtract_band_of_product(np.vstack([half, shift]), np.vstack([shift, half]), test[f])
            test[f] /= held.weight
    if standardize:
        scale = np.sqrt(variance)
        divisor = scale[:, :, None] * _lagged(scale, width, fill=1.0)
        train /= divisor
        test /= divisor[: len(test)]
    return Tile(first, train, test, coefficients, variance, constant)
