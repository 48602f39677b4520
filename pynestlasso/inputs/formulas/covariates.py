"""From a table's columns to the interpreter's values, the same way when fitting and predicting."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from ...support.wording import listing, quoted
from .rules import Rules
from .values import Value


class Covariate(NamedTuple):
    """What a fit remembers about a column."""

    is_number: bool
    order: list[Hashable] | None = None  # of an ordered factor, for comparisons


def describe(column: pd.Series, rules: Rules) -> Covariate:
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = list(column.cat.remove_unused_categories().cat.categories)
        return Covariate(False, used if column.cat.ordered else None)
    if types.is_complex_dtype(column):
        raise ValueError(f"Column {quoted(column.name)} is complex. Use its real part.")
    return Covariate(
        types.is_numeric_dtype(column) or types.infer_dtype(column) in rules.kinds_of_number
    )


def refuse_unseen(what: str, unseen: pd.Series, known: list[Hashable]) -> None:
    if len(unseen):
        raise ValueError(
            f"{what} has {listing(unseen.unique().tolist())}, which the fit never saw, so its "
            f"mean is unknown. The fitted levels are {listing(known)}."
        )


def _as_numbers(column: pd.Series) -> np.ndarray:
    kind = types.infer_dtype(column) if not types.is_numeric_dtype(column) else None
    if kind == "categorical":
        return _as_numbers(column.astype(object))
    if len(column) and kind not in (None, "boolean", *Rules.kinds_of_number):
        raise ValueError(
            f"Column {quoted(column.name)} was numeric in the fit, but now has "
            f"{listing(column.head(1))}. Convert it to numbers."
        )
    if types.is_bool_dtype(column) or kind == "boolean":
        return column.to_numpy(bool)
    whole = types.is_integer_dtype(column) or kind == "integer"
    fits = whole and (len(column) == 0 or -(2**63) <= column.min() <= column.max() < 2**63)
    return column.to_numpy(np.int64 if fits else np.float64)


def value_of(column: pd.Series, covariate: Covariate) -> Value:
    if covariate.is_number:
        return _as_numbers(column)
    if covariate.order is not None:
        unseen = column[~column.astype(object).isin(covariate.order)]
        refuse_unseen(f"Column {quoted(column.name)}", unseen.astype(object), covariate.order)
        order = pd.Index(covariate.order, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(order.get_indexer(column.astype(object)), order, True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return column.astype(object).to_numpy()
