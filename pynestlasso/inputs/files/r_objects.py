"""R's .rds and .rda files, through rdata."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...support.wording import listing
from .lines import Remarks


def is_r_file(start: bytes) -> bool:
    return bool(re.match(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n", start))


def _vector(values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        if values.dtype == bool:
            return np.array(values.tolist(), object)
        return np.ma.filled(values.astype(float), np.nan)
    if not isinstance(values, np.ndarray):
        return values
    if values.dtype.kind in "UO":
        return pd.Series([str(x) if isinstance(x, str) else x for x in values.tolist()]).array
    values = np.asarray(values)
    return np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values


def _names(given: Any, count: int, prefix: str) -> list[Any]:
    return [f"{prefix}{i + 1}" for i in range(count)] if given is None else list(map(str, given))


def _matrix(values: Any, prefix: str = "V") -> pd.DataFrame:
    """A matrix with names comes as an xarray, which would turn NA among integers into a number."""
    names = [None, None]
    if hasattr(values, "coords"):
        names = [values.coords[dim].values if dim in values.coords else None for dim in values.dims]
        values = values.values
    columns = [_vector(values[:, j]) for j in range(values.shape[1])]
    frame = pd.DataFrame(
        dict(enumerate(columns)), None if names[0] is None else list(map(str, names[0]))
    )
    return frame.set_axis(_names(names[1], len(columns), prefix), axis=1)


def _data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """As rdata's own, but a column may be a matrix, which is how R keeps spectra."""
    parts = []
    for name, values in columns.items():
        if np.ndim(values) == 2:
            part = values if isinstance(values, pd.DataFrame) else _matrix(values, f"{name}.")
            parts.append((str(name), part.reset_index(drop=True)))
        else:
            parts.append(("", pd.DataFrame({str(name): _vector(values)})))
    names = pd.Index([x for _, part in parts for x in part])
    frame = pd.concat(
        [
            part.add_prefix(f"{name}.") if name and not names.is_unique else part
            for name, part in parts
        ],
        axis=1,
    )
    rows = attributes["row.names"]
    return frame.set_axis(list(map(str, rows))) if np.asarray(rows).dtype.kind in "UO" else frame


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    levels = [str(level) for level in attributes["levels"]]
    ordered = "ordered" in list(attributes["class"])
    return pd.Categorical.from_codes(np.ma.filled(codes, 0).astype(int) - 1, levels, ordered)


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "ordered": _factor,
    "Date": lambda days, _: pd.to_datetime(_vector(days), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(_vector(seconds), unit="s", utc=True),
}


def read_r(
    raw: bytes, name: str | int | None, encoding: str | None, remarks: Remarks
) -> pd.DataFrame:
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # rdata remarks on each R class that it leaves as it is.
            parsed = rdata.parser.parse_file(
                io.BytesIO(raw), extension=".rda" if raw[0] == 82 else ".rds"
            )
            content = rdata.conversion.convert(
                parsed, constructor_dict=_CLASSES, default_encoding=encoding
            )
    except Exception as error:  # rdata has errors of many kinds.
        raise ValueError(
            f"it is a damaged R file, or holds objects of a kind that cannot be read ({error})."
        ) from None
    objects = (
        {str(key): x for key, x in content.items()} if isinstance(content, dict) else {"": content}
    )
    tables = [key for key, value in objects.items() if getattr(value, "ndim", 0) == 2]
    if not tables:
        raise ValueError("it holds no data frame or matrix. In R, save one with saveRDS.")
    if name is None and len(tables) > 1:
        remarks.guesses.append(
            f"Of the tables {listing(tables)}, the first was read; choose with sheet=."
        )
    name = tables[name or 0] if not isinstance(name, str) and (name or 0) < len(tables) else name
    if name not in tables:
        raise ValueError(f"it has no table {name!r}. Its tables are {listing(tables)}.")
    table = objects[str(name)]
    return table if isinstance(table, pd.DataFrame) else _matrix(table)
