"""From what users give for an option to its checked value."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..support.arguments import is_many, is_real_number, one_of, whole_number
from .extensions import MOST_COMPONENTS, LowRank, Smoothing


def _weight(value: Any) -> float:
    if not is_real_number(value) or not 0 <= value < np.inf:
        raise ValueError(f"lam must be made of finite numbers of 0 or more, not {value!r}.")
    return float(value)


def _candidates(argument: str, value: Any) -> list[Any]:
    candidates = list(value)
    if not candidates:
        raise ValueError(
            f"{argument} is an empty grid. Leave it out to search a grid from the data."
        )
    return candidates


def read_lam(lam: Any, penalty: str, parameters: Sequence[str], from_one_number: Any) -> Any:
    """One value, which is a tuple if the penalty has two parameters, or a list of values."""
    size = len(parameters)

    def one(value: Any) -> float | tuple[float, ...]:
        if size == 1 or not is_many(value):
            return _weight(value) if size == 1 else from_one_number(_weight(value))
        if len(value) != size:
            raise ValueError(
                f"For {penalty} one value of lam is a pair ({', '.join(parameters)}), "
                f"not {value!r}."
            )
        return tuple(map(_weight, value))

    if not is_many(lam):
        return one(lam)
    candidates = _candidates("lam", lam)
    if size == 2 and not any(map(is_many, candidates)):
        if isinstance(lam, tuple):
            return one(lam)
        if len(candidates) == 2:
            a, b = candidates
            raise ValueError(
                f"lam={lam!r} is ambiguous for {penalty}. Write the tuple ({a}, {b}) to fix both "
                f"parameters, or a list of tuples such as [({a}, {a}), ({b}, {b})] to search."
            )
    return list(dict.fromkeys(map(one, candidates)))


def read_bandwidth(argument: str, value: Any) -> int | list[int]:
    if not is_many(value):
        return whole_number(argument, value)
    return sorted({whole_number(argument, k) for k in _candidates(argument, value)})


def read_positive(argument: str, value: Any) -> float:
    if not (is_real_number(value) and 0 < value < np.inf):
        raise ValueError(f"{argument} must be a finite number above 0, not {value!r}.")
    return float(value)


def read_smooth(argument: str, smooth: Any) -> Smoothing | Literal["auto"] | None:
    if smooth is None or isinstance(smooth, bool | np.bool_):
        return "auto" if smooth else None
    if isinstance(smooth, str):
        return "auto" if one_of(argument, smooth, ("auto", "none")) == "auto" else None
    try:
        if isinstance(smooth, Mapping):
            smooth = Smoothing(**smooth)
        found = Smoothing(*map(float, smooth if is_many(smooth) else [smooth]))
    except (TypeError, ValueError):
        found = Smoothing(np.nan)
    shares = 0 <= found.amount <= 1 and 0 <= found.variance <= 1
    if not (shares and 0 < found.width <= 1000 and 0 < found.inflation < np.inf):
        raise ValueError(
            f'smooth={smooth!r} is not understood. Give "auto", or (amount, width) with an amount '
            "from 0 to 1 and a width above 0 and up to 1000, optionally followed by the pooling "
            "of variances (0 to 1) and their inflation (above 0)."
        )
    return found


def read_low_rank(argument: str, value: Any) -> LowRank | Literal["auto"] | None:
    if isinstance(value, bool | np.bool_):
        return "auto" if value else None
    if isinstance(value, str):
        return "auto" if one_of(argument, value, ("auto", "none")) == "auto" else None
    if isinstance(value, LowRank):
        value = value._asdict()
    given: dict[str, Any]
    try:
        if isinstance(value, Mapping):
            given = {"share": 0.0, "components": 0} | dict(value)
        elif is_many(value):
            names = (*LowRank._fields, "noise")[: len(value)]
            given = {"components": 0} | dict(zip(names, value, strict=True))
        else:
            given = (
                {"share": value, "components": 0}
                if 0 <= value < 1
                else {"share": 0, "components": value}
            )
        part = LowRank(**{"band": 1 - given["share"]} | given)
        share, count, band, noise = map(float, (*part, part.noise))
    except (TypeError, ValueError, KeyError):
        share = count = band = noise = np.nan
    are_weights = 0 <= share < np.inf and 0 < band < np.inf and 0 <= noise < 1
    if not (are_weights and count in range(MOST_COMPONENTS + 1)):
        raise ValueError(
            f'low_rank={value!r} is not understood. Give "auto", or (share, components) with a '
            f"share of the sample covariance from 0 to below 1 and up to {MOST_COMPONENTS} "
            "components, optionally followed by the weight of the band (above 0) and the share of "
            "independent noise (from 0 to below 1)."
        )
    part = LowRank(share, int(count), band, noise)
    return None if part == LowRank(0, 0, 1) else part
