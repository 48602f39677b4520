"""pandas labels and columns as JSON, and back, with their types intact."""

import datetime
import decimal
import math
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .fields import require, typed

DEEPEST_LABEL = 16
# Only these reach pandas: NumPy compiles some names of types, and others ask for any memory.
_DTYPES = re.compile(
    r"object|bool|boolean|str|string|[uU]?[iI]nt(8|16|32|64)|[fF]loat(32|64)"
    r"|(datetime64|timedelta64)\[(s|ms|us|ns)\]|interval\[(u?int|float)(8|16|32|64), [a-z]{4,7}\]"
    r"|(u?int(8|16|32|64)|float|double|bool|large_string|date32\[day\]"
    r"|(timestamp|duration|time64)\[(s|ms|us|ns)\])\[pyarrow\]"
)
_FREQUENCY = re.compile(r"-?\d{0,9}[A-Za-z]{1,4}(-[A-Z0-9]{1,4}){0,4}")
_DATE_OFFSET = re.compile(r"<(?:(\d{1,4}) \* )?DateOffsets?: ((?:[a-z]+=-?\d{1,6}(?:, )?){1,9})>")


def _zone(value: Any) -> str | None:
    """The name of a time zone that has one; a plain offset travels in the ISO text."""
    return getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)


def _named_zone(zone: str) -> str:
    """pandas would also take the path of a file."""
    require(re.fullmatch(r"(?!dateutil)[\w+-]{1,30}(/[\w+-]{1,30}){0,2}", zone), "a time zone")
    return zone


def _timestamp(text: str, zone: str | None, unit: str) -> pd.Timestamp:
    require(re.fullmatch(r"[-+\d:.T]{19,50}", text), "a date")
    # pandas writes, but does not read, the offsets with seconds that zones had a century ago.
    odd_offset = re.search(r"[-+]\d\d:\d\d:\d\d$", text)
    stamp = pd.Timestamp(datetime.datetime.fromisoformat(text) if odd_offset else text).as_unit(
        unit
    )
    return stamp if zone is None else stamp.tz_convert(_named_zone(zone))


def _period(ordinal: int, freq: str) -> pd.Period:
    require(_FREQUENCY.fullmatch(freq), "a frequency")
    return pd.Period(ordinal=ordinal, freq=freq)


# tag: (type, to JSON parts, from them). Subclasses come before their parents.
_TAGGED: dict[str, tuple[type, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "NaT": (type(pd.NaT), lambda x: [], lambda: pd.NaT),
    "NA": (type(pd.NA), lambda x: [], lambda: pd.NA),
    "float": (float, lambda x: [repr(x)], float),
    "tuple": (tuple, lambda x: list(map(encode_label, x)), lambda *x: x),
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
        _period,
    ),
    "interval": (
        pd.Interval,
        lambda x: [encode_label(x.left), encode_label(x.right), x.closed],
        pd.Interval,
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


def decode_label(stored: Any, depth: int = 0) -> Any:
    if not isinstance(stored, list):
        require(not isinstance(stored, dict), "a label")
        return stored
    if depth >= DEEPEST_LABEL:
        raise ValueError(f"a label is nested past the limit of {DEEPEST_LABEL}")
    label = _TAGGED[stored[0]][2](*(decode_label(part, depth + 1) for part in stored[1:]))
    hash(label)  # A signalling NaN cannot be a label.
    return label


def encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        nameless = index.set_names([None] * index.nlevels)  # A level's name may be a number.
        levels = (nameless.get_level_values(i).rename(x) for i, x in enumerate(index.names))
        return {"levels": list(map(encode_index, levels))}
    stored: dict[str, Any] = {"name": encode_label(index.name)}
    if isinstance(index, pd.RangeIndex):
        return stored | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        coding = {"categories": encode_index(index.categories), "ordered": bool(index.ordered)}
        return stored | coding | {"codes": index.codes.tolist()}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        stored["freq"] = index.freqstr
    return stored | {"dtype": str(index.dtype), "values": list(map(encode_label, index))}


def index_length(stored: Any, nested: bool = False) -> int:
    """Without making the labels."""
    if "levels" in stored and not nested:
        require(0 < len(stored["levels"]) <= DEEPEST_LABEL, "the number of levels")
        (length,) = {index_length(level, nested=True) for level in stored["levels"]}
        return length
    require("levels" not in stored, "a list of labels")
    if "range" in stored:
        return len(range(*stored["range"]))
    return len(typed(stored, "codes" if "codes" in stored else "values", list))


def _with_frequency(index: Any, text: str) -> pd.Index:
    """A frequency that its text does not restore, such as days with holidays, is left out."""
    try:
        if offset := _DATE_OFFSET.fullmatch(text):
            steps: dict[str, Any] = {k: int(x) for k, x in re.findall(r"(\w+)=(-?\d+)", offset[2])}
            return type(index)(index, freq=pd.DateOffset(int(offset[1] or 1), **steps))
        if _FREQUENCY.fullmatch(text) and not re.match(r"-?\d{4,}[BCS]", text):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Another version of pandas may have named it.
                return type(index)(index, freq=text)
    except (ValueError, TypeError, OverflowError):
        pass
    return index


def _categories(stored: Any) -> pd.Index:
    # Categories that no label uses take no room in the codes, so nothing else bounds a range.
    require("codes" not in stored, "a list of categories")
    require(index_length(stored) <= 10**6 or "values" in stored, "the number of categories")
    return decode_index(stored).to_flat_index()


def decode_index(stored: Any) -> pd.Index:
    """Check `index_length` first."""
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in stored["levels"]])
    name = decode_label(stored["name"])
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=name)
    if "codes" in stored:
        categories, ordered = _categories(stored["categories"]), typed(stored, "ordered", bool)
        require(all(type(code) is int for code in stored["codes"]), "a category's code")
        values = pd.Categorical.from_codes(stored["codes"], categories, ordered)
        return pd.CategoricalIndex(values, name=name)
    labels = list(map(decode_label, stored["values"]))
    try:
        dtype = (
            pd.api.types.pandas_dtype(stored["dtype"])
            if _DTYPES.fullmatch(stored["dtype"])
            else None
        )
    except (TypeError, ImportError):  # One that this pandas lacks: the values say enough.
        dtype = None
    if isinstance(dtype, np.dtype) and dtype.kind == "U":  # pandas 2 reads "str" so.
        dtype = None
    index = pd.Index(labels, dtype=dtype, name=name, tupleize_cols=False)
    return _with_frequency(index, stored["freq"]) if stored.get("freq") else index
