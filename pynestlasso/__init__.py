"""Covariance matrices of ordered variables, by adaptive banding with the nested Lasso.

The public interface is the names in ``__all__`` here and in the submodules that it lists. All
other modules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .support.warning import CovNestWarning, ReadingNote
from .version import VERSION

if TYPE_CHECKING:
    from . import cv, datasets, discrim, estimators, simulate
    from .api import covnest
    from .comparison import compare
    from .inference.fitting import gls
    from .inference.result import GLSResult
    from .inputs.files.reading import read_table
    from .inputs.spectra.reading import read_spectra
    from .loading import load
    from .results.grouped import GroupedResult
    from .results.single import CovNestResult

__version__ = VERSION
__all__ = [
    "CovNestResult",
    "CovNestWarning",
    "GLSResult",
    "GroupedResult",
    "ReadingNote",
    "compare",
    "covnest",
    "cv",
    "datasets",
    "discrim",
    "estimators",
    "gls",
    "load",
    "read_spectra",
    "read_table",
    "simulate",
]
# The imports above, as they are made on first use. The other names in __all__ are submodules.
_HOMES = {
    "CovNestResult": ".results.single",
    "GLSResult": ".inference.result",
    "GroupedResult": ".results.grouped",
    "compare": ".comparison",
    "covnest": ".api",
    "gls": ".inference.fitting",
    "load": ".loading",
    "read_spectra": ".inputs.spectra.reading",
    "read_table": ".inputs.files.reading",
}


def _public(name: str) -> Any:
    """So ``--help`` does not wait for pandas or numba, nor a plain fit for scikit-learn."""
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]
    if name in __all__:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # A checker that saw it would accept any misspelt name.
    __getattr__ = _public


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
