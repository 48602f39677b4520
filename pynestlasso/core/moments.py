"""The moments of all variables in every fold, as tiles.

A tile is made once, and again only if one of its rows needs a wider band. Where the data or the
workers are elsewhere, the caller holds little more than lag 1. A Dask cluster then keeps the tiles
that tuning will use again, and otherwise tasks make the tiles that they need.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..solvers.batch import VARIANCE_FLOOR
from ..support.arrays import Bools, Floats, Ints
from ..support.lazy import ColumnTask, is_lazy, keep_on_cluster
from ..support.parallel import Workers
from .collinearity import is_collinear
from .tiles import Folds, Tile, TileRecipe

# A tile multiplies all pairs of its columns at once. A rule of thumb: a larger one wastes more
# products outside the band, and a smaller one repeats more of its neighbour's columns.
TILE_ROWS = 256
# With up to this many observations, such a tile is less work than the Python around it. Threads
# cannot share that, so tiles are then up to this many times as long, as far as that leaves two.
FEW_OBSERVATIONS, MOST_TILES_JOINED = 256, 8
# Lags held at first: few where memory counts, and more where reading the data again is expensive.
# They are rules of thumb, as a row that needs more gets its tile made again.
NARROW_BAND, WIDE_BAND = 32, 128
# With few variables, storing a wide band from the start costs less than reading the data again.
FEW_VARIABLES = 1024
# Moments below this share of the data cost less to hold and to send than the columns do.
SMALL_SHARE = 0.25
# Those above this share are not held for a single use: each task makes its own, and drops them.
LARGE_SHARE = 0.5
# Runs of TILE_ROWS columns that are checked for collinear ones, at most. Interpolation and filters
# act on the whole range, so an even spread finds them. A caller without moments needs only these.
CHECKED_RUNS = 8


def _tile_rows(values: Floats) -> int:
    """A Dask array keeps short tiles, which suit its chunks and give a cluster enough tasks."""
    n, p = values.shape
    if n > FEW_OBSERVATIONS or p <= FEW_VARIABLES or is_lazy(values):
        return TILE_ROWS
    return TILE_ROWS * min(-(-p // (2 * TILE_ROWS)), MOST_TILES_JOINED)


class Moments:
    """All tiles of a set of folds.

    Tile t serves ``tile_rows`` rows of the factor and, for smoothing, ``halo`` more on each side.
    ``lags`` is how many the rows are expected to need. If the columns are collinear, the training
    moments have ``noise``, a share of each variance, on their diagonal. If some take few values
    and are so by chance, they have ``step_noise``.
    """

    def __init__(
        self,
        folds: Folds,
        workers: Workers,
        standardize: bool = False,
        halo: int = 0,
        lags: int | None = None,
    ) -> None:
        self.folds, self.workers, self.standardize, self.halo = folds, workers, standardize, halo
        self.p = folds.pieces[0].p
        self.tile_rows = _tile_rows(folds.pieces[0].values)
        self.rank = folds.pieces[0].design.shape[1]
        self.nobs = np.array([sum(folds.pieces[i].n for i in part) for part in folds.train])
        self.dof = np.empty((len(self.nobs), self.p), np.int64)
        for f, part in enumerate(folds.train):
            observed = folds.pieces[part[0]].observed
            self.dof[f] = (self.nobs[f] if observed is None else observed) - self.rank
        self.tiles: dict[int, Tile] = {}
        self.asked_for: dict[int, int] = {}  # lags by tile, where tasks make their own
        self._on_cluster: dict[int, tuple[int, Any]] = {}  # by tile, its first column and future
        self.derived: dict[str, Any] = {}  # what penalties work out once from these moments
        self._hidden: list[Floats | None] = [None] * len(folds.pieces)
        first = folds.pieces[0]
        wide = min(int(self.nobs.max()) // 2, WIDE_BAND)  # Most penalties stop at n / 2 lags.
        is_elsewhere = workers.is_remote or is_lazy(first.values)
        if lags is None:
            lags = wide if is_elsewhere or self.p <= FEW_VARIABLES else NARROW_BAND
        self.lags = max(lags, NARROW_BAND)
        if self.tile_rows > TILE_ROWS:  # Few rows ask for more lags than there are observations.
            self.lags = min(self.lags, int(self.nobs.max()))
        # For each variable, the moments take this many numbers, and the data take n.
        size = (len(folds.train) + len(folds.test)) * min(self.lags + 1, self.p)
        self._is_reused = bool(folds.test) or self.p <= FEW_VARIABLES
        is_small = size < SMALL_SHARE * len(first.values)
        self.is_held = not is_elsewhere or (self._is_reused and is_small)
        self.noise = 0.0
        self.step_noise: Floats | None = None
        self._make_first_tiles()
        self.coefficients: Floats = self._joined([t.coefficients for t in self.tiles.values()])
        self.variance: Floats = self._joined([t.variance for t in self.tiles.values()])
        self.constant: Bools = self._joined([t.constant for t in self.tiles.values()])
        self.scale = np.sqrt(self.variance) if standardize else np.ones_like(self.variance)

    def rows_of(self, tile: int) -> range:
        return range(tile * self.tile_rows, min((tile + 1) * self.tile_rows, self.p))

    def hold(self, width: int) -> None:
        """Make sure that every tile holds at least this many lags."""
        self.widen(dict.fromkeys(range(-(-self.p // self.tile_rows)), width))

    def widen(self, widths: dict[int, int]) -> None:
        """The same for some tiles, each with its own width."""
        tasks = {}
        for tile, width in widths.items():
            rows = self.rows_of(tile)
            needed = min(width, rows.stop + self.halo - 1, self.p - 1)  # No more lags exist.
            if tile not in self.tiles or self.tiles[tile].width < needed:
                tasks[tile] = self.tile_task(rows, width)
        if tasks:
            self.tiles.update(zip(tasks, self.workers.run(list(tasks.values())), strict=True))

    def make_room(self, widths: dict[int, int]) -> None:
        """Have the next tasks on these tiles see this many lags."""
        for_tasks = {
            tile: width
            for tile, width in widths.items()
            if not self.holds(tile) or (not self._is_reused and width > LARGE_SHARE * self.nobs[0])
        }
        self.widen({tile: width for tile, width in widths.items() if tile not in for_tasks})
        for tile, width in for_tasks.items():
            self.asked_for[tile] = width
            self._on_cluster.pop(tile, None)

    def holds(self, tile: int) -> bool:
        """Whether the tile in `tiles` is the one to solve on."""
        return self.is_held and tile not in self.asked_for

    @property
    def is_on_cluster(self) -> bool:
        """Whether a cluster keeps the tiles. Without folds, each is used only once."""
        return not self.is_held and self.workers.cluster is not None and bool(self.folds.test)

    def on_cluster(self, tile: int) -> tuple[int, Any]:
        """The tile's first column, and its future."""
        if tile not in self._on_cluster:
            task: Any = self.tile_task(self.rows_of(tile), self.asked_for.get(tile, self.lags))
            (future,) = keep_on_cluster(self.workers.cluster, [task])
            self._on_cluster[tile] = task.work.first, future
        return self._on_cluster[tile]

    def tile_task(self, rows: range, width: int) -> ColumnTask:
        """The task that makes a tile for these rows. It carries no other columns."""
        stop = min(rows.stop + self.halo, self.p)
        width = min(width, stop - 1)
        part = slice(max(0, rows.start - self.halo - width), stop)
        # Pieces that are rows of one array share it, so that its columns are sent once.
        sources = {id(piece.values): piece.values for piece in self.folds.pieces}
        without_values = [
            replace(
                x,
                values=np.zeros(0),
                centre=x.centre[:, part],
                hidden=None,
                observed=None,
                error_of_means=None,
                steps=None,
            )
            for x in self.folds.pieces
        ]
        recipe = TileRecipe(
            replace(self.folds, pieces=without_values),
            [list(sources).index(id(piece.values)) for piece in self.folds.pieces],
            [None if x is None else x[part, : width + 1] for x in self._hidden_bands(width)],
            part.start,
            width,
            self.standardize,
            self.tile_rows > TILE_ROWS,
            self.noise,
            None if self.step_noise is None else self.step_noise[:, part],
        )
        return ColumnTask(recipe, [values[:, part] for values in sources.values()])

    def lag_one(self) -> tuple[Floats, Floats]:
        """Each variable's covariance with its predecessor, and its variance, in solvers' units."""
        if self.p == 1:
            return np.zeros(1), np.ones(1)
        variance, covariance = self.first_lags().mean(axis=1)
        return covariance, variance

    def first_lags(self, held_out: bool = False) -> Floats:
        """(2, F, p): the variances, and the covariances with the predecessor, in each fold."""
        bands = [tile.test if held_out else tile.train for tile in self.tiles.values()]
        return self._joined([np.moveaxis(band[:, :, :2], 2, 0) for band in bands])

    def columns_in_tile(self, tile: int) -> Ints:
        rows = self.rows_of(tile)
        return np.arange(rows.start, rows.stop) - self.tiles[tile].first

    def _make_first_tiles(self) -> None:
        """Make all tiles, and add the noise that collinear columns need."""
        runs = range(0, self.p, TILE_ROWS)
        spread = np.linspace(0, len(runs) - 1, min(len(runs), CHECKED_RUNS)).astype(int)
        checked = [runs[at] for at in spread]
        widths = {start // self.tile_rows: self.lags if self.is_held else 1 for start in runs}
        steps = self.folds.pieces[0].steps
        if not self.is_held:
            widths |= {start // self.tile_rows: NARROW_BAND for start in checked}
        self.widen(widths)
        # With nearly as many lags as degrees of freedom, any data are collinear.
        lags = min(NARROW_BAND, self.p - 1, max(int(self.dof[0].max()), 0) // 2)
        if steps is not None and steps.any():
            # Chance acts on single columns and folds, so one combination anywhere is enough.
            wide = product(runs if self.is_held else checked, range(len(self.nobs)))
            if any(is_collinear(*self._run(start, fold), lags, fewest=1) for start, fold in wide):
                self.step_noise = np.square(steps) / self.nobs[:, None]
                self.tiles.clear()
                self.widen(widths)
        needs_noise = self.folds.pieces[0].is_collinear
        if needs_noise is None:
            checks = [partial(is_collinear, *self._run(start, 0), lags) for start in checked]
            needs_noise = any(self.workers.run_here(checks))
        if needs_noise:
            self.noise = VARIANCE_FLOOR
            if self.is_held:
                self.tiles.clear()
                self.widen(widths)
        if not self.is_held:  # The wider bands only served that check.
            self.tiles = {t: tile.narrowed(1) for t, tile in self.tiles.items()}

    def _run(self, start: int, fold: int) -> tuple[Floats, Ints]:
        """A fold's band that has the `TILE_ROWS` columns from ``start`` on, and where they are."""
        tile = self.tiles[start // self.tile_rows]
        return tile.train[fold], np.arange(start, min(start + TILE_ROWS, self.p)) - tile.first

    def _hidden_bands(self, width: int) -> list[Floats | None]:
        """By piece, the missing values' conditional covariances, on at least ``width`` lags."""
        for i, (piece, band) in enumerate(zip(self.folds.pieces, self._hidden, strict=True)):
            if piece.hidden is not None and (band is None or band.shape[1] <= width):
                self._hidden[i] = piece.hidden(max(width, min(self.lags, self.p - 1)))
        return self._hidden

    def _joined(self, by_tile: Sequence[np.ndarray]) -> np.ndarray:
        parts = [values[..., self.columns_in_tile(t)] for t, values in enumerate(by_tile)]
        return np.concatenate(parts, axis=-1)
