"""Typed access to the parts of a manifest, none of which can be trusted."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.arrays import Floats
from .archive import Shape

Arrays = dict[str, np.ndarray]
ReadArray = Callable[..., np.ndarray]  # takes a name, a shape and perhaps a kind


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
    require(
        (array <= 2).all() and np.allclose(array.T @ array, np.eye(array.shape[1]), atol=0.02), name
    )
    return array
