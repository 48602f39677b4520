"""Messages in the command line's terms."""

import re

from ..core.options import DECLARED

_SWITCHES = {
    "header=True": "--header",
    "header=False": "--no-header",
    "index=False": "--no-index",
    "center=False": "--no-center",
    "standardize=True": "--standardize",
    "df.drop(columns=...)": "a formula",
}
_OTHERS = "cv groups columns subject time by n_jobs sep decimal encoding sheet"
_FLAGS = "|".join([*DECLARED, *_OTHERS.split()])


def in_flags(message: object) -> str:
    """A message on one line, with Python's arguments turned into flags."""
    text = " ".join(str(message).split())
    for argument, switch in _SWITCHES.items():
        text = text.replace(argument, switch)
    return re.sub(
        rf"(?<![\w.])({_FLAGS})=(?:\"([\w-]+)\"|(?=([\d\"'\[])))?",
        lambda m: "--" + m[1].replace("_", "-") + (f" {m[2]}" if m[2] else " " * bool(m[3])),
        text,
    )
