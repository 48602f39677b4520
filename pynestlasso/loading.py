"""`load`: a saved file as a result."""

import importlib
from functools import partial
from typing import TYPE_CHECKING, Any

from .storage.saved_file import SavedFile, read_saved
from .support.arguments import true_or_false
from .support.hints import PathLike

if TYPE_CHECKING:
    from .discrim.classifier import Classifier
    from .inference.result import GLSResult
    from .results.grouped import GroupedResult
    from .results.single import CovNestResult

# For each kind of saved result, the module whose `load_result` opens it. They are named, and not
# imported, so that only a classifier's file has to wait for scikit-learn.
_MODULES = {
    "covariance": ".results.grouped",
    "gls": ".inference.result",
    "classifier": ".discrim.classifier",
}


def _load_with(module: str, file: SavedFile) -> Any:
    return importlib.import_module(module, __package__).load_result(file)


def load(
    path: PathLike, *, trusted: bool = False
) -> "CovNestResult | GroupedResult | GLSResult | Classifier":
    """Read a fit or a classifier that ``res.save(path)`` wrote. No code from it is run.

    Parameters
    ----------
    path : str or Path
    trusted : bool, default False
        Lift the limits on the file's size, for one whose source you know.

    Returns
    -------
    CovNestResult, GroupedResult, GLSResult or Classifier

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, needs a newer release, or exceeds a limit.

    Examples
    --------
    >>> from pynestlasso import covnest, datasets, load
    >>> covnest(datasets.load_elnino()).save("elnino.nest")
    >>> load("elnino.nest").nobs
    61
    """
    readers = {kind: partial(_load_with, module) for kind, module in _MODULES.items()}
    return read_saved(path, readers, true_or_false("trusted", trusted))
