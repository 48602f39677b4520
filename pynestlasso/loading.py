"""`load`: a saved file as a result."""

from dataclasses import replace
from typing import TYPE_CHECKING

from .estimation.classifier_model import ClassifierModel
from .estimation.diagnostics import formula_notes
from .estimation.gls_model import GlsModel
from .estimation.model import Model
from .results.gls import GLSResult
from .results.grouped import GroupedResult
from .results.single import CovNestResult
from .storage.saved_file import Saved, read_saved
from .support.hints import PathLike
from .support.warning import warn_once

if TYPE_CHECKING:
    from .discrim.classifier import Classifier

    Loaded = CovNestResult | GroupedResult | GLSResult | Classifier


def load(path: PathLike) -> "CovNestResult | GroupedResult | GLSResult | Classifier":
    """Read a fit or a classifier that ``res.save(path)`` wrote. No code from it is run.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    CovNestResult, GroupedResult, GLSResult or Classifier

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved fit, needs a newer release, or asks for more time or
        memory than its size allows.
    """
    result, notes = read_saved(path, _result_and_notes)
    warn_once(notes)
    return result


def _result_and_notes(saved: Saved) -> tuple["Loaded", list[str]]:
    if isinstance(saved, ClassifierModel):
        from .discrim.classifier import Classifier

        return Classifier(saved, [CovNestResult(fit) for fit in saved.fits]), []
    if isinstance(saved, GlsModel):
        return GLSResult(saved), []
    if isinstance(saved, Model):
        return CovNestResult(saved), formula_notes(saved)
    notes = dict.fromkeys(note for model in saved.models.values() for note in formula_notes(model))
    members = {key: replace(x, member_of=(saved.by, key)) for key, x in saved.models.items()}
    return GroupedResult({key: CovNestResult(x) for key, x in members.items()}, saved.by), list(
        notes
    )
