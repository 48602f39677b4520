"""A user's call of a public function: its arguments by name, and its text for the summary."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")
# Longer values are abridged, so that the call fits in a few lines of the summary.
_MOST_ELEMENTS, _MOST_CHARACTERS = 6, 60


class Call(NamedTuple):
    arguments: Mapping[str, Any]  # with the defaults, and with each of **options under its own name
    text: str


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    if shape and (len(shape) > 1 or shape[0] > _MOST_ELEMENTS or not isinstance(value, np.ndarray)):
        return f"<{type(value).__name__} {' x '.join(map(str, shape))}>"
    text = " ".join(repr(value.tolist() if isinstance(value, np.generic) else value).split())
    if len(text) <= _MOST_CHARACTERS:
        return text
    if isinstance(value, str):
        return f"{text[: _MOST_CHARACTERS - 4]}...{text[-1]}"  # with its closing quote
    return f"<{type(value).__name__}>"


def _text_of(name: str, first: Any, arguments: Mapping[str, Any], defaults: Any) -> str:
    """The call as the user made it, with data abridged and defaults left out."""
    shown = [] if first is None else [_shown(first)]
    for argument, value in arguments.items():
        default = (defaults or {}).get(argument)
        if value is not default and not (isinstance(value, str | int) and value == default):
            shown.append(f"{argument}={_shown(value)}")
    return f"{name}({', '.join(shown)})"


def _call_of(name: str, bound: inspect.BoundArguments) -> Call:
    bound.apply_defaults()
    arguments: dict[str, Any] = {}
    defaults = {}
    for key, parameter in bound.signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            arguments |= bound.arguments[key]
        else:
            arguments[key], defaults[key] = bound.arguments[key], parameter.default
    (_, first), *others = arguments.items()
    return Call(arguments, _text_of(name, first, dict(others), defaults))


def with_call(
    function: Callable[Concatenate[Call, Parameters], Result],
) -> Callable[Parameters, Result]:
    """Pass the function a `Call` as its first argument, which users neither give nor see.

    The function then has a real signature, and can hand on its options without listing them again.
    """
    whole = inspect.signature(function)
    hidden, *shown = whole.parameters.values()
    public = whole.replace(parameters=shown)

    @functools.wraps(function)
    def wrapper(*positional: Parameters.args, **named: Parameters.kwargs) -> Result:
        try:
            bound = public.bind(*positional, **named)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        return function(_call_of(function.__name__, bound), *positional, **named)

    wrapper.__signature__ = public  # type: ignore[attr-defined]
    wrapper.__annotations__ = {
        k: x for k, x in function.__annotations__.items() if k != hidden.name
    }
    return wrapper
