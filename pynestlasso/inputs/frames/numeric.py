"""From tables and arrays to real numbers, with errors that name the columns at fault."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from ...support.arrays import Bools, Floats, Ints, row_chunks
from ...support.wording import columns_phrase, listing

# Squares and products of values in this range, and their ratios, stay within floating point.
LARGEST, SMALLEST_SPREAD = 1e70, 1e-70
_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


def _from_polars(table: Any) -> pd.DataFrame:
    """Column by column, since polars' own conversion needs pyarrow."""
    columns = {}
    for series in table.get_columns():
        columns[series.name] = series.to_numpy()
        if type(series.dtype).__name__ == "Enum":
            levels = series.dtype.categories.to_list()
            columns[series.name] = pd.Categorical(series.to_list(), levels, ordered=True)
    return pd.DataFrame(columns)


def as_table(data: Any, argument: str = "data") -> pd.DataFrame | np.ndarray:
    """A DataFrame with unique names, or a two-dimensional numeric array. Nothing is copied."""
    if type(data).__module__.startswith("polars"):
        data = data.collect() if hasattr(data, "collect") else data
        data = _from_polars(data.to_frame() if hasattr(data, "to_frame") else data)
    elif isinstance(data, pd.Series):
        data = data.to_frame()
    elif isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
        data = pd.DataFrame(data)
    if isinstance(data, pd.DataFrame):
        if not data.columns.is_unique:
            repeated = data.columns[data.columns.duplicated()].unique()
            raise ValueError(
                f"{argument} has duplicate column names: {listing(repeated)}. Rename or drop the "
                "repeats, since results are matched by name."
            )
        return data
    if hasattr(data, "toarray"):
        raise TypeError(f"{argument} is a sparse matrix. Convert it with .toarray().")
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = data if isinstance(data, np.memmap) else np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {argument} differ in length. Pad them with NaN.") from None
    if array.ndim not in (1, 2):
        shape = f"an array of shape {array.shape}" if array.ndim else f"a {type(data).__name__}"
        raise TypeError(
            f"{argument} must be a DataFrame or a 2-D array with a row for each observation, not "
            f"{shape}. To read a file, use pynestlasso.read_table(path)."
        )
    array = array[:, None] if array.ndim == 1 else array
    return array if array.dtype.kind in "fiub" and array.itemsize <= 8 else pd.DataFrame(array)


def numeric_values(frame: pd.DataFrame) -> Floats:
    """The frame's numbers, as a view where pandas allows."""
    dtypes = frame.dtypes
    distinct = set(dtypes)
    doubtful = [dtype for dtype in distinct if not types.is_any_real_numeric_dtype(dtype)]
    if doubtful:
        suspects = np.flatnonzero([dtype in doubtful for dtype in dtypes])
        bad = [i for i in suspects if types.infer_dtype(frame.iloc[:, i]) not in _NUMBER_KINDS]
        if bad:
            values = frame.iloc[:, bad[0]].dropna().astype(object)
            odd = values[pd.to_numeric(values, errors="coerce").isna()]
            example = f" (for example {listing((odd if len(odd) else values).head(1))})"
            raise ValueError(
                f"{columns_phrase(frame.columns[bad], 'is', 'are')} not numeric{example}. Choose "
                'the ordered variables with columns= or a formula such as ". - id ~ group", or '
                "convert text to numbers with pandas.to_numeric."
            )
        frame = frame.astype(object).where(frame.notna(), np.nan)
    if all(isinstance(dtype, np.dtype) for dtype in distinct):
        return frame.to_numpy(np.float32 if distinct == {np.dtype(np.float32)} else np.float64)
    return frame.to_numpy(np.float64, na_value=np.nan)


class Scan(NamedTuple):
    lowest: Floats  # by column; NaN if it has no values
    highest: Floats
    gaps_by_column: Ints
    gaps_by_row: Ints


def scan_values(values: Floats, labels: pd.Index) -> Scan:
    """One pass for ranges and gaps. Infinite and absurdly large values are refused."""
    n, p = values.shape
    lowest, highest = np.full(p, np.nan), np.full(p, np.nan)
    by_column, by_row = np.zeros(p, np.int64), np.zeros(n, np.int64)
    for rows in row_chunks(n, p):
        block = np.asarray(values[rows], np.float64)
        np.fmin(lowest, np.fmin.reduce(block), out=lowest)
        np.fmax(highest, np.fmax.reduce(block), out=highest)
        gaps = np.isnan(block)
        if gaps.any():
            by_column += gaps.sum(axis=0)
            by_row[rows] = gaps.sum(axis=1)
    size = np.fmax(np.abs(lowest), np.abs(highest))
    refuse_columns(
        np.isinf(size),
        labels,
        ("has", "have"),
        'infinite values. Correct them, or set them to NaN and use missing="drop" or "em".',
    )
    refuse_columns(
        size > LARGEST, labels, ("has", "have"), f"values beyond {LARGEST:g}. Rescale the data."
    )
    return Scan(lowest, highest, by_column, by_row)


def refuse_columns(bad: Bools, labels: pd.Index, verbs: tuple[str, str], rest: str) -> None:
    if bad.any():
        raise ValueError(f"{columns_phrase(labels[bad], *verbs)} {rest}")


def require_variation(scan: Scan, labels: pd.Index, where: str = "") -> None:
    spread = scan.highest - scan.lowest
    leave_out = "Leave such columns out, with df.drop(columns=...) or columns=."
    refuse_columns(np.isnan(spread), labels, ("has", "have"), f"no values{where}. {leave_out}")
    refuse_columns(
        spread == 0,
        labels,
        ("is", "are"),
        f"constant{where}, with no variance to estimate. {leave_out}",
    )
    refuse_columns(
        spread < SMALLEST_SPREAD,
        labels,
        ("varies", "vary"),
        f"by less than {SMALLEST_SPREAD:g}. Rescale the data.",
    )
