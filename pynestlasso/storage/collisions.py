"""The price of labels that were chosen to share a hash, so that a table of them is quadratic.

Python's hash of a number is fixed, and so are pandas's hashes of whole numbers and of texts, which
are repeated here. Should pandas change them, honest files would still pay nothing.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..support.budget import Budget

# Up to this many labels may share a hash by chance, and cost nothing.
_BY_CHANCE = 8
# A list up to this long is quick even if all its labels collide, so it is not looked at.
_FEW_LABELS = 50
# Microseconds to compare two labels in a few tables, and more for each of their characters.
_COMPARISON_TIME, _COMPARED_CHARACTER_TIME = 0.05, 0.02
# Microseconds and bytes to find the hashes here, for a label and for a character of a text.
_LABEL_TIME, _LABEL_MEMORY, _CHARACTER_TIME, _CHARACTER_MEMORY = 0.15, 80, 0.03, 40
_TEXT_TIME = 0.8  # more for each distinct text


def _pay(hashes: np.ndarray, lookups: int, longest: int, budget: Budget) -> None:
    """``hashes`` are of distinct labels. pandas keeps 32 bits of them."""
    crowd = int(np.unique(hashes.astype(np.uint32), return_counts=True)[1].max(initial=0))
    if crowd > _BY_CHANCE:
        budget.spend(lookups * crowd * (_COMPARISON_TIME + _COMPARED_CHARACTER_TIME * longest))


def pay_for_objects(stored: Sequence[Any], labels: Sequence[Hashable], budget: Budget) -> None:
    """For a set or an index of Python objects. ``stored`` tells which of them are the same."""
    if len(labels) > _FEW_LABELS:
        distinct = dict(zip(map(repr, stored), labels, strict=True))
        hashes = np.fromiter(map(hash, distinct.values()), np.int64, len(distinct))
        _pay(hashes ^ (hashes >> 32), len(labels), max(map(len, distinct)), budget)


def _text_hashes(texts: list[bytes]) -> np.ndarray:
    """The bytes as the digits of a number in base 31."""
    lengths = np.array(list(map(len, texts)))
    ends = np.cumsum(lengths)
    places = np.repeat(ends, lengths) - 1 - np.arange(ends[-1])
    powers = np.cumprod(np.r_[1, np.full(lengths.max(), 31)].astype(np.uint64))
    digits = np.frombuffer(b"".join(texts), np.int8).astype(np.uint64)
    return np.add.reduceat(digits * powers[places], ends - lengths)


def pay_for_table(labels: pd.Index, budget: Budget) -> None:
    """For one of pandas's tables of these labels."""
    if len(labels) <= _FEW_LABELS or isinstance(labels, pd.MultiIndex | pd.CategoricalIndex):
        return  # Their levels and categories have paid.
    if isinstance(labels, pd.RangeIndex) and abs(labels.step) == 1:
        return  # Neighbouring numbers do not collide.
    budget.spend(_LABEL_TIME * len(labels), scratch=_LABEL_MEMORY * len(labels))
    is_time = isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    if is_time or types.is_integer_dtype(labels):
        numbers = labels.asi8 if is_time else np.asarray(labels.dropna())
        distinct = np.unique(numbers.astype(np.uint64), return_counts=True)[0]  # by sorting
        hashes = (distinct >> np.uint64(33)) ^ distinct ^ (distinct << np.uint64(11))
        _pay(hashes, len(labels), 0, budget)
    elif types.infer_dtype(labels) == "string":
        texts = [x for x in set(labels.to_numpy(object)) if isinstance(x, str) and x]
        characters = sum(len(x) if x.isascii() else 4 * len(x) for x in texts)  # in UTF-8
        budget.spend(
            _TEXT_TIME * len(texts) + _CHARACTER_TIME * characters,
            scratch=_CHARACTER_MEMORY * characters,
        )
        if len(texts) > _FEW_LABELS:
            hashes = _text_hashes([text.encode(errors="replace") for text in texts])
            _pay(hashes, len(labels), characters // len(texts), budget)
