"""The package's warnings."""

import warnings
from collections.abc import Sequence


class CovNestWarning(UserWarning):
    """A fit reached a limit, did not converge or doubts its data, or reading took a guess."""


class ReadingNote(CovNestWarning):
    """`read_table` skipped a title, took a column for the row labels, or the like."""


def warn_once(notes: Sequence[str], stacklevel: int = 3, category: type = CovNestWarning) -> None:
    if notes:
        warnings.warn(" ".join(notes), category, stacklevel=stacklevel)
