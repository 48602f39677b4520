"""The grids of means as entries of the manifest and arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...storage.fields import ReadArray, require, uncopied
from ...storage.index_json import decode_distinct, encode_index, index_length
from ...support.arrays import Floats
from ...support.budget import Budget
from .grids import MeanGrid


def grid_entries(grids: Sequence[MeanGrid]) -> list[Any]:
    return [encode_index(grid.levels) for grid in grids]


def grid_arrays(grids: Sequence[MeanGrid]) -> dict[str, Floats]:
    arrays = {}
    for i, grid in enumerate(grids):
        arrays |= {f"grid_{i}_rows": grid.rows, f"grid_{i}_observed": grid.observed}
    return arrays


def _grid(stored: Any, read: ReadArray, i: int, p: int, q: int, budget: Budget) -> MeanGrid:
    size = index_length(stored)
    rows = uncopied(read)(f"grid_{i}_rows", (size, p, q))
    observed = read(f"grid_{i}_observed", (size, p))
    levels = decode_distinct(stored, "a grid of means", budget)
    counted = size == 1 if levels.name is None else size > 1 and isinstance(levels.name, str)
    require(counted and not np.isinf(rows).any(), "a grid of means")
    return MeanGrid(levels, rows, observed)


def read_grids(
    entries: list[Any], read: ReadArray, p: int, q: int, budget: Budget
) -> list[MeanGrid]:
    return [_grid(stored, read, i, p, q, budget) for i, stored in enumerate(entries)]
