"""The tables of least-squares means and of their differences."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...core.contrasts import TWO_SIDED, Hypothesis, smallest_pvalues, with_simultaneous
from ...inputs.column_lookup import positions_of
from ...support.wording import listing, quoted
from ..model import GlsModel
from .margins import Margins


def _crossed(first: list[pd.Index], others: list[pd.Index]) -> pd.Index:
    """The indexes in ``first`` run side by side, and each of the ``others`` within them."""
    axes = [first, *([axis] for axis in others)]
    places = np.indices([len(axis[0]) for axis in axes]).reshape(len(axes), -1)
    levels = [index[at] for axis, at in zip(axes, places, strict=True) for index in axis]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def means(model: GlsModel, found: Margins, alpha: float) -> pd.DataFrame:
    first, *others = found.axes or [pd.Index(["all"])]
    table = model.table_of(found.rows.reshape(-1, len(model.params)), alpha)
    return table.drop(columns=["t", "pvalue"]).set_axis(_crossed([first], others))


def differences(
    model: GlsModel,
    found: Margins,
    alpha: float,
    reference: Any = None,
    all_pairs: bool = False,
    tested: Hypothesis = TWO_SIDED,
) -> pd.DataFrame:
    levels, *others = found.axes
    if len(levels) < 2:
        raise ValueError(f"Differences need two values of {quoted(levels.name)}. Name more in at=.")
    base = found.reference if reference is None else int(positions_of([reference], levels)[0])
    if base < 0:
        raise ValueError(f"reference={quoted(reference)} is not one of {listing(levels)}.")
    order = [base, *np.delete(np.arange(len(levels)), base)]
    minus, own = np.array(list(combinations(order, 2))[: None if all_pairs else len(order) - 1]).T
    first, second = (found.rows[at].reshape(-1, len(model.params)) for at in (own, minus))
    rows = first - second
    # Where the formula gives two groups one mean, a test would be a ratio of rounding errors.
    is_exact, is_zero = model.cancelled(rows, np.abs(first) + np.abs(second))
    rows[is_exact & is_zero & ~model.mean_model.undetermined(rows)] = 0.0
    table = model.table_of(rows, alpha, tested=tested)
    root = rows[table["estimate"].notna().to_numpy()] @ model.uncertainty.root
    table = with_simultaneous(table, smallest_pvalues(root, tested), alpha, tested)
    compared = [levels[own], levels[minus].rename("minus")] if all_pairs else [levels[own]]
    return table.set_axis(_crossed(compared, others))
