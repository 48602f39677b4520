"""What evaluating a formula takes from a `Budget`. Times are in microseconds, memory in bytes."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ...support.arrays import Floats
from ...support.budget import Budget
from . import limits
from .values import Basis, Coded, Value, is_number, is_object_arithmetic, longest_text, numbers

# Reading: a character, a token, and a name or sign that goes on to formulaic's parser.
CHARACTER_TIME, TOKEN_TIME, PIECE_TIME = 0.4, 6, 90
# formulaic's algebra: carrying one term through an operator, and multiplying two terms.
TERM_TIME, PRODUCT_TIME = 1.5, 50

# An operator or a call goes through NumPy or pandas several times, even on no rows.
OPERATION_TIME = 80
# %in% goes through pandas, and & and | check their sides.
_SLOW_OPERATORS, _SLOW_OPERATOR_TIME = ("%in%", "&", "|"), 250
# A remainder is found bit by bit, for up to 2,100 bits of the quotient.
_DIVISIONS, _QUOTIENT_BIT_TIME = ("%", "%%", "//", "%/%"), 0.015
# Taking a column from its table, and making levels or numbers of a factor, likewise.
COLUMN_TIME, _LEVELS_TIME, NUMBERS_TIME = 100, 150, 40
# Making or using a Categorical, and a level for each item of a tuple.
CATEGORICAL_TIME = 500
# The slowest arithmetic on a number is a power. Operands, result and checks are alive together.
NUMBER_TIME, NUMBER_MEMORY = 0.04, 16
# Hashing or comparing a text, any other Python object, and each character in them.
TEXT_TIME, OBJECT_TIME, BULK_TIME = 0.2, 3, 0.01
# Arithmetic on an object, such as the difference of two periods, and making a column's objects.
OBJECT_ARITHMETIC_TIME, OBJECT_MEMORY, TEXT_MEMORY = 25, 150, 60
# Finding an object's bulk is part of its price, and is paid first.
_MEASURING_TIME, _MEASURING_MEMORY = 1.5, 300
# An item of a tuple may be a date, which is as slow to hash and print as this many characters.
_ITEM_BULK = 1_000
# A character takes up to 4 bytes.
CHARACTER_MEMORY = 4
# One in a column's name may also be quoted in a message, which is copied.
NAME_CHARACTER_MEMORY = 4 * CHARACTER_MEMORY
# A level is looked up and named.
_LEVEL_TIME = 4
# One cell of a contrast matrix. Polynomial contrasts are the slowest; Helmert's need most memory.
_CONTRAST_CELL_TIME, _CONTRAST_CELL_MEMORY = 0.12, 32
# A multiplication and addition inside a product of matrices.
FLOP_TIME = 0.0003

# A spline or polynomial: the call, and a step of its recurrence for one column, on no rows.
_BASIS_TIME, _RECURRENCE_TIME = 500, 20
# A step's share for each row; the columns and their copies for each row.
_RECURRENCE_ROW_TIME, _BASIS_CELL_MEMORY = 0.015, 48

# formulaic's design: the call; a term; a subset of a term's factors; a column.
_DESIGN_TIME, _DESIGN_TERM_TIME, _SUBSET_TIME, _DESIGN_COLUMN_TIME = 1_200, 300, 25, 8
# It codes a factor's levels once with and once without the first.
_CODING_TIME = 3_500
# It merges the subsets that a term is the first to contain, in over quadratic time: 256 take 3 s.
_MERGING_TIME, _MERGING_POWER = 7, 2.4
# A cell of the design, for each factor in it. formulaic and the checks hold a few copies.
_CELL_TIME, _CELL_MEMORY = 0.02, 40


def bulk(label: Any) -> int:
    """How many characters, or the like, hashing or printing a label goes through."""
    if isinstance(label, str | bytes):
        return len(label)
    if isinstance(label, tuple):
        return sum(_ITEM_BULK + bulk(item) for item in label)
    if isinstance(label, int):
        return label.bit_length()
    return len(str(label)) if isinstance(label, Decimal) else 0


def _bulks(objects: np.ndarray, budget: Budget) -> tuple[np.ndarray, float]:
    """Of each, and the time that one takes besides."""
    if types.infer_dtype(objects, skipna=False) == "string":
        return np.fromiter(map(len, objects), np.int64, len(objects)), TEXT_TIME
    budget.spend(_MEASURING_TIME * len(objects), scratch=_MEASURING_MEMORY * len(objects))
    # One large tuple may fill all rows, so each object is measured once.
    by_identity = {key: bulk(x) for key, x in {id(x): x for x in objects}.items()}
    return np.array([by_identity[id(x)] for x in objects], np.int64), OBJECT_TIME - _MEASURING_TIME


def pay_for_operand(value: Value, budget: Budget) -> None:
    """For going through a value once. The result may be as large, and may be kept."""
    if isinstance(value, Basis):
        value = value.columns
    if isinstance(value, Coded):
        value = value.values
    if not isinstance(value, np.ndarray | pd.Categorical):
        return
    budget.spend(NUMBER_TIME * value.size, NUMBER_MEMORY * value.size)
    if isinstance(value, pd.Categorical):
        categories = value.categories
        budget.spend(
            CATEGORICAL_TIME + TEXT_TIME * len(categories), scratch=OBJECT_MEMORY * len(categories)
        )
        pay_for_column(pd.Series(categories), budget)
        bulks, each = _bulks(categories.to_numpy(object), budget)
        bulks = np.concatenate([bulks, bulks[value.codes[value.codes >= 0]]])
    elif value.dtype.kind == "O" and value.size:
        bulks, each = _bulks(value.ravel(), budget)
    else:
        return
    characters = int(bulks.sum())
    budget.spend(
        each * len(bulks) + BULK_TIME * characters,
        scratch=TEXT_MEMORY * len(bulks) + CHARACTER_MEMORY * characters,
    )


def pay_for_operator(sign: str, left: Value, right: Value, rows: int, budget: Budget) -> None:
    """For what it takes beyond going through its operands."""
    if sign in _SLOW_OPERATORS:
        budget.spend(_SLOW_OPERATOR_TIME)
    elif sign in _DIVISIONS and is_number(left) and is_number(right):
        top, bottom = (np.frexp(numbers(side).astype(float))[1] for side in (left, right))
        bits = int(top.max(initial=0)) - int(bottom.min(initial=0))
        budget.spend(OPERATION_TIME + _QUOTIENT_BIT_TIME * bits * max(top.size, bottom.size))
    elif is_object_arithmetic(sign, left, right):
        length = min(longest_text(left) + longest_text(right), limits.TEXT_LENGTH)
        each = OBJECT_MEMORY + 8 * length  # An item of a tuple takes 8 bytes.
        cells = max(rows, getattr(left, "size", 0), getattr(right, "size", 0))
        budget.spend(OPERATION_TIME + OBJECT_ARITHMETIC_TIME * cells, each * cells)


def pay_for_column(column: pd.Series, budget: Budget) -> None:
    """For turning a table's column into numbers, categories or Python objects."""
    rows = len(column)
    budget.spend(COLUMN_TIME)
    if isinstance(column.dtype, pd.CategoricalDtype):
        pay_for_operand(column.array, budget)
    elif types.is_object_dtype(column.dtype):
        pay_for_operand(column.to_numpy(), budget)
    elif types.is_numeric_dtype(column.dtype):
        budget.spend(NUMBER_TIME * rows, scratch=NUMBER_MEMORY * rows)
    elif types.is_string_dtype(column.dtype):
        budget.spend(TEXT_TIME * rows, TEXT_MEMORY * rows + CHARACTER_MEMORY * column.nbytes)
    elif types.is_datetime64_dtype(column.dtype):
        budget.spend(OBJECT_TIME * rows, OBJECT_MEMORY * rows)
    else:
        budget.spend(OBJECT_ARITHMETIC_TIME * rows, OBJECT_MEMORY * rows)


