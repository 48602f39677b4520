"""pandas indexes and columns as JSON, and back, with their types intact."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..inputs.formulas.prices import pay_for_sorting
from ..support.budget import Budget
from . import collisions, prices
from .fields import require, typed
from .label_json import FREQUENCY, decode_label, decode_labels, encode_label
from .uniform_times import uniform_times

# Only these reach pandas: NumPy compiles some names of types, and others ask for any memory.
_DTYPES = re.compile(
    r"object|bool|boolean|str|string|[uU]?[iI]nt(8|16|32|64)|[fF]loat(32|64)"
    r"|(datetime64|timedelta64)\[(s|ms|us|ns)\]|interval\[(u?int|float)(8|16|32|64), [a-z]{4,7}\]"
    r"|(u?int(8|16|32|64)|float|double|bool|large_string|date32\[day\]"
    r"|(timestamp|duration|time64)\[(s|ms|us|ns)\])\[pyarrow\]"
)
# What the labels of each of them are, by how its name starts: JSON's types, and tags.
_LABELS_OF_DTYPE: dict[str, set[Any]] = {
    "interval": {"interval"},
    "bool": {bool},
    "str|large_string": {str},
    "datetime64|timestamp": {"timestamp", "datetime"},
    "timedelta64|duration": {"duration", "timedelta"},
    "date32": {"date"},
    "time64": {"time"},
    "": {int, float},
}
_MISSING = {type(None), "NA", "NaT", "float"}  # The last stands for NaN and the infinities.
_MOST_LEVELS = 16  # of a MultiIndex; as deep as a tuple may be nested
_DATE_OFFSET = re.compile(r"<(?:(\d{1,4}) \* )?DateOffsets?: ((?:[a-z]+=-?\d{1,6}(?:, )?){1,9})>")
# Checking a frequency that pandas cannot infer steps through the dates. Microseconds for a date:
# under business hours, custom calendars and retail years; and under any other.
_SLOW_FREQUENCY = re.compile(r"-?\d*(?:c?bh|C?BH|CBM|RE)")
_SLOW_STEP_TIME, _STEP_TIME = 700, 80
# Inferring it takes this long for a date, and either has this fixed cost.
_INFERRING_TIME, _FREQUENCY_TIME = 0.5, 1_000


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
        require(0 < len(stored["levels"]) <= _MOST_LEVELS, "the number of levels")
        (length,) = {index_length(level, nested=True) for level in stored["levels"]}
        return length
    require("levels" not in stored, "a list of labels")
    if "range" in stored:
        return len(range(*stored["range"]))
    return len(typed(stored, "codes" if "codes" in stored else "values", list))


def _frequency(text: str) -> pd.DateOffset | None:
    if offset := _DATE_OFFSET.fullmatch(text):
        steps: dict[str, Any] = {k: int(x) for k, x in re.findall(r"(\w+)=(-?\d+)", offset[2])}
        return pd.DateOffset(int(offset[1] or 1), **steps)
    if FREQUENCY.fullmatch(text) and not re.match(r"-?\d{4,}[BCS]", text):
        return pd.tseries.frequencies.to_offset(text)
    return None


def _with_frequency(index: Any, text: str, budget: Budget) -> pd.Index:
    """A frequency that its text does not restore, such as days with holidays, is left out."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    budget.spend(_FREQUENCY_TIME + _INFERRING_TIME * len(index))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Another version of pandas may have named it.
            frequency = _frequency(text)
            if frequency is None:
                return index
            is_even = isinstance(frequency, pd.offsets.Tick | pd.offsets.Day)
            if not is_even and index.inferred_freq != frequency.freqstr:
                step = _SLOW_STEP_TIME if _SLOW_FREQUENCY.match(text) else _STEP_TIME
                budget.spend(step * len(index))
            return type(index)(index, freq=frequency)
    except (ValueError, TypeError, OverflowError):
        return index


def _dtype(name: str) -> Any:
    """None for one that this pandas lacks: the values say enough."""
    try:
        dtype = types.pandas_dtype(name) if _DTYPES.fullmatch(name) else None
    except (TypeError, ImportError):
        return None
    is_text = isinstance(dtype, np.dtype) and dtype.kind == "U"  # pandas 2 reads "str" so.
    return None if is_text else dtype


