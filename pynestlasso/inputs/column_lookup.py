"""Finding columns by name."""

import difflib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..support.arrays import Ints
from ..support.wording import label_text, listing, quoted


def positions_of(wanted: Iterable[Any], columns: pd.Index) -> Ints:
    """Where each label is, or -1. A label also matches its text, so "900" finds 900.0."""
    exact = {label: i for i, label in enumerate(columns)}
    wanted = list(wanted)
    found = np.array(
        [exact.get(x, -1) if isinstance(x, Hashable) else -1 for x in wanted], np.int64
    )
    if (found < 0).any():
        by_text = {text(label): i for text in (str, label_text) for label, i in exact.items()}
        for i in np.flatnonzero(found < 0):
            found[i] = by_text.get(label_text(wanted[i]), by_text.get(str(wanted[i]), -1))
    return found


def locate(wanted: Iterable[Any], columns: pd.Index, where: str) -> Ints:
    """As `positions_of`, but a name that is not there is an error with the nearest matches."""
    wanted = list(wanted)
    found = positions_of(wanted, columns)
    if (found < 0).any():
        name = wanted[int(found.argmin())]
        by_text = {label_text(label).lower(): label for label in columns}
        near = difflib.get_close_matches(label_text(name).lower(), by_text, n=3)
        hint = f"The columns are {listing(columns)}."
        if near:
            hint = f"Did you mean {' or '.join(quoted(by_text[text]) for text in near)}?"
        raise ValueError(f"{where} names {quoted(name)}, which is not a column of the data. {hint}")
    return found


def find_column(name: Any, columns: pd.Index, where: str) -> Hashable:
    return columns[int(locate([name], columns, where)[0])]


def select_columns(selection: Any, columns: pd.Index) -> Ints:
    """Positions for a list of labels, or a slice of labels that includes both ends."""
    if isinstance(selection, slice):
        ends = [selection.start, selection.stop]
        numeric = pd.api.types.is_numeric_dtype(columns) and columns.is_monotonic_increasing
        if numeric and not any(isinstance(end, str) for end in ends):
            return np.arange(len(columns))[columns.slice_indexer(*ends, selection.step)]
        start, stop = (None if e is None else int(locate([e], columns, "columns")[0]) for e in ends)
        return pd.Series(np.arange(len(columns))).loc[start : stop : selection.step].to_numpy()
    single = isinstance(selection, str) or not np.iterable(selection)
    found = locate([selection] if single else selection, columns, "columns")
    repeated = columns[found][pd.Index(found).duplicated()]
    if len(repeated):
        raise ValueError(f"columns names {listing(repeated)} more than once. List each once.")
    return found
