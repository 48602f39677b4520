"""Splitting a formula, and reading its left side.

formulaic reads the right side. The left is read here, as it may stand for 20,000 columns.
"""

import ast
import re
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from .names import label_text, locate, positions_of

_TILDE = re.compile(r"`[^`]*`|(~)")
_TERM = re.compile(r"\s*([+-]?)\s*(?:`([^`]*)`|([^\s+\-`]+))\s*")
_DOT = re.compile(r"`[^`]*`|(?<![\w.])(\.)(?![\w.])")

_MATH = "log log2 log10 log1p exp exp2 expm1 sqrt square abs sin cos tan tanh arcsinh floor ceil"
_CONTRASTS = "treatment sum helmert diff poly SAS"
# formulaic evaluates terms as Python. Only these may be named, so a saved formula can do no harm.
ALLOWED_NAMES = frozenset(
    ["C", "I", "Q", "center", "scale", "standardize", "poly", "bs", "cr", "cc", "cs", "np.pi"]
    + ["Treatment", "Sum", "Helmert", "Diff", "Poly", "np.minimum", "np.maximum", "np.where"]
    + [prefix + name for name in _MATH.split() for prefix in ("", "np.")]
    + [f"contr.{name}" for name in _CONTRASTS.split()]
)
FUNCTIONS = {name: getattr(np, name) for name in _MATH.split()}
_HARMLESS = (
    *(ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


def split_formula(formula: str) -> tuple[str, str]:
    tildes = [match.start(1) for match in _TILDE.finditer(formula) if match.group(1)]
    if len(tildes) != 1:
        raise ValueError(
            f"The formula {formula!r} needs exactly one ~, with the ordered variables on its left "
            'and the model for their means on its right, as in ". ~ 1" or "t1 + t2 ~ group".'
        )
    left, right = formula[: tildes[0]].strip(), formula[tildes[0] + 1 :].strip()
    if not right:
        raise ValueError(f'The formula {formula!r} has no right side. For plain means write "~ 1".')
    return left or ".", right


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
        terms.append((sign != "-", None if bare == "." else bare or in_backticks))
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
    total = "(" + (" + ".join(f"`{label_text(name)}`" for name in others) or "1") + ")"
    return _DOT.sub(lambda match: total if match.group(1) else match.group(0), right)


def parse_right_side(right: str) -> tuple[Any, list[str]]:
    """The formulaic formula and the columns that it uses, once it is known to be harmless."""
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        formula = Formula(right)
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"Cannot read the formula's right side {right!r}: {reason}") from None
    if not isinstance(formula, SimpleFormula):
        raise ValueError(f"The right side {right!r} has several parts. Join its terms with +.")
    names: list[str] = []
    for factor in (factor for term in formula for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        else:
            names += _names_in_code(factor.expr)
    return formula, list(dict.fromkeys(names))


def _names_in_code(code: str) -> list[str]:
    refusal = ValueError(
        f"The term {code!r} is not allowed in a formula. Terms may use arithmetic, comparisons, "
        "C, I, center, scale, poly, bs, cr, cc and functions such as log and sqrt. For anything "
        "else, add it to the data as a column."
    )
    quoted = re.findall(r"`([^`]*)`", code)
    if re.search(r"[\\#\n\r]", code) or re.search("['\"]", "".join(quoted)):
        raise refusal
    try:
        tree = ast.parse(re.sub(r"`[^`]*`", "_quoted_", code).strip(), mode="eval")
    except SyntaxError:
        raise refusal from None
    names, waiting = quoted, list[ast.AST]([tree])
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Call):
            if ast.unparse(node.func) not in ALLOWED_NAMES:
                raise refusal
            if ast.unparse(node.func) == "Q":
                names += [str(arg.value) for arg in node.args if isinstance(arg, ast.Constant)]
            waiting += [*node.args, *node.keywords]
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node) not in ALLOWED_NAMES:
                raise refusal
        elif isinstance(node, ast.Name):
            if node.id not in ("_quoted_", "Treatment", "Sum", "Helmert", "Diff", "Poly"):
                names.append(node.id)
        elif isinstance(node, ast.Constant):
            if re.search(r"['\"]|_quoted_", str(node.value)):
                raise refusal
        elif isinstance(node, _HARMLESS):
            waiting += ast.iter_child_nodes(node)
        else:
            raise refusal
    return names
