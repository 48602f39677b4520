"""Python's arguments and names in messages, spelt as the command line has them.

No English is matched here. Advice that differs by more than its spelling is made by `for_user`.
"""

import re
from collections.abc import Iterable

from ..core.options import DECLARED
from ..support.wording import printable

_SWITCHES = {
    "header=True": "--header",
    "header=False": "--no-header",
    "index=False": "--no-index",
    "center=False": "--no-center",
    "standardize=True": "--standardize",
    "reml=True": "--reml",
    'weights="equal"': "--mean-weights equal",
    "refit=True": "--refit",
    "calibrate=True": "--calibrate",
    "pynestlasso.gls": "pynestlasso gls",
    ".outliers": "--report FILE",
    "low_rank=(0, 3)": "--low-rank 0,3",
    "smooth=False": "--smooth none",
    ".performance(test)": "--test FILE",
    "details=True": "--details",
    "transpose=True": "--transpose",
    "value_labels=False": "--no-value-labels",
}
_OTHERS = (
    "cv groups columns subject time time_order by weights validation n_jobs index sep decimal "
    "encoding sheet skip footer shrinkage preprocess priors scoring visits errors at average "
    "covariance_by labels key axis intensity transpose covariance nobs"
)
_ARGUMENTS = "|".join([*DECLARED, *_OTHERS.split()])
# These are no English words, so they mean the argument even without an equals sign.
_JOINED = "|".join(name for name in _ARGUMENTS.split("|") if "_" in name)
# Messages quote users' text as repr does, and formulas use backticks. An apostrophe follows a
# letter, so it opens no quotation.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`)"""
_PYTHON_TERMS = "|".join(
    [
        rf"(?<![\w/])(?P<switch>{'|'.join(map(re.escape, _SWITCHES))})",
        r"skip=\[(?P<lines>[\d, ]+)\]",
        rf"""(?<![\w.])(?P<argument>{_ARGUMENTS})=(?:"(?P<word>\w[\w.-]*)"|(?=(?P<value>[-\d"'\[])))?""",
        rf"(?<![\w./-])(?P<bare>{_JOINED})(?![\w/]|\.\w)",
        r"(?P<line_break>\s*\n\s*)",
    ]
)


def _translated(found: re.Match[str]) -> str:
    if found["switch"]:
        return _SWITCHES[found["switch"]]
    if found["lines"]:
        return "--skip-lines " + found["lines"].replace(" ", "")
    if found["line_break"]:
        return " "
    if not (name := found["argument"] or found["bare"]):
        return found[0]
    flag = "--" + name.replace("_", "-")
    if found["word"]:
        return f"{flag} {found['word']}"
    return f"{flag} " if found["value"] else flag


def in_flags(message: object, typed: Iterable[str] = ()) -> str:
    """A message on one printable line, with Python's arguments turned into flags.

    Users' text is not rewritten: that is whatever is quoted, and what they ``typed``, such as
    a path, which messages give without quotes.
    """
    like_arguments = sorted(
        (text for text in typed if "=" in text or "_" in text), key=len, reverse=True
    )
    kept = [rf"(?<!\w){re.escape(text)}(?![\w=])" for text in like_arguments]
    pattern = "|".join([*kept, _QUOTED, _PYTHON_TERMS])
    return printable(re.sub(pattern, _translated, str(message).strip()))
