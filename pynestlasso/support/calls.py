"""The call that made a result, as its summary shows it."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def _shown(value: Any) -> str:
    shape = getattr(value, "shape", ())
    if shape and (len(shape) > 1 or shape[0] > 6 or not isinstance(value, np.ndarray)):
        return f"<{type(value).__name__} {' x '.join(map(str, shape))}>"
    text = " ".join(repr(value.tolist() if isinstance(value, np.generic) else value).split())
    if len(text) <= 60:
        return text
    return f"{text[:56]}...{text[-1]}" if isinstance(value, str) else f"<{type(value).__name__}>"


def describe_call(name: str, first: Any, arguments: Mapping[str, Any], defaults: Any) -> str:
    """The call as the user made it, with data abridged and defaults left out."""
    shown = [] if first is None else [_shown(first)]
    for argument, value in arguments.items():
        default = (defaults or {}).get(argument)
        if value is not default and not (isinstance(value, str | int) and value == default):
            shown.append(f"{argument}={_shown(value)}")
    return f"{name}({', '.join(shown)})"
