"""The tables of adjusted means and of their differences."""

from typing import Any

import numpy as np
import pandas as pd

from ...core.contrasts import smallest_pvalues, with_simultaneous
from ...inputs.column_lookup import positions_of
from ...support.warning import warn_once
from ...support.wording import listing, quoted
from ..mean_grid import MeanGrid
from ..model import GlsModel


def _named_grid(model: GlsModel, by: Any) -> MeanGrid:
    names = [grid.levels.name for grid in model.grids]
    if by in names:
        return model.grids[names.index(by)]
    for unusable in model.grids[0].unusable:
        if unusable.factor == by:
            raise ValueError(unusable.reason)
    others = [name for name in names if name is not None]
    raise ValueError(
        f"by={by!r} is not a factor of the formula with one level for each subject"
        + (f". Use one of {listing(others)}." if others else ", which has none.")
        + " For other comparisons, use contrast() or predict()."
    )


def grid_by(model: GlsModel, by: Any, compares: bool = False) -> MeanGrid:
    """The grid that a user asks for. A default that passes over a factor says so, or is refused."""
    if by is not None:
        return _named_grid(model, by)
    grid = model.grids[0]
    name, passed_over = grid.levels.name, [x for x in grid.unusable if x.effect != "none"]
    reasons = " ".join(x.reason for x in passed_over)
    # Without another factor, a refusal would leave no way to ask for the means of all subjects.
    if name is not None and any(x.effect == "refuse" for x in passed_over):
        raise ValueError(f"{reasons} For the groups of another factor, pass by={name!r}.")
    if compares and name is None:
        raise ValueError(
            reasons
            or "The formula has no factor with one level for each subject, so there are no groups "
            "to compare. Add one, as in group * time; write C(group) if it is a number."
        )
    if passed_over and name is None:
        warn_once([reasons, "These means are of all subjects together."])
    elif passed_over:
        warn_once([reasons, f"The groups here are those of {name!r}. Pass by={name!r} to confirm."])
    return grid


def _by_level_and_time(model: GlsModel, levels: pd.Index) -> pd.Index:
    times = model.covariance.labels
    return times if levels.name is None else pd.MultiIndex.from_product([levels, times])


def means(model: GlsModel, grid: MeanGrid, alpha: float) -> pd.DataFrame:
    table = model.table_of(grid.rows.reshape(-1, len(model.params)), alpha)
    return table.drop(columns=["t", "pvalue"]).set_axis(_by_level_and_time(model, grid.levels))


def differences(model: GlsModel, grid: MeanGrid, reference: Any, alpha: float) -> pd.DataFrame:
    levels, rows = grid.levels, grid.rows
    base = grid.reference if reference is None else int(positions_of([reference], levels)[0])
    if base < 0:
        raise ValueError(f"reference={quoted(reference)} is not one of {listing(levels)}.")
    rows = (np.delete(rows, base, axis=0) - rows[base]).reshape(-1, len(model.params))
    table = model.table_of(rows, alpha)
    root = rows[table["estimate"].notna().to_numpy()] @ model.uncertainty.root
    table = with_simultaneous(table, smallest_pvalues(root), alpha)
    return table.set_axis(_by_level_and_time(model, levels.delete(base)))
