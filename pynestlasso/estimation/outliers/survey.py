"""One pass over the data, a block of columns at a time, for all that marks an outlier."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betainc

from ...support.arrays import Bools, Floats, row_chunks
from ...support.lazy import ColumnTask, column_slices
from ...support.parallel import Workers, raise_if_stopped
from .neighbours import NeighbourModel, fit_neighbours
from .spikes import REACH, Cells, find_spikes

# A few coefficients are well determined by this many rows, so more would only cost time.
MOST_ROWS_FITTED = 400
# Data that would fit in fewer blocks are cut into up to this many, so that threads can share them.
# Narrower blocks would spend much of their time on their margins.
ENOUGH_BLOCKS, NARROWEST_BLOCK = 8, 1000
# A column is compared with this many on each side.
NEARBY = 25
# A noisy channel: its neighbours leave over NOISY of its standard deviation unexplained, and that
# is NOISIER times what they leave of three in four columns nearby. The sharpest peaks of mass
# spectra reach 5. Its share is also LESS_EXPLAINED times the median nearby, unlike that of a column
# which is only in other units.
NOISY, NOISIER, LESS_EXPLAINED = 0.5, 7.0, 1.5
# Below this p-value, what is odd about a column goes with the model for the means.
DESIGN_LEVEL = 1e-3
# A stuck channel: over STUCK of its values repeat the row above, where most nearby have under FREE.
STUCK, FREE = 0.5, 0.05


class RowSizes(NamedTuple):
    """For each row, once its spikes are taken out."""

    squares: Floats  # the sum of its squared innovations
    largest: Floats  # of their absolute values
    offsets: Floats  # the sum of its squared standardised values
    observed: Floats  # how many values it has

    def plus(self, other: "RowSizes") -> "RowSizes":
        return RowSizes(
            self.squares + other.squares,
            np.maximum(self.largest, other.largest),
            self.offsets + other.offsets,
            self.observed + other.observed,
        )


class Survey(NamedTuple):
    model: NeighbourModel
    cells: Cells
    sizes: RowSizes
    unlike: Bools  # the columns that are noisy or stuck


def _most_nearby(marked: Bools) -> Bools:
    totals, at = np.r_[0, np.cumsum(marked)], np.arange(len(marked))
    low, high = np.maximum(at - NEARBY, 0), np.minimum(at + NEARBY + 1, len(marked))
    return 2 * (totals[high] - totals[low]) > high - low


def _follows_design(model: NeighbourModel, rows: Floats, design: Floats) -> bool:
    """Whether the last column's innovations depend on the design, by the F test."""
    innovations = model.innovations(model.filled(rows))[:, -1]
    coefficients, _, rank, _ = np.linalg.lstsq(design, innovations, rcond=None)
    left = np.var(innovations - design @ coefficients) / (innovations.var() or 1.0)
    return bool(betainc((len(rows) - rank) / 2, (rank - 1) / 2, min(left, 1.0)) < DESIGN_LEVEL)


def _noisy_columns(deviations: Floats, spread: Floats) -> Bools:
    """``deviations`` are the columns' standard deviations given their neighbours."""
    unexplained = deviations / spread
    # This spares nearly all ordinary columns the quantiles.
    least = sliding_window_view(np.pad(deviations, NEARBY, "edge"), 2 * NEARBY + 1).min(axis=1)
    is_noisy = (unexplained > NOISY) & (deviations > NOISIER * least)
    for j in np.flatnonzero(is_noisy).tolist():
        around = np.arange(max(j - NEARBY, 0), min(j + NEARBY + 1, len(spread)))
        near = around[around != j]
        sizes, shares = np.sort(deviations[near]), np.sort(unexplained[near])
        is_noisy[j] = (
            deviations[j] > NOISIER * sizes[3 * len(near) // 4]
            and unexplained[j] > LESS_EXPLAINED * shares[len(near) // 2]
        )
    return is_noisy


def _unlike_columns(model: NeighbourModel, spread: Floats, rows: Floats, design: Floats) -> Bools:
    precision = np.linalg.norm(model.effects(), axis=1)
    is_judged = np.isfinite(spread) & (precision > 0)
    is_noisy = np.zeros(len(spread), bool)
    if is_judged.any():
        is_noisy[is_judged] = _noisy_columns(1 / precision[is_judged], spread[is_judged])
    repeats = (rows[1:] == rows[:-1]).mean(axis=0)
    is_stuck = (repeats > STUCK) & _most_nearby(repeats < FREE)
    unlike = is_judged & (is_noisy | is_stuck)
    if design.shape[1] > 1:
        for j in np.flatnonzero(unlike):
            near = slice(max(j - NEARBY, 0), j + 1)
            unlike[j] = not _follows_design(model.part(near), rows[:, near], design)
    return unlike


def _survey_block(design: Floats, own: slice, values: Floats) -> Survey:
    """``values`` has a margin on each side of its ``own`` columns."""
    (n, p), found = values.shape, []
    step = -(-n // MOST_ROWS_FITTED)
    sample = np.asarray(values[::step], np.float64)
    model, centre, spread = fit_neighbours(sample)
    sizes = RowSizes(*np.zeros((4, n)))
    for chunk in row_chunks(n, p):
        raise_if_stopped()
        rows = np.asarray(values[chunk], np.float64)
        cells, innovations = find_spikes(model, rows)
        standardised = (rows - centre) / spread
        is_missing = np.isnan(standardised)
        standardised[is_missing] = 0.0
        standardised[cells.rows, cells.columns] = 0.0
        innovations, standardised = innovations[:, own], standardised[:, own]
        sizes.squares[chunk] = np.einsum("ij,ij->i", innovations, innovations)
        sizes.largest[chunk] = np.abs(innovations).max(axis=1)
        sizes.offsets[chunk] = np.einsum("ij,ij->i", standardised, standardised)
        sizes.observed[chunk] = np.count_nonzero(~is_missing[:, own], axis=1)
        cells = cells.take((own.start <= cells.columns) & (cells.columns < own.stop))
        found.append(cells.moved(chunk.start, -own.start))
    unlike = _unlike_columns(model, spread, sample, design[::step])
    return Survey(model.part(own), Cells.joined(found), sizes, unlike[own])


def _blocks(n: int, p: int) -> list[slice]:
    """They do not depend on the number of workers, and so neither does the result."""
    blocks, count = column_slices(n, p), min(p // NARROWEST_BLOCK, ENOUGH_BLOCKS)
    if len(blocks) >= count:
        return blocks
    return [slice(at * p // count, (at + 1) * p // count) for at in range(count)]


def survey(values: Floats, design: Floats, workers: Workers) -> Survey:
    """``values`` may be memory-mapped or of Dask. It is never copied whole."""
    (n, p), tasks = values.shape, []
    blocks = _blocks(n, p)
    for block in blocks:
        start = max(block.start - REACH, 0)
        own = slice(block.start - start, min(block.stop, p) - start)
        columns = values[:, start : block.stop + REACH]
        tasks.append(ColumnTask(partial(_survey_block, design, own), [columns]))
    models, cells, unlike, sizes = [], [], [], RowSizes(*np.zeros((4, n)))
    for block, part in zip(blocks, workers.run(tasks), strict=True):
        models.append(part.model)
        cells.append(part.cells.moved(0, block.start))
        unlike.append(part.unlike)
        sizes = sizes.plus(part.sizes)
    model = NeighbourModel(*map(np.concatenate, zip(*models, strict=True)))
    return Survey(model, Cells.joined(cells), sizes, np.concatenate(unlike))
