"""Frames and columns of other libraries, such as Polars and Arrow, as those of pandas."""

from typing import Any

import pandas as pd


def _is_foreign(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] not in ("pandas", "numpy", "builtins")


def _column(series: Any) -> Any:
    """One by one, since some libraries convert a whole frame only through pyarrow."""
    import narwhals.stable.v1 as nw

    if series.dtype in (nw.Categorical, nw.Enum):
        values = series.to_list()
        if series.dtype != nw.Enum and not _is_ordered_in_arrow(series):
            # Such categories are listed as the rows brought them, so pandas sorts them as text.
            return pd.Categorical(values)
        levels = dict.fromkeys([*series.cat.get_categories().to_list(), *values])
        used = set(values) - {None}
        return pd.Categorical(values, [x for x in levels if x in used], ordered=True)
    if series.dtype.is_numeric() and series.dtype != nw.Decimal:
        return series.to_numpy()
    return pd.Series(series.to_list()).array


def _is_ordered_in_arrow(series: Any) -> bool:
    return bool(getattr(getattr(series.to_native(), "type", None), "ordered", False))


def as_pandas(data: Any) -> Any:
    """A DataFrame or a Series. What narwhals does not know is returned as it is."""
    if not _is_foreign(data):
        return data
    import narwhals.stable.v1 as nw

    if type(data).__module__.startswith("pyarrow"):
        import pyarrow as pa

        data = pa.chunked_array([data]) if isinstance(data, pa.Array) else data
        data = pa.Table.from_batches([data]) if isinstance(data, pa.RecordBatch) else data
        if getattr(getattr(data, "schema", None), "pandas_metadata", None):
            return data.to_pandas()  # It came from pandas, and knows its index.
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    wrapped = wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped
    if isinstance(wrapped, nw.Series):
        return pd.Series(_column(wrapped), name=wrapped.name or None)
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in wrapped.iter_columns()})
    return data
