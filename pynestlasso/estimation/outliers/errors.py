"""Which outlying values are clearly errors. The rules are this package's own.

A real event, such as smog or a heartbeat's peak, also has a large z, above all in a quiet column.
But it is wide, or other rows have events as high nearby, or it belongs to a continuous tail. So an
error must stand out in two ways. Its *height* above the running median of its row, in the data's
own units, is far above that of the other rows nearby. And its z is far beyond the data's own tail.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.few_values import MOST_VALUES, value_steps
from ...support.arrays import Bools, Floats, Ints, row_chunks
from ...support.lazy import ColumnTask, column_slices
from ...support.parallel import Workers
from .neighbours import LAGS, NeighbourModel
from .spikes import LONGEST_RUN, Cells

# The running median is not moved by the longest run that can be listed.
MEDIAN_WIDTH = 2 * LONGEST_RUN + 1
# Real events shift from row to row, so heights are compared over this many columns on each side.
NEARBY = 8
# The usual height is that of the row with this rank, so that a few errors cannot hide each other.
# In a long table, the rank rises by this share of the rows.
USUAL_RANK, RANK_SHARE = 6, 0.02
# An error is this many times the usual height.
ISOLATED = 4.0
# Its clarity is about that ratio times its z over the own tail. One cell needs the first of these,
# and cells in several rows and places the second between them. The limits were set on 50 public and
# simulated sets, with and without added spikes.
CLEAR_ALONE, CLEAR_TOGETHER = 100.0, 50.0
# In the second case something makes errors. Other outlying values are then errors too if they have
# this share of the height of those.
LIKE_SHARE = 1 / 8
# Data are rough if this share of the rows have outlying values that are not isolated.
ROUGH_SHARE = 0.15


class Heights(NamedTuple):
    of_cells: Floats
    usual: Floats  # by cell: of the other rows nearby
    in_column: Floats  # by cell: its distance from its column's median, over the third largest
    of_rows: Floats  # the largest in each row


def rare_values(values: Floats, cells: Cells) -> Bools:
    """Whether each cell is one of the few values that its column takes."""
    columns, position = np.unique(cells.columns, return_inverse=True)
    reach, medians = np.zeros((2, len(columns)))
    for chunk in row_chunks(len(columns), len(values)):
        own = np.asarray(values[:, columns[chunk]], np.float64)
        reach[chunk] = MOST_VALUES * value_steps(own)
        if reach[chunk].any():
            medians[chunk] = np.nanmedian(own, axis=0)
    return np.abs(cells.values - medians[position]) < reach[position]


def _usual(by_row: Floats) -> Floats:
    n = len(by_row)
    rank = min(USUAL_RANK + int(RANK_SHARE * n), n // 2)
    return np.partition(by_row, -rank, axis=0)[-rank]


def _above_running_median(rows: Floats) -> Floats:
    """Near an end the window stays inside the row, or a run there would fill half of it."""
    width = min(MEDIAN_WIDTH, rows.shape[1])
    heights = np.empty_like(rows)
    for chunk in row_chunks(len(rows), width * rows.shape[1]):
        windows = sliding_window_view(rows[chunk], width, axis=1)
        medians = np.partition(windows, width // 2, axis=2)[:, :, width // 2]
        medians = np.pad(medians, ((0, 0), (width // 2, (width - 1) // 2)), "edge")
        heights[chunk] = np.abs(rows[chunk] - medians)
    return heights


def _block_heights(model: NeighbourModel, cells: Cells, values: Floats) -> Heights:
    values = np.asarray(values, np.float64)
    filled = model.filled(values)
    centred = filled - np.median(filled, axis=0)
    heights = _above_running_median(centred)
    columns, position = np.unique(cells.columns, return_inverse=True)
    nearby = [heights[:, max(j - NEARBY, 0) : j + NEARBY + 1].max(axis=1) for j in columns]
    distances = np.abs(centred[cells.rows, cells.columns])
    third = np.sort(np.abs(centred[:, columns]), axis=0)[-min(3, len(values))]
    return Heights(
        heights[cells.rows, cells.columns],
        _usual(np.column_stack(nearby))[position],
        _ratio(distances, third[position]),
        heights.max(axis=1),
    )


def measure_heights(
    values: Floats, cells: Cells, model: NeighbourModel, workers: Workers
) -> Heights:
    """Only the blocks of columns that have some of the cells are read."""
    (n, p), margin = values.shape, NEARBY + MEDIAN_WIDTH + LAGS
    tasks, members = [], []
    for block in column_slices(n, p):
        inside = np.flatnonzero((block.start <= cells.columns) & (cells.columns < block.stop))
        if len(inside):
            part = slice(max(block.start - margin, 0), block.stop + margin)
            own = cells.take(inside).moved(0, -part.start)
            work = partial(_block_heights, model.part(part), own)
            tasks.append(ColumnTask(work, [values[:, part]]))
            members.append(inside)
    count = len(cells.z)
    of_cells, usual, in_column = np.zeros((3, count))
    whole = Heights(of_cells, usual, in_column, np.zeros(n))
    for inside, found in zip(members, workers.run(tasks), strict=True):
        whole.of_cells[inside], whole.usual[inside] = found.of_cells, found.usual
        whole.in_column[inside] = found.in_column
        np.maximum(whole.of_rows, found.of_rows, out=whole.of_rows)
    return whole


def _ratio(heights: Floats, usual: Floats) -> Floats:
    """Where hardly a row has any height, there is nothing to judge by."""
    return heights / np.where(usual > 0, usual, np.inf)


def _largest_by(keys: Ints, sizes: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, keys, sizes)
    return largest


def _fall_anywhere(cells: Cells, clarity: Floats) -> bool:
    """Whether isolated cells in several rows and places are clear together."""
    columns, position = np.unique(cells.columns, return_inverse=True)
    places: Ints = np.cumsum(np.diff(columns, prepend=columns[:1]) > LONGEST_RUN, dtype=np.int64)
    places = places[position]
    by_row, by_place = (_largest_by(x, clarity, x.max(initial=0) + 1) for x in (cells.rows, places))
    return all(np.count_nonzero(x) > 1 and x.sum() > CLEAR_TOGETHER for x in (by_row, by_place))


def clear_errors(
    cells: Cells, heights: Heights, is_rare: Bools, tail: float, least_z: float
) -> Bools:
    """``tail`` is the data's own, and cells are listed from ``least_z`` on."""
    n, sizes = len(heights.of_rows), np.abs(cells.z)
    ratios = _ratio(heights.of_cells, heights.usual)
    events = _largest_by(cells.rows, np.where(ratios > ISOLATED, 0.0, sizes), n)
    # Rough data can have an event anywhere, so an error must top those of all columns.
    is_rough = np.count_nonzero(events) > max(ROUGH_SHARE * n, USUAL_RANK)
    is_wary = is_rare | is_rough
    overall = _ratio(heights.of_cells, _usual(heights.of_rows))
    ratios = np.where(is_wary, overall, ratios)
    # The events are part of the tail. In one as heavy as t's with 2 degrees of freedom, the
    # largest of m is about sqrt(m) times the least.
    reach = np.sqrt(np.count_nonzero(events)) * least_z
    is_isolated, beyond_tail = ratios > ISOLATED, sizes / max(tail, reach, float(_usual(events)))
    is_error = is_isolated & (np.sqrt(ratios * overall) * beyond_tail > CLEAR_ALONE)
    # Beside others, it also counts that no value of a cell's own column comes near it.
    unlike = np.where(is_wary, overall, np.maximum(overall, heights.in_column))
    clarity = np.sqrt(ratios * unlike) * beyond_tail
    if _fall_anywhere(cells.take(is_isolated), clarity[is_isolated]):
        typical = np.median(heights.of_cells[is_isolated])
        is_error |= (is_isolated | ~is_wary) & (heights.of_cells > LIKE_SHARE * typical)
    return is_error
