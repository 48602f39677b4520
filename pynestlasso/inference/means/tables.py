"""The tables of adjusted means and of their differences."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.contrasts import smallest_pvalues, with_simultaneous
from ...inputs.column_lookup import positions_of
from ...support.wording import listing, quoted
from ..model import GlsModel
from .grids import MeanGrid


def grid_by(model: GlsModel, by: Any) -> MeanGrid:
    if by is None:
        return model.grids[0]
    names = [grid.levels.name for grid in model.grids]
    if by not in names:
        others = [name for name in names if name is not None]
        raise ValueError(
            f"by={by!r} is not a factor of the formula with one level for each subject"
            + (f". Use one of {listing(others)}." if others else ", which has none.")
            + " For other comparisons, use contrast() or predict()."
        )
    return model.grids[names.index(by)]


def _by_level_and_time(model: GlsModel, levels: pd.Index) -> pd.Index:
    times = model.covariance.labels
    return times if levels.name is None else pd.MultiIndex.from_product([levels, times])


def means(model: GlsModel, by: Any, alpha: float) -> pd.DataFrame:
    grid = grid_by(model, by)
    table = model.table_of(grid.rows.reshape(-1, len(model.params)), alpha)
    return table.drop(columns=["t", "pvalue"]).set_axis(_by_level_and_time(model, grid.levels))


def differences(model: GlsModel, by: Any, reference: Any, alpha: float) -> pd.DataFrame:
    levels, rows, _ = grid_by(model, by)
    if levels.name is None:
        raise ValueError(
            "The formula has no factor with one level for each subject, so there are no groups "
            "to compare. Add one, as in group * time; write C(group) if it is a number."
        )
    base = 0 if reference is None else int(positions_of([reference], levels)[0])
    if base < 0:
        raise ValueError(f"reference={quoted(reference)} is not one of {listing(levels)}.")
    rows = (np.delete(rows, base, axis=0) - rows[base]).reshape(-1, len(model.params))
    table = model.table_of(rows, alpha)
    root = rows[table["estimate"].notna().to_numpy()] @ model.uncertainty.root
    table = with_simultaneous(table, smallest_pvalues(root), alpha)
    return table.set_axis(_by_level_and_time(model, levels.delete(base)))
