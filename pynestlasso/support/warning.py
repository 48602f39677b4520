"""The package's one kind of warning."""

import warnings
from collections.abc import Sequence


class CovNestWarning(UserWarning):
    """A fit reached a limit or did not converge, or reading a file took a guess."""


def warn_once(notes: Sequence[str], stacklevel: int = 3) -> None:
    if notes:
        warnings.warn(" ".join(notes), CovNestWarning, stacklevel=stacklevel)
