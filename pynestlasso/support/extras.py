"""Importing a library that only an extra installs."""

import importlib
from typing import Any


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f'Reading {purpose} needs {module}. Install pynestlasso with its extra "{extra}", or '
            f"run: pip install {module}"
        ) from None
