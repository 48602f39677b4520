"""The package's warnings."""

import inspect
import warnings
from collections.abc import Sequence


class CovNestWarning(UserWarning):
    """A fit reached a limit, did not converge or doubts its data, or reading took a guess."""


class ReadingNote(CovNestWarning):
    """`read_table` skipped a title, took a column for the row labels, or the like."""


def _users_stack_level() -> int:
    """The level of the first caller outside the package, as `warn_once` must count it."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pynestlasso":
        frame, level = frame.f_back, level + 1
    return level


def warn_once(notes: Sequence[str], category: type = CovNestWarning) -> None:
    """All notes in one warning, which points at the user's own line."""
    if notes:
        warnings.warn(" ".join(notes), category, stacklevel=_users_stack_level())
