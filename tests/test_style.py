"""Habits that ruff has no rule against."""

import ast
import re
from pathlib import Path

import pynestlasso

SOURCES = sorted(Path(pynestlasso.__file__).parent.rglob("*.py"))


def is_sequence(node):
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(node, ast.List | ast.ListComp | ast.Tuple | ast.JoinedStr)


def is_condition(node):
    is_bool = isinstance(node, ast.Call) and getattr(node.func, "id", None) == "bool"
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_bool or is_negation or isinstance(node, ast.Compare | ast.BoolOp)


def test_no_sequence_is_multiplied_by_a_condition():
    """It hides a branch, and is a TypeError if the condition is one of NumPy's booleans."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.BinOp)
        and isinstance(node.op, ast.Mult)
        and is_sequence(node.left)
        and is_condition(node.right)
    ]
    assert found == []


def test_no_message_leaves_a_plural_to_the_reader():
    """As "3 row(s)" would. `counted` in support/wording.py chooses the form."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"[a-z]{3}\(s\)", str(node.value))
    ]
    assert found == []
