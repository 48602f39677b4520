"""Checks users' settings and turns them into `Options`. None is ever silently ignored."""

import difflib
import inspect
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from .options import Options, Point
from .penalties import PENALTIES
from .smoothing import Smoothing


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


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(argument: str, value: Any, least: int = 0) -> int:
    if not _is_number(value) or not np.isfinite(value) or value != int(value) or value < least:
        raise ValueError(f"{argument} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def proportion(argument: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError(f"{argument} must be a number between 0 and 1, not {value!r}.")
    return float(value)


def _weight(value: Any) -> float:
    if not _is_number(value) or not 0 <= value < np.inf:
        raise ValueError(f"lam must be made of finite numbers of 0 or more, not {value!r}.")
    return float(value)


def _is_many(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def _candidates(argument: str, value: Any) -> list[Any]:
    candidates = list(value)
    if not candidates:
        raise ValueError(
            f"{argument} is an empty grid. Leave it out to search a grid from the data."
        )
    return candidates


def _lam_point(value: Any, size: int) -> Point:
    if size == 1 or not _is_many(value):
        return (_weight(value),) * size
    if len(value) != size:
        raise ValueError(f"For J2 one value of lam is a pair (lam1, lam2), not {value!r}.")
    return tuple(map(_weight, value))


def _read_lam(lam: Any, size: int) -> tuple[Point | None, tuple[Point, ...] | None]:
    """The fixed point, or else the grid."""
    if not _is_many(lam):
        return _lam_point(lam, size), None
    candidates = _candidates("lam", lam)
    if size == 2 and not any(map(_is_many, candidates)):
        if isinstance(lam, tuple):
            return _lam_point(lam, size), None
        if len(candidates) == 2:
            a, b = candidates
            raise ValueError(
                f"lam={lam!r} is ambiguous for J2. Write the tuple ({a}, {b}) to fix both "
                f"parameters, or a list of tuples such as [({a}, {a}), ({b}, {b})] to search."
            )
    return None, tuple(dict.fromkeys(_lam_point(value, size) for value in candidates))


def _read_smooth(smooth: Any) -> Smoothing | Literal["auto"] | None:
    if smooth is None or isinstance(smooth, bool | np.bool_):
        return "auto" if smooth else None
    if isinstance(smooth, str):
        return "auto" if one_of("smooth", smooth, ("auto", "none")) == "auto" else None
    try:
        if isinstance(smooth, Mapping):
            smooth = Smoothing(**smooth)
        found = Smoothing(*map(float, smooth if _is_many(smooth) else [smooth]))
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


def require_penalty_takes(penalty: str, used: Mapping[str, Any]) -> None:
    """Refuse each argument in ``used`` that is not None and that the penalty cannot honour."""
    for argument, value in used.items():
        if value is not None and argument not in PENALTIES[penalty].takes:
            shown = f'{argument}="{value}"' if isinstance(value, str) else argument
            others = ", ".join(name for name, row in PENALTIES.items() if argument in row.takes)
            raise ValueError(
                f'{shown} does not apply to penalty="{penalty}". Leave it out, or use one of '
                f"these penalties: {others}."
            )


def _flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def check_options(
    penalty: Any = "J2",
    lam: Any = None,
    bandwidth: Any = None,
    criterion: Any = None,
    solver: Any = "auto",
    rule: Any = "min",
    seed: Any = 0,
    max_bandwidth: Any = None,
    center: Any = True,
    standardize: Any = False,
    missing: Any = "raise",
    smooth: Any = None,
    family: Any = "gaussian",
    t_df: Any = None,
) -> Options:
    penalty = one_of("penalty", penalty, PENALTIES)
    solver = one_of("solver", solver, ("auto", "lqa", "shooting"))
    family = one_of("family", family, ("gaussian", "t"))
    missing = one_of("missing", missing, ("raise", "drop", "em"))
    smooth = _read_smooth(smooth)
    used = {
        "lam": lam,
        "bandwidth": bandwidth,
        "criterion": criterion,
        "max_bandwidth": max_bandwidth,
        "smooth": smooth,
        "solver": None if solver == "auto" else solver,
        "family": None if family == "gaussian" else family,
        "missing": missing if missing == "em" else None,
    }
    require_penalty_takes(penalty, used)
    if t_df is not None and family != "t":
        raise ValueError('t_df applies only to family="t". Add that, or leave t_df out.')
    if t_df is not None and not (_is_number(t_df) and 0 < t_df < np.inf):
        raise ValueError(f"t_df must be a finite number above 0, not {t_df!r}.")
    if max_bandwidth is not None:
        max_bandwidth = whole_number("max_bandwidth", max_bandwidth)

    parameters = PENALTIES[penalty].parameters
    fixed: Point | None = None if parameters else ()
    grid: tuple[Point, ...] | None = None
    bandwidths: Sequence[int] | None = None
    if lam is not None:
        fixed, grid = _read_lam(lam, len(parameters))
    if bandwidth is not None:
        listed = _candidates("bandwidth", bandwidth) if _is_many(bandwidth) else [bandwidth]
        bandwidths = sorted({whole_number("bandwidth", k) for k in listed})
        if max_bandwidth is not None and bandwidths[-1] > max_bandwidth:
            raise ValueError(
                f"bandwidth={bandwidths[-1]} is above max_bandwidth={max_bandwidth}. Change one."
            )
        if penalty == "band":
            points = tuple((k,) for k in bandwidths)
            fixed, grid = (None, points) if _is_many(bandwidth) else (points[0], None)
            bandwidths = None
        elif criterion is not None and not _is_many(bandwidth):
            raise ValueError("criterion chooses the bandwidth, which is fixed. Leave one out.")
    return Options(
        penalty=penalty,
        fixed=fixed,
        grid=grid,
        bandwidths=None if bandwidths is None else tuple(bandwidths),
        criterion=one_of("criterion", "bic" if criterion is None else criterion, ("aic", "bic")),
        solver=solver,
        rule=one_of("rule", rule, ("min", "1se")),
        seed=check_seed(seed),
        max_bandwidth=max_bandwidth,
        center=_flag("center", center),
        standardize=_flag("standardize", standardize),
        missing=missing,
        smooth=smooth,
        family=family,
        t_df=None if t_df is None else float(t_df),
    )


OPTION_NAMES = tuple(inspect.signature(check_options).parameters)


def check_named_options(given: Mapping[str, Any], caller: str) -> Options:
    """For functions that pass `covnest`'s options on."""
    for name in given:
        if name not in OPTION_NAMES:
            near = difflib.get_close_matches(name, OPTION_NAMES, n=1)
            hint = f"Did you mean {near[0]}?" if near else f"It takes {', '.join(OPTION_NAMES)}."
            raise TypeError(f"{caller} has no option {name}. {hint}")
    return check_options(**given)


def named_methods(methods: Any, argument: str) -> dict[str, Any]:
    """Methods to compare, by name. Each becomes a dict of options, unless it is an estimator."""
    if isinstance(methods, Mapping):
        pairs = list(methods.items())
    else:
        listed = methods if _is_many(methods) else [methods]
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
