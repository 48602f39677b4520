"""Keeping a file's identifiers from being fitted as variables."""

import pandas as pd
from pandas.api import types

from ...support.wording import quoted
from .sheets import IDENTIFIER

_UNNAMED = ("", "Unnamed: 0")


def _has_identifying_values(column: pd.Series, others: pd.DataFrame) -> bool:
    if column.isna().any() or types.is_bool_dtype(column):
        return False
    if not types.is_numeric_dtype(column):
        # Numbers with a few stray cells are a variable with errors in it.
        numbers = column.astype(str).str.fullmatch(r"[-+(]?\d*[.,]\d+[-)%]?")
        return column.is_unique and numbers.mean() < 0.5
    if (column % 1 != 0).any() or len(column) < 3:
        return False
    if len(column) > 5 and column.is_monotonic_increasing and column.nunique() > 2:
        return True
    rest = others.select_dtypes("number").iloc[:, :50]
    among_fractions = rest.shape[1] > 1 and (rest.fillna(0) % 1 != 0).any().all()
    consecutive = column.max() - column.min() == len(column) - 1
    return column.is_unique and bool(among_fractions or consecutive)


def with_row_labels(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Move to the index a first column that looks like an identifier, and numbers named like one.

    Unnamed row numbers, as R and pandas write them, are dropped.
    """
    labels = []
    if frame.shape[1] > 1 and frame.columns[0] in _UNNAMED:
        column, frame = frame.iloc[:, 0], frame.iloc[:, 1:]
        if all(column.tolist() != list(range(start, start + len(column))) for start in (0, 1)):
            labels.append(column.rename(None))
            if types.is_float_dtype(column):
                notes.append("The first column has no name, so it labels the rows.")
    named = [i for i, name in enumerate(frame.columns) if IDENTIFIER.search(str(name))]
    chosen = [i for i in named if i == 0 or types.is_numeric_dtype(frame.iloc[:, i])]
    if len(chosen) > max(2, frame.shape[1] / 2):  # "first year", "second year" and so on.
        chosen = []
    first = frame.iloc[:, 0]
    if 0 not in chosen and _has_identifying_values(first, frame.iloc[:, 1:]):
        chosen.insert(0, 0)
        if types.is_numeric_dtype(first):
            notes.append(
                f"Column {quoted(first.name)} looks like an identifier, so it labels the rows. If "
                "it is a variable, use index=False."
            )
    if len(chosen) < frame.shape[1]:
        labels += [frame.iloc[:, i] for i in chosen]
        frame = frame.drop(columns=frame.columns[chosen])
    frame = frame.set_axis(pd.Index(list(frame.columns)), axis=1)
    return frame.set_index(labels) if labels else frame