def pay_for_sorting(values: Any, budget: Budget) -> None:
    """For finding a column's levels. pandas spreads tuples over a table as wide as the longest."""
    budget.spend(CATEGORICAL_TIME)
    pay_for_operand(values, budget)
    if isinstance(values, np.ndarray) and types.infer_dtype(values) in ("mixed", "mixed-integer"):
        tuples = {id(x): x for x in values if isinstance(x, tuple)}.values()
        width = max(map(_items_in, tuples), default=0)
        cells = width * len(values)
        budget.spend(
            2 * CATEGORICAL_TIME * width + OBJECT_TIME * cells, scratch=TEXT_MEMORY * cells
        )


def _items_in(label: tuple[Any, ...]) -> int:
    return len(label) + sum(_items_in(item) for item in label if isinstance(item, tuple))


def pay_for_levels(levels: Sequence[Any], budget: Budget) -> None:
    """For a factor's codes, and the text of each of its levels."""
    characters = sum(map(bulk, levels))
    others = sum(1 for level in levels if not isinstance(level, str | int))
    budget.spend(
        _LEVELS_TIME
        + _LEVEL_TIME * len(levels)
        + OBJECT_ARITHMETIC_TIME * others
        + BULK_TIME * characters,
        OBJECT_MEMORY * len(levels) + CHARACTER_MEMORY * characters,
    )


def pay_for_learnt(learnt: Mapping[str, Floats], budget: Budget) -> None:
    budget.spend(sum(OPERATION_TIME + array.size for array in learnt.values()))


def pay_for_basis(rows: int, columns: int, steps: int, budget: Budget) -> None:
    """Each column takes ``steps`` rounds of arithmetic on all rows."""
    budget.spend(
        _BASIS_TIME + columns * steps * (_RECURRENCE_TIME + _RECURRENCE_ROW_TIME * rows),
        memory=8 * rows * columns,
        scratch=_BASIS_CELL_MEMORY * rows * columns,
    )


def pay_for_term(widths: Sequence[int], new_subsets: int, rows: int, budget: Budget) -> None:
    """``widths`` are its factors'. Each subset goes through all their columns."""
    budget.spend(
        _DESIGN_TERM_TIME
        + _SUBSET_TIME * 2 ** len(widths)
        + _MERGING_TIME * math.pow(new_subsets, _MERGING_POWER)
        + new_subsets * sum(widths) * (OBJECT_TIME + _CELL_TIME * rows)
    )


def pay_for_coding(
    rows: int, width: int, has_levels: bool, has_matrix: bool, budget: Budget
) -> None:
    """For one factor's own columns, which stay until the design is whole."""
    cells = rows * width
    budget.spend(_DESIGN_COLUMN_TIME * width + _CELL_TIME * cells, NUMBER_MEMORY * cells)
    if has_levels:
        budget.spend(_CODING_TIME)
    if has_matrix:
        budget.spend(
            width**2 * (_CONTRAST_CELL_TIME + FLOP_TIME * rows),
            scratch=_CONTRAST_CELL_MEMORY * width**2 + _CELL_MEMORY * cells,
        )


def pay_for_design(rows: int, columns: int, order: int, budget: Budget) -> None:
    """``order`` is the most factors in one term."""
    budget.spend(
        _DESIGN_TIME + columns * (_DESIGN_COLUMN_TIME + _CELL_TIME * rows) * (order + 1),
        memory=8 * rows * columns,
        scratch=_CELL_MEMORY * rows * columns,
    )
