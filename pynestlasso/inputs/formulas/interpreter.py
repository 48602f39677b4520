"""Evaluating a term's tree on some rows."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .bases import LEARNERS, Learnt, raw_powers
from .functions import CONTRASTS, MATHEMATICS, OTHERS, arguments_of, constant_list
from .syntax import Call, Column, Constant, Expression, Items, Prefixed, abridged, text_of
from .values import Basis, Value, calculate, combine, is_constant, prefix


class Budget:
    """How many values may still be computed. It guards work that a file asks for."""

    def __init__(self, values: float = math.inf) -> None:
        self._left = values

    def spend(self, values: float) -> None:
        self._left -= values
        if self._left < 0:
            raise OverflowError("its mean model takes more work than the limit for its size")


class Interpreter:
    """With ``learning``, centres and knots go into ``learnt``; otherwise they come from it."""

    def __init__(
        self,
        columns: Mapping[str, Value],
        rows: int,
        learnt: dict[str, Learnt],
        learning: bool,
        python_rules: bool,
        budget: Budget,
    ) -> None:
        self._columns, self._rows, self._learnt = columns, rows, learnt
        self._learning, self._python_rules, self._budget = learning, python_rules, budget

    def evaluate(self, term: Expression) -> Value:
        try:
            with np.errstate(all="ignore"):
                return self._value(term)
        except (ValueError, TypeError, LookupError, AttributeError, ZeroDivisionError) as error:
            reason = re.sub(r"^\w+\(\) ", "a function in it ", str(error)).rstrip(".")
            raise ValueError(
                f"Cannot evaluate the term {abridged(text_of(term))}: {reason}."
            ) from None

    def _value(self, node: Expression) -> Value:
        match node:
            case Constant(value):
                return value
            case Column(name):
                return self._columns[name]
            case Items(items):
                return constant_list(*map(self._value, items))
            case Prefixed(sign, operand):
                return prefix(sign, self._operand(operand), self._python_rules)
            case Call():
                return self._call(node)
        result = self._value(node.first)
        for sign, operand in node.rest:
            self._charge(result)
            result = combine(sign, result, self._operand(operand), self._python_rules)
        return result

    def _operand(self, node: Expression) -> Value:
        value = self._value(node)
        self._charge(value)
        return value

    def _charge(self, value: Value) -> None:
        self._budget.spend(getattr(value.columns if isinstance(value, Basis) else value, "size", 0))

    def _call(self, call: Call) -> Value:
        given = [(keyword, self._operand(node)) for keyword, node in arguments_of(call)]
        arguments = [value for keyword, value in given if keyword is None]
        keywords = {keyword: value for keyword, value in given if keyword is not None}
        if call.function in OTHERS:
            return OTHERS[call.function](*arguments, **keywords)
        if call.function in MATHEMATICS:
            return self._mathematics(MATHEMATICS[call.function], arguments, keywords)
        settings = [value for _, value in given[call.function in LEARNERS :]]
        if not all(map(is_constant, settings)):
            raise ValueError(f"the settings of {call.function} must be constants, not columns")
        if call.function in CONTRASTS:
            return _contrasts(call.function, arguments, keywords)
        # The counts among the settings bound the number of columns.
        sizes = [len(x) if isinstance(x, list) else x for x in settings]
        self._budget.spend(self._rows * 3 * sum(x for x in sizes if type(x) is int and 0 < x < 300))
        return self._learner(call, arguments, keywords)

    def _mathematics(
        self, function: Any, arguments: list[Value], keywords: dict[str, Any]
    ) -> Value:
        if function is np.log and len(arguments) + len(keywords) == 2:
            base = keywords["base"] if "base" in keywords else arguments.pop()
            logs = [calculate(np.log, [value], False) for value in (*arguments, base)]
            return calculate(np.true_divide, logs, False)
        if keywords or len(arguments) != function.nin:
            raise ValueError(f"{function.__name__} takes {function.nin} argument(s), without names")
        return calculate(function, arguments, self._python_rules)

    def _learner(self, call: Call, arguments: list[Value], keywords: dict[str, Any]) -> Value:
        if call.function == "poly":
            named = dict(zip(("x", "degree", "raw"), arguments, strict=False)) | keywords
            if named.get("raw"):
                return raw_powers(named["x"], named.get("degree", 1), self._python_rules)
        key = text_of(call)
        if not self._learning and not self._learnt.get(key):
            raise ValueError("the fit holds no centre or knots for it")
        learnt = self._learnt.setdefault(key, {}) if self._learning else dict(self._learnt[key])
        return LEARNERS[call.function](learnt, *arguments, **keywords)


def _contrasts(name: str, arguments: list[Value], keywords: dict[str, Any]) -> Any:
    from formulaic.transforms import ContrastsRegistry

    keywords = {"base" if key == "reference" else key: value for key, value in keywords.items()}
    return getattr(ContrastsRegistry, CONTRASTS[name])(*arguments, **keywords)
