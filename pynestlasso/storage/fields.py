"""Typed access to the parts of a manifest, none of which can be trusted."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ..inputs.formulas.syntax import abridged
from ..inputs.notes import WORDS, Note
from ..support.arrays import Floats, row_chunks
from ..support.wording import printable
from .archive import Shape

Arrays = dict[str, np.ndarray]
ReadArray = Callable[..., np.ndarray]  # takes the arguments of `Archive.array`
# Products of smaller entries change no check, and can be subnormal, which is very slow.
_NEGLIGIBLE = 1e-20


class Newer(Exception):
    """The file has something that only a later release knows."""

    def __init__(self, what: str, name: object) -> None:
        super().__init__(f"{what} {abridged(name) if isinstance(name, str) else name}")


def known(value: Any, allowed: Collection[str], what: str) -> Any:
    """A word that is not among those allowed must be a later release's."""
    require(type(value) is str, what)
    if value not in allowed:
        raise Newer(f"has the {what}", value)
    return value


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} is invalid, or disagrees with the rest")


def typed(stored: Any, name: str, *kinds: type | None) -> Any:
    value = stored[name]
    require((None if value is None else type(value)) in kinds, name)
    return value


def count(stored: Any, name: str, least: int = 0, most: float = 2**53) -> int:
    require(least <= typed(stored, name, int) <= most, name)
    return int(stored[name])


def number(stored: Any, name: str, above: float = -math.inf, below: float = math.inf) -> float:
    require(above < typed(stored, name, int, float) < below, name)
    return float(stored[name])


def texts(stored: Any, name: str) -> list[str]:
    require(all(isinstance(item, str) for item in typed(stored, name, list)), name)
    return list(stored[name])


def read_note(stored: Any) -> Note:
    require([type(x) for x in stored] == [str, dict, list], "a note")
    code, facts, parts = stored
    require(all(type(x) in (str, int, float) for x in facts.values()), "a note")
    facts = {name: printable(x) if type(x) is str else x for name, x in facts.items()}
    note = Note(known(code, WORDS, "note"), facts, tuple(map(read_note, parts)))
    note.words()  # A fact that is absent must not wait for the summary to fail.
    return note


def numbers_in(value: Any, name: str) -> Floats:
    """A number, a list of numbers, or a list of such lists."""
    rows = value if isinstance(value, list) and value and isinstance(value[0], list) else [value]
    items = (item for row in rows for item in (row if isinstance(row, list) else [row]))
    require(all(type(item) in (int, float) for item in items), name)
    array = np.array(value, float)
    require(np.isfinite(array).all(), name)
    return array


def finite_array(read: ReadArray, name: str, shape: Shape, least: float = -np.inf) -> Floats:
    array = read(name, shape)
    require(np.isfinite(array).all() and (array >= least).all(), name)
    return array


def orthonormal_array(read: ReadArray, name: str, shape: Shape) -> Floats:
    """The vectors of the smallest eigenvalues are orthogonal only to a few digits."""
    array = finite_array(read, name, shape, -2.0)
    require((array <= 2).all(), name)
    products = np.zeros((array.shape[1],) * 2)
    for rows in row_chunks(*array.shape):
        part = np.where(np.abs(array[rows]) < _NEGLIGIBLE, 0.0, array[rows])
        products += part.T @ part
    require(np.allclose(products, np.eye(len(products)), atol=0.02), name)
    return array
