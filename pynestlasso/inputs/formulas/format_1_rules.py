"""All in which a formula of format 1 differs from today's.

That release let Python evaluate the terms. A fit whose design would now come out otherwise keeps
these rules, since its coefficients belong to them. Its file says so with "python_rules".
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .rules import Rules
from .values import COMPARISONS, Value, aligned, in_own_types, is_number, numbers, truth

_BITWISE = {"&": np.bitwise_and, "|": np.bitwise_or, "^": np.bitwise_xor}


class Format1Rules(Rules):
    # In Python these bind more tightly than a comparison, and less tightly than a sum.
    binding = {**Rules.binding, "|": 5, "^": 6, "&": 7}
    kinds_of_number = Rules.kinds_of_number - {"decimal"}
    allows_unlisted_levels = True  # They were coded as zeros.

    def calculate(self, function: Callable[..., Any], operands: Sequence[Value]) -> Value:
        return in_own_types(function, operands)  # So integers can overflow.

    def combine(self, sign: str, left: Value, right: Value) -> Value:
        if sign in _BITWISE:
            return _BITWISE[sign](*aligned([numbers(left), numbers(right)]))
        if sign in COMPARISONS and is_number(left) and is_number(right):
            return in_own_types(COMPARISONS[sign], (left, right))  # NaN was no error.
        return super().combine(sign, left, right)

    def prefix(self, sign: str, value: Value) -> Value:
        if sign == "-" and numbers(value).dtype == bool:
            return ~truth(value)
        return super().prefix(sign, value)

    def for_design(self, numbers: np.ndarray) -> np.ndarray:
        return numbers.astype(float) if numbers.dtype == bool else numbers

    def name_for_formulaic(self, level: Hashable, stand_in: str) -> str:
        # formulaic left out the column of a level that begins with two underscores.
        return f"__{stand_in}" if str(level).startswith("__") else stand_in

    def notes(self, formula: str) -> list[str]:
        return [
            f"This fit was first saved in format 1, where {formula!r} meant something else: ^ was "
            "XOR and not a power, integers could overflow, and decimals were levels. It keeps that "
            "meaning, which its coefficients belong to. Fit again for today's."
        ]


FORMAT_1_RULES = Format1Rules()
