"""`load`: a saved file as a result."""

from dataclasses import replace

from ..estimation.diagnostics import formula_notes
from ..estimation.model import GroupedModels, Model
from ..storage.saved_file import read_saved
from ..support.hints import PathLike
from ..support.warning import warn_once
from .grouped import GroupedResult
from .single import CovNestResult


def load(path: PathLike) -> CovNestResult | GroupedResult:
    """Read a fit that ``res.save(path)`` wrote. No code from the file is run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    CovNestResult or GroupedResult

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, exceeds a limit, or needs a newer release.
    """
    saved = read_saved(path)
    models = saved.models.values() if isinstance(saved, GroupedModels) else [saved]
    warn_once(list(dict.fromkeys(note for model in models for note in formula_notes(model))))
    if isinstance(saved, Model):
        return CovNestResult(saved)
    members = {key: replace(x, member_of=(saved.by, key)) for key, x in saved.models.items()}
    return GroupedResult({key: CovNestResult(x) for key, x in members.items()}, saved.by)
