"""Banded covariances of the training and held-out part of every fold.

They are made once, tile by tile, and a tile is made again only if one of its rows needs a wider
band. Means, and scales if asked, come from the training part alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from ..support.arrays import Bools, Floats, Ints
from ..support.parallel import Workers
from .observations import Observations, solve_normal_equations

TILE_ROWS = 256
NARROW_BAND = 32
# With few variables, storing a wide band from the start costs less than reading the data again.
FEW_VARIABLES = 1024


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


class _Products(NamedTuple):
    band: Floats
    cross: Floats  # design by values
    gram: Floats  # design by design
    weight: float


def _lagged(columns: Floats, width: int, fill: float = 0.0) -> Floats:
    """View with ``[..., c, lag] = columns[..., c - lag]``."""
    padded = np.concatenate([np.full((*columns.shape[:-1], width), fill), columns], axis=-1)
    return sliding_window_view(padded, width + 1, axis=-1)[..., ::-1]


def band_of_product(left: Floats, right: Floats, width: int) -> Floats:
    return np.einsum("qc,qcl->cl", left, _lagged(right, width))


def _products(piece: Observations, hidden: Floats | None, width: int) -> _Products:
    m, q = piece.p, piece.design.shape[1]
    padded, cross, gram = np.zeros((m, width + m)), np.zeros((q, m)), np.zeros((q, q))
    for design, residuals, weights in piece.chunks(piece.centre):
        if weights is not None:
            root = np.sqrt(weights)[:, None]
            design, residuals = design * root, residuals * root
        padded[:, width:] += residuals.T @ residuals
        cross += design.T @ residuals
        gram += design.T @ design
    down, across = padded.strides
    band = as_strided(padded[:, width:], (m, width + 1), (down + across, -across)).copy()
    if hidden is not None:
        band += hidden
    return _Products(band, cross, gram, piece.row_weights().sum())


def _make_tile(
    folds: Folds, hidden: Sequence[Floats | None], first: int, width: int, standardize: bool
) -> Tile:
    parts = [_products(*pair, width) for pair in zip(folds.pieces, hidden, strict=True)]
    m, count = folds.pieces[0].p, len(folds.train)
    train, test = np.empty((count, m, width + 1)), np.empty((len(folds.test), m, width + 1))
    coefficients = np.empty((count, *parts[0].cross.shape))
    variance, constant = np.empty((count, m)), np.empty((count, m), bool)
    overall = sum(part.band[:, 0] for part in parts) / sum(part.weight for part in parts)
    for f, members in enumerate(folds.train):
        own = _Products._make(map(sum, zip(*(parts[i] for i in members), strict=True)))
        shift = solve_normal_equations(own.gram, own.cross)
        coefficients[f] = folds.pieces[members[0]].centre + shift
        train[f] = (own.band - band_of_product(own.cross, shift, width)) / own.weight
        # A column that is constant in this fold alone is treated alike at every tuning point.
        constant[f] = train[f, :, 0] <= np.maximum(
            1e-12 * own.band[:, 0] / own.weight, 1e-24 * overall
        )
        if constant[f].any():
            train[f] *= _lagged(1.0 - constant[f], width) * ~constant[f][:, None]
            train[f, constant[f], 0] = np.where(overall > 0, overall, 1.0)[constant[f]]
        variance[f] = train[f, :, 0]
        if folds.test:
            held = parts[folds.test[f]]
            half = held.cross - 0.5 * held.gram @ shift
            explained = band_of_product(np.vstack([half, shift]), np.vstack([shift, half]), width)
            test[f] = (held.band - explained) / held.weight
    if standardize:
        scale = np.sqrt(variance)
        divisor = scale[:, :, None] * _lagged(scale, width, fill=1.0)
        train /= divisor
        test /= divisor[: len(test)]
    return Tile(first, train, test, coefficients, variance, constant)


class Moments:
    """All tiles of a set of folds.

    Tile t serves ``TILE_ROWS`` rows of the factor and, for smoothing, ``halo`` more on each side.
    """

    def __init__(
        self, folds: Folds, workers: Workers, standardize: bool = False, halo: int = 0
    ) -> None:
        self.folds, self.workers, self.standardize, self.halo = folds, workers, standardize, halo
        self.p = folds.pieces[0].p
        self.rank = folds.pieces[0].design.shape[1]
        self.nobs = np.array([sum(folds.pieces[i].n for i in part) for part in folds.train])
        self.dof = np.empty((len(self.nobs), self.p), np.int64)
        for f, part in enumerate(folds.train):
            observed = folds.pieces[part[0]].observed
            self.dof[f] = (self.nobs[f] if observed is None else observed) - self.rank
        self.tiles: dict[int, Tile] = {}
        self.derived: dict[str, Any] = {}  # what penalties work out once from these moments
        self._hidden: list[Floats | None] = [None] * len(folds.pieces)
        width = NARROW_BAND
        if self.p <= FEW_VARIABLES and folds.pieces[0].hidden is None:
            width = max(width, min(int(self.nobs.max()) // 2, TILE_ROWS // 2))
        self.widen(dict.fromkeys(range(-(-self.p // TILE_ROWS)), width))
        self.coefficients: Floats = self._joined([t.coefficients for t in self.tiles.values()])
        self.variance: Floats = self._joined([t.variance for t in self.tiles.values()])
        self.constant: Bools = self._joined([t.constant for t in self.tiles.values()])
        self.scale = np.sqrt(self.variance) if standardize else np.ones_like(self.variance)

    def rows_of(self, tile: int) -> range:
        return range(tile * TILE_ROWS, min((tile + 1) * TILE_ROWS, self.p))

    def widen(self, widths: dict[int, int]) -> None:
        """Make sure that each of these tiles holds at least this many lags."""
        tasks, made = [], []
        for tile, wanted in widths.items():
            rows = self.rows_of(tile)
            stop = min(rows.stop + self.halo, self.p)
            width = min(wanted, stop - 1)
            if tile in self.tiles and self.tiles[tile].width >= width:
                continue
            first = max(0, rows.start - self.halo - width)
            pieces = [piece.columns(first, stop) for piece in self.folds.pieces]
            hidden = [
                None if band is None else band[first:stop, : width + 1]
                for band in self._hidden_bands(width)
            ]
            folds = replace(self.folds, pieces=pieces)
            tasks.append(partial(_make_tile, folds, hidden, first, width, self.standardize))
            made.append(tile)
        if tasks:
            self.tiles.update(zip(made, self.workers.run(tasks), strict=True))

    def lag_one(self) -> tuple[Floats, Floats]:
        """Each variable's covariance with its predecessor, and its variance, in solvers' units."""
        if self.p == 1:
            return np.zeros(1), np.ones(1)
        bands = [tile.train[:, :, :2].mean(axis=0).T for tile in self.tiles.values()]
        variance, covariance = self._joined(bands)
        return covariance, variance

    def columns_in_tile(self, tile: int) -> Ints:
        rows = self.rows_of(tile)
        return np.arange(rows.start, rows.stop) - self.tiles[tile].first

    def _hidden_bands(self, width: int) -> list[Floats | None]:
        for i, (piece, band) in enumerate(zip(self.folds.pieces, self._hidden, strict=True)):
            if piece.hidden is not None and (band is None or band.shape[1] <= width):
                self._hidden[i] = piece.hidden(width)
        return self._hidden

    def _joined(self, by_tile: Sequence[np.ndarray]) -> np.ndarray:
        parts = [values[..., self.columns_in_tile(t)] for t, values in enumerate(by_tile)]
        return np.concatenate(parts, axis=-1)
