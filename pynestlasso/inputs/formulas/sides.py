"""Splitting a formula, and reading its left side, which may stand for 20,000 columns."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from ...support.arrays import Ints
from ...support.wording import label_text
from ..column_lookup import locate, positions_of
from . import limits
from .syntax import BACKTICKED, STRING, backticked, without_backticks

_TILDE = re.compile(rf"{BACKTICKED}|(~)")
_TERM = re.compile(rf"\s*([+-]?)\s*(?:({BACKTICKED})|([^\s+\-`]+))\s*")
# A quote that is never closed takes the rest, or each later quote would search that again.
_DOT = re.compile(
    rf"""{BACKTICKED}|(?<!\w)(?:{STRING}|['"].*)|(?<![\w.])(\.)(?![\w.])""", re.DOTALL
)


def split_formula(formula: str) -> tuple[str, str]:
    tilde = next((match.start(1) for match in _TILDE.finditer(formula) if match.group(1)), None)
    if tilde is None:
        raise ValueError(
            f"The formula {formula!r} needs exactly one ~, with the ordered variables on its left "
            'and the model for their means on its right, as in ". ~ 1" or "t1 + t2 ~ group".'
        )
    left, right = formula[:tilde].strip(), formula[tilde + 1 :].strip()
    if not right:
        raise ValueError(f'The formula {formula!r} has no right side. For plain means write "~ 1".')
    return left or ".", right


def single_name(side: str) -> str:
    """The column that a side names, with or without backticks."""
    return without_backticks(side) if re.fullmatch(BACKTICKED, side) else side


def _terms(side: str) -> list[tuple[bool, str | None]]:
    """Whether each term is added, and its name; None stands for the dot."""
    terms: list[tuple[bool, str | None]] = []
    at = 0
    while at < len(side):
        match = _TERM.match(side, at)
        if match is None or (terms and not match.group(1)):
            raise ValueError(
                f"Cannot read {side[at:].strip()!r} in the formula. Join column names with + and "
                "-, and put backticks around a name with spaces or signs: `week 1`."
            )
        sign, in_backticks, bare = match.groups()
        terms.append(
            (sign != "-", None if bare == "." else bare or without_backticks(in_backticks))
        )
        at = match.end()
    return terms


def select_variables(side: str, columns: pd.Index, taken: Collection[Hashable]) -> Ints:
    """Positions that a sum of names stands for, in its order. The dot is all but ``taken``."""
    terms = _terms(side)
    named = iter(locate([name for _, name in terms if name is not None], columns, "The formula"))
    chosen: dict[int, None] = {}
    for added, name in terms:
        if name is None:
            positions = np.setdiff1d(np.arange(len(columns)), positions_of(taken, columns)).tolist()
        else:
            positions = [int(next(named))]
        for position in positions:
            if added:
                chosen[position] = None
            else:
                chosen.pop(position, None)
    return np.array(list(chosen), np.int64)


def has_dot(side: str) -> bool:
    return any(match.group(1) for match in _DOT.finditer(side))


def expand_dot(right: str, others: Collection[Hashable]) -> str:
    total = "(" + (" + ".join(backticked(label_text(name)) for name in others) or "1") + ")"
    dots = sum(1 for match in _DOT.finditer(right) if match.group(1))
    limits.require_at_most(dots * len(total), limits.CHARACTERS, "characters")
    return _DOT.sub(lambda match: total if match.group(1) else match.group(0), right)
