"""What a term's parts evaluate to, and the arithmetic on them."""

import operator
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Floats
from . import limits

# A constant, a list of constants, an array or Categorical with a value for each row, or one of
# the two classes below.
Value = Any


class Basis(NamedTuple):
    """Several numeric columns that make one term."""

    columns: Floats
    names: Sequence[int]
    spans_intercept: bool = False


class Coded(NamedTuple):
    """Values that are to be treated as levels."""

    values: Any
    contrasts: Any = None
    levels: list[Hashable] | None = None
    spans_intercept: bool = True
    first: list[Hashable] | None = None  # a level to move to the front


COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
ARITHMETIC = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.true_divide,
    **dict.fromkeys(("//", "%/%"), np.floor_divide),
    **dict.fromkeys(("%", "%%"), np.mod),
    **dict.fromkeys(("**", "^"), np.power),
}
_BITWISE = {"&": np.bitwise_and, "|": np.bitwise_or}


def is_number(value: Value) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    return isinstance(value, bool | int | float | Basis)


def is_constant(value: Value) -> bool:
    return not isinstance(value, np.ndarray | pd.Categorical | Basis | Coded)


def numbers(value: Value) -> np.ndarray:
    if not is_number(value):
        raise ValueError(
            "it needs numbers where it has text, categories or a list. For a date or a duration, "
            "write days(x) or hours(x)"
        )
    return np.asarray(value.columns if isinstance(value, Basis) else value)


def plain(value: Value) -> Any:
    """One value, or one for each row, of any type."""
    value = value.values if isinstance(value, Coded) else value
    if isinstance(value, list | Basis):
        raise ValueError("it needs a single column where it has a list or several columns")
    return value


def aligned(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Row by row. NumPy would make a square of one column and a matrix with one column."""
    if any(array.ndim == 2 for array in arrays):
        return [array[:, None] if array.ndim == 1 else array for array in arrays]
    return list(arrays)


def calculate(function: Callable[..., Any], operands: Sequence[Value]) -> Value:
    """In floating point, so that integers cannot overflow.

    Whole numbers that stay whole become integers again, so that levels are named 3 and not 3.0.
    """
    arrays = aligned([numbers(operand) for operand in operands])
    result = np.asarray(function(*(array.astype(float, copy=False) for array in arrays)))
    whole = all(array.dtype.kind != "f" for array in arrays) and function is not np.true_divide
    if whole and ((result == np.rint(result)) & (np.abs(result) <= 2**53)).all():
        result = result.astype(np.int64)
    if result.ndim == 0 and not np.isfinite(result):
        raise ValueError("a constant in it is infinite or not a number")
    return result if result.ndim else result.item()


def in_own_types(function: Callable[..., Any], operands: Sequence[Value]) -> Value:
    """As `calculate`, but columns keep their types."""
    arrays = aligned([numbers(operand) for operand in operands])
    if any(array.ndim for array in arrays):
        return function(*arrays)
    return calculate(function, operands)


def truth(value: Value) -> np.ndarray:
    array = numbers(value)
    if np.isnan(array).any():
        raise ValueError("a condition in it is undefined for some rows")
    return array != 0


def bitwise(sign: str, left: Value, right: Value) -> Value:
    sides = aligned([numbers(left), numbers(right)])
    if any((side % 1 != 0).any() for side in sides):
        raise ValueError(f"{sign} needs conditions or whole numbers. Write (a > 0) {sign} (b > 0)")
    if any(side.dtype == bool for side in sides):
        if not all(np.isin(side, (0, 1)).all() for side in sides):
            raise ValueError(f"{sign} joins a condition and a number. Add brackets, or write x > 0")
        return _BITWISE[sign](*(side.astype(bool) for side in sides))
    return _BITWISE[sign](*(side.astype(np.int64) for side in sides))


def _as_objects(value: Value) -> np.ndarray:
    return np.asarray(plain(value), object)


def longest_text(value: Value) -> int:
    texts = (x for x in _as_objects(value).flat if isinstance(x, str | bytes | tuple))
    return max(map(len, texts), default=0)


def is_object_arithmetic(sign: str, left: Value, right: Value) -> bool:
    return sign in "+-" and not is_number(left) and not is_number(right)


def join_or_subtract(sign: str, left: Value, right: Value) -> Value:
    """Texts are joined, and dates subtracted."""
    sides = aligned([_as_objects(left), _as_objects(right)])
    lengths = map(longest_text, sides)
    limits.require_at_most(sum(lengths), limits.TEXT_LENGTH, "characters in a joined text")
    return ARITHMETIC[sign](*sides)


def compare(sign: str, left: Value, right: Value) -> Value:
    sides = [x if is_number(x) else plain(x) for x in (left, right)]
    if is_number(left) and is_number(right):
        if any(np.isnan(numbers(side)).any() for side in sides):
            raise ValueError("a condition in it is undefined for some rows")
        return in_own_types(COMPARISONS[sign], sides)
    if not any(isinstance(side, pd.Categorical) and side.ordered for side in sides):
        sides = aligned(list(map(_as_objects, sides)))
    return np.asarray(COMPARISONS[sign](*sides), bool)[()]


def is_among(left: Value, right: Value) -> Value:
    members = right if isinstance(right, list) else [right]
    if not all(map(is_constant, members)):
        raise ValueError("%in% needs a list of constants on its right")
    return pd.Series(plain(left)).isin(members).to_numpy()