def _require_of_type(values: list[Any], dtype: str) -> None:
    """pandas would convert other labels, in a time that nothing bounds: 1E+1000000 to an int."""
    if dtype == "object" or not _DTYPES.fullmatch(dtype):
        return
    found = {value[0] if type(value) is list else type(value) for value in values}
    allowed = next(kinds for start, kinds in _LABELS_OF_DTYPE.items() if re.match(start, dtype))
    require(found <= allowed | _MISSING, "the type of a label")


def _from_values(stored: Any, budget: Budget) -> pd.Index:
    values, dtype = stored["values"], typed(stored, "dtype", str)
    index = uniform_times(values, dtype, budget)
    if index is None:
        kind = _dtype(dtype)
        labels = decode_labels(values, budget, is_numeric=types.is_numeric_dtype(kind))
        _require_of_type(values, dtype)
        index = pd.Index(labels, dtype=kind, tupleize_cols=False)
    return _with_frequency(index, stored["freq"], budget) if stored.get("freq") else index


def _from_codes(stored: Any, budget: Budget) -> pd.Index:
    require("codes" not in stored["categories"], "a list of categories")
    categories = decode_index(stored["categories"], budget).to_flat_index()
    require(set(map(type, stored["codes"])) <= {int}, "a category's code")
    if not isinstance(categories, pd.RangeIndex):  # pandas makes sure that they are distinct.
        _pay_for_hashing(categories, budget)
    values = pd.Categorical.from_codes(stored["codes"], categories, typed(stored, "ordered", bool))
    return pd.CategoricalIndex(values)


def _pay_for_hashing(labels: pd.Index, budget: Budget) -> None:
    count = len(labels)
    if isinstance(labels, pd.CategoricalIndex):
        count += len(labels.categories)
    each = (
        prices.LEVEL_INTERVAL_TIME
        if isinstance(labels, pd.IntervalIndex)
        else prices.LEVEL_LABEL_TIME
    )
    budget.spend(prices.LEVEL_TIME + each * count, prices.LEVEL_LABEL_MEMORY * count)
    collisions.pay_for_table(labels, budget)


def decode_distinct(stored: Any, what: str, budget: Budget) -> pd.Index:
    """Labels of which none may occur twice."""
    labels = decode_index(stored, budget)
    if not isinstance(labels, pd.RangeIndex):
        collisions.pay_for_table(labels, budget)
        if isinstance(labels, pd.IntervalIndex):
            _pay_for_hashing(labels, budget)
    require(labels.is_unique, what)
    return labels


def _multi_index(levels: list[pd.Index]) -> pd.MultiIndex:
    objects = (label for level in levels if types.is_object_dtype(level) for label in level)
    if not any(isinstance(label, tuple) for label in objects):
        return pd.MultiIndex.from_arrays(levels)
    # from_arrays would sort the labels, which pandas deprecates for tuples of unequal length.
    codes, distinct = zip(*(level.factorize() for level in levels), strict=True)
    return pd.MultiIndex(distinct, codes, names=[level.name for level in levels])


def decode_index(stored: Any, budget: Budget) -> pd.Index:
    length = index_length(stored)
    if "levels" in stored:
        levels = [decode_index(level, budget) for level in stored["levels"]]
        for level in levels:
            _pay_for_hashing(level, budget)
            if types.is_object_dtype(level):
                pay_for_sorting(level.to_numpy(), budget)
        return _multi_index(levels)
    budget.spend(prices.INDEX_TIME)
    prices.pay_for_values(stored["name"], budget)
    if "range" in stored:
        budget.spend(memory=prices.NUMBER_MEMORY * length)  # It takes that once it is used.
        require(all(abs(end) < 2**63 for end in stored["range"]), "a range of labels")
        index = pd.RangeIndex(*stored["range"])
    else:
        budget.spend(prices.LABEL_TIME * length, prices.LABEL_MEMORY * length)
        index = _from_codes(stored, budget) if "codes" in stored else _from_values(stored, budget)
    index.name = decode_label(stored["name"])
    return index
