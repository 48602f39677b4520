"""Keeping a file's identifiers from being fitted as variables."""

import re
from typing import Any

import pandas as pd
from pandas.api import types

from ...support.wording import columns_phrase, quoted
from ..column_lookup import locate
from .lines import Remarks

_NOUNS = (
    "rownames?|obs|observation|subj|subject|patient|participant|animal|sample|specimen|name|key"
)
IDENTIFIER = re.compile(
    rf"(?i:(^|[\W_])(id|no|nr|number|index|row|case|unit|year|yr|date|code|{_NOUNS})s?\W*$)"
    r"|[a-z]I[dD]$|^#$|^Unnamed: \d$|^$"
)
_SURELY = re.compile(rf"(?i:(\w+[ _.-])?id|{_NOUNS})|\w+I[dD]")
_UNNAMED = re.compile(r"|Unnamed: \d")


def _is_whole(column: pd.Series) -> bool:
    return bool((column.dropna() % 1 == 0).all())


def _is_named_like_one(frame: pd.DataFrame, at: int) -> bool:
    """ "2 years" is a time, and a "body mass index" with fractions is a measurement."""
    name = str(frame.columns[at])
    if not IDENTIFIER.search(name) or re.search(r"\d", name):
        return False
    column = frame.iloc[:, at]
    if not types.is_numeric_dtype(column):
        return at == 0 and types.infer_dtype(column) not in ("mixed", "mixed-integer")
    return bool(_SURELY.fullmatch(name)) or _is_whole(column)


def _has_identifying_values(column: pd.Series, others: pd.DataFrame) -> bool:
    if column.isna().any() or types.is_bool_dtype(column):
        return False
    if not types.is_numeric_dtype(column):
        # Numbers with a few stray cells are a variable with errors in it.
        numbers = column.astype(str).str.fullmatch(r"[-+(]?\d*[.,]?\d+[-)%]?")
        return column.is_unique and numbers.mean() < 0.5
    if not _is_whole(column) or len(column) < 3:
        return False
    if len(column) > 5 and column.is_monotonic_increasing and column.nunique() > 2:
        return True
    rest = others.select_dtypes("number")
    among_fractions = rest.shape[1] > 1 and (rest.fillna(0) % 1 != 0).any().all()
    consecutive = column.max() - column.min() == len(column) - 1
    return column.is_unique and bool(among_fractions or consecutive)


def _is_first_of_a_series(frame: pd.DataFrame) -> bool:
    """Such as t1 before t2, or 900 before 902."""
    names = [str(name) for name in frame.columns[:2]]
    return len(names) == 2 and len({re.sub(r"[\d.]+", "#", x) for x in names}) == 1


def _split_off_unnamed(frame: pd.DataFrame, remarks: Remarks) -> tuple[pd.DataFrame, list[Any]]:
    """Unnamed row numbers, as R and pandas write them, are dropped."""
    labels: list[Any] = []
    while frame.shape[1] > 1 and _UNNAMED.fullmatch(str(frame.columns[0])):
        column, frame = frame.iloc[:, 0], frame.iloc[:, 1:]
        if labels or all(column.tolist() != list(range(i, i + len(column))) for i in (0, 1)):
            labels.append(column.rename(None))
        else:
            remarks.routine.append("The first column, unnamed row numbers, was left out.")
    if labels:
        which = (
            "first column has no name, so it labels"
            if len(labels) == 1
            else (f"first {len(labels)} columns have no names, so they label")
        )
        told = remarks.guesses if any(map(types.is_float_dtype, labels)) else remarks.routine
        told.append(f"The {which} the rows. index=False keeps all columns.")
    return frame, labels


def _labelled_by(frame: pd.DataFrame, labels: list[Any], chosen: list[int]) -> pd.DataFrame:
    labels = labels + [frame.iloc[:, i] for i in chosen]
    frame = frame.drop(columns=frame.columns[chosen])
    frame = frame.set_axis(pd.Index(list(frame.columns), name=frame.columns.name), axis=1)
    if len(labels) > 1:
        return frame.set_axis(pd.MultiIndex.from_arrays(labels))
    return frame.set_axis(pd.Index(labels[0])) if labels else frame


def with_given_labels(frame: pd.DataFrame, index: Any, remarks: Remarks) -> pd.DataFrame:
    names = index if isinstance(index, list) else [index]
    frame, labels = (frame, []) if "" in names else _split_off_unnamed(frame, remarks)
    return _labelled_by(frame, labels, locate(names, frame.columns, "index").tolist())


def with_row_labels(frame: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    """Label the rows by a first column that looks like an identifier, or numbers named so."""
    frame, labels = _split_off_unnamed(frame, remarks)
    chosen = [at for at in range(frame.shape[1]) if _is_named_like_one(frame, at)]
    if len(chosen) > max(2, frame.shape[1] / 2):  # "first year", "second year" and so on.
        chosen = []
    first = frame.iloc[:, 0]
    guessed = 0 not in chosen and not _is_first_of_a_series(frame)
    guessed = guessed and _has_identifying_values(first, frame.iloc[:, 1:51])
    chosen = [0] * guessed + chosen
    if len(chosen) == frame.shape[1]:
        return _labelled_by(frame, labels, [])
    if guessed and types.is_numeric_dtype(first):
        sideways = " If it is the axis of a transposed table, use transpose=True."
        remarks.guesses.append(
            f"Column {quoted(first.name)} looks like an identifier, so it labels the rows. If it "
            "is a variable, use index=False."
            + sideways
            * (first.is_monotonic_increasing or first.is_monotonic_decreasing)
        )
    if named := chosen[guessed and types.is_numeric_dtype(first) :]:
        remarks.routine.append(
            f"{columns_phrase(frame.columns[named], 'labels', 'label')} the rows. index= names "
            "the columns that do, and index=False keeps all columns."
        )
    return _labelled_by(frame, labels, chosen)
