"""What a formula's operators mean, and how its values are coded: as in R."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from . import values
from .syntax import BINDING
from .values import Value


@dataclass(frozen=True)  # So that a pickled copy is equal to the original.
class Rules:
    """Every new fit follows these. Only format_1_rules.py overrides any."""

    binding: ClassVar[Mapping[str, int]] = BINDING
    # What pandas may infer for a column of objects that is to count as numeric.
    kinds_of_number: ClassVar[set[str]] = {"integer", "floating", "mixed-integer-float", "decimal"}
    allows_unlisted_levels: ClassVar[bool] = False  # in the data, where levels= leaves them out

    def calculate(self, function: Callable[..., Any], operands: Sequence[Value]) -> Value:
        return values.calculate(function, operands)

    def combine(self, sign: str, left: Value, right: Value) -> Value:
        if sign == "%in%":
            return values.is_among(left, right)
        if sign in values.COMPARISONS:
            return values.compare(sign, left, right)
        if sign in ("&", "|"):
            return values.bitwise(sign, left, right)
        if values.is_object_arithmetic(sign, left, right):
            return values.join_or_subtract(sign, left, right)
        return self.calculate(values.ARITHMETIC[sign], (left, right))

    def prefix(self, sign: str, value: Value) -> Value:
        if sign == "!":
            return ~values.truth(value)
        return value if sign == "+" else self.calculate(np.negative, [value])

    def for_design(self, numbers: np.ndarray) -> np.ndarray:
        """The numbers as interactions will multiply them."""
        return numbers.astype(float, copy=False)

    def name_for_formulaic(self, level: Hashable, stand_in: str) -> str:
        return stand_in

    def notes(self, formula: str) -> list[str]:
        """What users should know of a fit under these rules."""
        return []


RULES = Rules()
