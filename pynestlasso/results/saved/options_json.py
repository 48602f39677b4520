"""A fit's options and its chosen setting, as JSON and back.

They were checked when the fit was made. Only their form is checked here, so that a stricter check
of users' arguments can never shut out an old file.
"""

from collections.abc import Callable, Collection
from typing import Any, get_args

from ...core.low_rank import LowRank
from ...core.options import Options, Setting
from ...core.smoothing import Smoothing
from ...estimation.model import is_preset
from ...estimation.option_checks import points_of
from ...penalties.table import PENALTIES
from ...storage.fields import Newer, numbers_in, require, typed
from ...storage.label_json import decode_label, encode_label
from ...support import hints

_CHOICES: dict[str, Collection[Any]] = {
    "penalty": PENALTIES,
    "criterion": (None, *get_args(hints.InformationCriterion)),
    "rule": get_args(hints.ChoiceRule),
    "missing": get_args(hints.Missing),
    "outliers": (None, *get_args(hints.OutlierPolicy)),
    "constant": get_args(hints.ConstantPolicy),
    "solver": get_args(hints.SolverName),
    "family": get_args(hints.Family),
}


def _with_noise(value: Any) -> Any:
    return tuple(value._asdict().values()) if isinstance(value, LowRank) else value


def _encode_option(value: Any) -> Any:
    if isinstance(value, list):
        return {"grid": list(map(encode_label, value))}
    return encode_label(_with_noise(value))


def encode_options(options: Options, setting: Setting) -> dict[str, Any]:
    return {
        "options": {name: _encode_option(x) for name, x in options.as_arguments().items()},
        "point": setting.point,
        "smoothing": setting.smoothing,
        "low_rank": _with_noise(setting.low_rank),
        "penalty": setting.penalty or options.penalty,
    }


def _sizes(values: Any, name: str, *lengths: int) -> tuple[Any, ...]:
    """So many finite numbers of 0 or more."""
    array = numbers_in(list(values), name)
    require(array.ndim == 1 and len(array) in lengths and (array >= 0).all(), name)
    return tuple(values)


def _smoothing(values: Any) -> Smoothing:
    smoothing = Smoothing(*_sizes(values, "smoothing", len(Smoothing._fields)))
    require(smoothing.width and smoothing.inflation, "smoothing")
    return smoothing


def _low_rank(values: Any) -> LowRank:
    part = LowRank(*_sizes(values, "low_rank", 3, 4))
    require(type(part.components) is int, "low_rank")
    return part


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_flag(value: Any) -> bool:
    return type(value) is bool


def _is_any(value: Any) -> bool:
    return True


# Whether a value of each other option has the right form. Tuning parameters are checked as points.
_FORMS: dict[str, Callable[[Any], bool]] = {
    "lam": _is_any,
    "bandwidth": lambda x: x is None or all(map(_is_count, x if type(x) is list else [x])),
    "seed": lambda x: x is None or _is_count(x),
    "max_bandwidth": lambda x: x is None or _is_count(x),
    "center": _is_flag,
    "standardize": _is_flag,
    "refit": _is_flag,
    "smooth": lambda x: x in (None, "auto") or type(x) is tuple,
    "low_rank": lambda x: x in (None, "auto") or type(x) is tuple,
    "t_df": lambda x: x is None or (type(x) is float and x > 0),
}


def _decode_option(name: str, stored: Any) -> Any:
    if name not in _CHOICES | _FORMS:
        raise Newer("has the option", name)
    if isinstance(stored, dict):
        value: Any = list(map(decode_label, typed(stored, "grid", list)))
    else:
        value = decode_label(stored)
    if name in _CHOICES and type(value) is str and value not in _CHOICES[name]:
        raise Newer(f"has the {name}", value)
    require(
        value != [] and (value in _CHOICES[name] if name in _CHOICES else _FORMS[name](value)), name
    )
    if type(value) is tuple and name != "lam":
        return _smoothing(value) if name == "smooth" else _low_rank(value)
    return value


def decode_options(entry: Any) -> Options:
    """An option that the file lacks came later, and has its default."""
    values = {name: _decode_option(name, x) for name, x in typed(entry, "options", dict).items()}
    penalty = PENALTIES[values["penalty"]]
    require(values["lam"] is None or "lam" in penalty.takes, "lam")
    points = points_of(values[penalty.fixed_by], penalty)
    for point in points.get("grid") or [x for x in points.values() if x is not None]:
        _sizes(point, penalty.fixed_by, len(penalty.parameters))
    return Options(**values, **points)


def decode_setting(entry: Any, options: Options) -> Setting:
    name = _decode_option("penalty", entry["penalty"])
    # A rule may choose only where the user has fixed nothing.
    by_rule = is_preset(options, name)
    require(not by_rule or (options.fixed is None and entry["smoothing"]), "the penalty")
    point = _sizes(typed(entry, "point", list), "point", len(PENALTIES[name].parameters))
    smoothing, part = (typed(entry, key, list, None) for key in ("smoothing", "low_rank"))
    require(smoothing is None or options.smooth is not None or by_rule, "smoothing")
    require(part is None or options.low_rank is not None, "low_rank")
    return Setting(
        point,
        None if smoothing is None else _smoothing(smoothing),
        None if part is None else _low_rank(part),
        name,
    )
