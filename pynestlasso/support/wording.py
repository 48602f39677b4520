"""Naming labels and columns in messages."""

import datetime
import re
from collections.abc import Iterable
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # The command line words its usage errors without waiting for pandas.
    import pandas as pd

# What a terminal obeys and does not show: control codes, line separators, and the marks that
# reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# The command line sets this while it runs.
IS_COMMAND_LINE = ContextVar("is_command_line", default=False)


def for_user(in_python: str, on_command_line: str) -> str:
    """For advice that differs by more than the spelling of an argument."""
    return on_command_line if IS_COMMAND_LINE.get() else in_python


def argument_name(name: str) -> str:
    """For a sentence that begins with it."""
    return for_user(name, "--" + name.replace("_", "-"))


def printable(text: str, keep: str = "") -> str:
    """With each control character, but for those in ``keep``, spelt out as repr does."""
    return _CONTROLS.sub(lambda x: x[0] if x[0] in keep else repr(x[0])[1:-1], text)


def label_text(label: Any) -> str:
    """A label as a person would write it."""
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    if isinstance(label, float | np.floating):
        return f"{label:.10g}"
    if (
        isinstance(label, datetime.datetime)
        and label == label  # pandas' NaT is a datetime, and has no time.
        and label.time() == datetime.time()
    ):
        return label.strftime("%Y-%m-%d")
    return str(label)


def quoted(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else label_text(label)


def listing(labels: Iterable[Any], most: int = 6) -> str:
    found = list(labels)
    rest = f" and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(map(quoted, found[:most])) + rest


def in_words(labels: Iterable[Any], most: int = 6) -> str:
    """For instance "'a', 'b' and 'c'"."""
    found = list(labels)
    if not 1 < len(found) <= most:
        return listing(found, most)
    return f"{listing(found[:-1], most)} and {quoted(found[-1])}"


def columns_phrase(labels: Iterable[Any], singular: str, plural: str, noun: str = "Column") -> str:
    """For instance "Column 'a' is" or "Columns 'a', 'b' are"."""
    found = list(labels)
    one = len(found) == 1
    return f"{noun}{'' if one else 's'} {listing(found)} {singular if one else plural}"


def row_name(index: "pd.Index", marked: Any) -> str:
    """The first marked row's label or, if it has none, its place."""
    import pandas as pd

    at = int(np.argmax(marked))
    return f"{at + 1} of the table" if np.any(pd.isna(index[at])) else quoted(index[at])


def counted(count: float, noun: str) -> str:
    """For instance "1 cell" or "1,200 cells"."""
    return f"{count:,.15g} {noun}{'' if count == 1 else 's'}"


def were(count: int, noun: str) -> str:
    """For instance "1 row was" or "2 rows were"."""
    return f"{counted(count, noun)} {'was' if count == 1 else 'were'}"
