"""pandas labels and columns as JSON, and back, with their types intact."""

import datetime
import decimal
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def _zone(value: Any) -> str | None:
    """The name of a time zone that has one; a plain offset travels in the ISO text."""
    return getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)


def _timestamp(text: str, zone: str | None, unit: str) -> pd.Timestamp:
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp if zone is None else stamp.tz_convert(zone)


# tag: (type, to JSON parts, from them). Subclasses come before their parents.
_TAGGED: dict[str, tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "NaT": (type(pd.NaT), lambda x: [], lambda: pd.NaT),
    "NA": (type(pd.NA), lambda x: [], lambda: pd.NA),
    "float": (float, lambda x: [repr(x)], float),
    "tuple": (tuple, lambda x: list(map(encode_label, x)), lambda *x: tuple(map(decode_label, x))),
    "timestamp": (pd.Timestamp, lambda x: [x.isoformat(), _zone(x), x.unit], _timestamp),
    "datetime": (
        datetime.datetime,
        lambda x: [x.isoformat(), _zone(x)],
        lambda text, zone: _timestamp(text, zone, "us").to_pydatetime(),
    ),
    "date": (datetime.date, lambda x: [x.isoformat()], datetime.date.fromisoformat),
    "time": (datetime.time, lambda x: [x.isoformat()], datetime.time.fromisoformat),
    "duration": (
        pd.Timedelta,
        lambda x: [int(x.asm8.view("i8")), x.unit],
        lambda count, unit: pd.Timedelta(np.timedelta64(count, unit)),
    ),
    "timedelta": (
        datetime.timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        datetime.timedelta,
    ),
    "period": (
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "interval": (
        pd.Interval,
        lambda x: [encode_label(x.left), encode_label(x.right), x.closed],
        lambda left, right, closed: pd.Interval(decode_label(left), decode_label(right), closed),
    ),
    "decimal": (decimal.Decimal, lambda x: [str(x)], decimal.Decimal),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
}


def encode_label(label: Any) -> Any:
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or type(label) in (str, int, bool):
        return label
    if isinstance(label, float) and math.isfinite(label):
        return label
    for tag, (kind, parts, _) in _TAGGED.items():
        if isinstance(label, kind):
            return [tag, *parts(label)]
    raise TypeError(
        f"The label {label!r} is a {type(label).__name__}, which a saved file cannot hold. Use "
        "text, numbers or dates as labels."
    )


def decode_label(stored: Any) -> Any:
    return _TAGGED[stored[0]][2](*stored[1:]) if isinstance(stored, list) else stored


def encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(i)) for i in range(index.nlevels)]}
    stored: dict[str, Any] = {"name": encode_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return stored | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        levels = {"categories": encode_index(index.categories), "ordered": bool(index.ordered)}
        return stored | levels | {"codes": index.codes.tolist()}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        stored["freq"] = index.freqstr
    return stored | {"dtype": str(index.dtype), "values": list(map(encode_label, index))}


def decode_index(stored: dict[str, Any]) -> pd.Index:
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in stored["levels"]])
    name = decode_label(stored["name"])
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=name)
    if "codes" in stored:
        categories = decode_index(stored["categories"])
        values = pd.Categorical.from_codes(stored["codes"], categories, stored["ordered"])
        return pd.CategoricalIndex(values, name=name)
    labels = list(map(decode_label, stored["values"]))
    try:
        dtype = pd.api.types.pandas_dtype(stored["dtype"])
    except (TypeError, ImportError):  # One that this pandas lacks: the values say enough.
        dtype = None
    index: Any = pd.Index(labels, dtype=dtype, name=name, tupleize_cols=False)
    return type(index)(index, freq=stored["freq"]) if stored.get("freq") else index
