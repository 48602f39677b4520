"""Checks of single arguments, with errors that name the argument and the remedy."""

import difflib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np


def one_of(argument: str, value: Any, allowed: Iterable[str]) -> str:
    """Match a choice in any letter case."""
    names = {name.lower().replace("_", "-"): name for name in allowed}
    key = value.lower().replace("_", "-") if isinstance(value, str) else None
    if key in names:
        return names[key]
    near = difflib.get_close_matches(key or "", names, n=1)
    hint = f' Did you mean "{names[near[0]]}"?' if near else ""
    choices = ", ".join(f'"{name}"' for name in names.values())
    raise ValueError(f"{argument}={value!r} is not one of {choices}.{hint}")


def is_real_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(argument: str, value: Any, least: int = 0) -> int:
    if not is_real_number(value) or not np.isfinite(value) or value != int(value) or value < least:
        raise ValueError(f"{argument} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def proportion(argument: str, value: Any) -> float:
    if not is_real_number(value) or not 0 < value < 1:
        raise ValueError(f"{argument} must be a number between 0 and 1, not {value!r}.")
    return float(value)


def is_many(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def true_or_false(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def named_methods(methods: Any, argument: str) -> dict[str, Any]:
    """Methods to compare, by name. Each becomes a dict of options, unless it is an estimator."""
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        listed = methods if is_many(methods) else [methods]
        pairs = [(m if isinstance(m, str) else type(m).__name__, m) for m in listed]
    if not pairs or len({name for name, _ in pairs}) < len(pairs):
        raise ValueError(
            f"{argument} must list distinct penalties. To compare options, name each in a dict: "
            '{"smoothed": {"penalty": "J2", "smooth": "auto"}, "plain": "J2"}.'
        )
    return {name: {"penalty": m} if isinstance(m, str) else m for name, m in pairs}


def check_seed(seed: Any) -> int | None:
    if seed is not None and whole_number("seed", seed) >= 2**32:
        raise ValueError(f"seed must be below 2**32, not {seed}.")
    return None if seed is None else int(seed)
